"""Errors that all the signals of one solution share: in its totals, pH, intensity and baseline.

There are too many to refine, so only their typical sizes are found. Each acts on a solution's
spectrum in a known direction g. The sizes are those that give the residuals the scatter that they
do have along each g (the method of moments). Maximum likelihood would not do: some directions are
nearly alike, and it imitates any unnamed error by huge ones that cancel.

The expected size counts as one more solution, so it stands where the spectra cannot show an error,
and gives way where they can.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from solvers.arrays import LN10, Floats
from solvers.equilibrium.solutions import Solutions
from solvers.models.base import Evaluation
from solvers.models.signals import SignalModel

TOTAL, P_FREE, INTENSITY, BASELINE = "total.", "p_free.", "intensity", "baseline"
_ROUNDS = 100


@dataclass(frozen=True)
class SolutionErrors:
    names: tuple[str, ...]
    directions: Floats  # rows by signals by errors: the change in each weighted reading
    expected: Floats
    found: Floats  # a standard deviation, like `expected`; relative for totals and intensity
    noise: float  # the variance that is left to each weighted reading
    residuals: Floats  # weighted, and made up for what fitting took from them

    def sizes(self) -> dict[str, tuple[float, float]]:
        """Expected and found, for each error that acts on the readings at all."""
        acting = np.flatnonzero(self.directions.any(axis=(0, 1)))
        return {self.names[k]: (float(self.expected[k]), float(self.found[k])) for k in acting}


def solution_errors(
    model: SignalModel,
    solutions: Solutions,
    part: Evaluation,
    expected: Mapping[str, float],
    inflation: float,
) -> SolutionErrors:
    """`inflation` is the factor by which fitting has shrunk the squares of the residuals."""
    present = ~np.isnan(part.observed)
    weights = present / model.sigma[:, None]
    directions = np.zeros((*present.shape, len(expected)))
    for k, effect in enumerate(_effects(model, solutions, part, list(expected))):
        directions[:, :, k] = effect * weights
    residuals = np.nan_to_num(part.observed - part.calculated) * weights * np.sqrt(inflation)
    sizes = np.array(list(expected.values()))
    found, noise = _sizes(directions * sizes, residuals, int(present.sum()))
    return SolutionErrors(tuple(expected), directions, sizes, sizes * found, noise, residuals)


def _effects(
    model: SignalModel, solutions: Solutions, part: Evaluation, names: list[str]
) -> list[Floats]:
    assert part.linear
    response = model.response(solutions, part.linear)
    totals = model.mixture.totals(solutions.conditions.values)
    effects = {INTENSITY: part.calculated, BASELINE: np.ones_like(part.calculated)}
    for k, component in enumerate(solutions.chemistry.components):
        effects[TOTAL + component] = response.by_totals[:, :, k] * totals[:, k, None]
        effects[P_FREE + component] = LN10 * response.by_ln_free(k)
    return [effects[name] for name in names]


def _sizes(directions: Floats, residuals: Floats, count: int) -> tuple[Floats, float]:
    """Each error's size as a multiple of its direction, and the variance of the noise."""
    u, rows = float(np.sum(residuals**2)), len(residuals)
    gram = directions.transpose(0, 2, 1) @ directions
    overlaps, lengths = np.sum(gram**2, axis=0), np.einsum("rkk->k", gram)
    seen = np.sum(np.einsum("rsk,rs->rk", directions, residuals) ** 2, axis=0)
    least = _unexplained(directions, residuals, count)
    variances, noise = np.ones(len(lengths)), u / count
    for _ in range(_ROUNDS if u else 0):
        foreseen = np.fmax(overlaps @ variances + noise * lengths, 1e-300)
        showing = rows * variances * np.diag(overlaps) / foreseen  # so many solutions, in effect
        variances = (1.0 + showing * variances * seen / foreseen) / (1.0 + showing)
        noise = max(noise * u / (count * noise + variances @ lengths), least)
    return np.sqrt(variances), noise


def _unexplained(directions: Floats, residuals: Floats, count: int) -> float:
    """The variance that no such errors could account for. With few signals there is none."""
    basis = np.linalg.qr(directions).Q
    inside = np.einsum("rsk,rs->rk", basis, residuals)
    left = count - inside.size
    return float(np.sum(residuals**2) - np.sum(inside**2)) / left if left > 0 else 0.0
