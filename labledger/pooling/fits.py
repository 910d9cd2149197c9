"""Every fit that bears on one formula, with how its authors regard it."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import IntEnum

from labledger.errors import InputError, suggest
from labledger.history.changes.fitting import FitFinished
from labledger.history.event import Event
from labledger.history.fold import unfold
from labledger.history.model import LOG_BETA, ReferenceConditions, formula_text
from labledger.history.ranges import brief
from labledger.history.results import Fit, FittedParameter
from labledger.history.state import State
from labledger.store import derived
from labledger.store.database import Database
from labledger.store.reader import Position, Reader

_FITS_OF_A_FORMULA = """
    SELECT id, events.seq, segment FROM events
    WHERE id IN (SELECT event FROM estimates WHERE formula = ?)
"""


class Standing(IntEnum):
    EARLIER = 0  # since replaced on its branch, or a search's rival
    CURRENT = 1  # the last fit on a branch
    TAGGED = 2


@dataclass(frozen=True, eq=False)
class Candidate:
    """One fit, in a history that has had the formula. This fit itself may lack it."""

    event: Event
    state: State
    species: tuple[str, ...]  # those with the formula
    tags: tuple[str, ...]
    branches: tuple[str, ...]  # on which it is the last fit
    standing: Standing
    history: str  # the id of its first event

    @property
    def fit(self) -> Fit:
        assert self.state.fit
        return self.state.fit

    @property
    def constant(self) -> FittedParameter:
        found = self.fit.parameter(LOG_BETA + self.species[0])
        assert found
        return found

    @property
    def conditions(self) -> ReferenceConditions:
        return self.state.study.conditions(self.species[0])

    @property
    def label(self) -> str:
        """No two fits have the same."""
        return f"{self.tags[0] if self.tags else self.state.study.name} {self.event.id[:12]}"


def spelled_formula(database: Database, wanted: str | Mapping[str, int]) -> str:
    """The one spelling of a formula that some fit has, given that or a species' name."""
    with database.reading() as connection:
        derived.shadow(connection, "estimates", every_view=False)
        query = "SELECT DISTINCT formula, species FROM estimates WHERE formula IS NOT NULL"
        known = Reader(connection).rows(query)
    if not isinstance(wanted, str):
        wanted = formula_text(wanted)
    terms = {term for term in wanted.replace(",", " ").split() if not term.endswith("=0")}
    formulas = sorted(
        {formula for formula, species in known if species == wanted or {*formula.split()} == terms}
    )
    if not formulas:
        names = sorted({name for pair in known for name in pair})
        raise InputError(f"no fit has a constant of '{wanted}'", suggest(wanted, names))
    if len(formulas) > 1:
        raise InputError(f"'{wanted}' has more than one formula", f"give one of {brief(formulas)}")
    return formulas[0]


def candidates(database: Database, formula: str) -> list[Candidate]:
    """In the order of their times. Each event is folded once, however many branches hold it."""
    with database.reading() as connection:
        derived.shadow(connection, "estimates", every_view=False)
        reader = Reader(connection)
        fits = [Position(*row) for row in reader.rows(_FITS_OF_A_FORMULA, formula)]
        roots = {reader.root(position) for position in fits}
        tags, heads = (
            {name: at for name, at in pointers.items() if reader.root(at) in roots}
            for pointers in (reader.pointers("tag"), reader.pointers("branch"))
        )
        events = reader.ancestry([*fits, *tags.values(), *heads.values()])

    found: list[tuple[Event, State]] = []
    last_fit: dict[str | None, str | None] = {}  # by event, even if the model has changed since
    own_fit: dict[str, str | None] = {}
    root: dict[str | None, str] = {}
    rivals: set[str | None] = set()
    for event, state in _states(events):
        own_fit[event.id] = state.fit_event
        last_fit[event.id] = state.fit_event or last_fit.get(event.parent)
        root[event.id] = root.get(event.parent, event.id)
        if event.type == FitFinished.TYPE:
            found.append((event, state))
        if state.verdict:
            rivals.update(model.event for model in state.verdict.models[1:])

    tagged = defaultdict[str | None, tuple[str, ...]](tuple)
    for name, at in tags.items():
        tagged[own_fit[at.event]] += (name,)
    ending = defaultdict[str | None, tuple[str, ...]](tuple)
    for name, at in heads.items():
        ending[last_fit[at.event]] += (name,)
    current = {last_fit[at.event] for at in heads.values() if at.event not in rivals}

    def standing(fit: str) -> Standing:
        if tagged[fit]:
            return Standing.TAGGED
        return Standing.CURRENT if fit in current else Standing.EARLIER

    return [
        Candidate(
            event,
            state,
            tuple(name for name, own in state.formulas.items() if formula_text(own) == formula),
            tagged[event.id],
            ending[event.id],
            standing(event.id),
            root[event.id],
        )
        for event, state in sorted(found, key=lambda pair: (pair[0].time, pair[0].id))
    ]


def _states(events: list[Event]) -> Iterator[tuple[Event, State]]:
    """Parents come first. A state is held only until its last child has been folded."""
    children = Counter(event.parent for event in events)
    held: dict[str | None, State] = {}
    for event in events:
        _, _, state = next(unfold([event], held.get(event.parent)))
        children[event.parent] -= 1
        if not children[event.parent]:
            held.pop(event.parent, None)
        if children[event.id]:
            held[event.id] = state
        yield event, state


def labels(fits: Iterable[Candidate]) -> str:
    return brief(fit.label for fit in fits)
