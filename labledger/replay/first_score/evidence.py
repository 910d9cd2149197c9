"""The first score's evidence: the probability of the data, with all unknowns integrated out.

A residual is taken to be the sum of three things.

- Noise, of an unknown variance σ².
- The effect of the systematic errors that have priors. These follow Student's t, since now and
  then a laboratory has one far beyond the ordinary.
- A trend: whatever else is wrong, and runs smoothly along a series. Written as a sum of cosines, a
  series then has the variance σ²·(1 + t·sₖ) in its k-th wave, where sₖ falls steeply with k. The
  size t is unknown, and the likelier the smaller it is.

So a species that only takes up a smooth misfit explains a few numbers, and not every point. For
each t, the variables are integrated by Laplace's method (MacKay, Neural Computation 4, 415, 1992):

    −2·ln p = n·ln σ² + U/σ² + Σ ln(1 + t·sₖ) + χ² + ln det(1 + C·JᵀWJ/σ²)

Here W weighs each wave by 1/(1 + t·sₖ), C is the prior covariance, and χ² is −2·ln of the
priors. The last term is Occam's: a constant costs as much as the data have had to narrow it down.
A species' own signals cost in the same way, once for all wavelengths, since a solution counts once.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from solvers.arrays import Floats, Ints
from solvers.models.base import Evaluation
from solvers.problem import Problem

Series = Sequence[Sequence[Ints]]  # for each model, the rows of each run, in their order

EXACT = 1e6  # residuals within this many rounding errors are zero, and no evidence for anything
_TREND_SIZES = np.append(0.0, np.geomspace(1.0, 1e8, 17))  # the values of t that are summed over
_TREND_CHANCES = 1.0 / (1.0 + _TREND_SIZES)  # the prior probability of each, but for a factor
_WAVES = 6.0  # the half-waves in a series, beyond which a trend has little
_GROSS = 0.2  # the prior σ of the misfit, as a part of the readings' own variation
_TAILS = 4.0  # the degrees of freedom of each systematic error's Student's t
_ITERATIONS = 3
_WIDTH = 2.0  # the prior σ of a log β, which is about the range in which a species shows
_TRUST = 0.3  # in log β: how far the linear model is followed, from the fit to its best for each t


@dataclass(frozen=True)
class Likelihood:
    cost: float  # −2·ln p
    misfit: float  # the scatter about the model, as a multiple of the noise alone


def evidence(problem: Problem, x: Floats, series: Series) -> Likelihood:
    """The evidence for the problem's model, which has been fitted to x.

    In the shapes, t runs over the sizes of the trend, k over the waves and p over the variables.
    """
    parts = problem.evaluate(x, derivatives=True)
    by_wave, counts = _by_wave(problem, parts, series)
    inverse_spectrum = (1.0 + (np.arange(len(counts)) / _WAVES) ** 2) ** 2  # 1/sₖ
    inflation = 1.0 + _TREND_SIZES[:, None] / inverse_spectrum  # 1 + t·sₖ, (t, k)
    products = np.tensordot(1.0 / inflation, by_wave, 1)  # [J r]ᵀ·W·[J r], (t, p + 1, p + 1)

    # From here on, the variables are in units of their prior σ.
    prior_root, deviations = _prior(problem, x)
    fisher = prior_root.T @ products[:, :-1, :-1] @ prior_root
    gradient = products[:, :-1, -1] @ prior_root
    variance, chi_square = _best_fits(problem, fisher, gradient, products[:, -1, -1], deviations)

    occam = np.linalg.slogdet(np.eye(len(x)) + fisher / variance[:, None, None])[1]
    for runs in _signal_designs(problem, x, series):
        occam += _coefficients_cost(runs, inflation * variance[:, None])
    costs = (
        counts.sum() * np.log(variance)
        + problem.degrees_of_freedom  # U/σ², at the best σ²
        + np.log(inflation) @ counts
        + chi_square
        + occam
    )
    gross_misfit = products[0, -1, -1] / (_GROSS**2 * problem.variation or np.inf)
    costs += gross_misfit - 2.0 * np.log(_TREND_CHANCES)

    weights = np.exp(-0.5 * (costs - costs.min()))  # of each t
    noise = weights @ variance / weights.sum()
    misfit = float(np.sqrt(variance[0] / noise))
    return Likelihood(float(costs.min() - 2.0 * np.log(weights.sum())), misfit)


def _best_fits(
    problem: Problem, fisher: Floats, gradient: Floats, u_here: Floats, deviations: Floats
) -> tuple[Floats, Floats]:
    """σ² and the priors' χ², each (t,), at the best fit of the linear model for each t.

    Student's t is fitted by iteratively reweighted least squares.

    Args:
        fisher, gradient, u_here: JᵀWJ, (t, p, p); JᵀWr, (t, p); and rᵀWr, (t,).
        deviations: Of the variables from their given values, (p,).
    """
    least_u = max((EXACT * problem.rounding) ** 2, 1e-200)
    damping = (_WIDTH / _TRUST) ** 2  # the weight that holds a variable with no prior
    u = np.maximum(u_here, least_u)
    step = np.zeros_like(gradient)
    for _ in range(_ITERATIONS):  # σ², the step and the weight of each prior depend on each other.
        variance = u / problem.degrees_of_freedom
        of_priors = (_TAILS + 1.0) / (_TAILS + (step + deviations) ** 2)
        weights = np.where(problem.has_prior, of_priors, damping)
        matrix = fisher / variance[:, None, None] + weights[:, None, :] * np.eye(len(deviations))
        slope = gradient / variance[:, None] + weights * deviations
        step[:] = -np.linalg.solve(matrix, slope[:, :, None])[:, :, 0]
        change = np.einsum("tp,tp->t", step, 2.0 * gradient + np.einsum("tpq,tq->tp", fisher, step))
        u = np.maximum(u_here + change, least_u)
    squares = (step + deviations) ** 2
    student = (_TAILS + 1.0) * np.log1p(squares / _TAILS)
    chi_square = np.where(problem.has_prior, student, damping * squares).sum(axis=1)
    return u / problem.degrees_of_freedom, chi_square


def _signal_designs(problem: Problem, x: Floats, series: Series) -> Iterator[list[Floats]]:
    """For each group of data sets that fits spectra or shifts, the design matrix of each run."""
    solved = problem.solutions(x)
    for group in problem.groups:
        runs = []
        for g in group:
            design = problem.models[g].unit_design(solved[g]) if g in solved else None
            if design is not None:
                runs += [design[rows] for rows in series[g]]
        if runs:
            yield runs


def _by_wave(problem: Problem, parts: list[Evaluation], series: Series) -> tuple[Floats, Floats]:
    """For each wave, [J r]ᵀ·[J r], (k, p + 1, p + 1); and how many readings it stands for, (k,)."""
    n = len(problem.names)
    longest = max(len(rows) for runs in series for rows in runs)
    grams = np.zeros((longest, n + 1, n + 1))
    counts = np.zeros(longest)
    for g, (model, part) in enumerate(zip(problem.models, parts, strict=True)):
        assert part.jacobian is not None
        present = ~np.isnan(part.observed)
        columns = np.array([*problem.columns(g), n])
        table = np.zeros((*present.shape, len(columns)))
        table[present] = np.column_stack([part.jacobian, part.residuals])
        for rows in series[g]:
            waves = np.tensordot(_cosines(len(rows)), table[rows], 1)
            grams[: len(rows), columns[:, None], columns] += waves.transpose(0, 2, 1) @ waves
            counts[: len(rows)] += model.weight * present[rows].sum() / len(rows)
    return grams, counts


@cache
def _cosines(n: int) -> Floats:
    """Waves by rows, orthonormal."""
    waves = np.cos(np.pi / n * np.outer(np.arange(n), np.arange(n) + 0.5))
    return waves / np.linalg.norm(waves, axis=1, keepdims=True)


def _prior(problem: Problem, x: Floats) -> tuple[Floats, Floats]:
    """A root of C, and how far each variable stands from its prior, in that unit."""
    root = np.diag(np.where(problem.is_constant, _WIDTH, np.maximum(np.abs(x), 1.0)))
    deviations = np.zeros(len(x))
    known = problem.has_prior
    root[np.ix_(known, known)] = np.linalg.inv(problem.refined_priors.whitener)
    deviations[known] = problem.refined_priors.deviations(x[known])
    return root, deviations


def _coefficients_cost(runs: Sequence[Floats], variances: Floats) -> Floats:
    """Occam's term for spectra or shifts, from each run's design. `variances` are by t and wave."""
    fisher = np.eye(runs[0].shape[1])
    for design in runs:
        waves = _cosines(len(design)) @ design
        fisher = fisher + waves.T / variances[:, None, : len(design)] @ waves
    return np.linalg.slogdet(fisher)[1]
