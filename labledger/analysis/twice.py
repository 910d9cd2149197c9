"""Readings that a fit would count twice: as data, and in a prior or a pooled row made from them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from labledger.analysis.measurements import Claims, Measurements, bearing_on
from labledger.analysis.sources import fitted_at
from labledger.errors import InputError
from labledger.history.model import LOG_BETA, Formula
from labledger.history.ranges import brief, rows_text
from labledger.history.state import State
from labledger.kinds.constants import lasting_name
from labledger.kinds.materials import Materials
from labledger.store.database import Database


class _Link(NamedTuple):
    """A fit whose result is weighed as if it were a measurement."""

    event: str
    name: str  # of the parameter with the prior, or of the data set with the row
    row: int | None = None


def counted_twice(state: State, database: Database, materials: Materials) -> Iterator[str]:
    """A value that is held adds no weight, and so is not followed."""
    links = list(_links(state, materials))
    if all(link.row for link in links) and all(d.kind == "constants" for d in state.data.values()):
        return
    search = _Search(state, database, materials)
    priors = defaultdict[tuple[str, ...], list[str]](list)  # by the data sets that they repeat
    rows = defaultdict[tuple[str, tuple[str, ...]], list[int]](list)
    for link in links:
        if repeated := search.repeated(link):
            if link.row:
                rows[link.name, repeated].append(link.row)
            else:
                priors[repeated].append(link.name)
    twice = "count twice, which makes σ too small"
    for repeated, names in priors.items():
        yield (
            f"the readings of {brief(repeated)} {twice}: the prior of {brief(names)} was fitted "
            "to them; do without that prior, or take it from a fit of other data"
        )
    for (name, repeated), numbers in rows.items():
        yield (
            f"the readings of {brief(repeated)} {twice}: {rows_text(numbers)} of {name} came "
            "from them; exclude the one or the other"
        )


def _links(state: State, materials: Materials) -> Iterator[_Link]:
    for name, parameter in state.parameters.items():
        if not parameter.fixed and parameter.prior and parameter.prior.source:
            yield _Link(parameter.prior.source.event, name)
    for name, data in state.data.items():
        if data.kind == "constants" and "event" in (table := materials.table(data.file)).columns:
            for row, event in enumerate(table.cells("event"), 1):
                if isinstance(event, str) and row not in state.exclusions(name).rows:
                    yield _Link(event, name, row)


class _Search:
    def __init__(self, state: State, database: Database, materials: Materials):
        self._state, self._database, self._materials = state, database, materials
        self._measurements = Measurements(materials)
        self._states: dict[str, State | None] = {}
        self._own = Claims()
        for name in state.data:
            self._own.add(name, [self._measurements.in_use(state, name)])

    def repeated(self, link: _Link) -> tuple[str, ...]:
        """The study's data sets that went into a link's fit, or into those behind it."""
        formula = self._formula(link)
        found, seen, waiting = set[str](), {link.event}, [link.event]
        while waiting:
            if source := self._source(waiting.pop()):
                used = (self._measurements.in_use(source, n) for n in bearing_on(source, formula))
                found.update(filter(None, map(self._own.owner, used)))
                further = {link.event for link in _links(source, self._materials)} - seen
                seen |= further
                waiting += further
        return tuple(sorted(found))

    def _formula(self, link: _Link) -> Formula:
        """Empty for a parameter that any data may bear on."""
        formulas = self._state.formulas
        if not link.row:
            return formulas.get(link.name.removeprefix(LOG_BETA), {})
        wanted = self._state.data[link.name].options["species"]
        return next((f for n, f in formulas.items() if lasting_name(self._state, n) == wanted), {})

    def _source(self, event: str) -> State | None:
        if event not in self._states:
            try:
                self._states[event] = fitted_at(self._database, event)
            except InputError:  # It is not in this ledger.
                self._states[event] = None
        return self._states[event]
