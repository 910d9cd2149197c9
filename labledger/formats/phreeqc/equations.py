"""Species' names and chemical equations, as PHREEQC spells them.

A name is a formula and then a charge, as in Ni4(OH)4+4. An element is a capital and any small
letters, or anything in square brackets. Spaces in an equation mean nothing, and any term may be
negative, as in `Ni+2 - 2 H+ + 2 H2O = Ni(OH)2`.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable

PROTON, ELECTRON, WATER = "H+", "e-", "H2O"
ELEMENT = r"[A-Z][a-z_]*"

Term = tuple[str, float]  # a species and its coefficient

_NUMBER = r"(?:[0-9]{1,6}\.?[0-9]{0,20}|\.[0-9]{1,20})"
_CHARGE = r"[+-](?:[0-9]{1,3}\.?[0-9]{0,3}|\.[0-9]{1,3})|\+{1,9}|-{1,9}"
_FORMULA = r"[A-Za-z(\[][^+=-]*"
_TERM = re.compile(rf"([+-]?)({_NUMBER})?({_FORMULA})({_CHARGE})??(?=$|[+-]{_NUMBER}?[A-Za-z(\[])")
_NAME = re.compile(rf"({_FORMULA})({_CHARGE})?")
_PIECE = re.compile(rf"({ELEMENT}|\[[^\]]*\]|\))({_NUMBER})?|(\()")
_BALANCED = 1e-3  # Databases round the coefficients of clays.


class Unreadable(ValueError):
    """Its reader adds the place."""


def species_name(formula: str, charge: float) -> str:
    if abs(charge) == 1:
        return formula + ("+" if charge > 0 else "-")
    return f"{formula}{charge:+g}" if charge else formula


def split_name(name: str) -> tuple[str, float]:
    """The formula and the charge."""
    if not (match := _NAME.fullmatch(name)):
        raise Unreadable(f"{name[:40]!r} is not a species, like Ni+2 or SO4-2")
    return match[1], _charge(match[2])


def usual_spelling(name: str) -> str:
    """Ca++ is Ca+2, and Na+1 is Na+."""
    return species_name(*split_name(name))


def read_equation(text: str) -> tuple[list[Term], list[Term]]:
    """The left side, and the right."""
    sides = "".join(text.split()).split("=")
    if len(sides) != 2 or not all(sides):
        raise Unreadable("an equation has one =, with species on both sides")
    return _side(sides[0]), _side(sides[1])


def is_balanced(terms: Iterable[Term], but_for_water: bool = False) -> bool:
    """Whether the elements and the charge add up to nothing. An unreadable formula does not.

    With `but_for_water`, they may add up to any amount of H₂O.
    """
    totals = defaultdict[str, float](float)
    try:
        for name, coefficient in terms:
            formula, charge = split_name(name)
            totals["charge"] += coefficient * charge
            for element, count in _elements("" if name == ELECTRON else formula).items():
                totals[element] += coefficient * count
    except Unreadable:
        return False
    if but_for_water:
        totals["H"] -= 2.0 * totals.pop("O", 0.0)
    return all(abs(total) < _BALANCED for total in totals.values())


def _side(text: str) -> list[Term]:
    terms = []
    position = 0
    while position < len(text):
        if not (match := _TERM.match(text, position)):
            raise Unreadable(f"the equation cannot be read from {text[position:][:30]!r} on")
        sign, number, formula, charge = match.groups()
        size = float(number or 1)
        terms.append((species_name(formula, _charge(charge)), -size if sign == "-" else size))
        position = match.end()
    return terms


def _charge(text: str | None) -> float:
    if not text:
        return 0.0
    return float(text) if text.strip("+-") else float(text.count("+") - text.count("-"))


def _elements(formula: str) -> dict[str, float]:
    """A colon adds a hydrate's water, as in CaSO4:2H2O."""
    totals = defaultdict[str, float](float)
    for part in re.sub(r"\((aq|g|s|l)\)$", "", formula).split(":"):
        times = re.match(_NUMBER, part)
        for element, count in _counted(part[times.end() :] if times else part).items():
            totals[element] += count * (float(times[0]) if times else 1.0)
    return totals


def _counted(formula: str) -> dict[str, float]:
    groups = [defaultdict[str, float](float)]  # the whole, and then each open parenthesis
    position = 0
    while position < len(formula):
        match = _PIECE.match(formula, position)
        if not match or (match[1] == ")" and len(groups) == 1):
            raise Unreadable(formula)
        position = match.end()
        if match[3]:
            groups.append(defaultdict(float))
            continue
        inner = groups.pop() if match[1] == ")" else {match[1]: 1.0}
        for element, count in inner.items():
            groups[-1][element] += count * float(match[2] or 1)
    if len(groups) > 1:
        raise Unreadable(formula)
    return groups[0]
