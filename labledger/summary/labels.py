"""A chemist's name and a unit for each parameter."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

from labledger.history.model import (
    ACTIVITY,
    DELTA_CP,
    DELTA_H,
    LOG_BETA,
    LOG_K,
    LOG_KSP,
    PROTONS,
    SHARED,
    STOCKS,
)
from labledger.history.parts import parts
from labledger.history.state import State
from labledger.summary.notation import Notation


class Label(NamedTuple):
    name: str
    unit: str = ""


OF_A_REACTION = {
    LOG_BETA: Label("log β"),
    LOG_KSP: Label("log Ksp"),
    LOG_K: Label("log K"),
    DELTA_H: Label("ΔH", "kJ/mol"),
    DELTA_CP: Label("ΔCp", "kJ/(mol·K)"),
    PROTONS: Label("Protons taken up"),
}
# By the key in a data set. The braces stand for a component.
OF_A_DATA_SET = {
    "v0_ml": Label("Starting volume", "mL"),
    "vessel_molar": Label("Total {} at the start", "M"),
    "vessel_mmol": Label("Amount of {} at the start", "mmol"),
    "burette_molar": Label("{} in the titrant", "M"),
    "scale": Label("Factor on the total of {}"),
    "carbonate": Label("Carbonate's share of the base"),
    "e0_mv": Label("E°", "mV"),
    "e0_drift_mv": Label("Drift in E°", "mV"),
    "slope_mv": Label("Electrode's slope", "mV"),
    "junction_acid": Label("Acid junction term", "mV/M"),
    "junction_base": Label("Alkaline junction term", "mV/M"),
    "detection_limit_molar": Label("Limit of detection", "M"),
    "ph_offset": Label("pH offset"),
    "ph_slope": Label("pH meter's relative slope"),
    "ph_drift": Label("Drift in pH"),
    "baseline": Label("Baseline"),
    "dilution": Label("Heat of dilution", "J/L"),
    "dilution_slope": Label("Change in the heat of dilution", "J/L"),
    "heat_scale": Label("Factor on the heats"),
}
_SIGNS = {"*": " × ", "**": "^", "-": " − ", "+": " + ", "log10": "log", "log": "ln", "`": ""}
_OF_A_STOCK = {"scale": "Factor on", "carbonate_fraction": "Carbonate's share of"}

# The words that have a capital only because they open a label.
_OPENINGS = {"Activity", "Protons"} | {
    label.name.split()[0] for label in OF_A_DATA_SET.values() if re.match("[A-Z][a-z]", label.name)
}


def label_of(state: State, parameter: str, notation: Notation | None = None) -> Label:
    """One that has no better name, such as a formula's own, keeps its key."""
    notation = notation or Notation.of(state)
    head, _, rest = parameter.partition(".")
    if (label := OF_A_REACTION.get(f"{head}.")) and rest:
        return label._replace(name=f"{label.name} of {notation.species(rest)}")
    if stock := state.stock_of(parameter):
        key = parameter.removeprefix(f"{STOCKS}{stock}.")
        if key in _OF_A_STOCK:
            return Label(f"{_OF_A_STOCK[key]} the stock {stock}")
        unit = "mol" if state.study.stocks[stock].electrons else "M"
        return Label(f"{notation.species(key)} in the stock {stock}", unit)
    if parameter.startswith(ACTIVITY):
        return _of_the_medium(notation, *rest.split("."))
    if owner := state.owner(parameter) or (head == SHARED and SHARED):
        key, _, component = parameter.removeprefix(f"{owner}.").partition(".")
        if label := OF_A_DATA_SET.get(key):
            return label._replace(name=f"{label.name.format(notation.species(component))}, {owner}")
    if not rest and (part := parts(state.ties, state.parameters).get(parameter)):
        whole = label_of(state, part[0], notation)
        is_factor = parameter.endswith("_scale")
        return Label(f"{whole.name}: {part[1]}", "" if is_factor else whole.unit)
    return Label(parameter)


def labels_in_text(notation: Notation) -> dict[str, str]:
    """By key, as they would stand in a sentence. Plain fixed values are left out."""
    state, labels = notation.state, {}
    for key, p in state.parameters.items():
        if p.fixed and not (p.tie or p.prior):
            continue
        name = label_of(state, key, notation).name
        if name == key:
            continue
        if name.split()[0] in _OPENINGS:
            name = name[0].lower() + name[1:]
        whole, _, part = name.partition(": ")
        if not key.startswith(ACTIVITY):
            whole = whole.replace(f", {SHARED}", " (shared)").replace(", ", " in ", 1)
        labels[key] = f"{whole} ({part})" if part else whole
    return labels


def labelled(text: str, labels: Mapping[str, str]) -> str:
    """With labels in place of keys, but for those that the reader is to type."""
    if "`set`" in text or not (keys := [key for key in labels if key in text]):
        return text
    keys.sort(key=len, reverse=True)
    pattern = rf"`[^`]*`|(?<![\w.])(?:{'|'.join(map(re.escape, keys))})(?![\w(+-]|\.\w)"
    return re.sub(pattern, lambda found: labels.get(found[0], found[0]), text)


def in_words(notation: Notation, expression: str) -> str:
    """An expression of parameters for print, as "2 × log β(HG) − log(4)"."""
    state = notation.state

    def worded(found: re.Match[str]) -> str:
        if found[0] not in state.parameters:
            return _SIGNS.get(found[0], found[0])
        prefix, dot, owner = found[0].partition(".")
        if label := OF_A_REACTION.get(prefix + dot):
            return f"{label.name}({notation.species(owner)})"
        name = label_of(state, found[0], notation).name
        return f"({name})" if " " in name else name

    keys = sorted((key for key in state.parameters if key in expression), key=len, reverse=True)
    whole_keys = (rf"{re.escape(key)}(?![\w.])" for key in keys)
    tokens = [*whole_keys, r"[\d.]+[eE][-+]?\d+", r"[\w.]+", r"\*\*", r"[-+*`]"]
    text = " ".join(re.sub("|".join(tokens), worded, expression).split())
    return re.sub(r"(^|[(×=^/] ?) ?− ", r"\1−", text)


def _of_the_medium(notation: Notation, key: str, *of: str) -> Label:
    names = ", ".join(map(notation.species, of))
    if key == "epsilon":
        return Label(f"ε({names})", "kg/mol")
    return Label(f"Activity term {key} of {names}" if of else f"Activity term {key}")
