"""Arguments as people naturally give them."""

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
