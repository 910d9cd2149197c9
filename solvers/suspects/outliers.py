"""Single bad readings, such as a misprint or a bubble gives.

They stay in the fit with a σ as wide as their error, so that models with and without them are
judged on the same data. A reading whose σ is k times wider is k times less probable where it lies.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Floats, Mask, Values, median
from solvers.outliers import outlying_cells
from solvers.problem import Problem
from solvers.suspects.base import Forecast, Suspect
from solvers.suspects.regression import Regression

_TIMES_USUAL = 7.0  # the median residual, which is 4.7 σ for normal noise
_TIMES_BESIDE = 3.0
_FEWEST_ROWS = 8


@dataclass(frozen=True)
class Outliers(Suspect):
    """Its terms are named "MODEL ROW", and each is the factor on that row's σ."""

    axes: Mapping[int, Floats]  # by model: what changes from row to row

    def rows(self, values: Values) -> Iterator[tuple[int, int, float]]:
        """The model, the row and the factor of each."""
        for term, factor in self.sizes(values).items():
            g, row = map(int, term.split())
            yield g, row, factor

    def cost(self, problem: Problem, values: Values) -> float:
        """Its odds are those of one in a data set, where it could have been in any row."""
        cost = 0.0
        for g, row, factor in self.rows(values):
            model = problem.models[g]
            readings = model.weight * np.count_nonzero(~np.isnan(model.observed[row]))
            cost += 2.0 * (readings * math.log(factor) - math.log(self.odds / len(model.sigma)))
        return float(cost)

    def applied(self, problem: Problem, values: Values) -> Problem:
        models = [*problem.models]
        for g, row, factor in self.rows(values):
            models[g] = copy.copy(models[g])
            models[g].sigma = models[g].sigma.copy()
            models[g].sigma[row] *= factor
        return problem.changed(models=models)

    def forecasts(self, here: Regression, slopes: Mapping[str, Floats]) -> Iterator[Forecast]:
        problem = here.problem
        parts = problem.evaluate(problem.start)
        start = {}
        for g, x in self.axes.items():
            part = parts[g]
            weighted = (part.observed - part.calculated) / problem.models[g].sigma[:, None]
            sizes = np.sqrt(np.nansum(weighted**2, axis=1))
            if not (usual := median(sizes)) > 0:
                continue
            is_gross = outlying_cells(part.observed, part.calculated, x).any(axis=1)
            for row in np.flatnonzero(is_gross | _stand_alone(sizes, part.calculated)):
                start[self.parameter(f"{g} {row}")] = max(float(sizes[row] / usual), 1.0)
        if start:
            widened = self.applied(problem, start)
            widened.forget(problem.near(problem.start))
            yield Forecast(Regression(widened).u, 0.0, start)


def _stand_alone(sizes: Floats, calculated: Floats) -> Mask:
    """The rows whose residuals are far larger than is usual, and than their neighbours'.

    Those where the curve is steep do not count, since any slight error gives a spike there.
    """
    if len(sizes) < _FEWEST_ROWS:
        return np.zeros(len(sizes), bool)
    beside = np.maximum(np.append(sizes[1:], np.inf), np.append(np.inf, sizes[:-1]))
    steps = np.abs(np.gradient(calculated, axis=0)).max(axis=1)
    is_large = sizes > np.maximum(_TIMES_USUAL * median(sizes), _TIMES_BESIDE * beside)
    return is_large & (steps < _TIMES_BESIDE * median(steps))
