"""Arguments as people naturally give them."""

import math
import os
from collections.abc import Iterable, Mapping
from typing import Any

from labledger.errors import InputError


def listed(given: Any) -> list[Any]:
    """One thing, or any nesting of sequences, as a flat list. A string is one thing."""
    if isinstance(given, str | bytes | os.PathLike) or not isinstance(given, Iterable):
        return [plain(given)]
    return [item for part in given for item in listed(part)]


def plain(given: Any) -> Any:
    """Python's own numbers in place of NumPy's, within a mapping too."""
    if isinstance(given, Mapping):
        return {key: plain(value) for key, value in given.items()}
    return given.tolist() if type(given).__module__ == "numpy" else given


def number(given: Any, what: str) -> float:
    if isinstance(value := plain(given), bool) or not isinstance(value, int | float):
        raise InputError(f"{what}: {given!r} is not a number")
    return float(value)


def number_or_none(given: Any, what: str) -> float | None:
    return None if given is None else number(given, what)


def span(value: object, what: str, positive: bool = False) -> tuple[float, float]:
    """The two ends of a range, the lower first. One number is both."""
    ends = sorted(number(end, what) for end in listed(value))
    if len(ends) not in (1, 2) or not all(map(math.isfinite, ends)) or (positive and ends[0] <= 0):
        raise InputError(f"{what}: give one {'positive ' * positive}number, or the ends of a range")
    return ends[0], ends[-1]
