"""A chemist's name and a unit for each parameter."""

from __future__ import annotations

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
_OF_A_STOCK = {"scale": "Factor on", "carbonate_fraction": "Carbonate's share of"}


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


def _of_the_medium(notation: Notation, key: str, *of: str) -> Label:
    names = ", ".join(map(notation.species, of))
    if key == "epsilon":
        return Label(f"ε({names})", "kg/mol")
    return Label(f"Activity term {key} of {names}" if of else f"Activity term {key}")
