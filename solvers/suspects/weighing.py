"""The suspects of one set of species, each fitted and weighed against the fit without any."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Floats, Values
from solvers.equilibrium.chemistry import LOG_BETA
from solvers.errors import Undefined
from solvers.minimise.quick import descend_from_start
from solvers.problem import Problem
from solvers.statistics import describe
from solvers.suspects.base import Suspect
from solvers.suspects.screen import leads
from solvers.uncertainty.budget import budget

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


def moved(plain: Problem, suspecting: Problem) -> dict[str, float]:
    """The constants of a fitted problem whose σ do not cover another's values, with the shifts."""
    if not plain.is_constant.any():
        return {}
    sources = dict.fromkeys(plain.priors.names, "given")  # A fixed value's σ counts too.
    errors = budget(describe(plain, plain.start), plain.start, {}, sources)
    sigmas = dict(zip(plain.names, errors.statistics.sigmas, strict=True))
    shifts = shifts_of(plain.values, sigmas, suspecting)
    return {name: shift for name, shift in shifts.items() if abs(shift) > MATTERS * sigmas[name]}


def shifts_of(old: Values, sigmas: Values, suspecting: Problem) -> dict[str, float]:
    """Of the constants that have these σ, the most σ first. A β of zero has none."""
    chemistry, new = suspecting.chemistry, dict(suspecting.values)
    for error, species in chemistry.errors.items():
        for name in species:
            new[LOG_BETA + name] += new[error]
    shifts = {name: new[name] - old[name] for name in sigmas if name in chemistry.logarithms}

    def in_sigmas(name: str) -> float:
        return abs(shifts[name]) / sigmas[name] if sigmas[name] > 0 else 0.0

    finite = [name for name, shift in shifts.items() if math.isfinite(shift)]
    return {name: shifts[name] for name in sorted(finite, key=in_sigmas, reverse=True)}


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
