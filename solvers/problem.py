"""A least-squares problem, U(x) = Σ r², over any mixture of data sets."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solvers.arrays import Floats, Mask, Values
from solvers.equilibrium.chemistry import Chemistry
from solvers.equilibrium.mixture import Conditions
from solvers.equilibrium.solutions import Solutions, solve
from solvers.errors import Undefined
from solvers.models.base import DirectModel, Evaluation, Model
from solvers.models.chemical import ChemicalModel
from solvers.priors import Priors

_BATCH_CELLS = 200_000  # rows times species, in one speciation of several points


@dataclass(frozen=True)
class Variable:
    """A parameter that is refined."""

    name: str
    lower: float = -np.inf
    upper: float = np.inf
    largest: float = np.inf  # a size beyond which the value is physically impossible


def parameters_of(model: Model, chemistry: Chemistry) -> frozenset[str]:
    """Every parameter on which a model depends."""
    if not isinstance(model, ChemicalModel):
        return model.parameters
    medium = model.mixture.medium
    phases = {chemistry.reactions.index(name) for name in (*medium.solids, *medium.in_excess)}
    of_phases = [name for name, (j, _, _) in chemistry.terms.items() if j in phases]
    return model.parameters.union(chemistry.parameters, of_phases)


class Problem:
    """Models, the values of all their parameters, and the choice of which to vary.

    A point x holds the variables in order. A formation constant enters as log₁₀ β, where -inf is
    β = 0. The rows of all chemical models are speciated as one batch, from the last solution.
    The residuals are those of each model in turn, and then those of the variables' priors.
    """

    def __init__(
        self,
        chemistry: Chemistry,
        models: Sequence[Model],
        values: Values,
        variables: Sequence[Variable],
        priors: Priors | None = None,
    ) -> None:
        self.chemistry, self.models = chemistry, tuple(models)
        self.values, self.variables = dict(values), tuple(variables)
        self.names = tuple(variable.name for variable in variables)
        self.start = np.array([values[name] for name in self.names], dtype=float)
        self.lower = np.array([variable.lower for variable in variables], dtype=float)
        self.upper = np.array([variable.upper for variable in variables], dtype=float)
        self.is_constant = np.array([name in chemistry.logarithms for name in self.names], bool)
        self.priors = priors or Priors()
        self.restraints = self.priors.of(self.names)  # the priors of the variables
        self.has_prior = np.array([name in self.restraints.names for name in self.names], bool)
        self.evaluations = 0  # points at which U was computed, with or without derivatives

        self._chemical = {g: m for g, m in enumerate(models) if isinstance(m, ChemicalModel)}
        self._columns = [
            np.flatnonzero([name in read for name in self.names])
            for read in (parameters_of(model, chemistry) for model in models)
        ]
        self._n_rows = sum(len(model.observed) for model in self._chemical.values())
        self._last: tuple[Floats, list[dict[int, Solutions]]] | None = None
        self._linearised: tuple[Floats, list[Evaluation]] | None = None

    @cached_property
    def n_observations(self) -> int:
        return sum(model.n_observations for model in self.models)

    @cached_property
    def n_parameters(self) -> int:
        """The variables, and the linear coefficients that the models solve for themselves.

        A variable with a prior does not count, since it brings an observation of its own.
        """
        linear = sum(model.count_linear(self.chemistry) for model in self._chemical.values())
        return int(np.count_nonzero(~self.has_prior)) + linear

    @cached_property
    def degrees_of_freedom(self) -> float:
        """Observations less parameters, at the mean weight of an observation."""
        weight = sum(model.weight * model.n_observations for model in self.models)
        return (self.n_observations - self.n_parameters) * (weight / max(self.n_observations, 1))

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

    @cached_property
    def variation(self) -> float:
        """U, were every signal fitted by a constant."""
        return sum(model.variation for model in self.models)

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
        priors = self.restraints.of(variable.name for variable in own)
        if priors.names and not priors.absolute:
            # Their weight stays what it is in the whole problem at x.
            chi_square = float(np.sum(self.restraints.deviations(x[self.has_prior]) ** 2))
            freedom = self.degrees_of_freedom
            variance = max(self.u(x), 1e-300) * freedom / (freedom + chi_square) ** 2
            priors = replace(priors, covariance=priors.covariance / variance, absolute=True)
        return Problem(self.chemistry, [self.models[group]], self.at(x), own, priors)

    def changed(
        self,
        values: Values | None = None,
        models: Sequence[Model] | None = None,
        variables: Sequence[Variable] | None = None,
        priors: Priors | None = None,
    ) -> Problem:
        """A new problem, with no past, that differs only in what is given."""
        return Problem(
            self.chemistry,
            self.models if models is None else models,
            values or self.values,
            self.variables if variables is None else variables,
            priors or self.priors,
        )

    def holding(self, held: Mask, x: Floats) -> Problem:
        """The same U, with bounds that leave some variables no room to move from x."""
        narrowed = copy.copy(self)
        narrowed.forget()
        narrowed.lower, narrowed.upper = (
            np.where(held, x, self.lower),
            np.where(held, x, self.upper),
        )
        return narrowed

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
                residuals = map(self._residuals, points, self._evaluate(points))
                return np.nan_to_num([r @ r for r in residuals], nan=np.inf, posinf=np.inf)
        except Undefined:
            if len(points) == 1:
                return np.array([np.inf])
            return np.array([self.u(x) for x in points])

    def residuals(self, x: Floats) -> Floats:
        """The weighted residuals. Raises `Undefined`, as do the methods below."""
        return self._residuals(x, self.evaluate(x))

    def linearise(self, x: Floats) -> tuple[Floats, Floats]:
        """The weighted residuals, and their exact Jacobian."""
        return self._linear_model(x, self.evaluate(x, derivatives=True))

    def linearise_many(self, points: Floats) -> Iterator[tuple[Floats, Floats]]:
        return map(self._linear_model, points, self._evaluate(points, derivatives=True))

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
        """The residuals of the data alone, and their Jacobian."""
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

    def _residuals(self, x: Floats, parts: list[Evaluation]) -> Floats:
        residuals = np.concatenate([part.residuals for part in parts])
        if not self.restraints.names:
            return residuals
        weight = self.restraints.weight(float(residuals @ residuals), self.degrees_of_freedom)
        return np.concatenate([residuals, weight * self.restraints.deviations(x[self.has_prior])])

    def _linear_model(self, x: Floats, parts: list[Evaluation]) -> tuple[Floats, Floats]:
        residuals, jacobian = self.assemble(parts)
        if not (priors := self.restraints).names:
            return residuals, jacobian
        u, deviations = float(residuals @ residuals), priors.deviations(x[self.has_prior])
        if not np.isfinite(deviations).all():
            raise Undefined("a constant with a prior cannot have β = 0")
        slopes = np.zeros((len(deviations), len(x)))
        slopes[:, self.has_prior] = priors.whitener
        if u > 0 and not priors.absolute:  # The weight itself follows the variables.
            slopes += np.outer(deviations, residuals @ jacobian / u)
        weight = priors.weight(u, self.degrees_of_freedom)
        return np.concatenate([residuals, weight * deviations]), np.vstack(
            [jacobian, weight * slopes]
        )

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
        if model.weight == 1.0:
            return part
        root = np.sqrt(model.weight)
        jacobian = None if part.jacobian is None else root * part.jacobian
        return replace(part, residuals=root * part.residuals, jacobian=jacobian)

    def _solve(self, points: Floats, values: list[dict[str, float]]) -> list[dict[int, Solutions]]:
        if not self._chemical:
            return [{} for _ in points]
        if self._last is None or not np.array_equal(self._last[0], points):
            solved = iter(self._speciate(values, self._nearest(points)))
            self._last = points.copy(), [{g: next(solved) for g in self._chemical} for _ in points]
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

    def _speciate(self, values: list[dict[str, float]], like: list[Solutions]) -> list[Solutions]:
        batch = [self._conditions(g, point) for point in values for g in self._chemical]
        try:
            return solve(self.chemistry, batch, like)
        except Undefined as error:
            places = [(r, g) for g, m in self._chemical.items() for r in range(len(m.observed))]
            raise Undefined(error.reason, *places[(error.row or 0) % self._n_rows]) from error

    def _conditions(self, g: int, values: Values) -> Conditions:
        try:
            return self._chemical[g].conditions(values)
        except Undefined as error:
            raise Undefined(error.reason, error.row, g) from error
