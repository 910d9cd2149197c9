"""What the chemical kinds of data share: a set of species, and the chain rule through it."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from solvers.arrays import LN10, Floats, Ints
from solvers.equilibrium.speciation import Speciation
from solvers.models.base import Evaluation, Model, Values
from solvers.models.mixture import Mixture

LOG_BETA = "log_beta."


@dataclass(frozen=True)
class Chemistry:
    """The components, and the formula of each species made from them."""

    components: tuple[str, ...]
    formulas: Mapping[str, Mapping[str, int]]

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Components, then species: the order of a speciation's columns."""
        return (*self.components, *self.formulas)

    @cached_property
    def stoichiometry(self) -> Floats:
        rows = [[formula.get(k, 0) for k in self.components] for formula in self.formulas.values()]
        n = len(self.components)
        return np.vstack([np.eye(n), np.array(rows, dtype=float).reshape(len(rows), n)])

    @cached_property
    def constants(self) -> dict[str, int]:
        """The parameter name of each species' constant, and the species' column."""
        return {LOG_BETA + name: j for j, name in enumerate(self.formulas, len(self.components))}

    def ln_beta(self, values: Values) -> Floats:
        return LN10 * np.array([0.0] * len(self.components) + [values[n] for n in self.constants])


@dataclass(frozen=True)
class Solutions:
    """One data set's rows of a speciation that was solved for several."""

    chemistry: Chemistry
    speciation: Speciation
    rows: slice

    @property
    def ln_c(self) -> Floats:
        return self.speciation.ln_c[self.rows]

    @property
    def c(self) -> Floats:
        return self.speciation.c[self.rows]

    def sensitivity(self, by_ln_c: Floats) -> tuple[Floats, Floats]:
        return self.speciation.sensitivity(by_ln_c, self.rows)


class ChemicalModel(Model):
    """A model of solutions at equilibrium.

    It meets the species only when it is evaluated, so one model serves every trial of a search.
    """

    mixture: Mixture
    precision = 1e-14

    def conditions(self, values: Values) -> tuple[Floats, Floats]:
        """The totals and the given ln(free) for which to solve."""
        return self.mixture.totals(values), self.mixture.ln_given

    def count_linear(self, chemistry: Chemistry) -> int:
        """How many coefficients the model solves for itself."""
        return 0

    @abstractmethod
    def evaluate(
        self, values: Values, by: Sequence[str] | None, solutions: Solutions
    ) -> Evaluation:
        """The residuals at `values`, with their derivatives if `by` names the parameters."""

    def take(self, rows: Ints) -> Self:
        taken = super().take(rows)
        taken.mixture = self.mixture.take(rows)
        return taken

    def _chain(
        self, by_ln_c: Floats, values: Values, by: Sequence[str], solutions: Solutions
    ) -> Floats:
        """Derivatives by the parameters, rows by quantities by parameters, from those by ln c."""
        by_ln_beta, by_totals = solutions.sensitivity(by_ln_c)
        constants = solutions.chemistry.constants
        slopes = LN10 * by_ln_beta[:, :, [constants.get(name, 0) for name in by]]
        for p, name in enumerate(by):
            if name not in constants and name not in self.mixture.parameters:
                slopes[:, :, p] = 0.0
            elif name not in constants:
                slopes[:, :, p] = np.einsum(
                    "rqk,rk->rq", by_totals, self.mixture.slope(values, name)
                )
        return slopes
