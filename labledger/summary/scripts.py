"""Subscripts and superscripts, as Unicode has them."""

from itertools import groupby
from typing import Literal

Script = Literal["", "sub", "super"]

_PLAIN, _LOW, _HIGH = "0123456789+-", "₀₁₂₃₄₅₆₇₈₉₊₋", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
_LOWERED, _RAISED = str.maketrans(_PLAIN, _LOW), str.maketrans(_PLAIN, _HIGH)
_LEVELLED = str.maketrans(_LOW + _HIGH, 2 * _PLAIN.replace("-", "−"))


def subscript(text: str | int) -> str:
    return str(text).translate(_LOWERED)


def superscript(text: str) -> str:
    return text.translate(_RAISED)


def script_runs(text: str) -> list[tuple[str, Script]]:
    """For formats that raise and lower text themselves: H₂L is H, a "sub" 2, and L."""
    return [("".join(run).translate(_LEVELLED), where) for where, run in groupby(text, _script)]


def _script(character: str) -> Script:
    return "sub" if character in _LOW else "super" if character in _HIGH else ""
