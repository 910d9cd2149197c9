"""Legends and the names of lines, put where they hide nothing."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from labledger.report.chart import GREY, Line, Panel, Points
from labledger.report.svg import lettering, marks
from labledger.report.svg.elements import box, text
from labledger.report.svg.scale import Scale
from solvers.arrays import Floats

Entries = dict[str, Line | Points]

LINE = 13.0  # the height of an entry
_KEY = 26.0  # the width of its sample, with the space after that
_BETWEEN = 7.0  # two columns
_INSET = 5.0  # from the axes
_CLEAR = 4.0  # round a legend
_CELL = 1.5  # of the grid on which the ink is noted
_NAME_HEIGHT = 11.0
_NAME_PLACES = 25  # that are tried along a line


@dataclass(frozen=True)
class Legend:
    entries: Entries
    lines: int  # in each column

    @classmethod
    def no_wider_than(cls, width: float, entries: Entries) -> Legend:
        shapes = (cls(entries, lines) for lines in range(1, len(entries)))
        return next((s for s in shapes if s.width <= width), cls(entries, max(len(entries), 1)))

    @property
    def column_widths(self) -> list[float]:
        widths = [_KEY + lettering.width(label) + _BETWEEN for label in self.entries]
        return [max(widths[n : n + self.lines]) for n in range(0, len(widths), self.lines)]

    @property
    def width(self) -> float:
        return sum(self.column_widths)

    @property
    def height(self) -> float:
        return LINE * min(self.lines, len(self.entries))

    def draw(self, left: float, top: float) -> Iterator[str]:
        widths = self.column_widths
        for n, (label, trace) in enumerate(self.entries.items()):
            column, line = divmod(n, self.lines)
            at_x = left + sum(widths[:column])
            at_y = top + (line + 0.5) * LINE
            yield marks.key(trace, at_x, at_y)
            yield text(at_x + _KEY, at_y + 3.5, label, "start")


class Room:
    """What is still blank in a panel. Places are measured from its top left corner."""

    def __init__(self, panel: Panel, x: Scale, y: Scale) -> None:
        self._x = x
        self._y = y
        shape = (math.ceil(y.length / _CELL) + 1, math.ceil(x.length / _CELL) + 1)
        self._is_inked = np.zeros(shape, bool)
        if panel.marks_zero:
            self._ink_path(*self._places(np.array([x.low, x.high]), np.zeros(2)))
        for trace in panel.traces:
            self._ink_trace(trace)

    def name(self, line: Line) -> str | None:
        """Its label as text beside its highest part, or None if there is no room."""
        across, down = self._places(line.x, line.y)
        shown = np.flatnonzero((down >= 0) & (down <= self._y.length) & np.isfinite(across))
        if not len(shown):
            return None
        near_top = shown[down[shown] <= (down[shown].min() + self._y.length) / 2 + 1e-9]
        spread = near_top[:: math.ceil(len(near_top) / _NAME_PLACES)]
        summit = shown[down[shown] <= down[shown].min() + 1.0]
        tried = [summit[len(summit) // 2], *spread[np.argsort(down[spread], kind="stable")]]
        width = lettering.width(line.label) + 2.0
        above = -_NAME_HEIGHT - 2.5
        sides = [(-width / 2, above), (2.0, above), (-width - 2.0, above), (-width / 2, 4.0)]
        for n, (right, lower) in product(tried, sides):
            left = across[n] + right
            top = down[n] + lower
            if left > 1.0 and self._take(left, top, width, _NAME_HEIGHT):
                style = f'fill="{line.colour}"'
                at_x = self._x.start + left + width / 2
                return text(at_x, self._y.end + top + 8.5, line.label, more=style)
        return None

    def legend(self, entries: Entries) -> str | None:
        """The legend in a corner, or else along an edge; None if there is no room."""
        count = len(entries)
        corners = [(1.0, 0.0), (0.0, 0.0), (1.0, 1.0), (0.0, 1.0)]
        edges = [(1.0, 0.5), (0.0, 0.5), (0.5, 0.0), (0.5, 1.0), (1.0, 0.25), (1.0, 0.75)]
        for lines, (right, lower) in product((count, math.ceil(count / 2), 1), corners + edges):
            legend = Legend(entries, lines)
            width = legend.width - _BETWEEN + 2 * _CLEAR
            height = legend.height + 2 * _CLEAR
            left = _INSET + right * (self._x.length - width - _INSET - 0.1)
            top = lower * (self._y.length - height - 0.1)
            if left >= _INSET and self._take(left, top, width, height):
                left += self._x.start
                top += self._y.end
                parts = list(legend.draw(left + _CLEAR, top + _CLEAR))
                if any(isinstance(trace, Points) for trace in entries.values()):
                    # Without a frame, a symbol would be taken for a reading.
                    frame = box(left + 2.0, top + 2.0, width - 3.0, height - 4.0)
                    parts.append(f'<rect {frame} fill="none" stroke="{GREY}" stroke-width="0.6"/>')
                return "".join(parts)
        return None

    def _places(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return self._x(x) - self._x.start, self._y(y) - self._y.end

    def _take(self, left: float, top: float, width: float, height: float) -> bool:
        """Whether a box is within the panel and blank. If so, it is blank no longer."""
        if min(left, top) < 0 or left + width > self._x.length or top + height > self._y.length:
            return False
        cells = self._box(left, top, width, height)
        if cells.any():
            return False
        cells[:] = True
        return True

    def _box(self, left: float, top: float, width: float, height: float) -> np.ndarray:
        def cells(start: float, length: float) -> slice:
            return slice(max(int(start / _CELL), 0), max(int((start + length) / _CELL) + 1, 0))

        return self._is_inked[cells(top, height), cells(left, width)]

    def _ink_trace(self, trace: Line | Points) -> None:
        across, down = self._places(trace.x, trace.y)
        if isinstance(trace, Line):
            for run in trace.unbroken(trace.y):
                self._ink_path(across[run], down[run])
            return
        half_widths = np.full(len(across), trace.size / 2)
        half_heights = half_widths
        if trace.x_interval is not None:
            half_widths = np.fmax(half_widths, np.ptp(self._x(trace.x_interval), axis=0) / 2)
        if trace.interval is not None:
            half_heights = np.fmax(half_heights, np.ptp(self._y(trace.interval), axis=0) / 2)
        for n in np.flatnonzero(np.isfinite(across + down)):
            a = half_widths[n]
            b = half_heights[n]
            self._box(across[n] - a, down[n] - b, 2 * a, 2 * b)[:] = True

    def _ink_path(self, across: Floats, down: Floats) -> None:
        rows, columns = self._is_inked.shape
        across = np.clip(across / _CELL, -1, columns)
        down = np.clip(down / _CELL, -1, rows)
        so_far = np.cumsum(np.append(0.0, np.hypot(np.diff(across), np.diff(down))))
        steps = np.arange(0.0, so_far[-1] + 0.5, 0.5)
        column, row = (np.floor(np.interp(steps, so_far, v)).astype(int) for v in (across, down))
        inside = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
        self._is_inked[row[inside], column[inside]] = True
