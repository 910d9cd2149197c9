"""A proposed experiment's recipe, in words."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from labledger.kinds.acidity import scale_of
from labledger.kinds.injections import INJECTION
from labledger.kinds.sheet import Sheet
from labledger.kinds.stocks import ADDED
from labledger.search.experiments import Trial
from labledger.search.preparation import Flasks, Titration
from labledger.search.shelf import Shelf, Solution, to_figures
from solvers.arrays import Floats

_LEAST_BATCH_ML = 2.0  # less is hard to make up accurately


def instructions(trial: Trial, shelf: Shelf, sheet: Sheet) -> Iterator[str]:
    """One sentence for each step. `sheet` is the planned data set."""
    if isinstance(trial.preparation, Titration):
        yield from _titration(trial.preparation, shelf, sheet)
    else:
        yield from _flasks(trial.preparation, shelf, sheet)
    if trial.ph is None:
        return
    first, last, scale = trial.ph[0], trial.ph[-1], scale_of(sheet.options)
    if f"p_free.{sheet.state.study.proton}" in sheet.inputs:
        verb = "Hold the pH at" if not np.ptp(trial.ph) else "Set each pH, and measure it:"
    else:
        verb = "The pH should be"
    if np.ptp(trial.ph) < 0.05:
        yield f"{verb} {first:z.1f} ({scale})."
    else:
        yield f"{verb} {first:z.1f} at first, and {last:z.1f} at the end ({scale})."


def _titration(titration: Titration, shelf: Shelf, sheet: Sheet) -> Iterator[str]:
    vessel, stock, n = titration.vessel, titration.stock, len(sheet)
    in_calorimeter = INJECTION in sheet.inputs
    place, dispenser = ("cell", "syringe") if in_calorimeter else ("vessel", "burette")
    if in_calorimeter:  # It takes more to fill a cell than the cell holds.
        ml = max(_LEAST_BATCH_ML, to_figures(2.0 * vessel.ml, 1))
        yield f"For the {place}, {_making(vessel, shelf, ml)}."
    else:
        yield f"In the {place}, {_making(vessel, shelf, vessel.ml)}."
    if stock and sheet.state.study.stocks[stock].electrons:
        charge = sheet.inputs[ADDED + stock].max()
        yield f"Generate {stock} with up to {charge:.3g} C, in the {n} steps of the table."
        return
    if stock:
        yield f"Fill the {dispenser} with the stock {stock}."
    else:
        yield f"For the {dispenser}, {_making(titration.titrant, shelf, titration.titrant.ml)}."
    if in_calorimeter:
        yield f"Make {n} injections of {sheet.inputs[INJECTION][0]:.3g} µL."
        return
    yield f"Add up to {_volume(titration.amounts.max())}, and take the {n} readings of the table."
    if (factor := sheet.options["volume_factor"]) > 1:
        yield f"For each mL of it, add {factor - 1:g} mL from the second burette, as before."


def _flasks(flasks: Flasks, shelf: Shelf, sheet: Sheet) -> Iterator[str]:
    solutions = flasks.solutions
    n, ml = len(solutions), solutions[0].ml
    rest = np.array([solution.rest for solution in solutions])
    if any(solution.pipetted for solution in solutions):
        parts = []
        for stock in shelf.contents:
            if any(volumes := [solution.pipetted.get(stock, 0.0) for solution in solutions]):
                parts.append(f"{_between(_volume(min(volumes)), _volume(max(volumes)))} of {stock}")
        yield f"Pipette into each of {n} flasks what the table gives: {_listed(parts)}."
        if rest.any():
            yield f"Add what no stock holds, to give {_ranges(rest, shelf)}."
        yield f"Make each up to {_volume(ml)} with the medium."
    elif (shares := _shares_of_last(rest, shelf)) is not None:
        yield f"As solution A, make the medium {_contents(rest[0], shelf)}."
        yield f"As solution B, make the medium {_contents(rest[-1], shelf)}."
        of_b = ", ".join(f"{to_figures(ml * share, 3):g}" for share in shares)
        yield f"Take these mL of B, and make each up to {_volume(ml)} with A: {of_b}."
    else:
        yield f"Make the {n} solutions of the table, with {_ranges(rest, shelf)}."


def _shares_of_last(totals: Floats, shelf: Shelf) -> Floats | None:
    """How much of each row is the last, if all are mixtures of the first and the last."""
    sizes = np.abs(totals).max(axis=0)
    scaled = totals / np.where(sizes > 0, sizes, 1.0)
    step = scaled[-1] - scaled[0]
    if not step[~shelf.is_proton].any():
        return None
    shares = (scaled - scaled[0]) @ step / (step @ step)
    is_mixture = np.allclose(scaled[0] + np.outer(shares, step), scaled, rtol=0.005, atol=1e-4)
    return shares.clip(0, 1) if is_mixture and np.ptp(shares) < 1.001 else None


def _making(solution: Solution, shelf: Shelf, ml: float) -> str:
    """How to make so many mL of it."""
    if not solution.pipetted:
        return f"make up {_volume(ml)} of the medium {_contents(solution.rest, shelf)}"
    times = ml / solution.ml
    parts = [f"{_volume(times * v)} of {stock}" for stock, v in solution.pipetted.items()]
    steps = f"pipette {_listed(parts)}"
    if solution.rest.any():
        steps += f", add what will give {_ranges(solution.rest[None], shelf)}"
    return f"{steps}, and make up to {_volume(ml)} with the medium"


def _contents(totals: Floats, shelf: Shelf) -> str:
    return f"with {_ranges(totals[None], shelf)}" if totals.any() else "alone"


def _ranges(totals: Floats, shelf: Shelf) -> str:
    parts = []
    for name, column, is_proton in zip(shelf.solutes, totals.T, shelf.is_proton, strict=True):
        if is_proton and column.max() <= 0 and column.any():
            name, column = "strong base", -column
        elif is_proton:
            name = f"total {name}"
        if column.any():
            parts.append(f"{_between(_molar(column.min()), _molar(column.max()))} {name}")
    return _listed(parts) or "nothing added"


def _between(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def _listed(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def _volume(ml: float) -> str:
    return f"{1e3 * ml:.3g} µL" if 0 < ml < 0.9995 else f"{ml:.4g} mL"


def _molar(total: float) -> str:
    for unit, size in (("M", 1.0), ("mM", 1e-3), ("µM", 1e-6)):
        if abs(total) >= size:
            return f"{total / size:.4g} {unit}"
    return f"{total / 1e-9:.4g} nM" if total else "0"
