"""Potentiometric data: E = E₀ + drift + slope·log₁₀([X] + limit) + j_acid·[H] + j_base·[OH].

X is the ion that is sensed, most often H itself. The limit of detection is where the level and the
straight parts of the response would cross. An electrode that reads activity has γ·[X] in the
logarithm. A meter's pH is the same equation, with a slope near −1.
"""

from __future__ import annotations

import copy
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from solvers.arrays import LN10, Floats, Ints, Values
from solvers.equilibrium.mixture import Conditions, Mixture
from solvers.equilibrium.solutions import Solutions
from solvers.equilibrium.temperature import GAS_CONSTANT, ZERO_CELSIUS
from solvers.errors import Undefined
from solvers.models.base import Evaluation
from solvers.models.chemical import ChemicalModel
from solvers.terms import Terms

_FARADAY = 96485.33212  # C/mol


def nernst_slope(temperature_c: float) -> float:
    """ln 10·RT/F, in mV."""
    return 1000.0 * LN10 * (1000.0 * GAS_CONSTANT) / _FARADAY * (ZERO_CELSIUS + temperature_c)


def nernst_celsius(slope_mv: float) -> float:
    """The temperature at which Nernst's slope is this."""
    return ZERO_CELSIUS * (slope_mv / nernst_slope(0.0) - 1.0)


class Distortion(NamedTuple):
    """What a unit of some error adds to the p that an electrode senses, where p = −log₁₀[X]."""

    level: float = 0.0
    tilt: float = 0.0  # times p
    acid: float = 0.0  # times 10⁻ᵖ
    base: float = 0.0  # times 10ᵖ

    def at(self, p: Floats) -> tuple[Floats, Floats]:
        """That, and its derivative by p."""
        acid = self.acid * 10.0**-p if self.acid else np.zeros_like(p)
        base = self.base * 10.0**p if self.base else np.zeros_like(p)
        return self.level + self.tilt * p + acid + base, self.tilt + LN10 * (base - acid)


class Response(NamedTuple):
    """An electrode's reading in each row, with its derivatives."""

    reading: Floats
    by_ion: Floats | float  # by the logarithm of what it senses
    by_h: Floats  # by ln[H], through the junction alone
    by_oh: Floats  # by ln[OH]
    by_terms: tuple[Floats | float, ...]  # by E₀, drift, slope, the junction terms and the limit
    by_errors: tuple[Floats, ...] = ()

    @property
    def by_acidity(self) -> Floats:
        """By ln[H] in all three, for an electrode that senses H."""
        return self.by_ion + self.by_h - self.by_oh


@dataclass(frozen=True)
class Electrode:
    """A calibration. Each term is the name of a parameter, or a number.

    For an EMF, `e0` and `slope` are in mV, and the junction terms in mV·L/mol. The defaults are pH.
    """

    e0: str | float = 0.0
    slope: str | float = -1.0
    junction_acid: str | float = 0.0
    junction_base: str | float = 0.0
    log_kw: str | float = -np.inf
    sign: float = 1.0  # of the slope's term: −1 for a pH meter, whose slope is near 1
    drift: str | float = 0.0  # of E₀, since it was calibrated
    limit: str | float = 0.0  # of detection, in mol/L
    errors: tuple[tuple[str, Distortion], ...] = ()  # suspected ones, each with its parameter

    @property
    def _terms(self) -> tuple[str | float, ...]:
        junctions = (self.junction_acid, self.junction_base)
        return (self.e0, self.drift, self.slope, *junctions, self.limit, self.log_kw)

    @property
    def roles(self) -> tuple[str, ...]:
        own = (term for term in self._terms if isinstance(term, str))
        return (*own, *(name for name, _ in self.errors))

    @property
    def layout(self) -> Hashable:
        numbers = (None if isinstance(term, str) else term for term in self._terms)
        return self.sign, self.log_kw, self.errors, *numbers

    def response(self, values: Values, ln_ion: Floats, ln_h: Floats, ln_oh: Floats) -> Response:
        """`ln_ion` is that of the concentration or activity that is sensed."""
        e0, drift, slope, j_acid, j_base, limit, _ = (_value(t, values) for t in self._terms)
        nernst = self.sign * slope / LN10
        ln_seen = ln_ion
        by_ion: Floats | float = nernst
        by_limit: Floats | float = 0.0
        if self.limit:
            ion = np.exp(ln_ion)
            ln_seen = np.log(ion + limit)
            by_limit = nernst / (ion + limit)
            by_ion = by_limit * ion
        by_errors: tuple[Floats, ...] = ()
        if self.errors:
            ln_seen, stretch, shapes = self._distorted(values, ln_seen)
            by_ion = by_ion * stretch
            by_limit = by_limit * stretch
            by_errors = tuple(-LN10 * nernst * shape for shape in shapes)
        h = np.exp(ln_h)
        oh = np.exp(ln_oh)
        acid = j_acid * h
        base = j_base * oh
        by_terms = (1.0, 1.0, self.sign * ln_seen / LN10, h, oh, by_limit)
        reading = e0 + drift + nernst * ln_seen + acid + base
        return Response(reading, by_ion, acid, base, by_terms, by_errors)

    def _distorted(self, values: Values, ln_seen: Floats) -> tuple[Floats, Floats, list[Floats]]:
        """What is sensed with the errors; its derivative by that without; and each one's shape."""
        p = -ln_seen / LN10
        stretch = np.ones_like(p)
        shapes = []
        for name, distortion in self.errors:
            shape, slope = distortion.at(p)
            ln_seen = ln_seen - LN10 * values[name] * shape
            stretch += values[name] * slope
            shapes.append(shape)
        return ln_seen, stretch, shapes

    def slopes(self, response: Response, by: Sequence[str]) -> Floats:
        """The derivatives of E by the calibration: rows by the parameters in `by`."""
        slopes = np.zeros((len(response.reading), len(by)))
        for term, partial in zip(self._terms, response.by_terms, strict=False):
            if isinstance(term, str) and term in by:
                slopes[:, by.index(term)] += partial
        for (name, _), partial in zip(self.errors, response.by_errors, strict=True):
            if name in by:
                slopes[:, by.index(name)] = partial
        return slopes

    def response_to_acid(self, values: Values, ln_h: Floats) -> Response:
        """Where [H] is what is sensed, and log Kw in the medium is the parameter itself."""
        return self.response(values, ln_h, ln_h, LN10 * _value(self.log_kw, values) - ln_h)

    def ln_h(self, values: Values, readings: Floats) -> Floats:
        """The ln[H] that gives each reading, by Newton's method from the junction-free value."""
        e0 = _value(self.e0, values) + _value(self.drift, values)
        ln_h = LN10 * (readings - e0) / (self.sign * _value(self.slope, values))
        for _ in range(50):
            response = self.response_to_acid(values, ln_h)
            step = (readings - response.reading) / response.by_acidity
            ln_h = ln_h + step
            if (settled := np.abs(step) < 1e-10).all():
                return ln_h
        raise Undefined("no [H] gives this reading", row=int(settled.argmin()))


def _value(term: str | float, values: Values) -> float:
    return values[term] if isinstance(term, str) else term


class ReadingModel(ChemicalModel):
    """Residuals in the reading itself, with the free ion from the mass balances.

    `ion` is the index of the component that is sensed, and `proton` that of the one that the
    junction follows, if it is another. `readings` and `sigma` have one a row.
    """

    errors: Terms | None = None  # suspected ones, by which the readings are too high

    def __init__(
        self,
        mixture: Mixture,
        electrode: Electrode,
        ion: int,
        readings: Floats,
        sigma: Floats,
        proton: int | None = None,
    ) -> None:
        self.mixture = mixture
        self.electrode = electrode
        self.ion = ion
        self.proton = ion if proton is None else proton
        self.observed = readings[:, None]
        self.sigma = sigma
        self.parameters = mixture.parameters.union(electrode.roles)

    @property
    def layout(self) -> Hashable:
        errors = self.errors and self.errors.names
        return type(self), self.ion, self.proton, self.electrode.layout, self.mixture.layout, errors

    @property
    def roles(self) -> tuple[str, ...]:
        errors = self.errors.names if self.errors else ()
        return (*self.mixture.roles, *self.electrode.roles, *errors)

    def with_errors(self, shapes: Mapping[str, Floats]) -> Self:
        """With further errors in the readings: for each parameter, what a unit of it adds."""
        changed = copy.copy(self)
        changed.errors = Terms.of(shapes, self.errors)
        changed.parameters = self.parameters.union(shapes)
        return changed

    def with_distortions(self, errors: Mapping[str, Distortion]) -> Self:
        changed = copy.copy(self)
        changed.electrode = replace(
            self.electrode, errors=(*self.electrode.errors, *errors.items())
        )
        changed.parameters = self.parameters.union(errors)
        return changed

    def take(self, rows: Ints) -> Self:
        taken = super().take(rows)
        taken.errors = self.errors and self.errors.take(rows)
        return taken

    def joined(self, others: Sequence[Self]) -> Self:
        whole = super().joined(others)
        whole.errors = self.errors and self.errors.joined([other.errors for other in others])
        return whole

    def _errors_at(self, values: Values) -> Floats | float:
        return self.errors.at(values) if self.errors else 0.0

    def _reading_slopes(self, response: Response, by: Sequence[str]) -> Floats:
        """The derivatives of the reading by the calibration and by the suspected errors."""
        slopes = self.electrode.slopes(response, by)
        return slopes + self.errors.slopes(by) if self.errors else slopes

    def evaluate(
        self, values: Values, by: Sequence[str] | None, solutions: Solutions
    ) -> Evaluation:
        electrode, ln_c = self.electrode, solutions.ln_c
        hydroxide = solutions.chemistry.constants.get(str(electrode.log_kw))
        ln_oh = ln_c[:, hydroxide] if hydroxide else np.full(len(ln_c), -np.inf)
        ln_ion = ln_c[:, self.ion] + solutions.ln_gamma(self.ion)
        response = electrode.response(values, ln_ion, ln_c[:, self.proton], ln_oh)
        slopes = None
        if by is not None:
            by_ln_c = np.zeros_like(ln_c)[:, None, :]
            by_ln_c[:, 0, self.ion] = response.by_ion
            by_ln_c[:, 0, self.proton] += response.by_h
            if hydroxide:
                by_ln_c[:, 0, hydroxide] = response.by_oh
            of_solutions = solutions.response(by_ln_c, (self.ion, response.by_ion))
            slopes = of_solutions.by_parameters(by)[:, 0] + self._reading_slopes(response, by)
        calculated = response.reading + self._errors_at(values)
        return self._compare(self.observed[:, 0], calculated, slopes)


class TotalProtonModel(ReadingModel):
    """LETAGROP's residual: total H in mmol/L, with [H] taken from the reading.

    The reading is inverted before the solution is solved. So it can have no junction term that
    depends on the medium: in [OH] where Kw varies, or any at all if it reads activity.
    Another ion may take the place of H, if the electrode has no junction terms and no limit.
    """

    def conditions(self, values: Values) -> Conditions:
        ln_given = self.mixture.ln_free(values).copy()
        readings = self.observed[:, 0] - self._errors_at(values)
        ln_given[:, self.ion] = self.electrode.ln_h(values, readings)
        return Conditions(self.mixture, values, ln_given)

    def evaluate(
        self, values: Values, by: Sequence[str] | None, solutions: Solutions
    ) -> Evaluation:
        solutions = solutions.including_carbonate  # Carbonate holds protons too.
        protons = 1000.0 * solutions.chemistry.matrix[:, self.ion]  # mmol in a mol of each
        n = solutions.c.shape[1]
        bound = protons[:n] * solutions.c
        given = 1000.0 * self.mixture.totals(values)[:, self.ion]
        slopes = None
        if by is not None:
            response = solutions.response(bound[:, None, :], by_amounts=protons[n:])
            slopes = response.by_parameters(by)[:, 0]
            # The calibration acts through the [H] that it takes from the reading.
            by_ln_h = response.by_ln_free(self.ion)[:, 0]
            ln_h = solutions.conditions.ln_given[:, self.ion]
            reading = self.electrode.response_to_acid(values, ln_h)
            is_kw = [name == self.electrode.log_kw for name in by]
            of_reading = self._reading_slopes(reading, by) + np.outer(LN10 * reading.by_oh, is_kw)
            slopes -= (by_ln_h / reading.by_acidity)[:, None] * of_reading
            slopes -= 1000.0 * self.mixture.slopes(values, by)[:, self.ion]
        calculated = bound.sum(axis=1) + solutions.amounts @ protons[n:]
        return self._compare(given, calculated, slopes)
