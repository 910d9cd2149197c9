"""Heats as calorimetrists draw them: for each mole injected, against the molar ratio.

Both axes use the concentrations that the study gives, and not the refined ones, so that the step
lies at N. The heat of dilution is taken from the points and from the curve alike.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from labledger.analysis.chemistry import chemistry_of
from labledger.analysis.residuals import Residuals
from labledger.analysis.sources import given_values
from labledger.calculation.abscissas import formula_of, molar_unit
from labledger.history.protons import true_proton
from labledger.kinds import injections, solutions
from labledger.kinds.heats import PER_MOLE
from labledger.kinds.injections import NOMINAL_CELL, NOMINAL_SYRINGE
from labledger.kinds.sheet import Sheet
from solvers.arrays import Floats, Ints
from solvers.equilibrium.solutions import solve
from solvers.models.heat import HeatModel

_STEPS = 8  # of the curve, from one injection to the next


@dataclass(frozen=True)
class Isotherm:
    """Heats are in J for each mole injected, or for each litre if the syringe holds nothing."""

    injectant: str | None
    axes: dict[str, tuple[str, Floats]]  # by key: a label, and the place of every injection
    rows: Ints  # those in use, from 1
    observed: Floats
    calculated: Floats
    sigma: Floats
    dilution: Floats  # which has been subtracted
    places: Floats  # of the curve, as rows, whole or not
    curve: Floats

    def x(self, against: str, places: Floats | Ints) -> Floats:
        _, of_injections = self.axes[against]
        return np.interp(places, np.arange(len(of_injections)), of_injections)


def isotherm(data: Residuals) -> Isotherm:
    """A blank keeps its heat of dilution, which is all that it has to show."""
    sheet = data.prepared.sheet
    model = data.prepared.model
    assert isinstance(model, HeatModel)
    cell, litres = injections.cell(sheet)
    run = solutions.mixture(sheet, (cell.of_vessel, cell.of_syringe))
    totals = run.totals(given_values(sheet.state, sheet.materials.blobs))
    k = _chief(sheet, totals[-1], None)
    molar = 1.0 if k is None else sheet.options.get(NOMINAL_SYRINGE, abs(totals[-1, k]))

    own = model.calorimeter
    joules = own.joules / (litres * molar)[sheet.rows - 1]  # for each mole, in a reading of 1
    if sheet.options["heat_unit"].endswith(PER_MOLE):
        joules = np.full(len(sheet), own.joules * sheet.options[NOMINAL_SYRINGE] / molar)
    values = sheet.state.values
    if not data.prepared.is_control:
        values = values | {own.dilution: 0.0, own.dilution_slope: 0.0}
    places, curve = _curve(sheet, model, litres, values)
    calculated = np.interp(sheet.rows, places, curve / molar)
    dilution = joules * data.calculated[:, 0] - calculated
    return Isotherm(
        injectant=None if k is None else _called(sheet, k, totals[-1, k]),
        axes=_axes(sheet, totals, k, litres),
        rows=sheet.rows,
        observed=joules * data.observed[:, 0] - dilution,
        calculated=calculated,
        sigma=joules * model.sigma,
        dilution=dilution,
        places=places,
        curve=curve / molar,
    )


def _curve(
    sheet: Sheet, model: HeatModel, litres: Floats, values: dict[str, float]
) -> tuple[Floats, Floats]:
    """Places, and the J/L that an injection which ended there would give.

    The run is calculated again with all its injections moved on by a part of one.
    """
    so_far = np.cumsum(np.append(0.0, litres))
    calorimeter = replace(model.calorimeter, joules=1.0)
    chemistry = chemistry_of(sheet.state)
    places: list[Floats] = []
    heats: list[Floats] = []
    for step in range(1, _STEPS + 1):
        ends = np.arange(len(litres), dtype=float) + step / _STEPS
        volumes = np.diff(np.interp(ends, np.arange(len(so_far)), so_far), prepend=0.0)
        wanted = np.flatnonzero((ends >= sheet.rows[0]) & (ends <= sheet.rows[-1]) & (volumes > 0))
        if not len(wanted):
            continue
        cell = injections.cell_with(sheet, volumes)
        run = solutions.mixture(sheet, (cell.of_vessel, cell.of_syringe))
        ones = np.ones(len(wanted))
        moved = HeatModel(run, cell, wanted + 1, calorimeter, ones, ones)
        with np.errstate(all="ignore"):
            (solved,) = solve(chemistry, [moved.conditions(values)], None)
        places.append(ends[wanted])
        heats.append(moved.evaluate(values, None, solved).calculated[:, 0] / volumes[wanted])
    order = np.argsort(np.concatenate(places))
    return np.concatenate(places)[order], np.concatenate(heats)[order]


def _axes(
    sheet: Sheet, totals: Floats, k: int | None, litres: Floats
) -> dict[str, tuple[str, Floats]]:
    """`totals` are those of the cell, from the start on, and last those of the syringe."""
    volume = {"volume": ("volume injected / µL", 1e6 * np.cumsum(np.append(0.0, litres)))}
    if k is None:
        return volume
    cell, _ = injections.cell(sheet)
    molar = sheet.options.get(NOMINAL_SYRINGE, abs(totals[-1, k]))
    injected = molar * cell.of_syringe[:-1]
    injectant = _called(sheet, k, totals[-1, k])
    unit, size = molar_unit(injected.max())
    axes = {"concentration": (f"{injectant} injected / {unit}", injected / size)} | volume
    if (a := _chief(sheet, totals[0], k)) is None:
        return axes
    held = sheet.options.get(NOMINAL_CELL, abs(totals[0, a])) * cell.of_vessel[:-1]
    label = f"molar ratio, {injectant} : {_called(sheet, a, totals[0, a])}"
    return {"equivalents": (label, injected / held)} | axes


def _chief(sheet: Sheet, totals: Floats, partner: int | None) -> int | None:
    """The component that a solution is of.

    The proton is the last resort. Of the others, it is the strongest that binds the `partner`.
    """
    state = sheet.state
    names = state.study.components

    def rank(k: int) -> tuple[bool, bool, float]:
        pair = {names[k], names[k if partner is None else partner]}
        binds = any(pair <= formula.keys() for formula in state.formulas.values())
        is_acid = names[k] == true_proton(state)
        return is_acid, not binds, -abs(totals[k])

    return min((k for k in range(len(names)) if totals[k] and k != partner), key=rank, default=None)


def _called(sheet: Sheet, k: int, total: float) -> str:
    """A negative total is that of the proton in a base."""
    return formula_of(sheet.state, sheet.state.study.components[k]) if total > 0 else "base"
