"""What a refresh did, as text."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from operator import itemgetter
from typing import TYPE_CHECKING, Any

from rich.console import Group, RenderableType

from labledger.history.model import LOG_BETA
from labledger.history.numbers import rounded
from labledger.report.text import TitledTable, paragraphs, table, text

if TYPE_CHECKING:
    import polars as pl

Row = Mapping[str, Any]  # of `Ledger.refresh`

_STYLES = {"refitted": "bold", "failed": "bold red", "waiting": "yellow", "left": "yellow"}
_HEADERS = ["Constant", "Before", "σ before", "After", "σ after", "Shift / σ"]


def refresh_text(found: pl.DataFrame, dry_run: bool) -> RenderableType:
    if found.is_empty():
        return text("No fit is stale.")
    branches = [_branch(rows) for rows in _by_branch(found.iter_rows(named=True))]
    return paragraphs(*branches, text("A dry run: nothing was recorded.") if dry_run else None)


def outcome_sentences(found: pl.DataFrame) -> Iterator[str]:
    """One for each branch, with its largest shift."""
    for rows in _by_branch(found.iter_rows(named=True)):
        words = _heading(rows[0])
        if shifted := [row for row in rows if row["shift_in_sigma"] is not None]:
            most = max(shifted, key=lambda row: abs(row["shift_in_sigma"]))
            words += f"; {most['parameter']} moved most, by {most['shift_in_sigma']:+.2f} σ"
        yield words


def shift_tables(found: pl.DataFrame) -> list[TitledTable]:
    """Of a dry run: one for each branch, under what would become of it."""
    tables = []
    for rows in _by_branch(found.iter_rows(named=True)):
        first = rows[0]
        fate = {"refitted": "be refitted", "failed": "fail", "waiting": "wait", "left": "stay"}
        note = f": {first['note']}" if first["note"] else ""
        cells = [list(_cells(row)) for row in rows if row["parameter"]]
        title = f"{first['branch']} would {fate[first['outcome']]}{note}"
        tables.append(TitledTable(title, _HEADERS, cells, _HEADERS[1:]))
    return tables


def _by_branch(rows: Iterable[Row]) -> list[list[Row]]:
    return [list(group) for _, group in groupby(rows, itemgetter("branch"))]


def _heading(row: Row) -> str:
    event = f" (fit {row['event'][:12]})" if row["event"] else ""
    note = f": {row['note']}" if row["note"] else ""
    outcome = {"waiting": "is waiting", "left": "is left as it was"}.get(row["outcome"])
    return f"{row['branch']} {outcome or row['outcome']}{event}{note}"


def _branch(rows: list[Row]) -> RenderableType:
    heading = text(_heading(rows[0]), _STYLES[rows[0]["outcome"]])
    cells = [_cells(row) for row in rows if row["parameter"]]
    return Group(heading, table(_HEADERS, cells, _HEADERS[1:])) if cells else heading


def _cells(row: Row) -> tuple[str, ...]:
    before = ("", "") if row["before"] is None else rounded(row["before"], row["sigma"])
    shift = "" if row["shift_in_sigma"] is None else f"{row['shift_in_sigma']:+.2f}"
    after = rounded(row["after"], row["sigma_after"])
    if row["limit_before"]:
        before = row["limit_before"], ""
    if row["limit_after"]:
        after = row["limit_after"], ""
    return (row["parameter"].removeprefix(LOG_BETA), *before, *after, shift)
