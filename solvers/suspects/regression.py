"""A fitted problem's linear model, to which further columns can be added.

The variables that have no prior are projected out. Let the rest, in units of their prior σ, have
the derivatives B·S·Vᵀ, and let r be the residuals with them back at their given values. If the
noise has the variance λ, the least U with the priors' part included is

    U(λ) = rᵀr − Σ (Bᵀr)²·S²/(S² + λ)

and λ is found from λ = U(λ)/ν. So when a suspect takes up the misfit, the ordinary errors that were
standing in for it are seen to relax.
"""

from __future__ import annotations

import numpy as np

from solvers.arrays import RANK_TOLERANCE, Floats
from solvers.problem import Problem

_ITERATIONS = 3  # of λ


class Regression:
    """At the problem's start. Its `u` is what the problem's own variables could reach."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        x = problem.start
        residuals, blocks = problem.linearise_data(x)
        jacobian = blocks.dense()
        self._least_u = max(RANK_TOLERANCE * float(residuals @ residuals), 1e-200)
        self._first_u = max(float(residuals @ residuals), self._least_u)

        free = jacobian[:, ~problem.has_prior]
        lengths = np.linalg.norm(free, axis=0)
        basis, singular, _ = np.linalg.svd(free / np.where(lengths > 0, lengths, 1.0), False)
        self._free = basis[:, singular > RANK_TOLERANCE]

        priors = problem.refined_priors
        errors = jacobian[:, problem.has_prior]
        self._residuals = self._left_of(residuals - errors @ (x[problem.has_prior] - priors.given))
        errors = self._left_of(errors @ np.linalg.inv(priors.whitener))
        self._basis, singular, _ = np.linalg.svd(errors, False)
        self._squares = singular**2
        self.u = self.with_columns(np.zeros((len(residuals), 0)))[0]

    def with_columns(self, columns: Floats) -> tuple[float, float, Floats]:
        """U, Occam's term and the best sizes, for further parameters whose prior σ is 1.

        `columns` are the derivatives of the data's residuals by them.
        """
        both = np.column_stack([self._left_of(columns), self._residuals])
        along = self._basis.T @ both
        across = both - self._basis @ along
        outside = across.T @ across
        u = self._first_u
        for _ in range(_ITERATIONS):
            variance = u / self.problem.degrees_of_freedom
            products = outside + along.T * (variance / (self._squares + variance)) @ along
            # The prior's 1 is added along the axes. In the matrix, rounding could lose it.
            curvatures, axes = np.linalg.eigh(products[:-1, :-1] / variance)
            curvatures = 1.0 + np.fmax(curvatures, 0.0)
            sizes = -axes @ (products[:-1, -1] / variance @ axes / curvatures)
            u = max(float(products[-1, -1] + sizes @ products[:-1, -1]), self._least_u)
        return u, float(np.log(curvatures).sum()), sizes

    def _left_of(self, columns: Floats) -> Floats:
        return columns - self._free @ (self._free.T @ columns)
