"""The keys that `convert` writes for a calorimeter's file, or for a plain table of heats."""

import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from labledger.formats.foreign import plain_names
from labledger.tables import Table
from labledger.tables.heat_units import heat_unit_named
from labledger.toml import TO_FILL

Keys = dict[str, Any]

_NAMES = {  # of a plain table's columns
    "injection": r"invj|inj(?!.*(?:#|no\b|num)).*(?:v|µl|ul).*|vol.*inj.*",
    "molar_ratio": r"(?:.*[^a-z]|mol(?:ar|e)?)?ratio.*|xmt",
    "heat": r"n?dh\b.*|δh\b.*|d?q\b.*|.*heat.*|.*enthalp.*|.*(?:cal|j) ?(?:/|per) ?mol.*",
}
_VOLUME = r"(?:v|vol[a-z]*)(?:[^a-z].*)?"
_UNITS = ("uJ", "mJ", "J", "ucal", "mcal", "cal", "J/mol", "kJ/mol", "cal/mol", "kcal/mol")


def guessed(table: Table) -> Keys | None:
    """From the names of its columns, if they are those of heats."""
    found = {
        role: next((c for c in table.columns if re.fullmatch(pattern, c.lower())), None)
        for role, pattern in _NAMES.items()
    }
    volume = next((c for c in table.columns if re.fullmatch(_VOLUME, c.lower())), None)
    is_heat = found["heat"] and heat_unit_named(table, found["heat"]) in _UNITS
    if volume and is_heat and not (found["injection"] or found["molar_ratio"]):
        found["injection"] = volume if _is_of_each_injection(table, volume) else TO_FILL
    whole = next((c for c in table.columns if c.lower() == "dh"), None)  # and not Origin's NDH
    heat = whole if whole and found["injection"] else found["heat"]
    progress = "injection" if found["injection"] else "molar_ratio"
    if not (heat and found[progress]) or heat == found[progress]:
        return None
    keys: Keys = {"kind": "calorimetry", "columns": {progress: found[progress], "heat": heat}}
    if (unit := heat_unit_named(table, heat)) in _UNITS:
        keys["heat_unit"] = unit
    return keys


def _is_of_each_injection(table: Table, column: str) -> bool:
    """Whether it is in µL, and is no running total."""
    unit = f"{column} {table.units.get(column, '')}".lower()
    volumes = [cell for cell in table.cells(column) if isinstance(cell, float)]
    return bool(re.search("[µμu]l", unit)) and not all(a < b for a, b in pairwise(volumes))


def completed(stated: Keys) -> Keys:
    """With a mark for each key that is needed and unknown, and a usual fit's choices."""
    by_ratio = "molar_ratio" in stated.get("columns", {})
    keys: Keys = {key: stated[key] for key in ("kind", "columns") if key in stated}
    is_per_mole = stated.get("heat_unit", "/mol").endswith("/mol")
    for key in ("heat_unit", "v0_ml", "temperature_c"):
        if key != "v0_ml" or not (by_ratio and is_per_mole):
            keys[key] = stated.get(key, TO_FILL)
    vessel, syringe = _contents(stated)
    if vessel:
        keys["vessel_molar"] = vessel
    keys["burette_molar"] = syringe
    keys["cell"] = stated.get("cell", "microcal" if by_ratio else "overflow")
    keys |= {key: value for key, value in stated.items() if key not in (*keys, "vessel_molar")}
    keys["exclude"] = sorted({1, *stated.get("exclude", ())})
    keys["refine"] = [*(f"scale.{name}" for name in list(vessel)[:1]), "dilution"]
    return keys


def model(keys: Keys) -> tuple[list[str], Keys]:
    """The components and species: a 1:1 complex, or a dimer if the cell starts empty."""
    vessel, syringe = list(keys.get("vessel_molar", ())), list(keys["burette_molar"])
    components = list(dict.fromkeys([*vessel, *syringe]))
    added = next((name for name in syringe if name not in vessel), syringe[0])
    if vessel and vessel[0] != added:
        formula, log_beta = {vessel[0]: 1, added: 1}, 5.0
        name = f"{vessel[0]}{added}" if len(vessel[0]) == 1 else f"{vessel[0]}_{added}"
    else:
        formula, log_beta = {added: 2}, 3.0
        name = f"{added}2"
    species = {"formula": formula, "log_beta": log_beta, "delta_h": -20.0}
    return components, {plain_names([name], components)[0]: species}


def _contents(stated: Keys) -> tuple[Keys, Keys]:
    """Of the cell and the syringe, by the file's own names if it has any."""
    both = []
    for key, usual in (("vessel_molar", "M"), ("burette_molar", "L")):
        amounts = stated.get(key, TO_FILL)
        both.append(amounts if isinstance(amounts, Mapping) else {usual: amounts})
    given = list(dict.fromkeys(name for amounts in both for name in amounts))
    names = dict(zip(given, plain_names(given), strict=True))
    vessel, syringe = ({names[k]: c or TO_FILL for k, c in amounts.items()} for amounts in both)
    return vessel, syringe
