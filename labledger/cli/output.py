"""The ways in which commands print their results."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from labledger.cli import terminal
from labledger.errors import InputError

if TYPE_CHECKING:
    import polars as pl
    from rich.console import RenderableType

    from labledger.api import Check, Snapshot


def state(snapshot: Snapshot, as_json: bool, everything: bool = False) -> None:
    from labledger.report.state import state_text
    from labledger.summary.verdict import recorded_warnings

    if as_json:
        terminal.show_json(snapshot.to_dict())
    else:
        terminal.show(state_text(snapshot, snapshot.summary, everything))
    warnings = recorded_warnings(snapshot)
    if terminal.shows_both_streams() and not as_json:  # The verdict has told most of them.
        terminal.drop_warnings(warnings)
        warnings = list(snapshot.summary.verdict.untold)
    for warning in warnings:
        terminal.hold_warning(warning)


def fit(snapshot: Snapshot, as_json: bool) -> None:
    state(snapshot, as_json)
    if snapshot.fit and not snapshot.fit.converged:
        click.get_current_context().exit(1)


def change(
    make: Callable[[], Snapshot],
    as_json: bool,
    otherwise: str = "nothing changed",
    remarks: Callable[[Snapshot], list[str]] = lambda _: [],
) -> None:
    """Print the events that a call appends, or as JSON the new state."""
    from labledger.report.text import text

    with terminal.appended_events() as lines:
        snapshot = make()
    if as_json:
        terminal.show_json(snapshot.to_dict())
    else:
        events = lines or [f"{snapshot.event[:12]}  {otherwise}"]
        terminal.show(text("\n".join([*events, *remarks(snapshot)])))


def check(result: Check, as_json: bool, passed: str) -> None:
    from labledger.history.check import SOUND_EVENTS
    from labledger.report.history import check_text

    if as_json:
        terminal.show_json(result.to_dict())
    else:
        terminal.show(check_text(result, passed))
    if not result.ok:
        first = result.faults[0]
        if any(note.startswith(SOUND_EVENTS) for note in result.notes):
            terminal.complain("a table or view that is made from the events is damaged")
        elif first.event:
            terminal.complain(f"the first bad event is {first.event}")
        else:
            terminal.complain(first.cause)
        click.get_current_context().exit(1)


def table_format(form: str | None, output: Path | None, as_json: bool) -> str:
    """A command that appends calls this first, so that a bad target leaves the ledger alone."""
    suffix = output.suffix.lower() if output else ""
    by_suffix = {
        "": "table",
        ".txt": "table",
        ".csv": "csv",
        ".json": "json",
        ".parquet": "parquet",
    }
    form = "json" if as_json else form or by_suffix.get(suffix)
    if form is None:
        raise InputError(f"{output}: cannot write {suffix}", "use .csv, .json, .parquet or .txt")
    if output:
        click.get_current_context().obj._check_target(output)
    elif form == "parquet":
        raise InputError("Parquet needs a file", "give -o FILE.parquet")
    return form


def table(
    frame: pl.DataFrame,
    form: str | None = None,
    output: Path | None = None,
    as_json: bool = False,
    draw: Callable[[pl.DataFrame], RenderableType] | None = None,
) -> None:
    from labledger.report import files
    from labledger.report.text import as_plain_text, frame_table

    draw = draw or frame_table
    form = table_format(form, output, as_json)
    content: str | bytes
    if form == "parquet":
        content = files.parquet_bytes(frame)
    elif form == "csv":
        content = files.csv_text(frame)
    elif form == "json":
        content = files.json_text(frame.to_dicts()) + "\n"
    elif output:
        content = as_plain_text(draw(frame)) + "\n"
    else:
        return terminal.show(draw(frame))
    terminal.progress.stop()
    return files.write_file(output, content) if output else terminal.show_data(content)


def written(paths: list[Path], as_json: bool) -> None:
    from labledger.report.text import text

    if as_json:
        terminal.show_json([str(path) for path in paths])
    else:
        terminal.show(text("\n".join(f"wrote {path}" for path in paths)))
