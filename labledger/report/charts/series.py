"""One table may hold several series of solutions, each of which needs a line of its own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from labledger.report.chart import Chart, Line, Panel, Points, Symbol
from solvers.arrays import Floats, Ints

_WIDE = 100.0  # the largest x over the smallest
_CROWDED = 0.2  # of a linear axis, in which half of the rows would lie


def along(curves: Sequence[Ints], line: Line, symbol: Symbol, size: float) -> Line | Points:
    """A line through all the rows, redrawn along each of the curves; or as points, with none."""
    if not curves:
        shared = line.x, line.y, line.colour, line.label, line.interval, line.tips
        return Points(*shared, symbol=symbol, size=size)

    def with_gaps(values: Floats) -> Floats:
        gap = np.full((*values.shape[:-1], 1), np.nan)
        return np.concatenate([part for rows in curves for part in (values[..., rows], gap)], -1)

    interval = None if line.interval is None else with_gaps(line.interval)
    return replace(line, x=with_gaps(line.x), y=with_gaps(line.y), interval=interval)


def spread_out(chart: Chart, x: Floats) -> Chart:
    """Against log x, if the rows span decades and would crowd at one end."""
    if not is_crowded(x):
        return chart
    return replace(chart, panels=[against_logarithm(panel) for panel in chart.panels])


def is_crowded(x: Floats) -> bool:
    low, high = x.min(), x.max()
    return bool(low > 0 and high >= _WIDE * low and np.median(x) < _CROWDED * high)


def against_logarithm(panel: Panel) -> Panel:
    traces = [replace(t, x=np.log10(np.where(t.x > 0, t.x, np.nan))) for t in panel.traces]
    return replace(panel, x=replace(panel.x, label=f"log ({panel.x.label})"), traces=traces)
