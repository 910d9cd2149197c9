"""The solutions of all of a problem's chemical models, solved as one batch from the last."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from solvers.arrays import Floats, Mask, Values
from solvers.equilibrium.chemistry import Chemistry
from solvers.equilibrium.mixture import Conditions
from solvers.equilibrium.solutions import Solutions, solve
from solvers.errors import Undefined
from solvers.models.chemical import ChemicalModel

_BATCH_CELLS = 200_000  # rows times species, in one speciation of several points

Solved = dict[int, Solutions]  # by the model's index


class Solver:
    def __init__(
        self, chemistry: Chemistry, models: Mapping[int, ChemicalModel], is_constant: Mask
    ) -> None:
        self.chemistry, self.models, self.is_constant = chemistry, models, is_constant
        self._n_rows = sum(model.n_solutions for model in models.values())
        self.most_points = max(_BATCH_CELLS // max(self._n_rows * len(chemistry.names), 1), 1)
        self._last: tuple[Floats, list[Solved]] | None = None

    def solve(self, points: Floats, values: Sequence[Values]) -> list[Solved]:
        """`values` are those of all the parameters at each point. Raises `Undefined`."""
        if not self.models:
            return [{} for _ in points]
        if self._last is None or not np.array_equal(self._last[0], points):
            with np.errstate(all="ignore"):
                solved = iter(self._speciate(values, self._nearest(points)))
            self._last = points.copy(), [{g: next(solved) for g in self.models} for _ in points]
        return self._last[1]

    def _nearest(self, points: Floats) -> list[Solutions]:
        """For each point, the solutions of the most similar one that was solved last."""
        if self._last is None:
            return []
        last, solved = self._last
        if len(last) == 1:
            return list(solved[0].values())
        apart = np.abs(points[:, None, self.is_constant] - last[:, self.is_constant])
        return [s for n in np.nansum(apart, axis=2).argmin(axis=1) for s in solved[n].values()]

    def _speciate(self, values: Sequence[Values], like: list[Solutions]) -> list[Solutions]:
        batch = [self._conditions(g, point) for point in values for g in self.models]
        try:
            return solve(self.chemistry, batch, like)
        except Undefined as error:
            places = [
                (row if row < len(model.observed) else None, g)
                for g, model in self.models.items()
                for row in range(model.n_solutions)
            ]
            raise Undefined(error.reason, *places[(error.row or 0) % self._n_rows]) from error

    def _conditions(self, g: int, values: Values) -> Conditions:
        try:
            return self.models[g].conditions(values)
        except Undefined as error:
            raise Undefined(error.reason, error.row, g) from error
