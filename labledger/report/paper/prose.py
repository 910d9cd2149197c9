"""Numbers, ranges and lists as they stand in a sentence."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from labledger.summary.scripts import superscript

GAP_OPENS = "[not stated: "

_WORDS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
_MOLAR = (("M", 1.0, 0.095), ("mM", 1e-3, 1.01e-4), ("µM", 1e-6, 1e-6), ("nM", 1e-9, 0.0))


class Gap(NamedTuple):
    """Something that a paper should say, and that the study does not."""

    what: str
    key: str  # where to say it

    def __str__(self) -> str:
        return f"{GAP_OPENS}{self.what}]"


def number(value: float, digits: int = 4) -> str:
    mantissa, _, power = f"{float(f'{value:.{digits}g}') + 0.0:.8g}".partition("e")
    mantissa = mantissa.replace("-", "−").replace("inf", "∞")
    return f"{mantissa}×10{superscript(str(int(power)))}" if power else mantissa


def span(values: Iterable[float], unit: str = "", digits: int = 4) -> str:
    """As "25 mL", "2–4 mM" or "−3 to 5 mV"."""
    ordered = sorted(values)
    low, high = number(ordered[0], digits), number(ordered[-1], digits)
    between = " to " if ordered[0] < 0 else "–"
    text = low if low == high else f"{low}{between}{high}"
    return f"{text}{unit}" if unit in ("", "%") else f"{text} {unit}"


def molar(values: Iterable[float]) -> str:
    """In the unit that suits the largest."""
    given = list(values)
    largest = max(map(abs, given))
    unit, size = next((unit, size) for unit, size, least in _MOLAR if largest >= least)
    return span((value / size for value in given), unit, 4 if min(given) == max(given) else 3)


def listed(items: Iterable[str]) -> str:
    """As in "a, b and c", with each item once."""
    *first, last = dict.fromkeys(items)
    return f"{', '.join(first)} and {last}" if first else last


def counted(count: int, noun: str, plural: str = "") -> str:
    """As in "two titrations" or "56 points"."""
    figure = _WORDS[count] if count < len(_WORDS) else f"{count:,}"
    return f"{figure} {noun if count == 1 else plural or noun + 's'}"


def was(count: int) -> str:
    return "was" if count == 1 else "were"


def capital(text: str) -> str:
    """Only for text that starts with our own words, since a name or a symbol keeps its case."""
    return text[:1].upper() + text[1:]


def finite(values: Iterable[float]) -> list[float]:
    return [float(value) for value in values if math.isfinite(value)]
