"""The charts of a fit, of its species and of its path."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import cycle, product

import numpy as np

from labledger.analysis.residuals import Residuals
from labledger.calculation.distribution import Distribution
from labledger.history.changes.fitting import FitStarted, Shot
from labledger.history.changes.search import SearchRound
from labledger.history.event import Change
from labledger.kinds.base import Prepared, runs
from labledger.report.chart import LINES, Chart, Panel, Trace
from labledger.report.look import INK, PALETTE, RED, VISIBLE_SHARE, busiest, curves
from solvers.arrays import Floats

_MOST_PANELS, _MOST_SIGNALS = 5, 6


def fit(data: Residuals) -> Chart:
    """The readings and the model above, and the residuals below."""
    prepared, x = data.prepared, data.prepared.x
    shown = busiest(data.observed, _MOST_SIGNALS)
    several, above, below = len(shown) > 1, list[Trace](), list[Trace]()
    shifted = prepared.drawn_as_change and several
    for signal, colour in zip(shown, cycle(PALETTE)):
        zero = data.calculated[0, signal] if shifted else 0.0
        label = prepared.signals[signal] if several else "observed"
        above.append(Trace(x, data.observed[:, signal] - zero, "dots", colour, label))
        curve = curves(x, data.calculated[:, signal] - zero)
        above.append(
            Trace(*curve, "solid", colour if several else INK, "" if several else "model", 0.9)
        )
        weighted, gross = data.weighted[:, signal], data.outliers[:, signal]
        rows = tuple(f"row {row}" for row in prepared.sheet.rows[gross])
        below += [
            Trace(x, weighted, "dots", colour),
            Trace(x[gross], weighted[gross], "rings", RED, names=rows),
        ]
    if not several:
        above += _excluded(prepared, prepared.signals[shown[0]], data.observed)
    panels = [
        Panel(above, "change in " * shifted + prepared.quantity, 5),
        Panel(below, data.label, 2, marks_zero=True),
    ]
    return Chart(prepared.axis, panels)


def distribution(found: Distribution, logarithmic: bool = False) -> Chart:
    """Each species' share of one component, or every concentration on a logarithmic scale.

    A table that holds a few series of solutions gets a panel for each.
    """
    y, band = 100.0 * found.fractions, 100.0 * found.bands[1] if found.bands else None
    floor, label, limits = 100.0 * VISIBLE_SHARE, f"% of {found.of}", (0.0, 102.0)
    if logarithmic:
        y = np.log10(np.maximum(found.concentrations, 1e-300))
        band = np.log10(np.maximum(found.bands[0], 1e-300)) if found.bands else None
        floor = np.fmax.reduce(y, axis=None) - 12.0
        label, limits = "log₁₀ (concentration in mol/L)", (floor, floor + 12.5)
    # A species keeps its look from plot to plot, whichever others are large enough to be drawn.
    possible = np.flatnonzero(np.nansum(found.concentrations if logarithmic else y, axis=0))
    styles = dict(zip(possible, cycle(product(LINES, PALETTE))))
    series, panels = runs(found.x), []
    for rows in series[:: -(-len(series) // _MOST_PANELS)]:
        traces = [
            Trace(
                *(found.x[rows], y[rows, j], *styles[j]),
                label=found.label(int(j)),
                band=None if band is None else band[:, rows, j],
            )
            for j in np.flatnonzero(np.fmax.reduce(y, axis=0) > floor)
        ]
        title = f"points {rows[0] + 1}-{rows[-1] + 1}" if len(series) > 1 else ""
        panels.append(Panel(traces, label, y_limits=limits, title=title))
    return Chart(found.axis, panels, side_by_side=True)


def descent(changes: Sequence[Change]) -> Chart:
    """One line for each fit or search, from its start."""
    paths: list[tuple[str, list[float]]] = []
    for change in changes:
        if isinstance(change, FitStarted):
            paths.append((change.recipe.method, [change.u]))
        elif isinstance(change, SearchRound) and change.search.rounds == 1:
            paths.append((f"{change.search.strategy} (rounds)", [change.u]))
        elif isinstance(change, Shot | SearchRound) and paths:
            paths[-1][1].append(change.u)
    colours = dict(zip(dict(paths), cycle(PALETTE)))
    traces, first = [], 0
    for method, values in paths:
        x, y = first + np.arange(float(len(values))), np.log10(np.maximum(values, 1e-300))
        traces += [Trace(x, y, "dots", colours[method])] * (len(values) < 100)
        traces.append(Trace(x, y, "solid", colours[method], method))
        first += len(values)
    return Chart("step, through the whole history", [Panel(traces, "log₁₀ U")], x_is_count=True)


def _excluded(prepared: Prepared, signal: str, observed: Floats) -> Iterator[Trace]:
    """Excluded readings, where both of their coordinates stand in the table."""
    sheet = prepared.sheet
    keys = [key for key, values in sheet.inputs.items() if values is prepared.x]
    column = sheet.data.inputs[keys[0]] if keys else None
    if not (isinstance(column, str) and np.array_equal(sheet.observed, observed, equal_nan=True)):
        return
    table = sheet.materials.table(sheet.data.file)
    i, j = table.columns.index(column), table.columns.index(signal)
    cells = [
        (table.rows[n - 1][i], table.rows[n - 1][j])
        for n in sheet.state.exclusions(sheet.name).rows
    ]
    if points := [pair for pair in cells if all(isinstance(cell, float) for cell in pair)]:
        converted = np.array(points) * [sheet.factor(column), sheet.factor(signal)]
        yield Trace(converted[:, 0], converted[:, 1], "crosses", RED, "excluded")
