"""The solutions in a calorimeter's cell: what it starts with, and what each injection brings."""

from __future__ import annotations

import numpy as np

from labledger.kinds import additions
from labledger.kinds.additions import BURETTE
from labledger.kinds.heats import injected_so_far
from labledger.kinds.sheet import Sheet
from labledger.kinds.stocks import ADDED
from labledger.kinds.units import FACTORS
from solvers.arrays import Floats
from solvers.models.heat import Cell

INJECTION, RATIO = "columns.injection", "columns.molar_ratio"
NOMINAL_CELL, NOMINAL_SYRINGE = "nominal_cell_molar", "nominal_syringe_molar"


def cell(sheet: Sheet) -> tuple[Cell, Floats]:
    """With each injection's volume in litres."""
    litres = _injected(sheet)
    return cell_with(sheet, litres), litres


def cell_with(sheet: Sheet, litres: Floats) -> Cell:
    """The same cell, given these injections."""
    return Cell.of(sheet.options["cell"], _size(sheet) / 1000.0, litres)


def shares(sheet: Sheet, kept: Floats, injected: Floats) -> tuple[Floats, Floats, Floats | None]:
    """Those of the vessel, the burette and the stocks, from those of the cell and the syringe."""
    in_mmol = sheet.options["vessel"] == "vessel_mmol"
    of_vessel = kept * ((1.0 if in_mmol else _v0(sheet)) / _size(sheet))
    if not (stocks := additions.drawn_on(sheet)):
        return of_vessel, injected, None
    once = in_cell(sheet)
    of_stocks = [kept * once[s] / _size(sheet) if s in once else injected for s in stocks]
    return of_vessel, injected, np.column_stack(of_stocks)


def _v0(sheet: Sheet) -> float:
    if "v0_ml" in sheet.options:
        return float(sheet.options["v0_ml"])
    given = sheet.state.parameters[sheet.parameter("v0_ml")]
    if not given.fixed or given.prior or given.tie or sheet.options["volume_factor"] != 1.0:
        raise sheet.error(f"heats need {sheet.maker} to have a fixed v0_ml, and no volume_factor")
    return given.value


def in_cell(sheet: Sheet) -> dict[str, float]:
    """The mL of each stock that was added once, before the run."""
    given = {stock: sheet.given(ADDED + stock) for stock in additions.drawn_on(sheet)}
    if any(sheet.state.study.stocks[stock].electrons for stock in given):
        raise sheet.error("a calorimeter's cell takes no additions by charge")
    return {stock: ml for stock, ml in given.items() if isinstance(ml, int | float)}


def _size(sheet: Sheet) -> float:
    return _v0(sheet) + sum(in_cell(sheet).values())


def _delivered(sheet: Sheet) -> Floats | None:
    """Each row's own mL, if a running total gives them."""
    stocks = [stock for stock in additions.drawn_on(sheet) if stock not in in_cell(sheet)]
    syringes = len(stocks) + (1 if additions.has_a_burette(sheet) else 0)
    if syringes != 1:
        hint = "give burette_molar, or one stock with a column in `added`; the rest fill the cell"
        cause = f"a calorimeter has one syringe, and here there are {syringes}"
        raise sheet.error(cause, hint=hint)
    key = ADDED + stocks[0] if stocks else BURETTE
    if key not in sheet.inputs or (
        INJECTION in sheet.inputs and sheet.given(key) == sheet.given(INJECTION)
    ):
        return None
    per_unit = additions.per_unit(sheet, stocks[0]) if stocks else 1.0
    return np.diff(sheet.all_rows(key) * per_unit, prepend=0.0)


def _injected(sheet: Sheet) -> Floats:
    """In litres, up to the last injection in use. One that is excluded was still made."""
    has_reading = np.flatnonzero(~np.isnan(sheet.table.numbers(sheet.signals)[:, 0])) + 1
    last, size = max([*has_reading, *sheet.rows]), _size(sheet)
    delivered = _delivered(sheet)
    if INJECTION in sheet.inputs:
        ml = sheet.all_rows(INJECTION)[:last] * (1.0 if sheet.unit(INJECTION) else FACTORS["µL"])
        fine = ml > 0
    elif RATIO in sheet.inputs:
        return size / 1000.0 * _from_ratios(sheet, sheet.all_rows(RATIO)[:last])
    elif delivered is not None:  # A titration may start with a row in which nothing is added.
        ml = delivered[:last]
        fine = (ml > 0) | ((ml == 0) & ~np.isin(np.arange(1, last + 1), sheet.rows))
    else:
        raise sheet.error(
            "nothing gives the volumes of the injections", hint="give columns.injection"
        )
    if not fine.all():
        row, hint = fine.argmin() + 1, "every injection adds its volume, even one that is excluded"
        raise sheet.error(f"row {row} has no positive volume of injection", hint=hint)
    if delivered is not None and not np.allclose(
        np.cumsum(delivered[:last]), np.cumsum(ml), atol=0.01 * ml.sum()
    ):
        hint = "name the column of injections there too, or give their running sum in mL"
        raise sheet.error("`added` does not agree with columns.injection", hint=hint)
    if sheet.options["cell"] != "open" and ml.sum() >= size:
        cause = f"the injections come to {ml.sum():.4g} mL, and the cell holds {size:g} mL"
        raise sheet.error(cause, hint="give each one's own volume, in µL, and v0_ml in mL")
    return ml / 1000.0


def _from_ratios(sheet: Sheet, ratios: Floats) -> Floats:
    """Each injection, as a part of the cell's volume."""
    options = sheet.options
    if not (rises := np.diff(ratios, prepend=0.0) > 0).all():
        hint = "give the ratio after each injection, in order, even for one that is excluded"
        raise sheet.error(f"the molar ratio does not rise in row {rises.argmin() + 1}", hint=hint)
    shares = ratios * options[NOMINAL_CELL] / options[NOMINAL_SYRINGE]
    so_far = injected_so_far(options["cell"], shares)
    if options["cell"] != "open" and not so_far[-1] < 1.0:
        cause = f"a molar ratio of {ratios[-1]:.4g} takes more from the syringe than the cell holds"
        raise sheet.error(cause, hint="check vessel_molar and burette_molar")
    return np.diff(so_far, prepend=0.0)
