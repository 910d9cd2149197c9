"""A fitted problem's linear model, to which further columns can be added."""

from __future__ import annotations

import numpy as np

from solvers.arrays import RANK_TOLERANCE, Floats
from solvers.problem import Problem


class Regression:
    """The residuals at the problem's start, with all that its variables could do projected out."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        residuals, jacobian = problem.linearise(problem.start)
        lengths = np.linalg.norm(jacobian, axis=0)
        basis, singular, _ = np.linalg.svd(jacobian / np.where(lengths > 0, lengths, 1.0), False)
        self._basis = basis[:, singular > RANK_TOLERANCE]
        self._residuals = residuals - self._basis @ (self._basis.T @ residuals)
        self.u = max(float(self._residuals @ self._residuals), 1e-200)

    def with_columns(self, columns: Floats) -> tuple[float, float, Floats]:
        """U, Occam's term and the best sizes, for further parameters whose prior σ is 1.

        `columns` are the derivatives of the data's residuals by them.
        """
        overlaps = self._basis[: len(columns)].T @ columns
        fisher = columns.T @ columns - overlaps.T @ overlaps
        gradient = columns.T @ self._residuals[: len(columns)]
        weights, axes = np.linalg.eigh(fisher)
        weights = np.maximum(weights, 0.0)
        along = axes.T @ gradient
        u = self.u
        for _ in range(2):  # The priors are weighed by the noise, which the first pass finds.
            variance = u / self.problem.degrees_of_freedom
            sizes = -along / (weights + variance)
            u = max(self.u + float(sizes @ along), RANK_TOLERANCE * self.u)
        return u, float(np.log1p(weights / variance).sum()), axes @ sizes
