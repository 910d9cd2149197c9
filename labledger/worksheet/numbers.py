"""Numbers as people type them: "0,5 mM", "25 µL" or "1.2×10^-3 M". None is ever guessed at."""

from __future__ import annotations

import math
import re
import unicodedata

from labledger.errors import InputError
from labledger.kinds.units import AMOUNT, CONCENTRATION, POTENTIAL, VOLUME, Dimension

# By a key's unit: what it measures, and how many of that one's base unit it is.
_DIMENSIONS = {
    "mol/L": (CONCENTRATION, 1.0),
    "mmol": (AMOUNT, 1.0),
    "mL": (VOLUME, 1.0),
    "µL": (VOLUME, 1e-3),
    "mV": (POTENTIAL, 1.0),
}
_NUMBER = re.compile(r"([-+]?[0-9.,]*[0-9][.,]?)(?:(?:[eE]| ?[x×*·] ?10\^?)([-+]?[0-9]{1,3}))?")
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_BETWEEN_NUMBERS = re.compile(r"\s*;\s*|,\s+|\s+(?=[-+.0-9])")
_ZERO_CELSIUS = 273.15


def number(text: str, unit: str = "", needs_unit: bool = False) -> float:
    """In `unit`, which a bare number has too, unless it `needs_unit`."""
    size, written = _parts(text)
    if not written:
        if needs_unit and size:
            examples = " or ".join(f"{text} {u}" for u in _usual_units(_DIMENSIONS[unit][0]))
            raise InputError(f"{text} needs its unit", f"such as {examples}")
        return size
    if unit in _DIMENSIONS:
        dimension, base = _DIMENSIONS[unit]
        if not dimension.measures(f"1 {written}"):
            hint = f"its unit may be {', '.join(dimension.factors)}"
            raise InputError(f"'{text}' is not a {dimension.name}", hint)
        return rounded(size * dimension.quantity(f"1 {written}", text) / base)
    if (unit, written) == ("°C", "K"):
        return rounded(size - _ZERO_CELSIUS)
    if _spelling(written) != _spelling(unit):
        raise InputError(f"'{text}' is not a number" + (f" in {unit}" if unit else ""))
    return size


def numbers(text: str, unit: str = "", needs_unit: bool = False) -> list[float]:
    """Parted by spaces or semicolons. A unit after the last is for all that have none."""
    items = _BETWEEN_NUMBERS.split(text.strip(" ;").replace("−", "-"))
    common = _parts(items[-1])[1]
    for item in items[1:]:
        if re.match("0[0-9]", item):
            raise InputError(f"'{item}' may be the end of the number before it", "leave no gap")
    whole = [item if _parts(item)[1] else f"{item} {common}".strip() for item in items]
    return [number(item, unit, needs_unit) for item in whole]


def is_numeric(text: str) -> bool:
    """Whether it is meant as a number, and not as a name or an expression."""
    return bool(re.fullmatch(r"[-+−]?[0-9.,]+(?:[eE][-+]?[0-9]+)?\s*[^\d\s*/+(-]*[/\w]*", text))


def is_in(dimension: Dimension, text: str) -> bool:
    return dimension.measures(f"1 {_parts(text)[1]}")


def written(values: list[float], unit: str) -> str:
    """With the unit that suits their size."""
    dimension, base = _DIMENSIONS[unit]
    largest = base * max(map(abs, values), default=0.0)
    suitable = [u for u, factor in dimension.factors.items() if 0.01 * factor <= largest]
    if dimension is VOLUME:
        suitable = ["mL" if largest >= 1 else "µL"]
    elif dimension is AMOUNT:
        suitable = [u for u in suitable if u != "mol"]
    chosen = suitable[0] if suitable else min(dimension.factors, key=dimension.factors.__getitem__)
    sizes = "; ".join(plain(value * base / dimension.factors[chosen]) for value in values)
    return f"{sizes} {chosen}" if largest else sizes


def plain(value: float) -> str:
    return f"{value + 0.0:.12g}"


def rounded(value: float) -> float:
    """So that "20 mM" is the very number that 0.02 is."""
    return float(f"{value:.14g}")


def _parts(text: str) -> tuple[float, str]:
    """The number, and whatever follows it."""
    typed = re.sub("10(?=[⁻⁰¹²³⁴-⁹])", "10^", text.strip())
    typed = unicodedata.normalize("NFKC", typed).replace("−", "-").replace("–", "-")
    found = _NUMBER.match(typed)
    if not found or re.match(r"\s*[-+.,0-9]", typed[found.end() :]):
        raise InputError(f"'{text}' is not a number")
    digits = found[1]
    if _MAY_BE_THOUSANDS.fullmatch(digits):
        readings = f"{digits.replace(',', '.')} or {digits.replace(',', '')}"
        raise InputError(f"{digits} could be {readings}", "type the one that you mean")
    if digits.count(",") + digits.count(".") > 1:
        hint = "give one decimal mark, none for thousands, and a space between numbers"
        raise InputError(f"{digits} can be read in more than one way", hint)
    size = float(f"{digits.replace(',', '.')}e{found[2] or 0}")
    if not math.isfinite(size):
        raise InputError(f"'{text}' is too large")
    return size, typed[found.end() :].strip()


def _usual_units(dimension: Dimension) -> list[str]:
    return ["mL", "µL"] if dimension is VOLUME else list(dimension.factors)[:3]


def _spelling(unit: str) -> str:
    return re.sub(r"[\s°º]", "", unicodedata.normalize("NFKC", unit)).replace("μ", "u")
