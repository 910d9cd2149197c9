"""The table of constants. Rows that name an event are pool's, and all the others are the user's."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Iterator

from labledger.errors import InputError
from labledger.history.model import formula_text
from labledger.kinds.constants import SHARED_SIGMA
from labledger.pooling.choice import Choice
from labledger.pooling.fits import Candidate
from labledger.pooling.media import strength_of
from labledger.pooling.shared import shared_sigmas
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
CHOSEN = "chosen"
_FURTHER = ("branch", CHOSEN, SHARED_SIGMA)  # Each is added once a row has something to say in it.
_FROM_THE_FIT = ("log_beta", "sigma", "ionic_strength", "temperature_c", "medium")
_RESAVED = {"log_beta": 1e-5, "sigma": 1e-3}  # relative: what a spreadsheet's rounding may change
Row = dict[str, Cell]


def rows_of(table: Table) -> list[Row]:
    return [dict(zip(table.columns, row, strict=True)) for row in table.rows]


def table_of(choice: Choice, old: Table | None, name: str) -> tuple[Table, list[str]]:
    """Old rows keep their numbers as far as they can, since exclusions go by those.

    So a new fit takes the place of one of its study that is no longer pooled, or else goes last.
    Gives the warnings about the table too.
    """
    formula, shared = formula_text(choice.formula), shared_sigmas(choice.pooled)
    if old:
        _check(old, formula)
    before = rows_of(old) if old else []
    fits: dict[Cell, Candidate] = {fit.event.id: fit for fit in choice.fits}
    fresh: dict[Cell, Row] = {}
    for fit in choice.pooled:
        part = float(f"{shared[fit]:.3g}") if fit in shared else None
        further = zip(_FURTHER, (fit.branch or None, choice.chosen.get(fit), part), strict=True)
        fresh[fit.event.id] = _row(fit, formula) | dict(further)
    known = {row["event"] for row in before}
    waiting = defaultdict[Cell, deque[Cell]](deque)
    for event, row in fresh.items():
        if event not in known:
            waiting[row["study"]].append(event)

    rows: list[Row] = []
    warnings = []
    for row in before:
        place = f"{name}, row {len(rows) + 1}"
        if not row["event"]:
            rows.append(row)
            if row["ionic_strength"] is None and (found := strength_of(str(row["medium"]))):
                row["ionic_strength"] = found
                warnings.append(f"{place}: I = {found:g} is filled in, from '{row['medium']}'")
        elif row["event"] in fresh or waiting[row["study"]]:
            event = row["event"] if row["event"] in fresh else waiting[row["study"]].popleft()
            rows.append(row | fresh.pop(event))
            written = _row(fits[row["event"]], formula) if row["event"] in fits else row
            warnings += (f"{place}: {said}" for said in _keep_edits(row, written, rows[-1]))
    rows += fresh.values()
    columns = [*(old.columns if old else COLUMNS)]
    columns += [c for c in _FURTHER if c not in columns and any(row.get(c) for row in rows)]
    cells = [[row.get(column) for column in columns] for row in rows]
    return Table(tuple(columns), cells, name), warnings


def _keep_edits(row: Row, written: Row, new: Row) -> Iterator[str]:
    """The user may give a fit another σ, and fill in what it does not state. `new` gets those."""
    for column in _FROM_THE_FIT:
        given, own = row[column], written[column]
        if given is None or _are_alike(column, given, own) or given == new[column]:
            continue
        if new[column] is None:
            new[column] = given
        elif column == "sigma" and new["event"] == row["event"]:
            yield f"your sigma of {given} stays, for the fit's {own:.2g}; empty it to undo that"
            new[column] = given
        else:
            yield f"its {column} was edited to {given}, and is now the fit's {new[column]}"


def _are_alike(column: str, a: Cell, b: Cell) -> bool:
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=_RESAVED.get(column, 1e-9))
    return a == b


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
        None if conditions.ionic_strength is None else float(conditions.ionic_strength),
        float(stated_or_usual(conditions.temperature_c)),
        None if conditions.activity_model else conditions.medium,
        formula,
        fit.state.study.name,
        fit.event.id,
    )
    return dict(zip(COLUMNS, cells, strict=True))
