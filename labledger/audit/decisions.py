"""The choices in a state, and the events that made them.

A choice is all that a person can decide about one subject. The value of a refined parameter is no
choice: a fit gives it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

from msgspec.structs import replace

from labledger.history.changes.fitting import FitFinished, FitStarted, Shot
from labledger.history.changes.search import SearchRound
from labledger.history.changes.species import SpeciesAccepted
from labledger.history.event import Change, Event
from labledger.history.fold import unfold
from labledger.history.model import LOG_BETA, Parameter, formula_text
from labledger.history.state import State

Kind = Literal["study", "data", "species", "parameter", "rows", "signals", "cells"]


class Subject(NamedTuple):
    kind: Kind
    name: str = ""  # a data set, a parameter, or a species' formula
    point: int | str = ""


class DecidingEvent(NamedTuple):
    """An event that decided something."""

    event: Event
    change: Change
    before: State
    subjects: list[Subject]


def choices(state: State) -> dict[Subject, object]:
    """What is absent has no entry."""
    found: dict[Subject, object] = {Subject("study"): (state.study, state.shared)}
    found |= {Subject("data", name): data.science() for name, data in state.data.items()}
    for name, species in state.species.items():
        found[species_subject(state, name)] = (
            species.pinned,
            _chosen(state.parameters[LOG_BETA + name]),
        )
    for name, parameter in state.parameters.items():
        if not name.startswith(LOG_BETA):
            found[Subject("parameter", name)] = _chosen(parameter)
    for name, excluded in state.excluded.items():
        found |= dict.fromkeys((Subject("rows", name, row) for row in excluded.rows), True)
        found |= dict.fromkeys((Subject("signals", name, s) for s in excluded.signals), True)
        found |= dict.fromkeys((Subject("cells", name, cell) for cell in excluded.cells), True)
    return found


def changed(old: dict[Subject, object], new: dict[Subject, object]) -> list[Subject]:
    return [subject for subject in old | new if old.get(subject) != new.get(subject)]


def species_subject(state: State, name: str) -> Subject:
    """A species is known by its formula, whatever it is called; an isomer also by its name."""
    species = state.species[name]
    return Subject("species", formula_text(species.formula), name * species.isomer)


def species_of(state: State, subject: Subject) -> str | None:
    return next((name for name in state.species if species_subject(state, name) == subject), None)


def steps(events: Sequence[Event], first: int = 0) -> Iterator[DecidingEvent]:
    """From this index on. To accept a species that is there already is a decision too."""
    before, old = State(), None
    for index, (event, change, after) in enumerate(unfold(events)):
        if index >= first and not isinstance(change, Shot | FitStarted | FitFinished | SearchRound):
            old, new = old or choices(before), choices(after)
            subjects = changed(old, new)
            if isinstance(change, SpeciesAccepted) and change.by == "hand" and not subjects:
                subjects = [species_subject(after, change.name)]
            yield DecidingEvent(event, change, before, subjects)
            old = new
        before = after


def last_steps(found: Iterable[DecidingEvent]) -> dict[Subject, DecidingEvent]:
    return {subject: step for step in found for subject in step.subjects}


def reason_of(step: DecidingEvent) -> str:
    return getattr(step.change, "reason", "") or step.event.message


def _chosen(parameter: Parameter) -> Parameter:
    is_held = parameter.fixed and not parameter.tie
    return parameter if is_held else replace(parameter, value=0.0, source=None)
