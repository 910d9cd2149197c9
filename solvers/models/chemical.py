"""What the chemical kinds of data share."""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Hashable, Sequence
from typing import Self

import numpy as np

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

    @property
    def solved_mixture(self) -> Mixture:
        """That of all the `n_solutions`."""
        return self.mixture

    def with_solved_mixture(self, mixture: Mixture) -> Self:
        changed = copy.copy(self)
        changed.mixture = mixture
        changed.parameters = self.parameters | mixture.parameters
        return changed

    @property
    def layout(self) -> Hashable | None:
        """Equal for models that can be evaluated as one; None if the rows are not independent."""
        return None

    @property
    def roles(self) -> tuple[str, ...]:
        """The parameters, in an order that is the same for all models of one `layout`."""
        return self.mixture.roles

    def joined(self, others: Sequence[Self]) -> Self:
        """With the rows of others of its layout after its own, and still its own names."""
        whole = copy.copy(self)
        whole.mixture = self.mixture.joined([other.mixture for other in others])
        whole.observed = np.concatenate([model.observed for model in (self, *others)])
        whole.sigma = np.concatenate([model.sigma for model in (self, *others)])
        return whole

    def parameters_in(self, chemistry: Chemistry) -> frozenset[str]:
        medium = self.mixture.medium
        phases = {chemistry.reactions.index(name) for name in (*medium.solids, *medium.in_excess)}
        of_phases = [name for name, term in chemistry.terms.items() if term.reaction in phases]
        return self.parameters.union(chemistry.parameters, of_phases)

    def conditions(self, values: Values) -> Conditions:
        """The solutions that must be solved before it can be evaluated."""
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
