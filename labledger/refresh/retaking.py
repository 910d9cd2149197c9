"""Giving a branch its sources' new values, and changing nothing else.

A study is declared again from its stored files, so that a calibration is matched anew and the next
load of the unchanged file has nothing to add. That cannot reach a value that was taken by command,
a study that came from Python, or a branch that a merge has taken away from its file. Those values
are taken again one by one, by the record that each has of its source.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

from msgspec.structs import replace

from labledger._version import VERSION
from labledger.analysis import rules
from labledger.analysis.borrowed import doubts_of_borrowed
from labledger.analysis.sources import Wanted, borrow_from, taken
from labledger.differences.pairing import Pairing, Tables
from labledger.errors import InputError
from labledger.history.changes.parameters import ParameterSet
from labledger.history.changes.study import StudyLoaded
from labledger.history.fold import change_of
from labledger.history.model import FURTHER, LOG_BETA, LOG_K, LOG_KSP, Parameter, Prior
from labledger.history.parts import holder, is_calibrated
from labledger.history.records import decode, encode
from labledger.history.state import State
from labledger.kinds.materials import Materials
from labledger.store.draft import Draft
from labledger.study.declare import declare
from labledger.study.departures import has_departed, other_copies
from labledger.study.merge import Merge
from labledger.study.stored import stored_source

_OF_A_REACTION = (LOG_BETA, LOG_K, LOG_KSP, *FURTHER)


class Retaking:
    def __init__(
        self,
        draft: Draft,
        materials: Materials,
        newer: Mapping[str, State],
        state_at: Callable[[str], State],
    ) -> None:
        """`newer` are the fitted states that some REFs now stand for. Any other stays as it was."""
        self._draft = draft
        self._materials = materials
        self._newer = newer
        self._state_at = state_at

    def apply(self) -> None:
        draft = self._draft
        self._load_again()
        for name, parameter in self._retaken(draft.state).items():
            draft.add(ParameterSet(name, parameter, draft.state.parameters[name]))
        draft.warnings += doubts_of_borrowed(draft.state, self._state_at, self._materials)

    def _load_again(self) -> None:
        draft = self._draft
        if not draft.state.loaded:
            return
        old = decode(draft.blobs[draft.state.loaded], State)
        tables = Tables(self._materials.table)
        if not any(self._is_outdated(parameter) for parameter in old.parameters.values()):
            return
        # To record a colleague's file as loaded here would make ours seem to take their edits back.
        if has_departed(Pairing(draft.state, old, tables)) or other_copies(draft):
            return
        loads = (change_of(e) for e in reversed(draft.events) if e.type == StudyLoaded.TYPE)
        last = next(load for load in loads if isinstance(load, StudyLoaded))
        if last.original:
            new = self._declared(last, old)
        else:
            new = old.changed(parameters=old.parameters | self._retaken(old))
        if new.data != old.data:
            cause = f"this release does not read {last.file} as the one that loaded it did"
            raise InputError(cause, "run the study again")
        _SourcesMerge(draft, tables, old, new, last.file).apply()
        kept = draft.blobs.keep(encode(new).encode())
        draft.add(replace(last, declared=kept, release=VERSION))

    def _declared(self, last: StudyLoaded, old: State) -> State:
        def fitted(ref: str) -> State:
            """A calibration's own sources are asked for by their ids."""
            there = self._newer.get(ref) or self._state_at(old.fit_taken_from(ref) or ref)
            if not there.fit:
                raise InputError(f"'{ref}' has no fit")
            return there

        return declare(
            stored_source(last, old, self._materials),
            self._materials,
            lambda ref, wanted: borrow_from(fitted(ref), ref, wanted),
            fitted,
            self._draft.warnings.append,
        )

    def _is_outdated(self, parameter: Parameter) -> bool:
        origin = parameter.origin
        if not (origin and origin.ref in self._newer):
            return False
        return origin.event != self._newer[origin.ref].fit_event

    def _retaken(self, state: State) -> dict[str, Parameter]:
        """The parameters whose sources have newer fits, as those fits give them."""
        found = {}
        for name in state.parameters:
            current = state.parameters[name]
            if self._is_outdated(current) and name not in state.dormant:
                new = self._offered(state, name)
                is_sourced = current.prior and current.prior.source
                prior = new.prior if is_sourced else _centred(current.prior, new.value)
                moved = replace(current, value=new.value, source=new.source, prior=prior)
                found[name] = rules.parameter(name, moved, name)
        return found

    def _offered(self, state: State, name: str) -> Parameter:
        origin = state.parameters[name].origin
        assert origin
        there = self._newer[origin.ref]
        if name.startswith(_OF_A_REACTION):
            formula = state.reactions.get(name.partition(".")[2])
            return borrow_from(there, origin.ref, Wanted(name, state.study, formula))
        is_changed = origin.parameter not in there.parameters or (
            is_calibrated(state, name) and _plan(there) != _plan(self._state_at(origin.event))
        )
        if is_changed:
            cause = f"'{origin.ref}' no longer has the parameters from which {name} was taken"
            raise InputError(cause, "run the study again")
        return taken(there, origin.ref, origin.parameter)


class _SourcesMerge(Merge):
    """The file has not been edited, so whatever was decided by command has the later word."""

    def _merged(self, name: str) -> Parameter:
        old, current = self._former(name, self.to_old), self._former(name, self.to_before)
        new = self.new.parameters[name]
        if old is None:
            return new
        if current is None:  # Its species has been rejected, and a new value would bring it back.
            return old
        if new == old or _is_overruled(current, old):
            return current
        merged = super()._merged(name)
        if current.prior != old.prior:
            merged = replace(merged, prior=_centred(current.prior, new.value))
        return merged


def _is_overruled(current: Parameter, declared: Parameter) -> bool:
    """Whether a command has given it another value, tie or source than the study does."""
    if current.tie or declared.tie:
        return current.tie != declared.tie
    if current.origin:
        return current.origin != declared.origin or (
            current.prior != declared.prior and bool(current.prior and current.prior.source)
        )
    return bool(current.fixed or current.prior) and current.as_given != declared.as_given


def _centred(prior: Prior | None, value: float) -> Prior | None:
    """A σ that is the study's own stays, about the new value."""
    return prior and replace(prior, value=value)


def _plan(state: State) -> dict[str, tuple[str, bool, bool]]:
    """What a calibration offers: what holds each parameter of its data, and whether it is exact.

    An exact zero is told apart, since a study keeps no link to one.
    """
    plan = {}
    for name in state.parameters:
        if not name.startswith(_OF_A_REACTION):
            held = state.parameters[holder(state, name)]
            is_exact = held.fixed and not (held.prior or held.tie)
            plan[name] = holder(state, name), is_exact, is_exact and not held.value
    return plan
