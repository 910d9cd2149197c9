"""The residual table as text."""

from __future__ import annotations

import polars as pl
from rich.console import Group, RenderableType

from labledger.history.ranges import rows_text
from labledger.report.text import paragraphs, table, text

_MOST_SIGNALS = 6  # with more, each row is summed up in one line


def residuals_text(residuals: pl.DataFrame, everything: bool = False) -> RenderableType:
    parts = residuals.partition_by("data", maintain_order=True)
    return paragraphs(*(_data_set(part, everything) for part in parts))


def _data_set(part: pl.DataFrame, everything: bool) -> RenderableType:
    name, signals = part["data"][0], part["signal"].n_unique()
    if signals > _MOST_SIGNALS and not everything:
        worst = pl.col("weighted").abs().arg_max()
        shown = part.group_by("row", maintain_order=True).agg(
            pl.col("x").first(),
            (pl.col("residual") ** 2).mean().sqrt().alias("rms residual"),
            pl.col("residual").get(worst).alias("largest"),
            pl.col("signal").get(worst).alias("at"),
            pl.col("outlier").any(),
        )
    else:
        unweighted = ["sigma", "weighted"] * (part["sigma"] == 1.0).all()
        shown = part.drop("data", *["signal"] * (signals == 1), *unweighted)
    rows = [
        [
            *(f"{v:.6g}" if isinstance(v, float) else v for v in cells),
            text("← outlier" * outlier, "bold red"),
        ]
        for *cells, outlier in shown.iter_rows()
    ]
    outliers = part.filter("outlier")["row"].unique().to_list()
    verdict = f"out of line: {rows_text(outliers)}" if outliers else "no gross outlier"
    heading = text(f"{name}: {part.height} observations; {verdict}", "bold")
    return Group(heading, table([*shown.columns[:-1], ""], rows, shown.columns[:-1]))
