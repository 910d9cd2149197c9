"""Taking species out of a fitted model, one at a time, with a refit after each.

σ(β) describes the surface at the minimum alone. A complex that is too strong to measure has a huge
σ, and yet U soars without it. So a species that fails the rejection factor stays if the refit
without it is far worse, provided that it is a major species or one of the start model. A trace
gets no such pardon: in spectra it can imitate anything, by a vanishing β and a vast coefficient.
"""

from __future__ import annotations

import math
from dataclasses import replace

from solvers.errors import Undefined
from solvers.selection.fit import CLOSE, Fit, Setting, Trial, refit
from solvers.selection.round import Decision

_SUSPECTS = 3  # of several species that fail together, those whose removal is tried
_FAR_WORSE = 2.0  # in the score, as a multiple of T²


def attempt(setting: Setting, trial: Trial, tolerance: float = CLOSE) -> Fit | None:
    """The fit, or None if these species cannot make up the solutions."""
    try:
        return refit(setting, trial, tolerance)
    except Undefined:
        return None


def is_admissible(setting: Setting, fit: Fit) -> bool:
    """Whether the model could be the answer."""
    small_enough = setting.room(fit) >= 0 or not fit.estimates
    passes = fit.needed.issuperset(fit.failing(setting.factor))
    return small_enough and math.isfinite(fit.score) and passes


def is_far_worse(setting: Setting, score: float, other: float) -> bool:
    return score > other + _FAR_WORSE * max(setting.threshold, 3.0) ** 2


def vetted(setting: Setting, trial: Trial) -> Fit | None:
    """The fit, if it could be the answer with all its species."""
    fit = attempt(setting, trial)
    if fit is None:
        return None
    for name in fit.failing(setting.factor):
        if not _is_needed(setting, fit, name, attempt(setting, fit.without(name))):
            return None
    fit = replace(fit, needed=frozenset(fit.failing(setting.factor)))
    return fit if is_admissible(setting, fit) else None


def no_room(setting: Setting, fit: Fit) -> str:
    """Why a model is too large, in words."""
    if math.isinf(fit.score):
        return "the solutions are too few for so many species"
    return f"the limit on refined species is {setting.max_species}"


def prune(setting: Setting, fit: Fit, strict: bool, by_score: bool) -> tuple[Fit, list[Decision]]:
    """The model without its weak species, and the verdict on each.

    With `strict`, a species goes if it fails the rejection factor and is not needed. With
    `by_score`, the least significant goes if the score is better without it. A model that is too
    large is cut to size.
    """
    decisions = []
    while step := _next_removal(setting, fit, strict, by_score):
        name, smaller = step
        decisions.append(removal(setting, fit, name, smaller))
        fit = smaller
    if strict:
        fit = replace(fit, needed=frozenset(fit.failing(setting.factor)))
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
    crowded = setting.is_too_large(fit)
    forced = fit.failing(setting.factor) if strict else []
    if crowded and not forced:
        forced = list(fit.estimates)
    doubted = fit.failing(setting.threshold)[:1] if by_score else []
    smaller: dict[str, Fit] = {}
    for name in forced or doubted:
        found = attempt(setting, fit.without(name))
        if found and found.score < fit.score:
            return name, found
        if found and (crowded or not _is_needed(setting, fit, name, found)):
            smaller[name] = found
        if len(smaller) == _SUSPECTS and not crowded:
            break
    # Constants that fail together are often just correlated, so the least useful one goes.
    return min(smaller.items(), key=lambda item: item[1].score) if forced and smaller else None


def _is_needed(setting: Setting, fit: Fit, name: str, smaller: Fit | None) -> bool:
    if smaller is None:
        return True
    return name in fit.major | setting.given and is_far_worse(setting, smaller.score, fit.score)
