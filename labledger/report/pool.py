"""What `pool` found, as a folder and as text."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl
from rich.console import Group, RenderableType

from labledger import disk, limits
from labledger.errors import InputError, warn
from labledger.history.model import formula_text
from labledger.history.ranges import brief, rows_text
from labledger.kinds.materials import Materials
from labledger.pooling.choice import Choice, choose
from labledger.pooling.doubts import charges_of, doubts, stale_doubts
from labledger.pooling.exclusions import excluded_rows, past_tables
from labledger.pooling.fits import Candidate, fit_named
from labledger.pooling.study import is_unedited, study_text
from labledger.pooling.table import CHOSEN, COLUMNS, table_of
from labledger.report.files import csv_text, write_file, write_new_files
from labledger.report.text import frame_table, text
from labledger.store.checkout import Blobs
from labledger.store.database import Database
from labledger.tables import Table, read_file, read_table

STUDY, TABLE, LEFT_OUT = "study.toml", "constants.csv", "left-out.csv"
_SUGGESTED, _PREVIOUS = "study.suggested.toml", "constants.previous.csv"
_SCHEMA: dict[str, Any] = {
    "row": pl.Int64,
    "study": pl.String,
    "tags": pl.List(pl.String),
    "log_beta": pl.Float64,
    "sigma": pl.Float64,
    "conditions": pl.String,
    "event": pl.String,
    "left_out": pl.String,
    "instead": pl.String,
    "branch": pl.String,
}


def write_pool(
    database: Database,
    found: list[Candidate],
    folder: Path,
    studies: Sequence[str],
    refs: Sequence[str],
    charges: Mapping[str, int],
) -> pl.DataFrame:
    """Write or update the folder. Nothing is written if anything is refused."""
    old_table, old_study = _content(folder / TABLE), _content(folder / STUDY)
    old = read_table(old_table, str(folder / TABLE), wanted=COLUMNS).table if old_table else None
    chosen = _chosen(database, found, refs, old)
    choice = choose(found, studies, chosen, Materials(Blobs(database), []))
    formula = formula_text(choice.formula)
    if not choice.pooled:
        reasons = brief(dict.fromkeys(omission.reason for omission in choice.left_out.values()))
        raise InputError(f"no fit of {formula} can be pooled: {reasons}")
    known = charges_of(choice)
    for name, charge in charges.items():
        if name not in choice.formula:
            raise InputError(f"charges: {name} is not a component of {formula}")
        if known.setdefault(name, charge) != charge:
            raise InputError(f"charges: the studies give {name} a charge of {known[name]:+}")

    is_edited = old_study is not None and not is_unedited(old_study.decode(errors="replace"))
    if is_edited and old_table is None:
        raise InputError(f"{folder / STUDY} already exists", "choose another folder")
    table, edits = table_of(choice, old, TABLE)
    keys = _keys(old_study)
    past = past_tables(database, str(keys["name"]), choice) if "name" in keys else []
    excluded = excluded_rows(past, table, choice)
    study, warnings = study_text(choice, table, _earlier_charges(keys) | known, excluded)
    frame = _frame(choice, table)

    files: dict[str, str | bytes] = {}
    if old is None or old.rows != table.rows:
        files |= {_PREVIOUS: old_table} if old_table else {}
        files[TABLE] = _csv(table)
    files[LEFT_OUT] = csv_text(frame.filter(pl.col("row").is_null()).drop("row"))
    files[_SUGGESTED if is_edited else STUDY] = study
    if is_edited:
        warnings = [
            f"{folder / STUDY} has been edited, so it stays; {_SUGGESTED} suits the rows as they "
            "are now",
            *(f"{_SUGGESTED}: {warning}" for warning in warnings),
        ]
    if old and (moved := _changed_rows(old, table)):
        warnings.append(
            f"{folder / TABLE}: {rows_text(moved)} changed or went; "
            f"the table as it was is {_PREVIOUS}"
        )
    write_new_files(folder, {})
    for name, content in files.items():
        write_file(folder / name, content)
    warn([*stale_doubts(choice, database), *doubts(choice), *edits, *warnings])
    return frame


def pool_text(frame: pl.DataFrame, folder: Path) -> RenderableType:
    pooled = frame.filter(pl.col("row").is_not_null()).drop("left_out", "instead")
    lines = []
    for (reason,), fits in frame.drop_nulls("left_out").group_by("left_out", maintain_order=True):
        names = (f"{study} {event[:12]}" for study, event in fits["study", "event"].rows())
        lines.append(f"Left out, {reason}: {brief(names, 3)}")
    if lines:
        lines.append(f"{folder / LEFT_OUT} lists them all.")
    lines.append(f"Pooled {len(pooled)} of {len(frame)} fits. Next: labledger run {folder / STUDY}")
    return Group(frame_table(pooled), text("\n".join(lines)))


def _content(path: Path) -> bytes | None:
    with disk.explained(path):
        return read_file(path, limits.FILE_BYTES) if path.exists() else None


def _chosen(
    database: Database, found: list[Candidate], refs: Sequence[str], old: Table | None
) -> dict[Candidate, str]:
    """Those that are named now, and then those that the table remembers."""
    chosen = {fit_named(database, ref, found): ref for ref in refs}
    for cell in filter(None, old.cells(CHOSEN) if old and CHOSEN in old.columns else ()):
        ref = f"{cell:.15g}" if isinstance(cell, float) else str(cell)
        try:
            chosen.setdefault(fit_named(database, ref, found), ref)
        except InputError as error:
            raise InputError(
                f"{TABLE}, column {CHOSEN}: {error.message}", "mend that, or empty the cell"
            ) from None
    return chosen


def _keys(study: bytes | None) -> dict[str, Any]:
    try:
        return tomllib.loads((study or b"").decode())
    except ValueError:
        return {}


def _earlier_charges(keys: Mapping[str, Any]) -> dict[str, int]:
    """So that they need be given only once."""
    charges = keys.get("charges")
    return {k: z for k, z in charges.items() if type(z) is int} if isinstance(charges, dict) else {}


def _changed_rows(old: Table, new: Table) -> list[int]:
    before, after = (table.cells("event") for table in (old, new))
    return [n + 1 for n, event in enumerate(before) if n >= len(after) or after[n] != event]


def _csv(table: Table) -> str:
    rows = [[f"{c:.15g}" if isinstance(c, float) else c for c in row] for row in table.rows]
    return csv_text(pl.DataFrame(rows, dict.fromkeys(table.columns, pl.String), orient="row"))


def _frame(choice: Choice, table: Table) -> pl.DataFrame:
    numbers = {event: n for n, event in enumerate(table.cells("event"), 1)}
    rows = []
    for fit in choice.fits:
        omission = choice.left_out.get(fit)
        rows.append(
            (
                numbers.get(fit.event.id),
                fit.state.study.name,
                fit.tags,
                fit.constant.value,
                fit.constant.sigma,
                fit.conditions.describe(),
                fit.event.id,
                omission.reason if omission else None,
                omission.instead.event.id if omission and omission.instead else None,
                fit.branch or None,
            )
        )
    frame = pl.DataFrame(rows, _SCHEMA, orient="row").fill_nan(None)
    return frame.sort("row", nulls_last=True, maintain_order=True)
