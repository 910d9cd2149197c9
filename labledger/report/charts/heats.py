"""The figure of a calorimetric titration: the power above, and the heats for each mole below."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle

import numpy as np

from labledger.analysis.residuals import Residuals
from labledger.calculation.isotherm import Isotherm, isotherm
from labledger.kinds.heats import JOULES
from labledger.kinds.peaks import thermograms
from labledger.kinds.sheet import Sheet
from labledger.report.chart import INK, PALETTE, SYMBOLS, Axis, Chart, Line, Panel, Points
from labledger.report.charts.parts import Drawn, excluded, of_rows, residual_panel
from labledger.report.charts.thermogram import baseline_of
from solvers.arrays import Floats


def heats(runs: Sequence[Drawn], against: str, energy: str) -> Chart:
    """`energy` is "kJ" or "kcal". Only a single run has its power drawn."""
    found = [isotherm(run.data) for run in runs]
    joules = JOULES[f"{energy}/mol"]
    unit = f"{energy} {'mol' if found[0].injectant else 'L'}⁻¹"
    above: list[Line | Points] = []
    below: list[Line | Points] = []
    for run, own, colour, symbol in zip(runs, found, cycle(PALETTE), cycle(SYMBOLS)):
        label = run.name if len(runs) > 1 else ""
        x = own.x(against, own.rows)
        curve = own.x(against, own.places), own.curve / joules
        above.append(Line(*curve, colour if label else INK, width=1.0, tag=f"{run.name} model"))
        if run.data.prepared.sheet.is_blank:
            continue
        style = run.name, colour, symbol, label
        bars = None
        if np.ptp(run.data.prepared.model.sigma) > 0:
            bars = (own.observed + np.outer([-1.0, 1.0], own.sigma)) / joules
        above.append(of_rows(own.rows, x, own.observed / joules, *style, interval=bars))
        below.append(of_rows(own.rows, x, (own.observed - own.calculated) / joules, *style))
        if run.unexcluded:
            every = isotherm(run.unexcluded)
            out = ~np.isin(every.rows, own.rows)
            rows = every.rows[out]
            above.append(excluded(rows, every.x(against, rows), every.observed[out] / joules, run))

    above.sort(key=lambda trace: trace.label == "excluded")
    furthest = max(trace.x.max(initial=0.0) for trace in above)
    x_axis = Axis(found[0].axes[against][0], (-0.03 * furthest, 1.04 * furthest))
    y_axis = Axis(f"heat / {unit} of {found[0].injectant or 'injectant'}")
    misfit = residual_panel(x_axis, f"residual / {unit}", below)
    panels = [Panel(x_axis, y_axis, above, 150.0), *misfit]
    caption = _caption(runs, found, joules, unit)
    if len(runs) == 1 and (power := _power(runs[0].data, energy)):
        panels.insert(0, power)
        caption = f"Above, the power less its baseline. {caption}"
    return Chart(panels, caption=caption)


def _caption(runs: Sequence[Drawn], found: list[Isotherm], joules: float, unit: str) -> str:
    names = ", ".join(run.name for run in runs)
    text = f"The heat of each injection in {names} (points), the model (line) and the residuals."
    dilution = np.concatenate([own.dilution for own in found]) / joules
    largest = max(np.abs([own.observed, own.calculated]).max() for own in found) / joules
    if np.abs(dilution).max() > 1e-6 * largest:
        ends = dict.fromkeys(f"{end:.2g}".replace("-", "−") for end in np.sort(dilution)[[0, -1]])
        blanks = dict.fromkeys(run.data.prepared.sheet.options.get("blank") for run in runs)
        source = f", from the blank {', '.join(map(str, blanks))}," if all(blanks) else ""
        text += f" A heat of dilution of {' to '.join(ends)} {unit}{source} is subtracted."
    if any(np.ptp(run.data.prepared.model.sigma) > 0 for run in runs):
        text += " Bars are ± σ."
    return f"{text} The axes use the concentrations that the study gives."


def _power(data: Residuals, energy: str) -> Panel | None:
    """The records of a run that was filled again follow one another."""
    sheet = data.prepared.sheet
    minutes: list[Floats] = []
    power: list[Floats] = []
    start = 0.0
    for stored in thermograms(sheet.data, sheet.materials):
        minutes.append(start + (stored.raw.seconds - stored.raw.seconds[0]) / 60.0)
        power.append(stored.raw.power - baseline_of(stored))
        start = minutes[-1][-1]
    if not minutes:
        return None
    unit, factor = ("µcal s⁻¹", 1.0) if energy == "kcal" else ("µW", JOULES["cal"])
    y = _sign(sheet) * factor * np.concatenate(power)
    line = Line(np.concatenate(minutes), y, INK, width=0.6, tag=f"{sheet.name} power")
    return Panel(Axis("time / min", on_top=True), Axis(f"power / {unit}"), [line], 110.0)


def _sign(sheet: Sheet) -> float:
    """Heat that is given off is drawn downwards, in both panels."""
    return -1.0 if sheet.options["exothermic"] == "positive" else 1.0
