"""The ionic strength that a medium's name gives, where that is plain."""

from __future__ import annotations

import re
import unicodedata

_CATIONS = {
    1: r"Li|Na|K|Rb|Cs|NH4|(?:Me|Et|Pr|Bu)4N|N(?:Me|Et|Pr|Bu)4|\((?:CH3|C2H5)\)4N|TMA|TEA|TBA",
    2: "Mg|Ca|Sr|Ba",
}
_ANIONS = {1: "ClO4|Cl|Br|I|NO3|CF3SO3|OTf|BF4|PF6", 2: "SO4"}
_AMOUNT = r"(\d*\.?\d+) ?(m?)(?:M|mol ?/ ?(?:[Ll]|dm3)|mol[ ·.]?(?:[Ll]\^?-1|dm\^?-3))"
_OF_A_SALT = re.compile(rf"{_AMOUNT} ?(\S+)(?: ?\(aq\))?")
_STATED = re.compile(rf"I ?= ?{_AMOUNT},? ?\(?[A-Za-z0-9]*\)?")


def strength_of(medium: str | None) -> float | None:
    """Of one strong electrolyte, as "0.1 M KCl", or as stated in "I = 0.1 M (KCl)". In mol/L."""
    name = " ".join(unicodedata.normalize("NFKC", medium or "").replace("−", "-").split())
    if found := _STATED.fullmatch(name):
        return _molar(found)
    if (found := _OF_A_SALT.fullmatch(name)) and (factor := _per_mole(found[3])):
        return float(f"{factor * _molar(found):.10g}")
    return None


def _molar(found: re.Match[str]) -> float:
    return float(found[1]) / (1000.0 if found[2] else 1.0)


def _per_mole(salt: str) -> float | None:
    """Salts such as MgSO4 are too far from being dissociated."""
    formulas = (
        (f"(?:{_CATIONS[1]})(?:{_ANIONS[1]})", 1.0),
        (rf"(?:{_CATIONS[2]})\(?(?:{_ANIONS[1]})\)?2", 3.0),
        (rf"\(?(?:{_CATIONS[1]})\)?2(?:{_ANIONS[2]})", 3.0),
    )
    return next((factor for pattern, factor in formulas if re.fullmatch(pattern, salt)), None)
