"""The linear model of the residuals at one point."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from solvers.arrays import RANK_TOLERANCE, Floats, Mask
from solvers.minimise.box import solve_in_box
from solvers.problem import Problem


@dataclass(frozen=True)
class Linearisation:
    """‖r + J·d‖², reduced by J = Q·R to ‖Qᵀr + R·d‖² and a constant."""

    x: Floats
    u: float
    residuals: Floats
    jacobian: Floats
    basis: Floats  # Q
    triangle: Floats  # R
    reducible: Floats  # Qᵀr
    norms: Floats  # of J's columns

    @classmethod
    def of(cls, x: Floats, residuals: Floats, jacobian: Floats) -> Linearisation:
        basis, triangle = np.linalg.qr(jacobian)
        norms = np.sqrt(np.einsum("ij,ij->j", triangle, triangle))
        u = float(residuals @ residuals)
        return cls(x, u, residuals, jacobian, basis, triangle, basis.T @ residuals, norms)

    @classmethod
    def at(cls, problem: Problem, x: Floats) -> Linearisation:
        return cls.of(x, *problem.linearise(x))

    @classmethod
    def for_steps(
        cls, problem: Problem, x: Floats, residuals: Floats, jacobian: Floats
    ) -> Linearisation:
        """With the curvature of U itself, which with priors is not the one that gives σ."""
        stiff = cls.of(x, residuals, problem.stiffened(residuals, jacobian))
        return replace(stiff, jacobian=jacobian)

    def without_rows(self) -> Linearisation:
        """All that steps and σ need, and small enough to keep many of."""
        none = np.empty((0, len(self.x)))
        return replace(self, residuals=np.empty(0), jacobian=none, basis=none)

    @property
    def scale(self) -> Floats:
        """The column lengths, made safe to divide by."""
        return np.where(self.norms > 0, self.norms, 1.0)

    def room(self, problem: Problem, constant_limit: float) -> tuple[Floats, Floats]:
        """How far each variable may move down and up, with a limit on a change in log β."""
        movable = np.isfinite(self.x)
        limit = np.where(movable, np.where(problem.is_constant, constant_limit, np.inf), 0.0)
        x = np.where(movable, self.x, 0.0)
        return (
            np.clip(problem.lower - x, -limit, 0.0),
            np.clip(problem.upper - x, 0.0, limit),
        )

    def gauss_newton(self, low: Floats, high: Floats) -> Floats:
        """The undamped step, within the given room."""
        s = self.scale
        return (
            solve_in_box(self.triangle / s, -self.reducible, low * s, high * s, RANK_TOLERANCE) / s
        )

    def predicted_fall(self, step: Floats) -> float:
        change = self.triangle @ step
        return float(-change @ (2.0 * self.reducible + change))

    def inside(self, problem: Problem) -> Mask:
        """The variables that are clear of their bounds."""
        return (problem.lower < self.x) & (self.x < problem.upper)

    def sigma_y(self, problem: Problem) -> float:
        return float(np.sqrt(self.u / max(problem.degrees_of_freedom, 1)))

    def reach(self, problem: Problem) -> Floats:
        """A large move in each variable: a unit of log β, or else the variable's own size.

        One that is all but zero has no size of its own, and takes the move that U would notice.
        """
        noticed = np.clip(self.sigma_y(problem) / self.scale, 1e-150, 1.0)
        return np.where(problem.is_constant, 1.0, np.maximum(np.abs(self.x), noticed))
