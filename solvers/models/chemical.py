"""What the chemical kinds of data share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import Self

from solvers.arrays import Ints, Values
from solvers.equilibrium.chemistry import Chemistry
from solvers.equilibrium.mixture import Conditions, Mixture
from solvers.equilibrium.solutions import Solutions
from solvers.models.base import Evaluation, Model


class ChemicalModel(Model):
    """A model of solutions at equilibrium.

    It meets the species only when it is evaluated, so one model serves every trial of a search.
    """

    mixture: Mixture
    precision = 1e-14
    reads_heat = False  # if so, a new species needs a ΔH

    @property
    def n_solutions(self) -> int:
        """How many `conditions` gives. Those of the rows come first."""
        return len(self.observed)

    def parameters_in(self, chemistry: Chemistry) -> frozenset[str]:
        medium = self.mixture.medium
        phases = {chemistry.reactions.index(name) for name in (*medium.solids, *medium.in_excess)}
        of_phases = [name for name, (j, _, _) in chemistry.terms.items() if j in phases]
        return self.parameters.union(chemistry.parameters, of_phases)

    def conditions(self, values: Values) -> Conditions:
        return Conditions.of(self.mixture, values)

    @abstractmethod
    def evaluate(
        self, values: Values, by: Sequence[str] | None, solutions: Solutions
    ) -> Evaluation:
        """The residuals at `values`, with their derivatives if `by` names the parameters."""

    def take(self, rows: Ints) -> Self:
        taken = super().take(rows)
        taken.mixture = self.mixture.take(rows)
        return taken
