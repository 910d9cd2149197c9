"""Every fit that bears on one formula, with how its authors regard it."""

from __future__ import annotations

import re
import tomllib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

from msgspec.structs import replace

from labledger.analysis.conversion import differ
from labledger.analysis.measurements import bearing_on
from labledger.errors import InputError, suggest
from labledger.history.changes.fitting import FitFinished
from labledger.history.changes.study import StudyLoaded
from labledger.history.event import Event
from labledger.history.fold import change_of, unfold
from labledger.history.model import DELTA_H, LOG_BETA, ReferenceConditions, formula_text
from labledger.history.ranges import brief
from labledger.history.results import Fit, FittedParameter
from labledger.history.state import State
from labledger.pooling.media import strength_of
from labledger.store import derived
from labledger.store.checkout import Blobs, Checkout
from labledger.store.database import Database
from labledger.store.reader import Position, Reader
from solvers.equilibrium.temperature import stated_or_usual

_FITS_OF_A_FORMULA = """
    SELECT id, events.seq, segment FROM events
    WHERE id IN (SELECT event FROM estimates WHERE formula = ?)
"""


class Standing(IntEnum):
    EARLIER = 0  # since replaced on its branch, or a search's rival
    CURRENT = 1  # the last fit on a side branch
    OWN = 2  # the last on the study's own branch
    TAGGED = 3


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
    branch: str  # one that holds it, by preference the study's own; empty if none does
    is_own: bool  # whether that is the study's own
    stated_c: Mapping[str, float]  # each data set's temperature, where its study file gives one

    @property
    def fit(self) -> Fit:
        assert self.state.fit
        return self.state.fit

    @property
    def constant(self) -> FittedParameter:
        found = self.fit.parameter(LOG_BETA + self.species[0])
        assert found
        return found

    @cached_property
    def temperatures(self) -> list[float]:
        """Those at which the constant was found. Only a ΔH carries it to the study's own."""
        state, reference = self.state, stated_or_usual(self.state.study.temperature_c)
        if DELTA_H + self.species[0] in state.parameters:
            return [reference]
        names = bearing_on(state, state.formulas[self.species[0]])
        stated = {name: self.stated_c.get(name, reference) for name in names}
        return sorted(state.data[n].options.get("temperature_c", stated[n]) for n in names)

    @cached_property
    def conditions(self) -> ReferenceConditions:
        """Those for which the constant really holds."""
        found = self.state.study.conditions(self.species[0])
        if differ(self.temperatures[0], stated_or_usual(found.temperature_c)):
            found = replace(found, temperature_c=self.temperatures[0])
        if found.ionic_strength is None:
            found = replace(found, ionic_strength=strength_of(found.medium))
        return found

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
        names = dict(reader.rows("SELECT id, study FROM events SEMI JOIN branches ON id = head"))
        own = _own_branches(reader, heads, names)

    found: list[tuple[Event, State]] = []
    last_fit: dict[str | None, str | None] = {}  # by event, even if the model has changed since
    own_fit: dict[str, str | None] = {}
    root: dict[str | None, str] = {}
    rivals: set[str | None] = set()
    loads: dict[tuple[str, str | None], str | None] = {}
    files: dict[str, str | None] = {}  # the study file of each fit
    for event, state in _states(events):
        own_fit[event.id] = state.fit_event
        last_fit[event.id] = state.fit_event or last_fit.get(event.parent)
        root[event.id] = root.get(event.parent, event.id)
        if event.type == StudyLoaded.TYPE and isinstance(load := change_of(event), StudyLoaded):
            loads[root[event.id], state.loaded] = load.original
        if event.type == FitFinished.TYPE:
            files[event.id] = loads.get((root[event.id], state.loaded))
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

    parents = {event.id: event.parent for event in events}
    in_order = sorted(heads, key=lambda name: (name not in own, name))
    holders = _holders({name: heads[name].event for name in in_order}, parents)

    blobs, originals = Blobs(database), set(filter(None, files.values()))
    blobs.fetch(originals)
    stated_c = {original: _stated_temperatures(blobs[original]) for original in originals}

    def branch(fit: str) -> str:
        return min(ending[fit], key=lambda n: (n not in own, n), default=holders.get(fit, ""))

    def standing(fit: str) -> Standing:
        if tagged[fit]:
            return Standing.TAGGED
        if own.intersection(ending[fit]):
            return Standing.OWN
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
            branch(event.id),
            branch(event.id) in own,
            stated_c.get(files[event.id] or "", {}),
        )
        for event, state in sorted(found, key=lambda pair: (pair[0].time, pair[0].id))
    ]


def _stated_temperatures(study_file: bytes) -> dict[str, float]:
    """A state keeps these only where a model uses them."""
    if b"temperature_c" not in study_file:
        return {}
    try:
        tables = tomllib.loads(study_file.decode("utf-8-sig", errors="replace")).get("data", {})
    except ValueError:  # It is another program's file.
        return {}
    given = {name: keys.get("temperature_c") for name, keys in tables.items()}
    return {name: float(t) for name, t in given.items() if isinstance(t, int | float)}


def _own_branches(
    reader: Reader, heads: Mapping[str, Position], studies: Mapping[str, str]
) -> set[str]:
    """In each history, the one that is named after its study, or else the one on which it began.

    If an import has told two sides of that apart, both count.
    """
    by_root = defaultdict[int, dict[str, str]](dict)  # each with its name before any import
    for name, head in heads.items():
        by_root[reader.root(head)][name] = re.sub("@[0-9a-f]{8,64}$", "", name)
    own = set()
    for root, names in by_root.items():
        found = {name for name, plain in names.items() if plain == studies[heads[name].event]}
        if not found:
            first = reader.origin(Position("", 0, root)) if len(names) > 1 else next(iter(names))
            found = {name for name, plain in names.items() if first in (name, plain)}
        own |= found
    return own


def _holders(heads: Mapping[str, str], parents: Mapping[str, str | None]) -> dict[str, str]:
    """For each event, the first of these branches that holds it."""
    found: dict[str, str] = {}
    for name, head in heads.items():
        event: str | None = head
        while event and event not in found:
            found[event] = name
            event = parents[event]
    return found


def fit_named(database: Database, ref: str, found: Iterable[Candidate]) -> Candidate:
    """The fit that a REF stands for, which must have the formula."""
    event = Checkout.at(database, ref).state.fit_event
    for fit in found:
        if fit.event.id == event and fit.species:
            return fit
    raise InputError(f"'{ref}' has no fit with this constant", "name a fit's branch, tag or id")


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
