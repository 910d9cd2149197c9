"""What the data say about the parameters at a point: σ_y²·(JᵀWJ)⁻¹ and its relatives."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solvers.arrays import LN10, Floats, Mask
from solvers.guess import guesses_for_zeros
from solvers.minimise.local import RANK_TOLERANCE, Linearisation
from solvers.models.base import LinearFit
from solvers.problem import Problem


@dataclass(frozen=True)
class Coefficients:
    """One model's linear coefficients, with standard deviations from the joint problem."""

    names: tuple[str, ...]
    values: Floats  # names by signals
    sigmas: Floats


@dataclass(frozen=True)
class Statistics:
    u: float
    n_observations: int
    n_parameters: int
    fisher: Floats  # JᵀWJ, with the linear coefficients eliminated
    covariance: Floats  # NaN in the row and column of a variable that can move without changing U
    undetermined: Mask
    coefficients: dict[int, Coefficients]  # by model

    @property
    def sigma_y(self) -> float:
        return float(np.sqrt(self.u / (self.n_observations - self.n_parameters)))

    @property
    def sigmas(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    @property
    def aic(self) -> float:
        return information(self.u, self.n_observations, 2.0 * self.n_parameters)

    @property
    def bic(self) -> float:
        n = self.n_observations
        return information(self.u, n, self.n_parameters * float(np.log(n)))


def information(u: float, n: int, penalty: float) -> float:
    """n·ln(U/n) + penalty."""
    return float(n * np.log(u / n) + penalty) if u > 0 else -np.inf


def correlation(covariance: Floats) -> Floats:
    sigmas = np.sqrt(np.diag(covariance))
    with np.errstate(all="ignore"):
        return np.clip(covariance / sigmas / sigmas[:, None], -1.0, 1.0)


def describe(problem: Problem, x: Floats, absolute: bool = False) -> Statistics:
    """The statistics at x. With `absolute` the given σ are believed; otherwise σ_y rescales them.

    A variable is undetermined if some combination with others leaves U unchanged, or if it is a
    constant whose σ(β) exceeds β itself.
    """
    parts = problem.evaluate(x, derivatives=True)
    here = Linearisation.of(x, *problem.assemble(parts))
    variance = 1.0 if absolute else here.u / problem.degrees_of_freedom

    _, singular, vt = np.linalg.svd(here.triangle / here.scale)
    kept = singular > RANK_TOLERANCE * singular.max(initial=0.0)
    unfixed = (vt[~kept] ** 2).sum(axis=0) > 1e-10
    with np.errstate(over="ignore", invalid="ignore"):
        root = np.sqrt(variance) * (vt[kept].T / singular[kept]) / here.scale[:, None]
        covariance = root @ root.T
        coefficients = {
            g: _coefficients(part.linear, variance, root[problem.columns(g)])
            for g, part in enumerate(parts)
            if part.linear is not None
        }
    unfixed |= ~np.isfinite(np.diag(covariance))
    covariance[unfixed] = covariance[:, unfixed] = np.nan
    vague = problem.is_constant & (np.diag(covariance) > LN10**-2)
    return Statistics(
        here.u,
        problem.n_observations,
        problem.n_parameters,
        here.triangle.T @ here.triangle,
        covariance,
        unfixed | vague,
        coefficients,
    )


def maxima_at_zero(problem: Problem, x: Floats, absolute: bool = False) -> dict[str, float]:
    """log(3σ(β)) for each constant with β = 0, from the slope of U at a trace of the species."""
    maxima = {}
    for p, guess in guesses_for_zeros(problem, x).items():
        trace = np.where(np.arange(len(x)) == p, guess - 4.0, x)
        if (sigma := describe(problem, trace, absolute).sigmas[p]) > 0:
            maxima[problem.names[p]] = float(trace[p] + np.log10(3.0 * LN10 * sigma))
    return maxima


def _coefficients(linear: LinearFit, variance: float, root: Floats) -> Coefficients:
    """Each coefficient's own scatter, plus what it inherits from the variables."""
    inherited = 0.0 if linear.slopes is None else ((linear.slopes @ root) ** 2).sum(axis=2)
    # One that is held at zero by its bound has no σ, which is not to say that it is exact.
    sigmas = np.where(
        linear.variances > 0, np.sqrt(variance * linear.variances + inherited), np.nan
    )
    return Coefficients(linear.names, linear.values, sigmas)


def chi_square_probability(u: float, degrees_of_freedom: int) -> float:
    """The chance of a U this large, if the model and the given σ are right."""
    from scipy.special import chdtrc

    return float(chdtrc(degrees_of_freedom, u))


def f_test(u_small: float, u_large: float, extra: int, freedom: int) -> tuple[float, float]:
    """F, and its probability, for a larger model with `extra` parameters and `freedom` left."""
    from scipy.special import fdtrc

    f = max(u_small - u_large, 0.0) / extra / (u_large / freedom) if u_large > 0 else np.inf
    return f, float(fdtrc(extra, freedom, f))
