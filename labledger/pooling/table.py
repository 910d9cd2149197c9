"""The table of constants. Rows that name an event are pool's, and all the others are the user's."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Sequence

from labledger.errors import InputError
from labledger.pooling.fits import Candidate
from labledger.tables import Table
from labledger.tables.table import Cell
from solvers.equilibrium.temperature import stated_or_usual

COLUMNS = (
    "source",
    "log_beta",
    "sigma",
    "ionic_strength",
    "temperature_c",
    "medium",
    "formula",
    "study",
    "event",
)
Row = dict[str, Cell]


def rows_of(table: Table) -> list[Row]:
    return [dict(zip(table.columns, row, strict=True)) for row in table.rows]


def table_of(fits: Sequence[Candidate], formula: str, old: Table | None, name: str) -> Table:
    """Old rows keep their numbers as far as they can, since exclusions go by those.

    So a new fit takes the place of one of its study that is no longer pooled, or else goes last.
    """
    if old:
        _check(old, formula)
    before = rows_of(old) if old else []
    fresh: dict[Cell, Row] = {fit.event.id: _row(fit, formula) for fit in fits}
    known = {row["event"] for row in before}
    waiting = defaultdict[Cell, deque[Cell]](deque)
    for event, row in fresh.items():
        if event not in known:
            waiting[row["study"]].append(event)

    rows = []
    for row in before:
        if not row["event"]:
            rows.append(row)
        elif row["event"] in fresh:
            rows.append(row | fresh.pop(row["event"]))
        elif waiting[row["study"]]:
            rows.append(fresh.pop(waiting[row["study"]].popleft()))
    rows += fresh.values()
    columns = old.columns if old else COLUMNS
    return Table(columns, [[row.get(column) for column in columns] for row in rows], name)


def _check(old: Table, formula: str) -> None:
    if missing := [column for column in COLUMNS if column not in old.columns]:
        cause = f"{old.source}: it lacks the column '{missing[0]}', which pool's table has"
        raise InputError(cause, "put that back, or choose another folder")
    if others := set(old.cells("formula")) - {None, formula}:
        cause = f"{old.source}: it holds constants of {others.pop()}"
        raise InputError(cause, "give each formula its own folder")
    old.numbers(["log_beta", "sigma", "ionic_strength", "temperature_c"])
    for number, event in enumerate(old.cells("event"), 1):
        if event is not None and not (isinstance(event, str) and len(event) == 64):
            cause = f"{old.place(number, 'event')}: '{event}' is not an event's id"
            raise InputError(cause, "leave it empty in a row of your own")


def _row(fit: Candidate, formula: str) -> Row:
    conditions = fit.conditions
    cells = (
        fit.label,
        float(f"{fit.constant.value:.10g}"),
        float(f"{fit.constant.sigma:.8g}"),
        conditions.ionic_strength,
        stated_or_usual(conditions.temperature_c),
        None if conditions.activity_model else conditions.medium,
        formula,
        fit.state.study.name,
        fit.event.id,
    )
    return dict(zip(COLUMNS, cells, strict=True))
