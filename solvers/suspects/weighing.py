"""The suspects of one set of species, each fitted and weighed against the fit without any."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Floats, Values
from solvers.errors import Undefined
from solvers.minimise.quick import descend_from_start
from solvers.problem import Problem
from solvers.statistics import describe
from solvers.suspects.base import Suspect
from solvers.suspects.screen import leads

_TOLERANCE = 0.5  # of each fit, in σ_y². The odds are then good to a quarter.
_SHOTS = 20
_OUTDONE = 1e3  # A suspect is dropped if another is so many times likelier.
MATTERS = 2.0  # in σ: a shift of a constant that its σ does not cover


@dataclass(frozen=True)
class Weighed:
    suspect: Suspect
    problem: Problem  # with the suspect, and starting at its minimum
    ln_odds: float  # against the same species with no suspect
    explains: float  # the part of U that it removes


def weigh(
    problem: Problem, suspects: Collection[Suspect], score: Callable[[Problem, Floats], float]
) -> list[Weighed]:
    """Those that are likelier than not, the likeliest first. `score` is −2·ln(evidence)."""
    if not (plain := _fitted(problem)) or not (promising := leads(plain, suspects)):
        return []
    plain_score = score(plain, plain.start)
    found = []
    for suspect, _, start in promising:
        suspecting = suspect.applied(plain, start)
        suspecting = suspecting.changed(values=suspecting.values | {**start})
        suspecting.forget(plain.near(plain.start))
        if not (fit := _fitted(suspecting)):
            continue
        ln_odds = 0.5 * (plain_score - score(fit, fit.start) - suspect.cost(fit, fit.values))
        if ln_odds > 0:
            explains = 1.0 - fit.u(fit.start) / plain.u(plain.start)
            found.append(Weighed(suspect, fit, ln_odds, explains))
    found.sort(key=lambda one: -one.ln_odds)
    return [one for one in found if one.ln_odds > found[0].ln_odds - math.log(_OUTDONE)]


def moved(plain: Problem, values: Values) -> dict[str, float]:
    """The constants of a fitted problem whose σ do not cover other values, with the shifts."""
    if not (shifts := shifts_of(plain, plain.values, values)):
        return {}
    sigmas = dict(zip(plain.names, describe(plain, plain.start).sigmas, strict=True))
    return {name: shift for name, shift in shifts.items() if abs(shift) > MATTERS * sigmas[name]}


def shifts_of(problem: Problem, old: Values, new: Values) -> dict[str, float]:
    """Of its refined constants, the largest first. A β of zero has none."""
    constants = (name for name in problem.names if name in problem.chemistry.logarithms)
    shifts = {name: new[name] - old[name] for name in constants}
    finite = [name for name, shift in shifts.items() if math.isfinite(shift)]
    return {name: shifts[name] for name in sorted(finite, key=lambda name: -abs(shifts[name]))}


def _fitted(problem: Problem) -> Problem | None:
    """The problem, starting at its nearest minimum; or None if that cannot be judged."""
    if problem.degrees_of_freedom < 1:
        return None
    x = problem.start
    if problem.names:
        end = descend_from_start(problem, _TOLERANCE, _SHOTS)
        if not np.isfinite(end.u):
            return None
        x = end.x
    fitted = problem.changed(values=problem.at(x))
    fitted.forget(problem.near(x))
    try:
        fitted.evaluate(x, derivatives=True)
    except Undefined:
        return None
    return fitted
