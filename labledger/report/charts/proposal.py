"""What each rival model predicts for a proposed experiment."""

import numpy as np

from labledger.history.changes.search import Curves
from labledger.report.chart import DASHES, PALETTE, Axis, Chart, Line, Panel


def predictions(curves: Curves) -> Chart:
    """The curves, and below them how each rival's differs from the winner's."""
    order = np.argsort(curves.x, kind="stable")
    x = np.array(curves.x)[order]
    readings = np.array(list(curves.readings.values()))[:, order]

    def lines(values: np.ndarray) -> list[Line]:
        return [
            Line(x, y, PALETTE[n % len(PALETTE)], branch, dash=DASHES[n % len(DASHES)])
            for n, (branch, y) in enumerate(zip(curves.readings, values, strict=True))
        ]

    panels = [Panel(Axis(curves.axis), Axis(curves.quantity), lines(readings))]
    if len(readings) > 1:
        differences = lines(readings - readings[0])[1:]
        panels.append(
            Panel(Axis(curves.axis), Axis("difference"), differences, 110.0, marks_zero=True)
        )
    return Chart(panels)
