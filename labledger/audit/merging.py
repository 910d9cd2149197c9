"""Bringing the decisions of one branch to another.

The two are compared from the last event that they share. What only the other side has decided since
is repeated here, under its own author and reason. Where both have decided, and differ, the user
must say which stands. Fits are not brought: the merged model has to be fitted again.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Any, get_args

from labledger.analysis.setup import check
from labledger.audit.decisions import (
    DecidingEvent,
    Kind,
    Subject,
    choices,
    last_steps,
    reason_of,
    species_of,
    steps,
)
from labledger.errors import InputError, suggest
from labledger.history.changes.data import DataLoaded, DataRemoved, Excluded, Included
from labledger.history.changes.history import Merged, Noted
from labledger.history.changes.parameters import ParameterRemoved, ParameterSet, SharingSet
from labledger.history.changes.species import SpeciesAccepted, SpeciesDeclared, SpeciesRejected
from labledger.history.changes.study import StudyDescribed
from labledger.history.event import Change, Event
from labledger.history.model import LOG_BETA
from labledger.history.state import State
from labledger.kinds.materials import Materials
from labledger.store.checkout import Checkout
from labledger.store.draft import Draft
from labledger.store.reader import Reader

ALL = "all"
_POINTS = ("rows", "signals", "cells")


def merge(
    draft: Draft, materials: Materials, ref: str, take: Collection[str], keep: Collection[str]
) -> None:
    """`take` and `keep` name the conflicts that are settled for their side and for this one."""
    source = Checkout.at(draft.database, ref, draft.branch)
    if source.events[0] != draft.events[0]:
        raise InputError(f"'{ref}' belongs to another history", "only branches of one study merge")
    known_here, known_there = _known(draft), _known(source)
    if source.head in known_here:
        draft.warnings.append(f"this branch already holds all of {ref}")
        return
    news = _news(source.events, known_here)
    theirs, ours = last_steps(news), last_steps(_news(draft.events, known_there))
    there, here = choices(source.state), choices(draft.state)
    differing = [subject for subject in theirs if there.get(subject) != here.get(subject)]
    conflicts = _conflicts(differing, ours, draft.state, source.state)
    taken = _settled(conflicts, theirs, take, keep)
    wanted = [s for s in differing if s not in conflicts or conflicts[s][0] in taken]

    copies = {}
    notes = [step for step in news if isinstance(step.change, Noted)]
    for step, change in _changes(draft, source.state, wanted, theirs, notes):
        origin = f"from {ref}, event {step.event.id[:12]}"
        message = f"{step.event.message} ({origin})" if step.event.message else origin
        copies[draft.add(change, step.event.author, message).id] = step.event.id
    kept = tuple(dict.fromkeys(name for name, _ in conflicts.values() if name not in taken))
    draft.add(Merged(source.head, ref, copies, tuple(taken), kept))
    try:
        draft.warnings += check(draft.state, materials)
    except InputError as error:
        cause = f"together, the two sides' decisions make no model: {error.message}"
        raise InputError(cause, "change one side first; nothing was merged") from None
    if any(subject.kind in ("study", "data") for subject in wanted):
        draft.warnings.append("the study's settings or data changed: edit your study file to match")


def _known(checkout: Checkout) -> set[str]:
    """The events of a history, and of all that it has merged."""
    assert checkout.position
    with checkout.database.reading() as connection:
        reader = Reader(connection)
        events = reader.events_up_to(reader.merged_tips(checkout.position))
        return {found for (found,) in reader.rows(f"SELECT id FROM {events}")}


def _news(events: Sequence[Event], known: set[str]) -> list[DecidingEvent]:
    """The decisions that the other side has not seen. Copies of its own are none."""
    first = next((n for n, event in enumerate(events) if event.id not in known), len(events))
    found = list(steps(events, first))
    merges = (step.change for step in found if isinstance(step.change, Merged))
    own = {
        copy for merged in merges for copy, original in merged.copies.items() if original in known
    }
    return [step for step in found if step.event.id not in own]


def _conflicts(
    differing: list[Subject], ours: dict[Subject, DecidingEvent], here: State, there: State
) -> dict[Subject, tuple[str, DecidingEvent]]:
    """Each with its name, and this side's decision."""
    found = {}
    for subject in differing:
        step, name = ours.get(subject), subject.name or "study"
        if subject.kind == "species":
            name = species_of(here, subject) or species_of(there, subject) or name
        elif subject.kind in _POINTS:  # A row's number means nothing in another table.
            name += f":{subject.point}"
            if _table(here, subject.name) != _table(there, subject.name):
                step = step or ours.get(Subject("data", subject.name))
        elif subject.kind == "data" and _table(here, name) != _table(there, name):
            points = (
                s for other, s in ours.items() if other.kind in _POINTS and other.name == name
            )
            step = step or next(points, None)
        if step:
            found[subject] = name, step
    return found


def _table(state: State, data: str) -> str | None:
    return state.data[data].file.table if data in state.data else None


def _settled(
    conflicts: dict[Subject, tuple[str, DecidingEvent]],
    theirs: dict[Subject, DecidingEvent],
    take: Collection[str],
    keep: Collection[str],
) -> list[str]:
    """The names of the conflicts that go their way. Raises `InputError` while any is open."""
    names = list(dict.fromkeys(name for name, _ in conflicts.values()))
    for name in (*take, *keep):
        if name not in (ALL, *names) or (name in take and name in keep):
            raise InputError(f"'{name}' is not one conflict to settle", suggest(name, names))
    unsettled = [
        f"  {name}: here {_told(step)}; there {_told(theirs[subject])}"
        for subject, (name, step) in conflicts.items()
        if not {name, ALL} & {*take, *keep}
    ]
    if unsettled:
        hint = f"settle each with --take NAME for their side or --keep NAME for yours, or say {ALL}"
        raise InputError(
            "\n".join(["the two sides conflict, so nothing was merged:", *unsettled]), hint
        )
    return [name for name in names if name in take or (ALL in take and name not in keep)]


def _told(step: DecidingEvent) -> str:
    reason = f" ({reason_of(step)})" * bool(reason_of(step))
    return f"{step.event.author} {step.change.describe()}{reason}"


def _changes(
    draft: Draft,
    there: State,
    wanted: list[Subject],
    made: dict[Subject, DecidingEvent],
    notes: list[DecidingEvent],
) -> Iterator[tuple[DecidingEvent, Change]]:
    """Each is worked out against the draft as it then stands."""
    points = defaultdict[tuple[str, str, bool], list[Subject]](list)
    for subject in sorted(wanted, key=lambda subject: get_args(Kind).index(subject.kind)):
        if subject.kind in _POINTS:
            is_out = subject.point in getattr(there.exclusions(subject.name), subject.kind)
            points[made[subject].event.id, subject.name, is_out].append(subject)
        else:
            step = made[subject]
            yield from ((step, change) for change in _change(draft.state, there, subject, step))
    for (_, name, is_out), subjects in points.items():
        which: list[Any] = [tuple(s.point for s in subjects if s.kind == kind) for kind in _POINTS]
        if name in draft.state.data:
            step = made[subjects[0]]
            yield step, (Excluded if is_out else Included)(name, reason_of(step), *which)
    yield from ((step, step.change) for step in notes)


def _change(here: State, there: State, subject: Subject, step: DecidingEvent) -> Iterator[Change]:
    name = subject.name
    if subject.kind == "study":
        yield from [StudyDescribed(there.study)] * (there.study != here.study)
        yield from [SharingSet(there.shared)] * (there.shared != here.shared)
    elif subject.kind == "data" and name in there.data:
        own = {
            n: there.parameters[n] for n in there.own_parameters(name) if n not in here.parameters
        }
        yield DataLoaded(name, there.data[name], own)
    elif subject.kind == "data":
        yield DataRemoved(name, tuple(here.own_parameters(name)))
    elif subject.kind == "species":
        yield _species_change(here, there, subject, step)
    elif name not in there.parameters:
        yield from [ParameterRemoved(name)] * (name in here.parameters)
    elif there.parameters[name] != here.parameters.get(name):
        yield ParameterSet(name, there.parameters[name], here.parameters.get(name))


def _species_change(here: State, there: State, subject: Subject, step: DecidingEvent) -> Change:
    ours, theirs = species_of(here, subject), species_of(there, subject)
    reason, by = reason_of(step), getattr(step.change, "by", "hand")
    if theirs is None:
        assert ours
        return SpeciesRejected(ours, here.formulas[ours], reason, by)
    species, constant = there.species[theirs], there.parameters[LOG_BETA + theirs]
    if ours is None:
        if theirs in here.species:
            raise InputError(f"the two sides call different species {theirs}", "rename one of them")
        return SpeciesAccepted(theirs, species, constant, reason, by)
    if species != here.species[ours]:
        return SpeciesDeclared(ours, species, constant)
    return ParameterSet(LOG_BETA + ours, constant, here.parameters[LOG_BETA + ours])
