"""log K as a function of temperature, in the one form that holds all of PHREEQC's.

    log K = A₁ + A₂·T + A₃/T + A₄·log T + A₅/T² + A₆·T², with T in kelvin

It is linear in the A, so reactions add by adding them. Van 't Hoff's equation with a constant ΔCp
is the case A₂ = A₅ = A₆ = 0.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from labledger.history.records import Record
from solvers.arrays import LN10, Floats
from solvers.equilibrium.temperature import GAS_CONSTANT, ZERO_CELSIUS

STANDARD_CELSIUS = 25.0  # of `log_k` and `delta_h`
LOG_BAR_PER_ATM = math.log10(1.01325)  # PHREEQC's pressures are in atmospheres
TERMS = 6
_STEP = 5.0  # kelvin


class LogK(Record):
    a: tuple[float, ...] = (0.0,) * TERMS

    @classmethod
    def of(cls, *leading: float) -> LogK:
        return cls((*leading, *[0.0] * (TERMS - len(leading))))

    @classmethod
    def van_t_hoff(cls, celsius: float, log_k: float, delta_h: float, delta_cp: float = 0) -> LogK:
        """From the values at one temperature, in kJ/mol and kJ/(mol·K)."""
        t = ZERO_CELSIUS + celsius
        a3 = (delta_cp * t - delta_h) / (GAS_CONSTANT * LN10)
        a4 = delta_cp / GAS_CONSTANT
        return cls.of(log_k - a3 / t - a4 * math.log10(t), 0.0, a3, a4)

    @classmethod
    def parabolas(cls, celsius: float, function: Callable[[float], Floats]) -> list[LogK]:
        """Functions of °C, each by its value, slope and curvature at one temperature."""
        below, value, above = (function(celsius + step) for step in (-_STEP, 0.0, _STEP))
        t = ZERO_CELSIUS + celsius
        a6 = (above - 2.0 * value + below) / (2.0 * _STEP**2)
        a2 = (above - below) / (2.0 * _STEP) - 2.0 * a6 * t
        a1 = value - a2 * t - a6 * t * t
        terms = zip(a1.tolist(), a2.tolist(), a6.tolist(), strict=True)
        return [
            cls.of(constant, linear, 0.0, 0.0, 0.0, square) for constant, linear, square in terms
        ]

    def plus(self, other: LogK, times: float = 1.0) -> LogK:
        return LogK(tuple(a + times * b for a, b in zip(self.a, other.a, strict=True)))

    def times(self, factor: float) -> LogK:
        return LogK().plus(self, factor)

    @property
    def follows_temperature(self) -> bool:
        return any(self.a[1:])

    def at(self, celsius: float) -> float:
        t = ZERO_CELSIUS + celsius
        a1, a2, a3, a4, a5, a6 = self.a
        return a1 + a2 * t + a3 / t + a4 * math.log10(t) + a5 / t**2 + a6 * t**2

    def delta_h(self, celsius: float) -> float:
        """R·T²·d ln K/dT, in kJ/mol."""
        t = ZERO_CELSIUS + celsius
        _, a2, a3, a4, a5, a6 = self.a
        return GAS_CONSTANT * LN10 * (a2 * t**2 - a3 + a4 * t / LN10 - 2 * a5 / t + 2 * a6 * t**3)

    def delta_cp(self, celsius: float) -> float:
        """dΔH/dT, in kJ/(mol·K)."""
        t = ZERO_CELSIUS + celsius
        _, a2, _, a4, a5, a6 = self.a
        return GAS_CONSTANT * LN10 * (2 * a2 * t + a4 / LN10 + 2 * a5 / t**2 + 6 * a6 * t**2)
