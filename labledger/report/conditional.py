"""pM and conditional constants as text."""

from __future__ import annotations

import polars as pl
from rich.console import Group, RenderableType

from labledger.report.text import table, text
from labledger.summary import Quantity


def conditional_text(frame: pl.DataFrame) -> RenderableType:
    rows = []
    for ph, *fields, _ in frame.iter_rows():
        found = Quantity(*fields)
        rows.append([f"{ph:g}", found.name, found.reaction, found.value_text, found.sigma_text])
    return Group(
        text(frame["conditions"][0]),
        table(["pH", "Quantity", "Of", "Value", "σ"], rows, ["pH", "Value", "σ"]),
        text("pH is −log [H⁺]. A prime adds up all protonated and hydroxo forms.", "dim"),
    )
