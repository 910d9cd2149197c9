"""The parts of a summary. All their text is Unicode, and ready to print."""

from __future__ import annotations

import math
from typing import Literal

from labledger.history.numbers import rounded
from labledger.history.records import Result
from labledger.summary.scripts import superscript

Level = Literal["usable", "caution", "unusable", "unfitted"]
Status = Literal["fitted", "fixed", "limit", "undetermined", "unfitted"]
Energy = Literal["kJ", "kcal"]

_PLAIN_BELOW = 1e5  # a larger number gets a power of ten


class Verdict(Result):
    """Whether a result can be used."""

    level: Level
    headline: str
    reasons: tuple[str, ...] = ()  # what to do about the headline, and then any further doubts
    untold: tuple[str, ...] = ()  # the warnings that it does not tell itself, with labels for keys


class Quantity(Result):
    """One number of a result. With only a limit, or none, it has no `value` and no `sigma`."""

    name: str
    reaction: str
    value: float | None
    sigma: float | None = None
    lower: float | None = None  # of the 99.73% interval; None if that side is open or unknown
    upper: float | None = None
    unit: str = ""
    status: Status = "fitted"
    note: str = ""
    doubtful: bool = False
    key: str = ""  # the parameter that it is, by its name in commands
    data: str = ""  # the data set that it belongs to

    @property
    def value_text(self) -> str:
        """As "9.618", "> 7.91" or "not determined"."""
        if self.value is not None:
            return _figures(self.value, self.sigma, self.status == "fixed")[0]
        if self.lower is not None and self.upper is not None:
            return f"{self._limit(self.lower)} to {self._limit(self.upper)}"
        if self.lower is not None:
            return f"> {self._limit(self.lower)}"
        if self.upper is not None:
            return f"< {self._limit(self.upper)}"
        return "not determined"

    @property
    def sigma_text(self) -> str:
        return "" if self.value is None else _figures(self.value, self.sigma)[1]

    @property
    def limits_text(self) -> str:
        """Empty where `value_text` has the limits already."""
        if self.value is None or self.lower is None or self.upper is None:
            return ""
        if not self.sigma:
            return f"{self._limit(self.lower)} to {self._limit(self.upper)}"
        digits = min(self.sigma, self.upper - self.lower)
        return " to ".join(_figures(end, digits)[0] for end in (self.lower, self.upper))

    def _limit(self, end: float) -> str:
        is_logarithm = self.name.startswith(("log ", "p", "Σ pK"))
        return _with_power(f"{end:.2f}", 0) if is_logarithm else _rough(end, 3)


class QuantityTable(Result):
    topic: str
    title: str
    rows: tuple[Quantity, ...]
    notes: tuple[str, ...] = ()
    leading: bool = True  # whether a paper would quote it


class Misfit(Result):
    """The root mean square of a data set's residuals, unweighted, in the unit of its readings."""

    rms: float
    unit: str

    @property
    def text(self) -> str:
        return f"{_rough(self.rms, 3 if self.rms >= 100 else 2)} {self.unit}".strip()


class Summary(Result):
    """A result as a chemist would report it."""

    verdict: Verdict
    conditions: str  # where the constants hold, and on which scale
    tables: tuple[QuantityTable, ...]  # those that a paper would quote come first
    misfits: dict[str, Misfit]
    labels: dict[str, str]  # what a sentence calls each parameter that is not exact, by its key


def _figures(value: float, sigma: float | None, is_exact: bool = False) -> tuple[str, str]:
    """A value and its σ, to the σ's second digit and with one power of ten."""
    if not sigma:
        return _rough(value, 8 if is_exact else 5), ""
    size = max(abs(value), sigma)
    power = 0 if 1e-3 <= size < _PLAIN_BELOW else math.floor(math.log10(size))
    value, sigma = value / 10.0**power, sigma / 10.0**power
    if sigma >= 100.0:
        digits = 1 - math.floor(math.log10(sigma))
        value, sigma = round(value, digits), round(sigma, digits)
    shown, spread = rounded(value, sigma)
    return _with_power(shown, power), _with_power(spread, power)


def _rough(value: float, digits: int) -> str:
    short = float(f"{value:.{digits}g}")
    return _with_power(f"{short:.{digits if abs(short) >= _PLAIN_BELOW else 8}g}", 0)


def _with_power(number: str, power: int) -> str:
    mantissa, _, own = number.partition("e")
    power += int(own or 0)
    mantissa = mantissa.replace("-", "−").replace("inf", "∞")
    return f"{mantissa}×10{superscript(str(power))}" if power else mantissa
