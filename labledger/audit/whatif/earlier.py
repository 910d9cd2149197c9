"""Alternatives from a state's own history: every earlier choice, put into today's state.

They come from the whole difference between the states, so no key of a study can be missed.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from msgspec.structs import replace

from labledger.audit.whatif.alternative import Alternative, is_by_people
from labledger.differences.actions import Action
from labledger.differences.choices import Subject
from labledger.differences.combining import combined
from labledger.differences.decisions import Decision, Standing
from labledger.differences.error_models import given_value, is_an_error
from labledger.differences.groups import Group, groups
from labledger.differences.pairing import Difference, Pairing, Tables
from labledger.differences.words import (
    choice_text,
    exclusions_text,
    name_of,
    parameter_text,
    setting_name,
    table_change_text,
    value_text,
)
from labledger.history.changes.data import Excluded, Included, PeakCorrected
from labledger.history.changes.history import Merged, Reverted
from labledger.history.changes.parameters import ParameterSet
from labledger.history.changes.species import SpeciesAccepted, SpeciesDeclared, SpeciesRejected
from labledger.history.changes.study import StudyLoaded
from labledger.history.event import Change
from labledger.history.model import FURTHER, LOG_BETA, Parameter
from labledger.history.ranges import brief
from labledger.history.records import encode
from labledger.history.state import State

History = Sequence[tuple[Standing, Action, Standing]]

_COMMANDS: dict[type[Change], str] = {StudyLoaded: "load", Merged: "merge", Reverted: "revert"}
_IN_A_LOAD = (
    ParameterSet,
    SpeciesDeclared,
    SpeciesAccepted,
    SpeciesRejected,
    Excluded,
    Included,
    PeakCorrected,
)
_AN_INSTANT = timedelta(seconds=0.1)


def earlier_alternatives(state: State, history: History, tables: Tables) -> Iterator[Alternative]:
    """The latest first."""
    yield from _earlier_sources(state, history, tables)
    for index, (before, action, after) in reversed(list(enumerate(history))):
        if before.state.data and after.marks is not before.marks:
            yield from _Edit(state, before.state, after, tables).singles()
        last = action[-1]
        if before.state.data and type(last.change) in _COMMANDS:
            edit = _Edit(state, _before_the_command(history, index), after, tables)
            yield from edit.whole(Decision(last.event, last.change, last.event.id))


def _earlier_sources(state: State, history: History, tables: Tables) -> Iterator[Alternative]:
    """Values from one fit are correlated, so they go back together, as an earlier fit had them."""
    sources = _sources(state)
    seen, now = {sources}, history[-1][-1]
    for _, action, after in reversed(history if sources else ()):
        is_complete = after.state.fit or isinstance(action[-1].change, StudyLoaded)
        if not is_complete or (then := _sources(after.state)) in seen:
            continue
        seen.add(then)
        pairing = Pairing(state, after.state, tables)
        if taken := [d for group in groups(pairing) if _is_retaken(group) for d in group]:
            fits = brief(f"{event[:12]} of '{ref}'" for ref, event in sorted(then - sources))
            names = brief(dict.fromkeys(name_of(d, pairing) for d in taken), 6)
            decision = now.decision(taken[0].subject)
            words = f"take values from the earlier fit {fits}"
            yield Alternative("parameter", words, combined(pairing, taken), decision, names)


def _sources(state: State) -> frozenset[tuple[str, str]]:
    return frozenset((p.origin.ref, p.origin.event) for p in state.parameters.values() if p.origin)


def _is_retaken(group: Group) -> bool:
    """Whether both sides take a value from a fit, and not from the same."""
    lead = group[0]
    if lead.subject.kind not in ("species", "parameter") or not (lead.ours and lead.theirs):
        return False
    values = lead.ours.value, lead.theirs.value
    ours, theirs = (v[1].origin if lead.subject.kind == "species" else v.origin for v in values)
    return bool(ours and theirs and ours.event != theirs.event)


def _before_the_command(history: History, index: int) -> State:
    """A load may begin with events that other commands write too. They come in the same instant."""
    if isinstance(history[index][1][-1].change, StudyLoaded):
        while index:
            event, change, *_ = history[index - 1][1][-1]
            following = history[index][1][0].event
            gap = datetime.fromisoformat(following.time) - datetime.fromisoformat(event.time)
            is_same_hand = (event.author, event.message) == (following.author, following.message)
            if not (isinstance(change, _IN_A_LOAD) and is_same_hand and gap < _AN_INSTANT):
                break
            index -= 1
    return history[index][0].state


class _Edit:
    """What changed between two points of the history, and today's state without that."""

    def __init__(self, today: State, before: State, after: Standing, tables: Tables) -> None:
        self.today, self.after = today, after
        self.edit = Pairing(before, after.state, tables)
        self.pairing = Pairing(today, before, tables)

    def singles(self) -> Iterator[Alternative]:
        for group, decision in self._undone():
            is_a_present_choice = group[0].subject.kind == "exclusion" and group[0].ours
            if not (is_a_present_choice or _is_retaken(group)):
                kind, words, detail = _described(group, self.pairing)
                yield Alternative(kind, words, self._state_with(group), decision, detail)

    def whole(self, decision: Decision) -> Iterator[Alternative]:
        """Changes that were made together may make sense only together."""
        undone = [group for group, _ in self._undone()]
        if len(undone) > 1:
            state = self._state_with([difference for group in undone for difference in group])
            detail = brief(dict.fromkeys(name_of(group[0], self.pairing) for group in undone), 6)
            words = f"undo the whole {_COMMANDS[type(decision.change)]} {decision.event.id[:12]}"
            yield Alternative("edit", words, state, decision, detail)

    def _undone(self) -> Iterator[tuple[Group, Decision | None]]:
        """The groups that the edit touched, and in which today is not as it was before."""
        decided = {d.here: self.after.decision(d.there) for d in self.edit.differences}
        batches = defaultdict[object, Group](list)
        for group in groups(self.pairing):
            touched = [d.there for d in group if d.there and d.there in decided]
            if not (touched and is_by_people(decided[touched[0]]) and self._counts(group)):
                continue
            lead = group[0]
            if lead.subject.kind == "exclusion":  # By data set, and by whether in use today
                batches[lead.subject.name, lead.ours is None] += group
            elif _is_errors(lead):
                batches["errors"] += group
            else:
                yield group, decided[touched[0]]
        yield from ((group, decided[group[0].there]) for group in batches.values())

    def _counts(self, group: Group) -> bool:
        lead, subject = group[0], group[0].subject
        if subject.kind == "data set":
            return lead.theirs is not None  # Each is left out in turn anyway.
        if subject.kind == "parameter" and subject.name.startswith(FURTHER):
            return subject.name.partition(".")[2] in self.today.reactions
        if subject.kind == "parameter" and subject.name.isidentifier():
            return not lead.is_one_sided  # It comes and goes with the formula or tie that uses it.
        return subject.kind not in ("data name", "species name") and not self._only_renames(lead)

    def _only_renames(self, lead: Difference) -> bool:
        """A setting that lists species changes whenever one of them gets a new name."""
        if lead.subject.kind != "setting" or not (lead.ours and lead.theirs):
            return False
        text = encode(lead.ours.value)
        for ours, theirs in self.pairing.species.items():
            text = text.replace(encode(ours), encode(theirs))
        return text == encode(lead.theirs.value)

    def _state_with(self, taken: Group) -> State:
        """With whatever an earlier formula, tie or species needs, and that has gone since."""
        state, earlier = combined(self.pairing, taken), self.pairing.there
        needed = [name for name in earlier.parameters if name.isidentifier()]
        for name in state.species.keys() - self.today.species.keys():
            needed += [prefix + name for prefix in FURTHER if prefix + name in earlier.parameters]
        missing = {n: earlier.parameters[n] for n in needed if n not in state.parameters}
        return replace(state, parameters=state.parameters | missing)


def _is_errors(difference: Difference) -> bool:
    return difference.subject.kind == "setting" and difference.subject.part == "errors"


def _described(group: Group, pairing: Pairing) -> tuple[str, str, str]:
    """An alternative's kind, words and detail."""
    lead = group[0]
    subject, name = lead.subject, name_of(lead, pairing)
    was = choice_text(subject, lead.theirs)
    match subject.kind:
        case "data set" if lead.ours is None:
            return "data set", f"put back {name}", ""
        case "data set":
            return "data set", f"read {name} as {was}", ""
        case "table":
            detail = _table_detail(subject, pairing)
            if settings := [setting_name(difference.subject) for difference in group[1:]]:
                detail += f"; with the {brief(settings)} of that time"
            return "data set", f"use the earlier table of {name}", detail
        case "setting" if _is_errors(lead):
            return "errors", *_of_errors(lead)
        case "setting" if subject.part.startswith("inputs.sigma"):
            return "weights", f"weigh {subject.name} as before", f"{setting_name(subject)}: {was}"
        case "setting" if subject.peak:
            peak = f"injection {subject.peak} of {subject.name}"
            if lead.theirs is None:
                return "data set", f"leave {peak} uncorrected", ""
            return "data set", f"correct {peak} as before", lead.theirs.value.describe()
        case "setting":
            words = f"use the earlier settings of {subject.name}"
            return "data set", words, f"{setting_name(subject)}: {was}"
        case "sharing":
            members = pairing.there.shared.get(subject.part)
            words = f"share {subject.part} as before" if members else f"unshare {subject.part}"
            own = [d for d in group if d.subject.kind == "parameter" and d.theirs]
            values = [f"{name_of(d, pairing)} {choice_text(d.subject, d.theirs)}" for d in own]
            return "sharing", words, value_text(members or values)
        case "exclusion":
            points = exclusions_text(difference.subject for difference in group)
            return "exclusion", f"exclude {points} of {subject.name} again", ""
        case "study":
            key = name.removeprefix("study.")
            if lead.theirs is None or lead.theirs.value is None:
                return "study", f"do without the study's {key}", ""
            return "study", f"use the study's earlier {key}", was
        case "species" if lead.is_one_sided:
            if sum(difference.subject.kind == "species" for difference in group) > 1:
                return "species", f"use the earlier formula of {name}", ""
            return "species", f"{'do without' if lead.ours else 'keep'} {name}", ""
        case "species" if lead.ours and lead.theirs:
            return _of_parameter(LOG_BETA + name, lead.ours.value[1], lead.theirs.value[1])
    if lead.theirs is None:
        return "parameter", f"do without {name}", ""
    return _of_parameter(name, lead.ours.value if lead.ours else None, lead.theirs.value)


def _of_errors(lead: Difference) -> tuple[str, str]:
    now, was = (choice.value if choice else None for choice in (lead.ours, lead.theirs))
    if not was:
        return "use the earlier [errors]", f"none for {lead.subject.name}"
    sizes = {key: size for key, size in was.items() if now and now.get(key) != size}
    return "use the earlier [errors]", value_text(sizes)


def _of_parameter(name: str, now: Parameter | None, was: Parameter) -> tuple[str, str, str]:
    if was.tie:
        return "parameter", f"tie {name} as before", was.tie
    if now and is_an_error(now) and (given := given_value(was)) is not None:
        return "parameter", f"take {name} as {given:.6g}", "within its error"
    if was.fixed:
        return "parameter", f"hold {name} at {was.value:.6g}", ""
    if now and not now.fixed:
        words = f"refine {name} with its earlier bounds and prior"
        return "parameter", words, parameter_text(was).removeprefix("refined").lstrip(", ")
    return "parameter", f"refine {name}", parameter_text(was).removeprefix("refined").lstrip(", ")


def _table_detail(table: Subject, pairing: Pairing) -> str:
    """What was done to it since."""
    twin = pairing.data[table.name]
    if not (match := pairing.back.table_match(twin)):
        return "its other files"
    rows = pairing.there.data[twin].rows, pairing.here.data[table.name].rows
    return f"since then: {table_change_text(match, *rows) or 'its columns changed'}"
