"""How a fit's model differs from that of a study which takes constants from it."""

from __future__ import annotations

from collections.abc import Iterator

from labledger.analysis.sources import Wanted, borrow_from
from labledger.errors import InputError
from labledger.history.model import ACTIVITY, DELTA_H, LOG_BETA, LOG_K, LOG_KSP, ORGANIC, Formula
from labledger.history.ranges import brief
from labledger.history.state import State

_NOTABLE = {LOG_BETA: 0.005, LOG_KSP: 0.005, LOG_K: 0.005, DELTA_H: 0.1}  # beyond rounding
_NOTABLE_EPSILON = 0.002  # kg/mol
_MOST_NAMED = 6


def other_background(here: State, there: State) -> Iterator[str]:
    """Among what their common components and ions can form. Species are matched by formula."""
    if all(data.kind == "constants" for data in there.data.values()):
        return  # Reported constants are fitted each on its own, with no model of a solution.
    common = {*here.study.solutes} & {*there.study.solutes}
    if all(any(ORGANIC in f for f in state.formulas.values()) for state in (here, there)):
        common.add(ORGANIC)
    ours, theirs = (_formed(state.formulas, common) for state in (here, there))
    if lost := [name for name, formula in theirs.items() if formula not in ours.values()]:
        yield f"that fit had {brief(lost, _MOST_NAMED)}, which this study lacks"
    if added := [name for name, formula in ours.items() if formula not in theirs.values()]:
        yield f"that fit lacked {brief(added, _MOST_NAMED)}"
    pairs = (*_other_constants(here, there, common), *_other_epsilon(here, there))
    if moved := [f"{n} ({value:.5g} there, {here.values[n]:.5g} here)" for n, value in pairs]:
        yield f"that fit had another {brief(moved, _MOST_NAMED)}"


def _formed(formulas: dict[str, Formula], common: set[str]) -> dict[str, Formula]:
    return {name: formula for name, formula in formulas.items() if common.issuperset(formula)}


def _is_held(state: State, name: str) -> bool:
    parameter = state.parameters.get(name)
    return bool(parameter and parameter.fixed and not parameter.tie)


def _other_constants(here: State, there: State, common: set[str]) -> Iterator[tuple[str, float]]:
    """Those that are fixed here, each with that fit's value for the same conditions."""
    for reaction, formula in _formed(here.reactions, common).items():
        for prefix, notable in _NOTABLE.items():
            name = prefix + reaction
            if not _is_held(here, name):
                continue
            if prefix == DELTA_H and bool(here.study.activity) != bool(there.study.activity):
                continue  # One has the medium's part in it, and `from` does not convert that.
            if (origin := here.parameters[name].origin) and origin.event == there.fit_event:
                continue
            try:
                theirs = borrow_from(there, "", Wanted(name, here.study, formula))
            except InputError:  # That fit has no value to compare with.
                continue
            sigma = (theirs.source and theirs.source.sigma) or 0.0
            if abs(theirs.value - here.values[name]) > max(notable, sigma):
                yield name, theirs.value


def _other_epsilon(here: State, there: State) -> Iterator[tuple[str, float]]:
    """SIT takes a pair that is not given as 0."""
    ours, theirs = here.study.activity, there.study.activity
    if not (ours and theirs and ours.model == theirs.model):
        return
    names = {n: n for n in here.study.solutes if n in there.study.solutes}
    names |= {n: other for n, f in here.formulas.items() if (other := there.species_with(f))}
    for key, *pair in ours.coefficients:
        name = ACTIVITY + ".".join((key, *pair))
        if key == "epsilon" and _is_held(here, name) and names.keys() >= {*pair}:
            first, second = (names[ion] for ion in pair)
            spellings = (f"{ACTIVITY}{key}.{first}.{second}", f"{ACTIVITY}{key}.{second}.{first}")
            value = next((there.values[s] for s in spellings if s in there.values), 0.0)
            if abs(value - here.values[name]) > _NOTABLE_EPSILON:
                yield name, value
