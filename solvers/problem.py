"""A least-squares problem, U(x) = Σ r², over any mixture of data sets."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.arrays import Floats
from solvers.equilibrium.speciation import Speciation, speciate
from solvers.errors import Undefined
from solvers.models.base import DirectModel, Evaluation, Model, Values
from solvers.models.chemical import ChemicalModel, Chemistry, Solutions

_BATCH_CELLS = 200_000  # rows times species, in one speciation of several points


@dataclass(frozen=True)
class Variable:
    """A parameter that is refined."""

    name: str
    lower: float = -np.inf
    upper: float = np.inf


class Problem:
    """Models, the values of all their parameters, and the choice of which to vary.

    A point x holds the variables in order. A formation constant enters as log₁₀ β, where -inf is
    β = 0. The rows of all chemical models are speciated as one batch, from the last solution.
    """

    def __init__(
        self,
        chemistry: Chemistry,
        models: Sequence[Model],
        values: Values,
        variables: Sequence[Variable],
    ) -> None:
        self.chemistry, self.models = chemistry, tuple(models)
        self.values, self.variables = dict(values), tuple(variables)
        self.names = tuple(variable.name for variable in variables)
        self.start = np.array([values[name] for name in self.names], dtype=float)
        self.lower = np.array([variable.lower for variable in variables], dtype=float)
        self.upper = np.array([variable.upper for variable in variables], dtype=float)
        self.is_constant = np.array([name in chemistry.constants for name in self.names], bool)
        self.evaluations = 0  # points at which U was computed, with or without derivatives

        self._chemical = {g: m for g, m in enumerate(models) if isinstance(m, ChemicalModel)}
        self._columns = [
            np.flatnonzero(
                np.array([name in model.parameters for name in self.names], bool)
                | (self.is_constant & (g in self._chemical))
            )
            for g, model in enumerate(models)
        ]
        self._n_rows = sum(len(model.observed) for model in self._chemical.values())
        self._last: tuple[bytes, Speciation] | None = None
        self._linearised: tuple[Floats, list[Evaluation]] | None = None

    @cached_property
    def n_observations(self) -> int:
        return sum(model.n_observations for model in self.models)

    @cached_property
    def n_parameters(self) -> int:
        """The variables, and the linear coefficients that the models solve for themselves."""
        linear = sum(model.count_linear(self.chemistry) for model in self._chemical.values())
        return len(self.names) + linear

    @property
    def degrees_of_freedom(self) -> int:
        return self.n_observations - self.n_parameters

    @cached_property
    def groups(self) -> list[int | None]:
        """For each variable, the one chemical model that it belongs to, or None if it is common."""
        users = [
            [g for g, columns in enumerate(self._columns) if p in columns]
            for p in range(len(self.names))
        ]
        return [
            found[0] if len(found) == 1 and found[0] in self._chemical and not constant else None
            for found, constant in zip(users, self.is_constant, strict=True)
        ]

    @cached_property
    def rounding(self) -> float:
        """The length of the error that rounding leaves in the residual vector."""
        return float(np.linalg.norm([model.rounding for model in self.models]))

    def resolution(self, u: float) -> float:
        """The smallest change in U that is more than rounding error, near U = u."""
        typical = self.rounding / np.sqrt(self.n_observations)
        return float(2.0 * np.sqrt(u) * typical + self.rounding**2 + 4e-16 * u)

    def at(self, x: Floats) -> dict[str, float]:
        """The values of all parameters at a point."""
        return self.values | dict(zip(self.names, x.tolist(), strict=True))

    def only(self, group: int, x: Floats) -> Problem:
        """One model and its own variables, with everything else held at x."""
        own = [v for v, g in zip(self.variables, self.groups, strict=True) if g == group]
        return Problem(self.chemistry, [self.models[group]], self.at(x), own)

    def forget(self) -> None:
        """Start the next speciation afresh, so that its last digits owe nothing to the past."""
        self._last = self._linearised = None

    def u(self, x: Floats) -> float:
        """U, or infinity where the model is undefined."""
        return float(self.u_many(x[None])[0])

    def u_many(self, points: Floats) -> Floats:
        """U at several points, speciated together. It is infinite where the model is undefined."""
        try:
            with np.errstate(over="ignore"):
                return np.array(
                    [sum(e.residuals @ e.residuals for e in p) for p in self._evaluate(points)]
                )
        except Undefined:
            if len(points) == 1:
                return np.array([np.inf])
            return np.array([self.u(x) for x in points])

    def residuals(self, x: Floats) -> Floats:
        """The weighted residuals. Raises `Undefined`, as do the methods below."""
        return np.concatenate([part.residuals for part in self.evaluate(x)])

    def linearise(self, x: Floats) -> tuple[Floats, Floats]:
        """The weighted residuals, and their exact Jacobian."""
        return self.assemble(self.evaluate(x, derivatives=True))

    def linearise_many(self, points: Floats) -> Iterator[tuple[Floats, Floats]]:
        return map(self.assemble, self._evaluate(points, derivatives=True))

    def evaluate(self, x: Floats, derivatives: bool = False) -> list[Evaluation]:
        """Each model beside its data. A model's derivatives are by its `columns` alone."""
        if self._linearised and np.array_equal(x, self._linearised[0]):
            return self._linearised[1]
        parts = next(self._evaluate(x[None], derivatives))
        if derivatives:
            self._linearised = x.copy(), parts
        return parts

    def columns(self, group: int) -> list[int]:
        """The variables that a model depends on."""
        return self._columns[group].tolist()

    def assemble(self, parts: list[Evaluation]) -> tuple[Floats, Floats]:
        residuals = np.concatenate([part.residuals for part in parts])
        jacobian = np.zeros((len(residuals), len(self.names)))
        first = 0
        for part, columns in zip(parts, self._columns, strict=True):
            jacobian[first : first + len(part.residuals), columns] = part.jacobian
            first += len(part.residuals)
        return residuals, jacobian

    def solutions(self, x: Floats) -> dict[int, Solutions]:
        """The speciation of each chemical model's rows, by the model's index."""
        with np.errstate(all="ignore"):
            return self._solve(x[None], [self.at(x)])[0]

    def _evaluate(self, points: Floats, derivatives: bool = False) -> Iterator[list[Evaluation]]:
        size = max(_BATCH_CELLS // max(self._n_rows * len(self.chemistry.names), 1), 1)
        for first in range(0, len(points), size):
            batch = points[first : first + size]
            values = [self.at(x) for x in batch]
            self.evaluations += len(batch)
            with np.errstate(all="ignore"):
                solved = self._solve(batch, values)
            for x, point, solutions in zip(batch, values, solved, strict=True):
                yield [
                    self._unchanged(g, x) or self._evaluate_model(g, point, solutions, derivatives)
                    for g in range(len(self.models))
                ]

    def _unchanged(self, g: int, x: Floats) -> Evaluation | None:
        """A model's part of the last linearisation, if only other models' variables have moved."""
        if self._linearised and len(self.models) > 1:
            last, parts = self._linearised
            if np.array_equal(x[self._columns[g]], last[self._columns[g]]):
                return parts[g]
        return None

    def _evaluate_model(
        self, g: int, values: Values, solutions: dict[int, Solutions], derivatives: bool
    ) -> Evaluation:
        model = self.models[g]
        by = [self.names[p] for p in self._columns[g]] if derivatives else None
        try:
            with np.errstate(all="ignore"):
                if isinstance(model, DirectModel):
                    part = model.evaluate(values, by)
                else:
                    part = self._chemical[g].evaluate(values, by, solutions[g])
        except Undefined as error:
            raise Undefined(error.reason, error.row, g) from error
        for what, array in (("value", part.residuals), ("derivative", part.jacobian)):
            if array is not None and not (np.abs(array) < 1e150).all():
                bad = ~(np.abs(array) < 1e150).reshape(len(array), -1).all(axis=1)
                row = int(np.nonzero(~np.isnan(part.observed))[0][bad.argmax()])
                raise Undefined(f"the model's {what} is not a finite number", row, g)
        return part

    def _solve(self, points: Floats, values: list[dict[str, float]]) -> list[dict[int, Solutions]]:
        if not self._chemical:
            return [{} for _ in points]
        key = points.tobytes()
        if self._last is None or self._last[0] != key:
            self._last = key, self._speciate(values)
        solved: list[dict[int, Solutions]] = [{} for _ in points]
        first = 0
        for solutions in solved:
            for g, model in self._chemical.items():
                rows = slice(first, first := first + len(model.observed))
                solutions[g] = Solutions(self.chemistry, self._last[1], rows)
        return solved

    def _speciate(self, values: list[dict[str, float]]) -> Speciation:
        conditions = [self._conditions(g, point) for point in values for g in self._chemical]
        totals, ln_given = (np.concatenate(part) for part in zip(*conditions, strict=True))
        ln_beta = np.repeat([self.chemistry.ln_beta(point) for point in values], self._n_rows, 0)
        start = self._last and np.tile(self._last[1].ln_free[: self._n_rows], (len(values), 1))
        try:
            return speciate(self.chemistry.stoichiometry, ln_beta, totals, ln_given, start)
        except Undefined as error:
            places = [(r, g) for g, m in self._chemical.items() for r in range(len(m.observed))]
            raise Undefined(error.reason, *places[(error.row or 0) % self._n_rows]) from error

    def _conditions(self, g: int, values: Values) -> tuple[Floats, Floats]:
        try:
            return self._chemical[g].conditions(values)
        except Undefined as error:
            raise Undefined(error.reason, error.row, g) from error
