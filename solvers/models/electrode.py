"""Potentiometric data: E = E₀ + slope·log₁₀[H] + j_acid·[H] + j_base·[OH], or plain pH."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solvers.arrays import LN10, Floats, Values
from solvers.equilibrium.mixture import Mixture
from solvers.equilibrium.solutions import Conditions, Solutions
from solvers.errors import Undefined
from solvers.models.base import Evaluation
from solvers.models.chemical import ChemicalModel


def nernst_slope(temperature_c: float) -> float:
    """ln 10·RT/F, in mV."""
    return 1000.0 * LN10 * 8.314462618 / 96485.33212 * (273.15 + temperature_c)


@dataclass(frozen=True)
class Electrode:
    """A calibration. Each term is the name of a parameter, or a number."""

    e0: str | float = 0.0
    slope: str | float = -1.0
    junction_acid: str | float = 0.0
    junction_base: str | float = 0.0
    log_kw: str | float = -np.inf
    sign: float = 1.0  # of the slope's term: −1 for a pH meter, whose slope is near 1

    @property
    def _terms(self) -> tuple[str | float, ...]:
        return (self.e0, self.slope, self.junction_acid, self.junction_base, self.log_kw)

    @property
    def parameters(self) -> frozenset[str]:
        return frozenset(term for term in self._terms if isinstance(term, str))

    def _numbers(self, values: Values) -> list[float]:
        e0, slope, *rest = (values[t] if isinstance(t, str) else t for t in self._terms)
        return [e0, self.sign * slope, *rest]

    def reading(self, values: Values, ln_h: Floats) -> tuple[Floats, Floats]:
        """E, and its derivative by ln[H]."""
        e0, slope, j_acid, j_base, log_kw = self._numbers(values)
        acid, base = j_acid * np.exp(ln_h), j_base * np.exp(LN10 * log_kw - ln_h)
        return e0 + slope / LN10 * ln_h + acid + base, slope / LN10 + acid - base

    def slopes(self, values: Values, ln_h: Floats, by: Sequence[str]) -> Floats:
        """The derivatives of E by the parameters, with [H] held."""
        *_, j_base, log_kw = self._numbers(values)
        oh = np.exp(LN10 * log_kw - ln_h)
        partials = (np.ones_like(oh), self.sign * ln_h / LN10, np.exp(ln_h), oh, LN10 * j_base * oh)
        slopes = np.zeros((len(ln_h), len(by)))
        for term, partial in zip(self._terms, partials, strict=True):
            if isinstance(term, str) and term in by:
                slopes[:, by.index(term)] += partial
        return slopes

    def ln_h(self, values: Values, readings: Floats) -> Floats:
        """The ln[H] that gives each reading, by Newton's method from the junction-free value."""
        e0, slope, *_ = self._numbers(values)
        ln_h = LN10 * (readings - e0) / slope
        for _ in range(50):
            reading, rise = self.reading(values, ln_h)
            step = (readings - reading) / rise
            ln_h = ln_h + step
            if (settled := np.abs(step) < 1e-10).all():
                return ln_h
        raise Undefined("no [H] gives this reading", row=int(settled.argmin()))


class ReadingModel(ChemicalModel):
    """Residuals in the reading itself, with [H] from the mass balances."""

    def __init__(
        self, mixture: Mixture, electrode: Electrode, proton: int, readings: Floats, sigma: Floats
    ) -> None:
        self.mixture, self.electrode, self.proton = mixture, electrode, proton
        self.observed, self.sigma = readings[:, None], sigma
        self.parameters = mixture.parameters | electrode.parameters

    def evaluate(
        self, values: Values, by: Sequence[str] | None, solutions: Solutions
    ) -> Evaluation:
        ln_h = solutions.ln_c[:, self.proton]
        calculated, rise = self.electrode.reading(values, ln_h)
        slopes = None
        if by is not None:
            by_ln_c = np.zeros_like(solutions.ln_c)[:, None, :]
            by_ln_c[:, 0, self.proton] = rise
            slopes = solutions.response(by_ln_c).by_parameters(by)[:, 0]
            slopes += self.electrode.slopes(values, ln_h, by)
        return self._compare(self.observed[:, 0], calculated, slopes)


class TotalProtonModel(ReadingModel):
    """LETAGROP's residual: total H in mmol/L, with [H] taken from the reading."""

    def conditions(self, values: Values) -> Conditions:
        ln_given = self.mixture.ln_free(values).copy()
        ln_given[:, self.proton] = self.electrode.ln_h(values, self.observed[:, 0])
        return Conditions(self.mixture, values, ln_given)

    def evaluate(
        self, values: Values, by: Sequence[str] | None, solutions: Solutions
    ) -> Evaluation:
        solutions = solutions.whole  # Carbonate holds protons too.
        protons = solutions.chemistry.stoichiometry[:, self.proton]
        shares = 1000.0 * protons * solutions.c
        given = 1000.0 * self.mixture.totals(values)[:, self.proton]
        slopes = None
        if by is not None:
            response = solutions.response(shares[:, None, :])
            slopes = response.by_parameters(by)[:, 0]
            by_ln_h = response.by_ln_free(self.proton)[:, 0]
            ln_h = solutions.ln_c[:, self.proton]
            _, rise = self.electrode.reading(values, ln_h)
            slopes -= (by_ln_h / rise)[:, None] * self.electrode.slopes(values, ln_h, by)
            for p, name in enumerate(by):
                if name in self.mixture.parameters:
                    slopes[:, p] -= 1000.0 * self.mixture.slope(values, name)[:, self.proton]
        return self._compare(given, shares.sum(axis=1), slopes)
