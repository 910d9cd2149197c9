"""The rows that the user has excluded, followed through every table that the study has had.

A fit's row is known by its data. So it stays excluded when it is refitted, or leaves and returns.
"""

from __future__ import annotations

from collections.abc import Iterator

from labledger.analysis.measurements import Claims
from labledger.differences.readings import match_tables
from labledger.errors import InputError
from labledger.history.fold import unfold
from labledger.history.model import StoredFile
from labledger.kinds.materials import Materials
from labledger.pooling.choice import Choice
from labledger.pooling.study import is_pools_reason
from labledger.store.checkout import Checkout
from labledger.store.database import Database
from labledger.tables import Table

Past = list[tuple[Table, dict[int, str]]]  # each table with its reasons, by row; the latest last


def past_tables(database: Database, study: str, choice: Choice) -> Past:
    """Those of the study's branch. There are none if it was run in another ledger."""
    homes = [fit.branch for fit in choice.fits if fit.state.study.name == study and fit.is_own]
    try:
        checkout = Checkout.at(database, None, homes[-1] if homes else study)
    except InputError:
        return []
    materials = Materials(checkout.blobs, [])
    last: dict[str, tuple[StoredFile, dict[int, str]]] = {}
    for _, _, state in unfold(checkout.events):
        for name, data in state.data.items():
            if data.kind == "constants":
                last.pop(data.file.table, None)
                last[data.file.table] = data.file, state.exclusions(name).rows
    tables = [(materials.table(file), reasons) for file, reasons in last.values()]
    return [
        (table, {row: why for row, why in reasons.items() if not is_pools_reason(why)})
        for table, reasons in tables
        if "event" in table.columns
    ]


def excluded_rows(past: Past, table: Table, choice: Choice) -> dict[int, str]:
    if not any(reasons for _, reasons in past):
        return {}
    found = dict(_of_own_rows(past, table)) | dict(_of_fits(past, table, choice))
    return {row: why for row, why in sorted(found.items()) if why is not None}


def _of_own_rows(past: Past, table: Table) -> Iterator[tuple[int, str | None]]:
    events = table.cells("event")
    for earlier, reasons in past:
        before = earlier.cells("event")
        for was, now in match_tables(earlier, table).rows.items():
            if not (before[was - 1] or events[now - 1]):
                yield now, reasons.get(was)


def _of_fits(past: Past, table: Table, choice: Choice) -> Iterator[tuple[int, str | None]]:
    """The last row that stood for a data set decides."""
    fits = {fit.event.id: fit for fit in choice.fits}
    claims, why = Claims(), {}
    for earlier, reasons in reversed(past):
        for row, event in enumerate(map(str, earlier.cells("event")), 1):
            if event in fits and event not in why:
                why[event] = reasons.get(row)
                claims.add(event, choice.measurements(fits[event]))
    for row, event in enumerate(map(str, table.cells("event")), 1):
        if event in fits:
            owners = filter(None, map(claims.owner, choice.measurements(fits[event])))
            yield row, next(filter(None, (why[owner] for owner in owners)), None)
