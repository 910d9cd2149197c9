"""A new experiment as a data set with no readings, in which stocks stay stocks."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from labledger.history.model import DataSet, Input, Parameter, Prior, StoredFile
from labledger.history.records import without
from labledger.history.state import State
from labledger.keys import keys_of
from labledger.kinds import KINDS, additions
from labledger.kinds.additions import BURETTE, SEPARATE
from labledger.kinds.base import SHARES_SIGNALS, Plan, Prepared
from labledger.kinds.injections import INJECTION
from labledger.kinds.materials import Materials
from labledger.kinds.sheet import Sheet
from labledger.kinds.stand_alone import Pattern, parameter_names
from labledger.kinds.stocks import ADDED
from labledger.search.preparation import Flasks, Titration
from labledger.search.shelf import Shelf, to_figures
from labledger.tables import Table
from solvers.arrays import Floats
from solvers.ties import Ties

NAME = "proposed"
_OF_A_VESSEL = ("v0_ml", "vessel_", "burette_")


@dataclass(frozen=True)
class PlannedData:
    data: DataSet
    parameters: dict[str, Parameter]  # its own, and those of the stocks

    def under(self, state: State) -> State:
        """A state's model, with this data set in the place of all its own."""
        of_data = [name for old in state.data for name in state.keyed_parameters(old).values()]
        of_stocks = filter(state.stock_of, state.parameters)
        parameters = without(state.parameters, *of_data, *of_stocks) | self.parameters
        return State(state.study, state.species, parameters=parameters, data={NAME: self.data})

    def with_table(self, role: str, table: Table, materials: Materials) -> PlannedData:
        files = self.data.files | {role: StoredFile(role, materials.keep(table, role))}
        return PlannedData(replace(self.data, files=files), self.parameters)


def planned(
    old: Prepared,
    pattern: Pattern,
    shelf: Shelf,
    preparation: Titration | Flasks,
    p_free: Mapping[str, Floats],
    sigma_y: float,
) -> PlannedData:
    """Like the old data set in all but its solutions. Its σ are the old ones times `sigma_y`."""
    sheet, kind = old.sheet, KINDS[old.sheet.data.kind]
    values = {
        key: 1.0 if key.startswith("scale.") else value
        for key, value in pattern.values.items()
        if key.partition(".")[0] in keys_of(kind)  # The others are errors that a fit found.
        and not key.startswith(_OF_A_VESSEL)
    }
    if isinstance(preparation, Flasks):
        n = len(preparation.solutions)
    else:
        n = int(sheet.rows.max()) if old.is_cumulative else len(preparation.amounts)
    columns = {key: np.full(n, np.median(column)) for key, column in pattern.inputs.items()}
    columns |= {key: np.resize(column, n) for key, column in p_free.items()}
    plan = Plan(columns, {}, values, without(pattern.options, SHARES_SIGNALS))
    if isinstance(preparation, Flasks):
        _fill_flasks(plan, shelf, preparation)
    else:
        _fill_vessel(plan, shelf, preparation, old)
    sigmas = {key: sigma_y * c[0] for key, c in plan.columns.items() if key.startswith("sigma")}
    plan.sigmas = sigmas or {kind.SIGMA_KEY: sigma_y}
    kind.adapt(plan, old)
    if isinstance(preparation, Titration):
        _fill_titrant(plan, shelf, preparation, old)
    for key, sigma in plan.sigmas.items():
        plan.columns[key] = np.full(n, to_figures(sigma, 2))
    parameters = {f"{NAME}.{key}": p for key, p in _own_parameters(plan, sheet).items()}
    for name, p in sheet.state.parameters.items():
        if sheet.state.stock_of(name):
            parameters[name] = _like(sheet.state, name, p.as_given)
    return PlannedData(_data_set(sheet, plan, n), parameters)


def _own_parameters(plan: Plan, old: Sheet) -> dict[str, Parameter]:
    """By key. What the study had refined of the old data set is as unknown in the new one."""
    found = {key: Parameter(value, key not in plan.unknown) for key, value in plan.values.items()}
    drift = getattr(KINDS[old.data.kind], "DRIFT", None)
    for key, name in parameter_names(old).items():
        table, _, solute = key.partition(".")
        given, prior = old.state.parameters[name].as_given, old.state.parameters[name].prior
        if prior and key == drift:  # `[errors]` does not bring this back without the calibration.
            found[key] = Parameter(given, prior=Prior(given, prior.sigma))
        if table.startswith("vessel_"):  # It may now be given in the other unit.
            key = f"{plan.options.get('vessel')}.{solute}"
        is_amount = table.startswith(_OF_A_VESSEL)
        if is_amount and not (given and plan.values.get(key)):
            continue
        value = plan.values.get(key, given)
        factor = value / given if is_amount else 1.0
        if not (new := _like(old.state, name, value, factor)).fixed:
            found[key] = new
    return found


def _like(state: State, name: str, value: float, factor: float = 1.0) -> Parameter:
    """A parameter with this value, refined if the study has the named one refined.

    Its prior's σ and its bounds are `factor` times that one's. `[errors]` brings back its own.
    """
    old = state.parameters[name]
    if old.tie in state.parameters:
        return _like(state, str(old.tie), value, factor)
    if old.tie:
        causes = Ties.of(state.ties).with_causes([name]) - state.ties.keys()
        return Parameter(value, all(_like(state, cause, value).fixed for cause in causes))
    if old.fixed or (old.prior and old.prior.from_errors):
        return Parameter(value, fixed=True)
    low, high = (b if math.isfinite(b) else None for b in sorted(factor * b for b in old.span))
    prior = Prior(value, abs(factor) * old.prior.sigma) if old.prior else None
    return Parameter(value, min=low, max=high, prior=prior)


def _fill_vessel(plan: Plan, shelf: Shelf, titration: Titration, old: Prepared) -> None:
    vessel, n = titration.vessel, len(titration.amounts)
    v0 = round(
        vessel.ml - plan.options.get("volume_factor", 1.0) * sum(vessel.pipetted.values()), 6
    )
    (plan.options if old.is_cumulative else plan.values)["v0_ml"] = v0
    if vessel.pipetted:
        plan.options["vessel"] = "vessel_mmol"
    key = plan.options["vessel"]
    _set_amounts(plan, key, shelf, vessel.rest * (vessel.ml if key == "vessel_mmol" else 1.0))
    rows = int(old.sheet.rows.max()) if old.is_cumulative else n
    plan.columns |= {ADDED + stock: np.full(rows, ml) for stock, ml in vessel.pipetted.items()}


def _fill_titrant(plan: Plan, shelf: Shelf, titration: Titration, old: Prepared) -> None:
    amounts, stock = titration.amounts, titration.stock
    plan.columns.pop(BURETTE, None)
    if old.is_cumulative:
        amounts = (np.cumsum(plan.columns[INJECTION]) / 1000.0).round(9)
    # A stock that is in a calorimeter's cell cannot be named as its syringe too.
    if stock and not (old.is_cumulative and stock in titration.vessel.pipetted):
        if old.sheet.state.study.stocks[stock].electrons:
            amounts = (amounts / additions.per_unit(old.sheet, stock)).round(6)
            plan.headers[ADDED + stock] = f"{stock}_C"
            plan.sigmas.pop("sigma_volume_ml", None)
        plan.columns[ADDED + stock] = (amounts + titration.vessel.pipetted.get(stock, 0.0)).round(9)
        return
    _set_amounts(plan, "burette_molar", shelf, titration.titrant.totals)
    if not old.is_cumulative:
        plan.columns[BURETTE] = amounts


def _fill_flasks(plan: Plan, shelf: Shelf, flasks: Flasks) -> None:
    """With stocks, they are made up to a mark. What no stock holds is given by its totals."""
    solutions = flasks.solutions
    plan.columns = {k: c for k, c in plan.columns.items() if not ("volume" in k or "totals" in k)}
    plan.options = without(plan.options, "vessel", "volume_factor")
    for stock in shelf.contents:
        if (ml := np.array([solution.pipetted.get(stock, 0.0) for solution in solutions])).any():
            plan.columns[ADDED + stock] = ml
    if any(solution.pipetted for solution in solutions):
        plan.options |= {"vessel": "vessel_mmol", "volume_factor": 0.0, SEPARATE: True}
        plan.values["v0_ml"] = solutions[0].ml
        _set_amounts(plan, "vessel_mmol", shelf, np.zeros(len(shelf.solutes)))
    rest = np.transpose([solution.rest for solution in solutions])
    for name, column, is_supplied in zip(shelf.solutes, rest, shelf.supplies, strict=True):
        if not (is_supplied or f"p_free.{name}" in plan.columns):
            plan.columns[f"totals.{name}"] = np.array([to_figures(x, 5) for x in column])


def _set_amounts(plan: Plan, key: str, shelf: Shelf, amounts: Floats) -> None:
    for name, amount in zip(shelf.solutes, amounts, strict=True):
        plan.values[f"{key}.{name}"] = to_figures(amount, 5)


def _data_set(sheet: Sheet, plan: Plan, n: int) -> DataSet:
    """A column that is all one number becomes that number."""
    old, columns = sheet.data, plan.columns
    headers = {key: _header(key) for key, column in columns.items() if np.ptp(column) > 0}
    headers |= plan.headers
    inputs: dict[str, Input] = {k: headers.get(k, float(c[0])) for k, c in columns.items()}
    cells: list[list[float | str | None]] = [
        [*(float(columns[key][row]) for key in headers), *[None] * len(sheet.signals)]
        for row in range(n)
    ]
    table = Table((*headers.values(), *sheet.signals), cells, NAME)
    files = {**old.files, "file": StoredFile(NAME, sheet.materials.keep(table, NAME))}
    units = {header: "C" for header in plan.headers.values() if header.endswith("_C")}
    return DataSet(old.kind, n, files, inputs, sheet.signals, plan.options, units, old.errors)


def _header(key: str) -> str:
    what, _, name = key.partition(".")
    if what == "totals":
        return f"total_{name}_molar"
    if what == "p_free":
        return f"p{name}"
    return f"{name}_ml" if key.startswith(ADDED) or key == BURETTE else name
