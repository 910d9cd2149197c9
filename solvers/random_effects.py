"""Sources that disagree by more than their own σ allow.

Each source is given an error with a σ of τ, which all its rows share. Their covariance is then

    V = diag(σ²) + τ²·Z·Zᵀ,

where Z has a column for each source, with 1 in its rows. Let Q(τ) be the least sum of squares of a
linear model under V. Q(∞) is the scatter within the sources, so Q(τ) − Q(∞) is that between them,
and τ is the value at which this equals its degrees of freedom; or 0, if it is already less. With
one row for each source, that is the estimator known as Paule and Mandel's.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solvers.arrays import Floats, Ints

_INDEPENDENT = 1e-9  # the least singular value of columns that had unit length
_HALVINGS = 60


@dataclass(frozen=True)
class Disagreement:
    tau: float = 0.0  # on the scale of the rows' σ
    chi_square: float = 0.0  # between the sources, with τ = 0
    freedom: int = 0  # of that
    unit: float = 1.0  # what a σ of 1 stands for


def decorrelated(columns: Floats, sigma: Floats, sources: Ints, tau: float) -> Floats:
    """W·columns, (rows, any), where WᵀW = V⁻¹. τ may be infinite.

    Once the rows are divided by their σ, only each source's weighted mean has to shrink.
    """
    weighted = columns / sigma[:, None]
    if not tau:
        return weighted
    weights = np.bincount(sources, sigma**-2.0)[sources]  # of each row's whole source
    sums = np.zeros((sources.max() + 1, columns.shape[1]))
    np.add.at(sums, sources, weighted / sigma[:, None])
    means = sums[sources] / (weights * sigma)[:, None]
    return (weighted - means) + means / np.sqrt(1.0 + tau**2 * weights)[:, None]


def disagreement(
    misfits: Floats, design: Floats, sigma: Floats, sources: Ints, is_weighted: bool
) -> Disagreement:
    """How far the sources disagree about a linear model.

    Args:
        misfits: Observed less calculated, (rows,), at any values of the parameters.
        design: The derivatives by the parameters that are free, (rows, parameters).
        sources: Each row's source, as a number from 0.
        is_weighted: If not, the σ are all 1, and their size comes from the scatter within sources.
    """
    lengths = np.linalg.norm(design / sigma[:, None], axis=0)
    columns = np.column_stack([misfits, design[:, lengths > 0] / lengths[lengths > 0]])

    def least_squares(tau: float) -> tuple[float, int]:
        weighted = decorrelated(columns, sigma, sources, tau)
        basis, singular, _ = np.linalg.svd(weighted[:, 1:], full_matrices=False)
        basis = basis[:, singular > _INDEPENDENT]
        residuals = weighted[:, 0] - basis @ (basis.T @ weighted[:, 0])
        return float(residuals @ residuals), basis.shape[1]

    whole, rank = least_squares(0.0)
    within, rank_within = least_squares(np.inf)
    explained = len(np.unique(sources)) + rank_within  # were each source given its own offset
    freedom = explained - rank
    variance = 1.0
    if not is_weighted:
        if len(misfits) <= explained or within <= _INDEPENDENT**2 * whole:
            return Disagreement()  # The plain scatter is all that there is.
        variance = within / (len(misfits) - explained)

    chi_square = (whole - within) / variance
    low = high = 0.0
    if 0 < freedom < chi_square:
        high = float(sigma.min())
        while least_squares(high)[0] - within > freedom * variance:
            high *= 2.0
        for _ in range(_HALVINGS):
            middle = 0.5 * (low + high)
            if least_squares(middle)[0] - within > freedom * variance:
                low = middle
            else:
                high = middle
    return Disagreement(high, chi_square, freedom, float(np.sqrt(variance)))
