"""Taking species out of a fitted model, one at a time, with a refit after each."""

from __future__ import annotations

import math

from solvers.errors import Undefined
from solvers.selection.fit import CLOSE, Fit, Setting, Trial, refit
from solvers.selection.round import Decision

_SUSPECTS = 3  # of several species that fail together, those whose removal is tried


def attempt(setting: Setting, trial: Trial, tolerance: float = CLOSE) -> Fit | None:
    """The fit, or None if these species cannot make up the solutions."""
    try:
        return refit(setting, trial, tolerance)
    except Undefined:
        return None


def is_admissible(setting: Setting, fit: Fit) -> bool:
    """Whether the model could be the answer."""
    small_enough = setting.room(fit) >= 0 or not fit.estimates
    return small_enough and math.isfinite(fit.score) and not fit.failing(setting.factor)


def no_room(setting: Setting, fit: Fit) -> str:
    """Why a model is too large, in words."""
    if math.isinf(fit.score):
        return "the solutions are too few for so many species"
    return f"the limit on refined species is {setting.max_species}"


def prune(setting: Setting, fit: Fit, strict: bool, by_score: bool) -> tuple[Fit, list[Decision]]:
    """The model without its weak species, and the verdict on each.

    With `strict`, a species goes if it fails the rejection factor. With `by_score`, the least
    significant goes if the score is better without it. A model that is too large is cut to size.
    """
    decisions = []
    while step := _next_removal(setting, fit, strict, by_score):
        name, smaller = step
        decisions.append(removal(setting, fit, name, smaller))
        fit = smaller
    return fit, decisions


def removal(setting: Setting, fit: Fit, name: str, smaller: Fit) -> Decision:
    """The verdict on a species whose removal from `fit` leaves `smaller`."""
    estimate, threshold = fit.estimates[name], setting.threshold
    if name in fit.failing(setting.factor):
        reason, threshold = estimate.describe(setting.factor), setting.factor
        if smaller.score > fit.score:
            reason += "; yet the fit is clearly worse without it, so the model may lack something"
    elif setting.is_too_large(fit):
        reason = no_room(setting, fit)
    else:
        reason = f"its fall in U is too small for a threshold of {threshold:.3g} σ"
    return estimate.decision(name, fit.species[name], False, reason, threshold, fit.u - smaller.u)


def _next_removal(
    setting: Setting, fit: Fit, strict: bool, by_score: bool
) -> tuple[str, Fit] | None:
    forced = fit.failing(setting.factor)[:_SUSPECTS] if strict else []
    if not forced and setting.is_too_large(fit):
        forced = list(fit.estimates)
    doubted = fit.failing(setting.threshold)[:1] if by_score else []
    smaller = {}
    for name in forced or doubted:
        if found := attempt(setting, fit.without(name)):
            if found.score < fit.score:
                return name, found
            smaller[name] = found
    # Constants that fail together are often just correlated, so the least useful one goes.
    return min(smaller.items(), key=lambda item: item[1].score) if forced and smaller else None
