"""States side by side, with one verdict on those that fit the same data."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import polars as pl

from labledger.analysis.conversion import differ
from labledger.analysis.setup import Setup
from labledger.analysis.sources import is_one_medium
from labledger.audit.nesting import f_test_caveat, is_nested
from labledger.audit.verdict import verdict
from labledger.errors import InputError
from labledger.history.records import encode, strict
from labledger.history.state import State
from labledger.search.odds import Fitted, scores
from labledger.summary.parameters import limits_of_loose
from solvers.statistics import f_test

_FIT = {
    "method": pl.String,
    "converged": pl.Boolean,
    "n_observations": pl.Int64,
    "n_parameters": pl.Int64,
    "u": pl.Float64,
    "sigma_y": pl.Float64,
    "aic": pl.Float64,
    "bic": pl.Float64,
}


@dataclass(frozen=True)
class Comparison:
    """`delta_bic` is measured from the best of the states that can be compared with that one.

    `delta_score` is twice the natural logarithm of the odds against a state, beside the most
    probable. An F-test's `caveat` says why it is not valid, and is None where it is. A parameter
    with a `limit` is not determined, and that text is to be quoted in place of its value.
    """

    fits: pl.DataFrame  # one row for each state
    parameters: pl.DataFrame  # one row for each constant or refined parameter of each state
    f_tests: pl.DataFrame  # one row for each pair of nested models
    comparable: bool
    warnings: tuple[str, ...]
    verdict: str | None = None  # None unless two of the states are fits of the same data
    favoured: str | None = None  # the state that leads by 19 to 1 or more
    basis: str | None = None  # what the verdict rests on

    def to_dict(self) -> dict[str, Any]:
        tables = {
            name: getattr(self, name).to_dicts() for name in ("fits", "parameters", "f_tests")
        }
        rest = ("comparable", "warnings", "verdict", "favoured", "basis")
        return strict(tables | {name: getattr(self, name) for name in rest})


def compare(compared: Mapping[str, Fitted], state_at: Callable[[str], State]) -> Comparison:
    """`state_at` gives the state after any event of the ledger."""
    states = {ref: one.state for ref, one in compared.items()}
    if problems := [ref for ref, state in states.items() if state.problem]:
        raise InputError(f"{problems[0]} is an equilibrium problem, not a fit", "use `diff`")
    (first, reference), *others = states.items()
    unlike = [
        f"{ref} cannot be compared with {first} by U, AIC or BIC: their {' and '.join(what)} differ"
        for ref, state in others
        if (what := obstacles(reference, state))
    ]
    warnings = unlike + [text for ref, state in states.items() for text in _doubts(ref, state)]
    warnings += [
        text for ref, state in others for text in _other_conditions(first, reference, ref, state)
    ]
    deltas: dict[str, float] = {}
    favoured = sentence = basis = None
    try:
        deltas, basis = _delta_scores(compared, state_at)
    except InputError as error:
        warnings.append(f"there is no verdict: {error.message}")
    if deltas:
        favoured, sentence = verdict(deltas, {ref: states[ref].hash() for ref in deltas})
    fits = []
    for ref, state in states.items():
        figures = [getattr(state.fit, key, None) for key in _FIT]
        head = compared[ref].checkout.head
        fits.append((ref, head, *figures, _delta_bic(state, states), deltas.get(ref)))
    text, number = pl.String, pl.Float64
    return Comparison(
        _frame(
            fits, {"ref": text, "event": text, **_FIT, "delta_bic": number, "delta_score": number}
        ),
        _frame(
            list(_parameters(compared)),
            {
                "ref": text,
                "parameter": text,
                "formula": text,
                "value": number,
                "sigma": number,
                "fixed": pl.Boolean,
                "limit": text,
            },
        ),
        _frame(
            list(_f_tests(compared)),
            {
                "smaller": text,
                "larger": text,
                "extra_parameters": pl.Int64,
                "f": number,
                "probability": number,
                "caveat": text,
            },
        ),
        not unlike,
        tuple(warnings),
        sentence,
        favoured,
        basis,
    )


def _delta_scores(
    compared: Mapping[str, Fitted], state_at: Callable[[str], State]
) -> tuple[dict[str, float], str | None]:
    """For the largest group of fits to the same data. The evidence allows for unlike priors."""
    fits = {ref: one for ref, one in compared.items() if one.state.fit}
    groups = (
        {ref: b for ref, b in fits.items() if obstacles(a.state, b.state) in ([], ["priors"])}
        for a in fits.values()
    )
    group = max(groups, key=len, default={})
    if len(group) < 2:
        return {}, None
    found, basis = scores(group, state_at)
    if unjudged := [ref for ref, score in found.items() if not math.isfinite(score)]:
        raise InputError(f"the readings are too few to judge {', '.join(unjudged)}")
    return {ref: score - min(found.values()) for ref, score in found.items()}, basis


def obstacles(a: State, b: State) -> list[str]:
    """Which of the data, exclusions, residuals, weights and priors differ. Names do not matter."""

    def each(state: State, what: str) -> list[str]:
        bases = (state.basis(name) for name in state.data)
        return sorted(encode((basis["data"], basis[what]), sort_keys=True) for basis in bases)

    if each(a, "data") != each(b, "data"):
        return ["data"]
    differ = [w for w in ("exclusions", "residuals", "weights") if each(a, w) != each(b, w)]
    return differ or ["priors"] * (_restraints(a) != _restraints(b))


def _restraints(state: State) -> list[tuple[float, float]]:
    """The priors that add to U."""
    return sorted((p.value, p.sigma) for name, p in state.priors.items() if name in state.refined)


def _doubts(ref: str, state: State) -> Iterator[str]:
    if state.fit is None:
        yield f"{ref} has changed since its last fit, so it has no statistics"
    elif not state.fit.converged:
        yield f"the fit of {ref} did not converge"
    elif state.fit.undetermined:
        yield f"the fit of {ref} does not determine {', '.join(state.fit.undetermined)}"


def _other_conditions(first: str, a: State, second: str, b: State) -> Iterator[str]:
    here, there = a.study.conditions(), b.study.conditions()
    alike = bool(here.activity_model) == bool(there.activity_model) or (
        here.ionic_strength == there.ionic_strength
    )
    if here.activity_model and there.activity_model:
        alike = here.water == there.water
    if not (alike and is_one_medium(here, there)) or differ(
        here.temperature_c, there.temperature_c
    ):
        texts = [c.describe() or "conditions that are not stated" for c in (here, there)]
        yield f"the constants of {first} are for {texts[0]}, and those of {second} for {texts[1]}"


def _delta_bic(state: State, states: Mapping[str, State]) -> float | None:
    peers = [s.fit.bic for s in states.values() if s.fit and not obstacles(state, s)]
    return state.fit.bic - min(peers) if state.fit and len(peers) > 1 else None


def _parameters(compared: Mapping[str, Fitted]) -> Iterator[tuple[object, ...]]:
    states = {ref: one.state for ref, one in compared.items()}
    errors = {n for s in states.values() for n, prior in s.priors.items() if prior.from_errors}
    refined = {name for state in states.values() for name in state.refined}
    for ref, state in states.items():
        formulas, limits = state.constants, limits_of_loose(compared[ref].checkout)
        for name, p in state.parameters.items():
            differs = any(s.parameters.get(name, p).value != p.value for s in states.values())
            if name in formulas or (name not in errors and (name in refined or differs)):
                estimate = p.value, state.sigma(name), p.fixed, limits.get(name)
                yield ref, name, formulas.get(name), *estimate


def _f_tests(compared: Mapping[str, Fitted]) -> Iterator[tuple[object, ...]]:
    states = {ref: one.state for ref, one in compared.items()}
    for (small_ref, small), (large_ref, large) in permutations(states.items(), 2):
        if small.fit and large.fit and small.fit.converged and large.fit.converged:
            extra = large.fit.n_parameters - small.fit.n_parameters
            if extra > 0 and not obstacles(small, large) and is_nested(small, large):
                freedom = large.fit.n_observations - large.fit.n_parameters
                f, probability = f_test(small.fit.u, large.fit.u, extra, freedom)
                caveat = f_test_caveat(Setup.of(large, compared[large_ref].materials))
                yield small_ref, large_ref, extra, f, probability, caveat


def _frame(rows: list[tuple[object, ...]], schema: dict[str, Any]) -> pl.DataFrame:
    return pl.DataFrame(rows, schema=schema, orient="row")
