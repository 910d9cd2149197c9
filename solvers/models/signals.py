"""Signals that are linear in unknown coefficients: absorbances, and shifts in fast exchange."""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from solvers.arrays import Floats, Ints, Values
from solvers.equilibrium.chemistry import Chemistry
from solvers.equilibrium.mixture import Mixture
from solvers.equilibrium.solutions import Response, Solutions
from solvers.models.base import Evaluation, LinearFit
from solvers.models.chemical import ChemicalModel
from solvers.models.projection import evaluate_together


@dataclass(frozen=True)
class Responses:
    """The species whose coefficients are not fitted, and how those of the rest are."""

    silent: frozenset[str]  # those that give no signal
    known: Mapping[str, Floats]  # by species, one coefficient for each signal
    non_negative: bool
    baseline: str | None = None  # a parameter that is added to every reading
    # For each of these species, the weight of each other's signal in its own.
    same: Mapping[str, Mapping[str, float]] = field(default_factory=dict)


class SignalModel(ChemicalModel):
    """signals = D·ε + baseline, where the design matrix D comes from the speciation.

    `observed` is rows by signals, and `sigma` one a row. `columns` are indices of species.
    """

    shared_signals: str | None = None  # models with the same name here share their coefficients
    signal_indices: Ints  # each signal's place among those of all such models

    def __init__(
        self,
        mixture: Mixture,
        responses: Responses,
        observed: Floats,
        sigma: Floats,
    ) -> None:
        self.mixture = mixture
        self.responses = responses
        self.observed = observed
        self.sigma = sigma
        self.signal_indices = np.arange(observed.shape[1])
        self.parameters = mixture.parameters.union(filter(None, [responses.baseline]))

    @property
    def baseline(self) -> str | None:
        return self.responses.baseline

    @property
    def non_negative(self) -> bool:
        return self.responses.non_negative

    @abstractmethod
    def unit_signals(self, solutions: Solutions, columns: list[int]) -> Floats:
        """What these species give with coefficients of 1: rows by columns."""

    @abstractmethod
    def unit_signal_slopes(self, solutions: Solutions, columns: list[int]) -> Floats:
        """The derivatives of that by ln c: rows by columns by species."""

    def mute_components(self, chemistry: Chemistry) -> list[str]:
        """Those whose free form is taken to give no signal."""
        heard = {*self.fitted(chemistry), *self.known(chemistry)[0]}
        mute = (name for k, name in enumerate(chemistry.components) if k not in heard)
        return [name for name in mute if name not in self.responses.same]

    def with_signal_from(self, component: str, chemistry: Chemistry) -> Self:
        """With a fitted signal in proportion to the free concentration of a mute component."""
        changed = copy.copy(self)
        changed.responses = replace(self.responses, silent=self.responses.silent - {component})
        return changed

    def design(self, solutions: Solutions, columns: list[int]) -> Floats:
        """D, in which a column includes its part in the species whose signals follow it."""
        return self._with_same_signal(self.unit_signals, solutions, columns)

    def design_slopes(self, solutions: Solutions, columns: list[int]) -> Floats:
        return self._with_same_signal(self.unit_signal_slopes, solutions, columns)

    def fitted(self, chemistry: Chemistry) -> list[int]:
        """The species whose coefficients are solved for."""
        held = self.responses.silent.union(self.responses.known, self._same_signal(chemistry))
        aqueous = np.flatnonzero(~chemistry.is_organic).tolist()
        return [j for j in aqueous if chemistry.names[j] not in held]

    def known(self, chemistry: Chemistry) -> tuple[list[int], Floats]:
        """The species whose coefficients are given, and those as signals by species."""
        given = self.responses.known
        known = [j for j, name in enumerate(chemistry.names) if name in given]
        held = np.array([given[chemistry.names[j]] for j in known])
        return known, held.reshape(-1, self.observed.shape[1]).T

    def sums(self, chemistry: Chemistry) -> dict[str, list[float]]:
        """For each species whose signal is a sum, the weights of the fitted and then the known.

        One that simply has another's signal is not among them.
        """
        if not self.responses.same:
            return {}
        others = [chemistry.names[j] for j in self.fitted(chemistry) + self.known(chemistry)[0]]
        return {
            name: [weights.get(other, 0.0) for other in others]
            for name, weights in self._same_signal(chemistry).items()
            if list(weights.values()) != [1.0]
        }

    def unit_design(self, solutions: Solutions) -> Floats:
        """Where a species is most abundant, its signal is about the range of the readings."""
        design = self.design(solutions, self.fitted(solutions.chemistry))
        ranges = np.nanmax(self.observed, axis=0) - np.nanmin(self.observed, axis=0)
        peaks = np.maximum(np.abs(design).max(axis=0, initial=0.0), 1e-300)
        return design / peaks * np.sqrt(np.mean(ranges**2)) / self.sigma[:, None]

    def evaluate(
        self, values: Values, by: Sequence[str] | None, solutions: Solutions
    ) -> Evaluation:
        return evaluate_together([self], values, by, [solutions])[0]

    def response(self, solutions: Solutions, linear: LinearFit) -> Response:
        """How every signal follows the conditions of its solution, with the coefficients held."""
        known, held = self.known(solutions.chemistry)
        slopes = self.design_slopes(solutions, self.fitted(solutions.chemistry) + known)
        return solutions.response(np.hstack([linear.values.T, held]) @ slopes)

    def _same_signal(self, chemistry: Chemistry) -> dict[str, Mapping[str, float]]:
        """A species has a signal of its own while any that it follows is out of the model."""
        present = set(chemistry.names)
        same = self.responses.same
        return {name: others for name, others in same.items() if present >= {name, *others}}

    def _with_same_signal(
        self, of: Callable[[Solutions, list[int]], Floats], solutions: Solutions, columns: list[int]
    ) -> Floats:
        found = of(solutions, columns)
        names = solutions.chemistry.names
        for species, weights in self._same_signal(solutions.chemistry).items():
            own = of(solutions, [names.index(species)])[:, 0]
            for other, weight in weights.items():
                if names.index(other) in columns:
                    found[:, columns.index(names.index(other))] += weight * own
        return found


class AbsorbanceModel(SignalModel):
    """A = path·Σ ε·c, with the path in cm and ε in L/(mol·cm)."""

    def __init__(
        self, mixture: Mixture, responses: Responses, observed: Floats, sigma: Floats, path: float
    ) -> None:
        super().__init__(mixture, responses, observed, sigma)
        self.path = path

    def unit_signals(self, solutions: Solutions, columns: list[int]) -> Floats:
        return self.path * solutions.c[:, columns]

    def unit_signal_slopes(self, solutions: Solutions, columns: list[int]) -> Floats:
        selector = np.equal.outer(columns, np.arange(solutions.c.shape[1]))
        return self.unit_signals(solutions, columns)[:, :, None] * selector


class ShiftModel(SignalModel):
    """δ = Σ δⱼ·fⱼ, where fⱼ is the fraction of the observed component that species j holds."""

    # Other components, which move the shifts in proportion to their free concentrations.
    medium: tuple[int, ...] = ()

    def __init__(
        self, mixture: Mixture, responses: Responses, observed: Floats, sigma: Floats, nucleus: int
    ) -> None:
        super().__init__(mixture, responses, observed, sigma)
        self.nucleus = nucleus

    def fitted(self, chemistry: Chemistry) -> list[int]:
        has_nucleus = chemistry.stoichiometry[:, self.nucleus]
        return [j for j in super().fitted(chemistry) if has_nucleus[j] or j in self.medium]

    def with_signal_from(self, component: str, chemistry: Chemistry) -> Self:
        changed = super().with_signal_from(component, chemistry)
        if (k := chemistry.components.index(component)) != self.nucleus:
            changed.medium = (*self.medium, k)
        return changed

    def unit_signals(self, solutions: Solutions, columns: list[int]) -> Floats:
        signals = self._fractions(solutions)
        for k in self.medium:
            signals[:, k] = solutions.c[:, k]
        return signals[:, columns]

    def unit_signal_slopes(self, solutions: Solutions, columns: list[int]) -> Floats:
        fractions = self._fractions(solutions)
        selector = np.equal.outer(columns, np.arange(fractions.shape[1]))
        slopes = fractions[:, columns, None] * (selector - fractions[:, None, :])
        for k in set(self.medium).intersection(columns):
            slopes[:, columns.index(k), k] = solutions.c[:, k]
        return slopes

    def _fractions(self, solutions: Solutions) -> Floats:
        held = solutions.c * solutions.chemistry.in_water(self.nucleus)
        return held / held.sum(axis=1, keepdims=True)
