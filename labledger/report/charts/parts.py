"""What the figures for a paper have in common."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from labledger.analysis.residuals import Residuals
from labledger.report.chart import INK, Axis, Line, Panel, Pick, Points, Symbol
from solvers.arrays import Floats, Ints

_MANY_POINTS = 60  # from here on they are drawn smaller, to leave the line in view


@dataclass(frozen=True)
class Drawn:
    """A data set, and the same with its excluded readings if it has any that can be calculated."""

    data: Residuals
    unexcluded: Residuals | None = None

    @property
    def name(self) -> str:
        return self.data.prepared.sheet.name


def of_rows(
    rows: Ints,
    x: Floats,
    y: Floats,
    data: str,
    colour: str,
    symbol: Symbol,
    label: str,
    interval: Floats | None = None,
) -> Points:
    return Points(
        x,
        y,
        colour,
        label,
        interval,
        tips=[f"{data}, row {row}" for row in rows.tolist()],
        picks=[Pick(data=data, row=row) for row in rows.tolist()],
        tag=label or data,
        symbol=symbol,
        size=3.0 if len(rows) >= _MANY_POINTS else 4.5,
    )


def excluded(rows: Ints, x: Floats, y: Floats, run: Drawn, label: str = "") -> Points:
    points = of_rows(rows, x, y, run.name, INK, "cross", "excluded")
    return replace(points, size=6.5, tag=f"{label or run.name} excluded")


def residual_panel(x: Axis, label: str, traces: list[Line | Points]) -> list[Panel]:
    """With zero in its middle. An experiment that is only planned has none."""
    if not traces:
        return []
    sizes = np.abs(np.concatenate([trace.y for trace in traces]))
    reach = 1.15 * float(sizes[np.isfinite(sizes)].max(initial=0.0)) or 1.0
    return [Panel(x, Axis(label, (-reach, reach)), traces, 60.0, marks_zero=True)]
