"""The medium, and a log Kw to match it.

Water's log Kw at I = 0 is that of PHREEQC's database, phreeqc.dat (USGS). From 0 to 50 °C it is
within 0.02 of Marshall and Franck's (1981), as the CRC Handbook tabulates them. Davies's equation
takes it to a dilute 1:1 salt. Any other medium's must be given.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Any

from labledger.errors import InputError, warn
from labledger.kinds.units import CONCENTRATION
from labledger.toml import TO_FILL
from labledger.worksheet import numbers
from labledger.worksheet.components import hydroxide_of
from labledger.worksheet.document import Document, runs_of, table_at, value_at
from solvers.activity.base import debye_huckel_a
from solvers.equilibrium.temperature import USUAL_CELSIUS

MOST_MOLAR = 0.5  # Beyond this, salts differ too much for one equation.

_CALCULATED = "PHREEQC's phreeqc.dat"
_ANALYTIC = (293.29227, 0.1360833, -10576.913, -123.73158, -6.996455e-5)
_DELTA_H = 55.815  # kJ/mol, in ThermoChimie 12a
_DAVIES = 0.3
_DOUBTFUL = 0.1  # a difference in log Kw
_SALT = re.compile(
    r"(.+?)\s*\(?(Li|Na|K|Rb|Cs|NH4|Me4N|NMe4|Et4N|NEt4|TMA|TEA)\)?(Cl|Br|I|NO3|ClO4|CF3SO3)\)?"
)
_SUBSCRIPTS = str.maketrans("₂₃₄", "234")


@dataclass(frozen=True)
class Salt:
    molar: float
    cation: str
    anion: str


def salt_in(medium: object) -> Salt | None:
    """If the medium is water with one 1:1 salt, as "0,1 M KCl" is."""
    found = _SALT.fullmatch(str(medium).translate(_SUBSCRIPTS))
    try:
        if not (found and numbers.is_in(CONCENTRATION, found[1])):
            return None
    except InputError:
        return None
    return Salt(numbers.number(found[1], "mol/L"), found[2], found[3])


def log_kw(celsius: float, ionic_strength: float = 0.0) -> float:
    """Of concentrations."""
    kelvin, root = celsius + 273.15, math.sqrt(ionic_strength)
    terms = (1.0, kelvin, 1.0 / kelvin, math.log10(kelvin), kelvin**2)
    at_zero = sum(a * term for a, term in zip(_ANALYTIC, terms, strict=True))
    shielding = root / (1.0 + root) - _DAVIES * ionic_strength
    return at_zero + 2.0 * debye_huckel_a(celsius) * shielding


def hydroxide(document: Document) -> Document:
    """Its entry, as the medium has it."""
    keys = {"formula": {document.get("proton", "H"): -1}, "log_beta": TO_FILL, "fixed": True}
    strength, degrees = _ionic_strength(document), _temperatures(document)
    if strength is None or not 0 <= degrees[0] <= 99:
        return keys
    how = f", taken to I = {strength:g} mol/L by Davies's equation" if strength else ", for I = 0"
    keys |= {"log_beta": round(log_kw(degrees[0], strength), 3)}
    if max(degrees) - min(degrees) > 0.5:
        keys["delta_h"] = {"value": _DELTA_H, "fixed": True}
    return keys | {"source": f"{_CALCULATED} at {degrees[0]:g} °C{how}"}


def follow_medium(before: Document, document: Document) -> None:
    """A calculated log Kw follows every change. A given one cannot outlast a change of scale."""
    if not (name := hydroxide_of(document)):
        return
    old = table_at(document, "species", name)
    if old != table_at(before, "species", name) and old.get("log_beta") != TO_FILL:
        return
    is_rescaled = _scale(before) != _scale(document) and "reference_i" not in old
    if is_rescaled and "from" not in old and not is_calculated(old):
        warn([f"log Kw was {old.get('log_beta')}, which was for another ionic strength"])
    elif not is_calculated(old):
        if conditions(before) != conditions(document) and before.get("medium") and old.get("fixed"):
            warn([f"log Kw is still {old.get('log_beta')}, as you gave it: check that it holds"])
        return
    kept = {key: value for key, value in old.items() if key not in ("source", "delta_h")}
    document["species"][name] = kept | hydroxide(document) | {"fixed": old.get("fixed", False)}


def is_calculated(keys: Document) -> bool:
    return keys.get("log_beta") == TO_FILL or str(keys.get("source")).startswith(_CALCULATED)


def doubt(document: Document, keys: Document) -> str:
    """Of a log Kw that was given, if it is far from the medium's."""
    given, expected = keys.get("log_beta"), hydroxide(document)["log_beta"]
    if TO_FILL in (given, expected) or not isinstance(given, int | float) or "reference_i" in keys:
        return ""
    if abs(given - expected) <= _DOUBTFUL:
        return ""
    return f"At I = {_ionic_strength(document):g} it should be about {expected:.2f}."


def conditions(document: Document) -> tuple[Any, float]:
    return document.get("medium"), _temperatures(document)[0]


def _scale(document: Document) -> Any:
    """The ionic strength to which an activity model refers its constants; None without one."""
    return table_at(document, "activity").get("reference_i", 0) if "activity" in document else None


def _ionic_strength(document: Document) -> float | None:
    """That of the constants, if log Kw can be calculated for it."""
    strength = _scale(document)
    if strength is None and (salt := salt_in(document.get("medium"))):
        strength = salt.molar
    elif strength is None and "medium" not in document:
        strength = document.get("ionic_strength")
    return strength if isinstance(strength, int | float) and strength <= MOST_MOLAR else None


def _temperatures(document: Document) -> list[float]:
    """That of the constants is the first."""
    given = [value_at(keys, ("temperature_c",)) for keys in runs_of(document).values()]
    given.insert(0, document.get("reference_temperature_c"))
    return [t for t in given if isinstance(t, int | float)] or [USUAL_CELSIUS]
