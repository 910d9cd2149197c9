"""Signals that are linear in unknown coefficients: absorbances, and shifts in fast exchange.

For each signal y = D·ε, where D comes from the speciation. The constants are the upper level, and
ε is solved exactly for every trial of them (variable projection). The Jacobian is the joint
problem's with the columns of ε projected out. So the gradient is exact, a step is the joint
Gauss-Newton step, and (JᵀJ)⁻¹ is the constants' block of the joint covariance.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Floats, Values
from solvers.equilibrium.chemistry import Chemistry
from solvers.equilibrium.mixture import Mixture
from solvers.equilibrium.solutions import Response, Solutions
from solvers.errors import Undefined
from solvers.models.base import Evaluation, LinearFit
from solvers.models.chemical import ChemicalModel
from solvers.models.linear import project


@dataclass(frozen=True)
class Responses:
    """Who gives a signal. Any species that is neither silent nor known is fitted."""

    silent: frozenset[str]
    known: Mapping[str, Floats]  # one coefficient for each signal
    non_negative: bool
    baseline: str | None = None  # a parameter that is added to every reading


class SignalModel(ChemicalModel):
    def __init__(
        self,
        mixture: Mixture,
        responses: Responses,
        observed: Floats,
        sigma: Floats,
    ) -> None:
        self.mixture, self.responses = mixture, responses
        self.observed, self.sigma = observed, sigma
        self.parameters = mixture.parameters.union(filter(None, [responses.baseline]))

    @abstractmethod
    def design(self, solutions: Solutions, columns: list[int]) -> Floats:
        """D for these species: rows by columns."""

    @abstractmethod
    def design_slopes(self, solutions: Solutions, columns: list[int]) -> Floats:
        """The derivatives of D by ln c: rows by columns by species."""

    def fitted(self, chemistry: Chemistry) -> list[int]:
        """The species whose coefficients are solved for."""
        held = self.responses.silent.union(self.responses.known)
        return [j for j, name in enumerate(chemistry.names) if name not in held]

    def count_linear(self, chemistry: Chemistry) -> int:
        return len(self.fitted(chemistry)) * self.observed.shape[1]

    def unit_design(self, solutions: Solutions) -> Floats:
        """Where a species is most abundant, its signal is about the range of the readings."""
        design = self.design(solutions, self.fitted(solutions.chemistry))
        ranges = np.nanmax(self.observed, axis=0) - np.nanmin(self.observed, axis=0)
        peaks = np.maximum(np.abs(design).max(axis=0, initial=0.0), 1e-300)
        return design / peaks * np.sqrt(np.mean(ranges**2)) / self.sigma[:, None]

    def evaluate(
        self, values: Values, by: Sequence[str] | None, solutions: Solutions
    ) -> Evaluation:
        names = solutions.chemistry.names
        fitted, (known, held) = self.fitted(solutions.chemistry), self._known(solutions.chemistry)
        n, baseline = len(fitted), values[offset] if (offset := self.responses.baseline) else 0.0
        design = self.design(solutions, fitted + known)
        if not (finite := np.isfinite(design).all(axis=1)).all():
            raise Undefined("the observed component is absent", row=int(finite.argmin()))

        present = ~np.isnan(self.observed.T)
        y = np.where(
            present, (self.observed.T - baseline - held @ design[:, n:].T) / self.sigma, 0.0
        )
        weighted = design[:, :n] / self.sigma[:, None]
        projection = project(weighted, y, present, self.responses.non_negative)
        solved, residuals = (part[:, :, 0] for part in projection.split(y[:, :, None]))
        if self.responses.non_negative:
            solved = np.maximum(solved, 0.0)
        coefficients = np.hstack([solved, held])

        jacobian = slopes = None
        if by is not None:
            by_ln_c = self.design_slopes(solutions, fitted + known) / self.sigma[:, None, None]
            moved = coefficients @ solutions.response(by_ln_c).by_parameters(by)
            if offset and offset in by:
                moved[:, :, by.index(offset)] += 1.0 / self.sigma[:, None]
            absorbed, left = projection.split(moved.transpose(1, 0, 2) * present[:, :, None])
            # A change that the coefficients absorb whole leaves rounding noise, not information.
            left *= np.abs(left).max(axis=(0, 1)) > 1e-12 * np.abs(moved).max(axis=(0, 1))
            jacobian, slopes = -left.transpose(1, 0, 2)[present.T], -absorbed.transpose(1, 0, 2)
        linear = LinearFit(
            tuple(names[j] for j in fitted), solved.T, projection.variances.T, slopes
        )
        calculated = design @ coefficients.T + baseline
        return Evaluation(self.observed, calculated, residuals.T[present.T], jacobian, linear)

    def response(self, solutions: Solutions, linear: LinearFit) -> Response:
        """How every signal follows the conditions of its solution, with the coefficients held."""
        known, held = self._known(solutions.chemistry)
        slopes = self.design_slopes(solutions, self.fitted(solutions.chemistry) + known)
        return solutions.response(np.hstack([linear.values.T, held]) @ slopes)

    def _known(self, chemistry: Chemistry) -> tuple[list[int], Floats]:
        """The species whose coefficients are given, and those as signals by species."""
        given = self.responses.known
        known = [j for j, name in enumerate(chemistry.names) if name in given]
        held = np.array([given[chemistry.names[j]] for j in known])
        return known, held.reshape(-1, self.observed.shape[1]).T


class AbsorbanceModel(SignalModel):
    """A = path·Σ ε·c."""

    def __init__(
        self, mixture: Mixture, responses: Responses, observed: Floats, sigma: Floats, path: float
    ) -> None:
        super().__init__(mixture, responses, observed, sigma)
        self.path = path

    def design(self, solutions: Solutions, columns: list[int]) -> Floats:
        return self.path * solutions.c[:, columns]

    def design_slopes(self, solutions: Solutions, columns: list[int]) -> Floats:
        selector = np.equal.outer(columns, np.arange(solutions.c.shape[1]))
        return self.design(solutions, columns)[:, :, None] * selector


class ShiftModel(SignalModel):
    """δ = Σ δⱼ·fⱼ, where fⱼ is the fraction of the observed component that species j holds."""

    def __init__(
        self, mixture: Mixture, responses: Responses, observed: Floats, sigma: Floats, nucleus: int
    ) -> None:
        super().__init__(mixture, responses, observed, sigma)
        self.nucleus = nucleus

    def fitted(self, chemistry: Chemistry) -> list[int]:
        return [j for j in super().fitted(chemistry) if chemistry.stoichiometry[j, self.nucleus]]

    def design(self, solutions: Solutions, columns: list[int]) -> Floats:
        return self._fractions(solutions)[:, columns]

    def design_slopes(self, solutions: Solutions, columns: list[int]) -> Floats:
        fractions = self._fractions(solutions)
        selector = np.equal.outer(columns, np.arange(fractions.shape[1]))
        return fractions[:, columns, None] * (selector - fractions[:, None, :])

    def _fractions(self, solutions: Solutions) -> Floats:
        held = solutions.c * solutions.chemistry.stoichiometry[:, self.nucleus]
        return held / held.sum(axis=1, keepdims=True)
