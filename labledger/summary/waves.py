"""A misfit that shows without any σ: residuals that run in a wave along a series.

Noise changes from one row to the next, and a wave hardly does. With von Neumann's ratio, the smooth
part of the residuals' variance is

    s = 1 − Σ(rᵢ − rᵢ₋₁)² / (2·Σrᵢ²)

For n rows of noise alone, s has a mean of about 0 and a variance of (n − 2)/(n² − 1). The signals
of a row may share their errors, so they count as one.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from labledger.history.matrices import Matrix
from labledger.history.results import Observations

_MOSTLY = 0.5  # the least s of a wave
_BEYOND_CHANCE = 2.58  # σ of s; noise exceeds it once in a hundred times, over the two orders
_MOST_SIGNALS = 32  # that are taken from a spectrum, evenly


class Course(NamedTuple):
    """Of one data set, with each reading weighed by its σ."""

    spread: float  # the rms of the readings about each signal's mean, in their own unit
    is_wave: bool


def course(readings: Observations, calculated: Matrix) -> Course:
    """The rows are tried as listed, and in the model's order, since a table may have none."""
    step = math.ceil(len(readings.signals) / _MOST_SIGNALS) or 1
    observed = [row[::step] for row in readings.observed]
    model = [row[::step] for row in calculated]
    if (n := len(observed)) < 3:
        return Course(0.0, False)
    residuals = [
        [(y - f) / sigma for y, f in zip(row, fitted, strict=True)]
        for row, fitted, sigma in zip(observed, model, readings.sigma, strict=True)
    ]
    variances = [_variance(column, readings.sigma) for column in zip(*observed, strict=True)]
    liveliest = variances.index(max(variances))
    orders = (range(n), sorted(range(n), key=lambda row: model[row][liveliest]))
    smooth = max(_smooth_part([residuals[row] for row in order]) for order in orders)
    by_chance = _BEYOND_CHANCE * math.sqrt((n - 2) / (n * n - 1))
    return Course(math.sqrt(sum(variances) / len(variances)), smooth > max(_MOSTLY, by_chance))


def _variance(column: Iterable[float], sigmas: Sequence[float]) -> float:
    pairs = [(y, 1.0 / s / s) for y, s in zip(column, sigmas, strict=True) if y == y]
    total = sum(weight for _, weight in pairs) or 1.0
    mean = sum(y * weight for y, weight in pairs) / total
    return sum((y - mean) * (y - mean) * weight for y, weight in pairs) / total


def _smooth_part(residuals: list[list[float]]) -> float:
    squares = steps = 0.0
    for column in zip(*residuals, strict=True):
        present = [r for r in column if r == r]
        squares += sum(r * r for r in present)
        steps += sum((b - a) * (b - a) for a, b in pairwise(present))
    return 1.0 - steps / (2.0 * squares) if squares else 0.0
