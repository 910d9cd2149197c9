"""What the data say about the parameters at a point: σ_y²·(JᵀWJ)⁻¹ and its relatives."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.arrays import LN10, RANK_TOLERANCE, Floats, Mask
from solvers.jacobian import by_qr
from solvers.models.base import Evaluation, LinearFit
from solvers.problem import Problem


@dataclass(frozen=True)
class LinearEstimates:
    """One model's linear coefficients, with standard deviations from the joint problem."""

    names: tuple[str, ...]
    values: Floats  # names by signals
    sigmas: Floats
    roots: Floats | None = None  # names by signals by any: their products are the covariances

    def sigmas_of_differences(self, name: str) -> Floats | None:
        """Of each coefficient less that of this name; NaN where either has no finite σ."""
        if self.roots is None or name not in self.names:
            return None
        own = self.names.index(name)
        with np.errstate(over="ignore", invalid="ignore"):
            sigmas = np.linalg.norm(self.roots - self.roots[own], axis=2)
            return np.where(np.isfinite(self.sigmas + self.sigmas[own]), sigmas, np.nan)


@dataclass(frozen=True)
class Statistics:
    problem: Problem
    parts: list[Evaluation]  # with their derivatives
    u: float
    variance: float  # of a residual: σ_y², or 1 if the given σ are believed
    fisher: Floats  # JᵀWJ, with the linear coefficients eliminated and the priors included
    root: Floats  # times its transpose, the inverse of that, as far as there is one
    unfixed: Mask  # variables that can move without changing U
    widened: Floats | None = None  # a root of the covariance, where the errors are not just noise

    @property
    def sigma_y(self) -> float:
        return float(np.sqrt(self.u / self.problem.degrees_of_freedom))

    @property
    def prior_weight(self) -> float:
        """The factor on the priors' rows of the Jacobian."""
        return _prior_weight(self.problem, self.variance)

    @cached_property
    def covariance(self) -> Floats:
        """NaN in the row and column of a variable that is not fixed."""
        with np.errstate(over="ignore", invalid="ignore"):
            covariance = self._spread @ self._spread.T
        unfixed = self.unfixed | ~np.isfinite(np.diag(covariance))
        covariance[unfixed] = covariance[:, unfixed] = np.nan
        return covariance

    @property
    def sigmas(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    @property
    def undetermined(self) -> Mask:
        """Variables that are not fixed, and constants whose σ(β) exceeds β itself."""
        return np.isnan(self.sigmas) | (self.problem.is_constant & (self.sigmas > 1.0 / LN10))

    @property
    def coefficients(self) -> dict[int, LinearEstimates]:
        """By model."""
        with np.errstate(over="ignore", invalid="ignore"):
            return {
                g: _coefficients(part.linear, self.variance, self._spread[self.problem.columns(g)])
                for g, part in enumerate(self.parts)
                if part.linear is not None
            }

    @property
    def aic(self) -> float:
        return information(self.u, self.problem.n_observations, 2.0 * self.problem.n_parameters)

    @property
    def bic(self) -> float:
        n = self.problem.n_observations
        return information(self.u, n, self.problem.n_parameters * float(np.log(n)))

    @property
    def _spread(self) -> Floats:
        return np.sqrt(self.variance) * self.root if self.widened is None else self.widened


def information(u: float, n: int, penalty: float) -> float:
    """n·ln(U/n) + penalty."""
    return float(n * np.log(u / n) + penalty) if u > 0 else -np.inf


def correlation(covariance: Floats) -> Floats:
    sigmas = np.sqrt(np.diag(covariance))
    with np.errstate(all="ignore"):
        return np.clip(covariance / sigmas / sigmas[:, None], -1.0, 1.0)


def propagated(covariance: Floats, slopes: Floats) -> Floats:
    """That of quantities with these derivatives. NaN marks those that depend on one not fixed."""
    found = slopes @ np.nan_to_num(covariance) @ slopes.T
    unfixed = slopes[:, np.isnan(np.diag(covariance))].any(axis=1)
    found[unfixed] = found[:, unfixed] = np.nan
    return found


def describe(problem: Problem, x: Floats, absolute: bool = False) -> Statistics:
    """The statistics at x. With `absolute` the given σ are believed, and not rescaled by σ_y."""
    parts = problem.evaluate(x, derivatives=True)
    residuals = problem.residuals(x)
    u = float(residuals @ residuals)
    variance = 1.0 if absolute else u / problem.degrees_of_freedom
    priors = np.zeros((len(problem.refined_priors.names), len(x)))
    priors[:, problem.has_prior] = (
        _prior_weight(problem, variance) * problem.refined_priors.whitener
    )
    jacobian = np.vstack([problem.assemble(parts)[1], priors])
    triangle, _ = by_qr(jacobian, residuals)
    lengths = np.linalg.norm(triangle, axis=0)
    scale = np.where(lengths > 0, lengths, 1.0)
    fisher = jacobian.T @ jacobian  # exactly 0 between the parameters of different data sets

    _, singular, vt = np.linalg.svd(triangle / scale)
    kept = singular > RANK_TOLERANCE * singular.max(initial=0.0)
    with np.errstate(over="ignore", invalid="ignore"):
        root = (vt[kept].T / singular[kept]) / scale[:, None]
    unfixed = (vt[~kept] ** 2).sum(axis=0) > 1e-10
    return Statistics(problem, parts, u, variance, fisher, root, unfixed)


def _prior_weight(problem: Problem, variance: float) -> float:
    return problem.priors.scatter or float(np.sqrt(variance))


def _coefficients(linear: LinearFit, variance: float, root: Floats) -> LinearEstimates:
    """Each coefficient's own scatter, plus what it inherits from the variables."""
    moves = np.zeros((*linear.values.shape, 0)) if linear.slopes is None else linear.slopes @ root
    inherited = (moves**2).sum(axis=2)
    # One that is held at zero by its bound has no σ, which is not to say that it is exact.
    sigmas = np.where(
        linear.variances > 0, np.sqrt(variance * linear.variances + inherited), np.nan
    )
    roots = None if linear.roots is None else np.dstack([np.sqrt(variance) * linear.roots, moves])
    if linear.sums is None:
        return LinearEstimates(linear.names, linear.values, sigmas, roots)
    sums = _coefficients(linear.sums, variance, root)
    values = np.vstack([linear.values, sums.values])
    roots = None if roots is None or sums.roots is None else np.vstack([roots, sums.roots])
    sigmas = np.vstack([sigmas, sums.sigmas])
    return LinearEstimates(linear.names + sums.names, values, sigmas, roots)


def f_test(u_small: float, u_large: float, extra: int, freedom: int) -> tuple[float, float]:
    """F, and its probability, for a larger model with `extra` parameters and `freedom` left."""
    from scipy.special import fdtrc

    f = max(u_small - u_large, 0.0) / extra / (u_large / freedom) if u_large > 0 else np.inf
    return f, float(fdtrc(extra, freedom, f))
