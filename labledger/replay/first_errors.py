"""The error model of fits that did not learn their errors' sizes. It serves their replay alone.

They believed each prior σ as it stood, and took the errors of a series' rows for a first-order
autoregressive process, AR(1):

    e₁ = z₁,    eₜ = ρ·eₜ₋₁ + √(1 − ρ²)·zₜ

with independent z. Rows k apart are then correlated by ρᵏ, and each keeps its variance. ρ is the
lag-1 autocorrelation of the data set's residuals, Σ rₜ·rₜ₋₁ / Σ rₜ².
"""

from __future__ import annotations

import numpy as np

from labledger.analysis.setup import Setup, about
from labledger.analysis.systematic import scatter_of
from solvers.arrays import Floats, Ints
from solvers.statistics import Statistics
from solvers.uncertainty.budget import Budget, budget, independent_sources

_LARGEST_RHO = 0.98


def first_budget(
    setup: Setup, formal: Statistics, x: Floats, splits_correlated: bool
) -> tuple[Budget, None]:
    """Release 0.2.0 `splits_correlated` priors among their sources, whose parts do not add up."""
    state = setup.state
    scatter = scatter_of(setup)
    if not (len(x) and (scatter or state.priors)):
        return Budget(formal, {}, (), formal.covariance, {}), None
    sources = {name: about(state, name).source for name in state.priors}
    if not splits_correlated:
        sources = independent_sources(formal.problem.priors, sources)

    def trend(g: int, variance: float, by_row: Floats) -> Floats:
        part = formal.parts[g]
        residuals = np.zeros(part.observed.shape)
        residuals[~np.isnan(part.observed)] = part.residuals
        rho = _autocorrelation(residuals, scatter[g].series)
        return np.concatenate([_autoregressive(by_row[rows], rho) for rows in scatter[g].series])

    return budget(formal, x, scatter, sources, trend), None


def _autocorrelation(residuals: Floats, series: list[Ints]) -> float:
    """ρ of the AR(1) process, from residuals of the shape (rows, signals). It is never negative."""
    lagged = sum(np.vdot(residuals[rows[1:]], residuals[rows[:-1]]) for rows in series)
    squares = np.vdot(residuals, residuals)
    return float(np.clip(lagged / squares, 0.0, _LARGEST_RHO)) if squares else 0.0


def _autoregressive(shifts: Floats, rho: float) -> Floats:
    """From the shift of each row's error eₜ in one series, the shift of each independent zₜ.

    zₜ acts on its own row and all that follow, so its shift is √(1 − ρ²)·Σₖ ρᵏ·shiftₜ₊ₖ, without
    the root for the first row. Each pass doubles the number of terms in the sums.
    """
    sums = shifts.copy()
    terms = 1
    while terms < len(sums):
        sums[:-terms] += rho**terms * sums[terms:]
        terms *= 2
    sums[1:] *= np.sqrt(1.0 - rho**2)
    return sums
