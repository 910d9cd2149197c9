"""The one description of a chart: numbers and labels, with nothing of how they are drawn.

`labledger.report.charts` builds each chart. `labledger.report.svg` draws any of them for the
report and for files, and `labledger.ui.plotly_json` does so for the workbench.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypedDict

import numpy as np

from solvers.arrays import Floats, Ints

Dash = Literal["solid", "dash", "dot", "dashdot"]
Symbol = Literal["circle", "square", "diamond", "triangle-up", "triangle-down", "ring", "cross"]

INK = "#1f2933"
GREY = "#9aa5b1"
BLUE = "#0072b2"
RED = "#d55e00"
# The first six are Okabe and Ito's, which colour-blind readers can tell apart.
PALETTE = (BLUE, RED, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b5ea7", "#8c6d31", INK)
DASHES: tuple[Dash, ...] = ("solid", "dash", "dot", "dashdot")
SYMBOLS: tuple[Symbol, ...] = ("circle", "square", "diamond", "triangle-up", "triangle-down")
HEATMAP_COLOURS = (BLUE, "#ffffff", RED)  # from negative to positive


class Pick(TypedDict, total=False):
    """What a click on a point chooses in the workbench."""

    data: str  # the data set of the row, where a chart may show several
    row: int
    signal: str
    page: str


@dataclass(frozen=True, eq=False)
class Trace:
    """What lines and points have in common. Widths and sizes are in points, of 1/72 inch."""

    x: Floats  # (n,)
    y: Floats  # (n,); NaN leaves a gap
    colour: str
    label: str = ""  # traces with one label are one entry in the legend, which shows the first
    interval: Floats | None = None  # (2, n): the lower and upper limits of y
    tips: str | Sequence[str] = ""  # shown under the pointer: one for all points, or one for each
    picks: Sequence[Pick] = ()  # one for each point
    tag: str = ""  # its name in the table of a figure's numbers, if that is not its label

    @property
    def is_for_legend(self) -> bool:
        return bool(self.label) and len(self.x) > 0

    def unbroken(self, values: Floats) -> list[Ints]:
        """The indices of each stretch in which x and `values`, y or the interval, have no NaN."""
        known = np.flatnonzero(~np.isnan(np.vstack([self.x, values])).any(axis=0))
        return np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if len(known) else []


@dataclass(frozen=True, eq=False, kw_only=True)
class Line(Trace):
    """Its interval is drawn as a band."""

    dash: Dash = "solid"
    width: float = 1.4


@dataclass(frozen=True, eq=False, kw_only=True)
class Points(Trace):
    """Their intervals are drawn as error bars."""

    symbol: Symbol = "circle"
    size: float = 4.0
    names: Sequence[str] = ()  # one is written beside each point, or on it if it has no size
    is_upright: bool = False  # whether names that are on their points read upwards
    x_interval: Floats | None = None  # (2, n): the lower and upper limits of x


@dataclass(frozen=True, eq=False)
class Heatmap:
    """Values on either side of zero, as colours."""

    x: Floats  # (columns,), rising
    y: Floats  # (rows,), rising
    z: Floats  # (rows, columns); NaN is left blank
    label: str  # of z

    @property
    def reach(self) -> float:
        """The size of z that gets the full colour."""
        return float(np.abs(self.z[np.isfinite(self.z)]).max(initial=0.0)) or 1.0


@dataclass(frozen=True)
class Axis:
    label: str
    limits: tuple[float, float] | None = None  # by default, wide enough for all that is drawn
    whole_numbers: bool = False
    names: tuple[str, ...] = ()  # of the ticks at 0, 1, 2 and so on, which are then the only ones
    on_top: bool = False  # for the x axis of a panel in the first row


@dataclass(frozen=True)
class Panel:
    x: Axis
    y: Axis
    traces: Sequence[Line | Points]  # later ones are drawn over earlier ones
    height: float = 190.0  # in points in a file; the workbench keeps the proportions
    title: str = ""
    marks_zero: bool = False  # with a line at y = 0
    heatmap: Heatmap | None = None  # beneath the traces
    names_lines: bool = False  # beside themselves where there is room, and not in the legend

    def x_values(self) -> Floats:
        """All that the x axis must reach."""
        values = [trace.x for trace in self.traces]
        bars = (trace.x_interval for trace in self.traces if isinstance(trace, Points))
        values += [interval.ravel() for interval in bars if interval is not None]
        if self.heatmap:
            values.append(_outer_edges(self.heatmap.x))
        return _finite(values)

    def y_values(self) -> Floats:
        """All that the y axis must reach."""
        values = [trace.y for trace in self.traces]
        values += [trace.interval.ravel() for trace in self.traces if trace.interval is not None]
        if self.heatmap:
            values.append(_outer_edges(self.heatmap.y))
        if self.marks_zero:
            values.append(np.zeros(1))
        return _finite(values)


@dataclass(frozen=True)
class Chart:
    """Panels that fill a grid, row by row.

    Panels of one column that have equal x axes share them, and so do panels of one row that have
    equal y axes. A shared axis has one range, and is labelled once.
    """

    panels: Sequence[Panel]
    columns: int = 1
    caption: str = ""  # what a reader must be told, which is not drawn

    @property
    def rows(self) -> list[range]:
        """The numbers of the panels in each row."""
        count = len(self.panels)
        return [range(n, min(n + self.columns, count)) for n in range(0, count, self.columns)]

    def sharing_x(self, n: int) -> list[int]:
        """The panels that share the x axis of panel `n`, from top to bottom, with `n` itself."""
        column = range(n % self.columns, len(self.panels), self.columns)
        return [k for k in column if self.panels[k].x == self.panels[n].x]

    def sharing_y(self, n: int) -> list[int]:
        """The panels that share the y axis of panel `n`, from left to right, with `n` itself."""
        row = self.rows[n // self.columns]
        return [k for k in row if self.panels[k].y == self.panels[n].y]


def blend(colours: Sequence[str], places: Floats) -> list[str]:
    """The colours at `places`, from 0 to 1, along a scale that passes evenly through `colours`."""
    stops = np.linspace(0.0, 1.0, len(colours))
    channels = np.array([list(bytes.fromhex(colour[1:])) for colour in colours]).T
    blended = np.column_stack([np.interp(places, stops, channel) for channel in channels])
    return [f"#{bytes(rgb).hex()}" for rgb in blended.round().astype(np.uint8)]


def _outer_edges(centres: Floats) -> Floats:
    """The first and last cells reach half a step beyond their centres."""
    steps = np.diff(centres) if len(centres) > 1 else np.ones(1)
    return np.array([centres[0] - steps[0] / 2, centres[-1] + steps[-1] / 2])


def _finite(arrays: Sequence[Floats]) -> Floats:
    values = np.concatenate([np.empty(0), *arrays])
    return values[np.abs(values) < 1e300]
