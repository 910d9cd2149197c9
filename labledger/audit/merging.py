"""Bringing the decisions of one branch to another.

Wherever the two states differ and the other side has the later word, its decision is repeated here,
under its own author and reason. Where they conflict, the user must say which stands. Fits are not
brought: the merged model has to be fitted again.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator

from labledger.analysis.setup import check
from labledger.audit.conflicts import settle
from labledger.differences.choices import Subject, as_exclusions, exclusions_of
from labledger.differences.combining import combined
from labledger.differences.decisions import Decision, Decisions, Standing
from labledger.differences.groups import Group
from labledger.differences.pairing import Pairing
from labledger.differences.words import exclusions_text, name_of
from labledger.errors import InputError
from labledger.history.changes.data import DataLoaded, DataRemoved, Excluded, Included, data_changes
from labledger.history.changes.history import Merged
from labledger.history.changes.parameters import ParameterRemoved, ParameterSet, SharingSet
from labledger.history.changes.species import SpeciesAccepted, SpeciesDeclared, SpeciesRejected
from labledger.history.changes.study import StudyDescribed
from labledger.history.event import Change
from labledger.history.model import LOG_BETA
from labledger.history.ranges import brief
from labledger.history.state import State
from labledger.kinds import KINDS
from labledger.kinds.materials import Materials
from labledger.store.checkout import Checkout
from labledger.store.draft import Draft


def merge(
    draft: Draft, materials: Materials, ref: str, take: Collection[str], keep: Collection[str]
) -> None:
    """`take` and `keep` name the conflicts that are settled for their side and for this one."""
    source = Checkout.at(draft.database, ref, draft.branch)
    if source.events[0] != draft.events[0]:
        raise InputError(f"'{ref}' belongs to another history", "only branches of one study merge")
    decisions = Decisions.of(draft, materials)
    ours, theirs = decisions.at(draft.head), decisions.at(source.head)
    if source.head in decisions.seen_by(ours):
        draft.warnings.append(f"this branch already holds all of {ref}")
        return
    ref = ref[:12] if ref == source.head else ref
    pairing = Pairing(ours.state, theirs.state, decisions.tables)
    settled = settle(decisions.weigh(ours, theirs), pairing, (ours, theirs), take, keep)

    copier = _Copier(draft, ref, pairing, theirs)
    for found in _by_decision(settled.theirs, theirs):
        copier.bring(found)
    for note in theirs.notes:
        if note not in ours.notes:
            copier.add(note.change, note)
    draft.add(Merged(source.head, ref, copier.copies, settled.taken, settled.kept, ours.head))
    try:
        draft.warnings += check(draft.state, materials)
    except InputError as error:
        cause = f"together, the two sides' decisions make no model: {error.message}"
        raise InputError(cause, "change one side first; nothing was merged") from None

    draft.warnings += settled.warnings
    for side, whose in ((ours, "this branch"), (theirs, ref)):
        draft.warnings += _exclusions_gone(Pairing(side.state, draft.state, pairing.tables), whose)
    known = _without_errors(ours.state) | _without_errors(theirs.state)
    if bare := _without_errors(draft.state) - known:
        draft.warnings.append(
            f"{brief(sorted(bare))} has no [errors], though other data have, "
            "so σ leaves out its systematic errors; run a study that has both, with [errors]"
        )
    leads = [group[0] for group in settled.theirs if group[0].subject.is_in_the_file_alone]
    if names := dict.fromkeys(name_of(lead, pairing) for lead in leads):
        draft.warnings.append(f"the merge changed {brief(names)}: edit your study file to match")


def _by_decision(found: list[Group], theirs: Standing) -> list[list[Group]]:
    """Those that one event decided go together, in the order in which they were decided."""
    decided = [(theirs.decision(group[0].there), group) for group in found]
    decided.sort(key=lambda pair: pair[0].event.time if pair[0] else "")
    grouped = defaultdict(list)
    for decision, group in decided:
        grouped[decision.event.id if decision else None].append(group)
    return list(grouped.values())


class _Copier:
    """Adds their decisions to a draft, and remembers which event repeats which."""

    def __init__(self, draft: Draft, ref: str, pairing: Pairing, theirs: Standing) -> None:
        self.draft, self.ref, self.pairing, self.theirs = draft, ref, pairing, theirs
        self.copies: dict[str, str] = {}
        self._taken: Group = []

    def bring(self, found: list[Group]) -> None:
        """These groups were all led by one decision."""
        decision = self.theirs.decision(found[0][0].there)
        self._taken += [difference for group in found for difference in group]
        before, wanted = self.draft.state, combined(self.pairing, self._taken)
        for change in _changes(self.draft, wanted, decision):
            self.add(change, decision)
        self._exclusions(before, wanted)

    def add(self, change: Change, decision: Decision | None) -> None:
        if decision is None:
            self.draft.add(change)
            return
        event = decision.event
        origin = f"from {self.ref}, event {event.id[:12]}"
        message = f"{event.message} ({origin})" if event.message else origin
        self.copies[self.draft.add(change, event.author, message).id] = event.id

    def _exclusions(self, before: State, wanted: State) -> None:
        """What they decided is theirs. To follow a reading to a new row is the merge's own work."""
        tables = self.pairing.tables
        to_theirs = Pairing(wanted, self.theirs.state, tables)
        to_before = Pairing(wanted, before, tables)
        decided = {difference.here for difference in to_before.differences}

        def decision_on(point: Subject, is_excluded: bool) -> Decision | None:
            is_new = point in decided or (is_excluded and not to_before.subject(point))
            return self.theirs.decision(to_theirs.subject(point)) if is_new else None

        for name in wanted.data:
            old = exclusions_of(name, self.draft.state.exclusions(name))
            new = exclusions_of(name, wanted.exclusions(name))
            batches = defaultdict[tuple[bool, str, str | None], list[Subject]](list)
            made: dict[str | None, Decision | None] = {}
            for point in old | new:
                if old.get(point) != new.get(point):
                    decision = decision_on(point, point in new)
                    key = decision.event.id if decision else None
                    made[key] = decision
                    why_included = decision.reason if decision else "the rows have new numbers"
                    batches[point in new, new.get(point, why_included), key].append(point)
            for (is_excluded, reason, key), points in batches.items():
                found = as_exclusions(dict.fromkeys(points, ""))
                which = tuple(sorted(found.rows)), tuple(found.signals), tuple(found.cells)
                self.add((Excluded if is_excluded else Included)(name, reason, *which), made[key])


def _changes(draft: Draft, wanted: State, decision: Decision | None) -> Iterator[Change]:
    """All but the exclusions. Each is worked out against the draft as it then stands."""
    if wanted.study != draft.state.study:
        yield StudyDescribed(wanted.study)
    yield from _species_changes(draft, wanted, decision)
    for name in draft.state.data:
        if name not in wanted.data:
            yield DataRemoved(name, tuple(draft.state.own_parameters(name)))
    for name, data in wanted.data.items():
        if name not in draft.state.data:
            own = {key: wanted.parameters[key] for key in wanted.own_parameters(name)}
            yield DataLoaded(name, data, own)
        else:
            yield from data_changes(name, draft.state.data[name], data)
    if _members(wanted) != _members(draft.state):
        yield SharingSet(wanted.shared)
    for name in draft.state.parameters:
        if name not in wanted.parameters:
            yield ParameterRemoved(name)
    for name, parameter in wanted.parameters.items():
        old = draft.state.parameters.get(name)
        has_its_tie = old and parameter.tie and parameter.tie == old.tie
        if parameter != old and not has_its_tie:
            yield ParameterSet(name, parameter, old)


def _species_changes(draft: Draft, wanted: State, decision: Decision | None) -> Iterator[Change]:
    reason = decision.reason if decision else ""
    by = getattr(decision.change, "by", "hand") if decision else "hand"
    before = draft.state
    for name, species in before.species.items():
        if not wanted.counterpart(name, species):
            yield SpeciesRejected(name, species.formula, reason, by)
    for name, species in wanted.species.items():
        constant = wanted.parameters[LOG_BETA + name]
        if not before.counterpart(name, species):
            yield SpeciesAccepted(name, species, constant, reason, by)
        elif draft.state.species.get(name) != species:
            yield SpeciesDeclared(name, species, constant)


def _without_errors(state: State) -> set[str]:
    """The data sets that could have an error model like the others', and have none."""
    if not state.has_error_model:
        return set()
    return {name for name, d in state.data.items() if KINDS[d.kind].ERRORS and not d.errors}


def _members(state: State) -> dict[str, set[str]]:
    return {key: set(members) for key, members in state.shared.items()}


def _exclusions_gone(pairing: Pairing, whose: str) -> Iterator[str]:
    """From one side's state to the merged one."""
    for name in pairing.data:
        points = exclusions_of(name, pairing.here.exclusions(name))
        if gone := [point for point in points if not pairing.subject(point)]:
            yield (
                f"{name}: the merged table does not have {exclusions_text(gone)} of {whose}, "
                "which was excluded there"
            )
