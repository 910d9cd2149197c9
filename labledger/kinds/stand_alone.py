"""A data set as a pattern for a new one, which has no stocks and no other data set to lean on."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from labledger.history.records import without
from labledger.kinds import additions, companions, injections, stocks
from labledger.kinds.additions import BURETTE, SEPARATE
from labledger.kinds.injections import INJECTION, NOMINAL_CELL, NOMINAL_SYRINGE, RATIO
from labledger.kinds.sheet import Sheet
from labledger.kinds.stocks import ADDED
from solvers.arrays import Floats


class Pattern(NamedTuple):
    """Each by its key."""

    inputs: dict[str, Floats]
    values: dict[str, float]  # of the parameters, as they were given
    options: dict[str, Any]


def parameter_names(sheet: Sheet) -> dict[str, str]:
    """By key: a data set's own, and those of its solutions if another makes them."""
    made = sheet.state.keyed_parameters(sheet.maker)
    names = {key: made[key] for key in made if companions.is_makers_parameter(key)}
    return names | sheet.state.keyed_parameters(sheet.name)


def stand_alone(sheet: Sheet, in_calorimeter: bool) -> Pattern:
    parameters = sheet.state.parameters
    values = {key: parameters[name].as_given for key, name in parameter_names(sheet).items()}
    options = without(sheet.options, companions.SOLUTIONS_OF, SEPARATE)
    inputs = {key: column for key, column in sheet.inputs.items() if not key.startswith(ADDED)}
    pattern = Pattern(inputs, values, options)
    if "vessel" in options and (additions.drawn_on(sheet) or sheet.maker != sheet.name):
        _pour(sheet, pattern, in_calorimeter)
    return pattern


def _pour(sheet: Sheet, pattern: Pattern, in_calorimeter: bool) -> None:
    """The stock that runs furthest fills the burette, and those added once join the vessel."""
    inputs, values, options = pattern
    solutes, bottles = sheet.state.study.solutes, sheet.state.study.stocks
    ml = dict(zip(additions.drawn_on(sheet), additions.added(sheet).T, strict=True))
    ml = {stock: column for stock, column in ml.items() if not bottles[stock].electrons}
    once = {stock: float(column[0]) for stock, column in ml.items() if not np.ptp(column)}
    if in_calorimeter:
        once = injections.in_cell(sheet)
    v0, vessel = options.pop("v0_ml", values.pop("v0_ml", 0.0)), options["vessel"]
    whole = v0 + options.get("volume_factor", 1.0) * sum(once.values())
    titrant = max(ml.keys() - once.keys(), key=lambda s: (np.ptp(ml[s]), s), default=None)
    for name in solutes:
        mmol = values.pop(f"{vessel}.{name}") * (1.0 if vessel == "vessel_mmol" else v0)
        mmol += sum(volume * _molar(sheet, stock, name) for stock, volume in once.items())
        values[f"vessel_molar.{name}"] = mmol / whole if whole else 0.0
        values.setdefault(f"burette_molar.{name}", _molar(sheet, titrant, name) if titrant else 0.0)
    options["vessel"] = "vessel_molar"
    if in_calorimeter:
        options["v0_ml"] = whole
        options.pop("volume_factor", None)
        inputs.pop(BURETTE, None)
        inputs[INJECTION] = 1e6 * injections.cell(sheet)[1][sheet.rows - 1]
        return
    values["v0_ml"] = whole
    if titrant:
        inputs.setdefault(BURETTE, ml[titrant])
    if options.pop("cell", None) or not whole:  # Such solutions are made again one by one.
        for key in (INJECTION, RATIO, NOMINAL_CELL, NOMINAL_SYRINGE):
            inputs.pop(key, None)
            options.pop(key, None)
        values.update(dict.fromkeys((f"burette_molar.{name}" for name in solutes), 0.0))


def _molar(sheet: Sheet, stock: str, solute: str) -> float:
    parameters = sheet.state.parameters
    if (name := stocks.contents(sheet.state, stock).get(solute)) is None:
        return 0.0
    scale = parameters.get(stocks.stock_parameter(stock, stocks.SCALE))
    return (scale.as_given if scale else 1.0) * parameters[name].as_given
