"""The error that fits have in common, because they rest on the same pKa or calibration."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from labledger.analysis.conversion import Estimates
from labledger.history.model import Prior
from labledger.pooling.fits import Candidate

_NOTABLE = 0.2  # of a fit's σ


def shared_sigmas(fits: Sequence[Candidate]) -> dict[Candidate, float]:
    """The part of each fit's σ that comes from values which another of them rests on too."""
    known = {fit: _known_values(fit) for fit in fits}
    users = Counter(mark for marks in known.values() for mark in set().union(*marks.values()))
    found = {}
    for fit, marks in known.items():
        names = [name for name, own in marks.items() if any(users[mark] > 1 for mark in own)]
        sigma = fit.constant.sigma or 0.0
        if names and (part := _part_of_sigma(fit, names)) > _NOTABLE * sigma:
            found[fit] = min(part, sigma)
    return found


def _known_values(fit: Candidate) -> dict[str, set[Hashable]]:
    """Each with the marks by which another fit's is the same."""
    found: dict[str, set[Hashable]] = {}
    for name, prior in fit.state.priors.items():
        if prior.source:
            found[name] = {prior.source.event, prior.source.ref}
        elif not prior.from_errors and not fit.state.owner(name):
            found[name] = {(prior.value, prior.sigma)}
    return found


def _part_of_sigma(fit: Candidate, names: list[str]) -> float:
    """If P is the given values' covariance, and c theirs with the constant, this is √(cᵀP⁻¹c)."""
    estimates, priors = Estimates.of(fit.state), fit.state.priors
    names = [name for name in names if name in estimates.uncertain]
    if not names:
        return 0.0
    row = estimates.covariance[estimates.uncertain.index(fit.constant.name)]
    scaled = np.nan_to_num([row[estimates.uncertain.index(n)] / priors[n].sigma for n in names])
    correlations = [[_correlation(priors[a], priors[b]) for b in names] for a in names]
    np.fill_diagonal(matrix := np.array(correlations), 1.0)
    return math.sqrt(max(scaled @ np.linalg.pinv(matrix) @ scaled, 0.0))


def _correlation(a: Prior, b: Prior) -> float:
    if a.source and b.source and a.source.event == b.source.event:
        return a.correlations.get(b.source.parameter, 0.0)
    return 0.0
