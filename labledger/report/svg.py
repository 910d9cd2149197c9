"""A chart as SVG. A report has two for each data set, and Matplotlib takes 0.1 s over each."""

from __future__ import annotations

import html
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from labledger.report.chart import LINES, Chart, Panel, Trace
from labledger.report.look import GREY, INK
from solvers.arrays import Floats

# Lengths are in points.
_WIDTH, _TOP, _BOTTOM, _GAP = 605.0, 16.0, 34.0, 14.0
_X_SPACING, _Y_SPACING = 55.0, 30.0  # of ticks
_LETTER, _ROW = 5.8, 13.0  # of text
_DASHES = {"solid": "none", "dashed": "5 2.5", "dotted": "1.4 2.3"}
_SHAPES = {
    "dots": "h0",
    "rings": "m-4.5 0a4.5 4.5 0 1 0 0 -.01",
    "crosses": "m-2.5-2.5l5 5m0-5l-5 5",
}


@dataclass(frozen=True)
class _Axis:
    """The values from `low` to `high`, laid out from `start` to `end`."""

    low: float
    high: float
    start: float
    end: float

    def __call__(self, values: Floats) -> Floats:
        part = (np.clip(values, self.low, self.high) - self.low) / (self.high - self.low)
        return self.start + part * (self.end - self.start)

    def ticks(self, spacing: float, least_step: float = 0.0) -> dict[str, float]:
        """At least three round values, about `spacing` apart, with their places."""
        longest = 1.5 * (self.high - self.low) * min(spacing / abs(self.end - self.start), 0.5)
        power = 10.0 ** math.floor(math.log10(longest))
        for step in (max(n * power, least_step) for n in (5, 2, 1, 0.5, 0.2)):
            first, last = math.ceil(self.low / step), math.floor(self.high / step)
            if step <= longest and last - first >= 2:
                break
        values = step * np.arange(first, last + 1, dtype=np.float64)
        texts = (f"{value:.12g}".replace("-", "−") for value in values)
        return dict(zip(texts, self(values).tolist(), strict=True))


def draw(chart: Chart, inches: float) -> str:
    height, legend = 72.0 * inches, chart.legend
    rows = int((height - _TOP) // _ROW)
    column = 32.0 + _LETTER * min(max(map(len, legend), default=0), 30)
    right = max(_WIDTH - 10.0 - column * math.ceil(len(legend) / rows), 0.5 * _WIDTH)
    parts = list(_panels(chart, right, height - _BOTTOM))
    for n, (label, trace) in enumerate(legend.items()):
        x, y = right + 10.0 + column * (n // rows), _TOP + 4.0 + _ROW * (n % rows)
        ends = x + np.array([0.0, 18.0] if trace.mark in LINES else [9.0])
        parts += [_marks(trace, ends, np.full_like(ends, y)), _text(x + 24, y + 3, label, "start")]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}pt" height="{height:.0f}pt" '
        f'viewBox="0 0 {_WIDTH} {height:.0f}" font-family="DejaVu Sans, Verdana, sans-serif" '
        f'font-size="9" fill="{INK}"><rect width="100%" height="100%" fill="#fff"/>'
        f"{''.join(parts)}</svg>"
    )


def _panels(chart: Chart, right: float, bottom: float) -> Iterator[str]:
    panels, across = chart.panels, chart.side_by_side
    shares = [1.0] if across else [panel.height for panel in panels]
    rows = _divided(_TOP, bottom, shares) * (len(panels) if across else 1)
    ys = [_Axis(*_y_limits(p), end, start) for p, (start, end) in zip(panels, rows, strict=True)]
    left = 26.0 + _LETTER * max(len(text) for y in ys for text in y.ticks(_Y_SPACING) or [""])
    columns = _divided(left, right, [1.0] * len(panels)) if across else [(left, right)] * len(ys)
    for n, (panel, y, column) in enumerate(zip(panels, ys, columns, strict=True)):
        values = [t.x for p in ([panel] if across else panels) for t in p.traces]
        x = _Axis(*_limits(values, 0.0 if across else 0.04), *column)
        x_label = chart.x_label if across or n == len(panels) - 1 else None
        yield from _x_axis(x, y.start, x_label, float(chart.x_is_count))
        yield from _y_axis(y, x.start, None if across and n else panel.y_label)
        yield _text(x.start, y.end - 5.0, panel.title, "start")
        yield from _traces(panel, x, y)


def _divided(start: float, end: float, shares: Sequence[float]) -> list[tuple[float, float]]:
    edges = start + (end + _GAP - start) * np.cumsum([0.0, *shares]) / sum(shares)
    return list(zip(edges[:-1].tolist(), (edges[1:] - _GAP).tolist(), strict=True))


def _y_limits(panel: Panel) -> tuple[float, float]:
    values = [trace.y for trace in panel.traces] + [np.zeros(panel.marks_zero * 1)]
    return panel.y_limits or _limits(values, 0.08)


def _limits(arrays: Sequence[Floats], margin: float) -> tuple[float, float]:
    values = np.concatenate([[], *arrays])
    values = values[np.abs(values) < 1e300]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
    is_level = high - low <= 1e-10 * abs(high) + 1e-290
    room = 0.05 * abs(high) + (abs(high) < 1e-280) if is_level else margin * (high - low)
    return low - room, high + room


def _x_axis(x: _Axis, at: float, label: str | None, least_step: float) -> Iterator[str]:
    longest = max(map(len, x.ticks(_X_SPACING)), default=0)
    ticks = x.ticks(max(_X_SPACING, _LETTER * (longest + 2)), least_step)
    marks = "".join(f"M{place:.1f} {at:.1f}v3" for place in ticks.values())
    yield _path(f"M{x.start:.1f} {at:.1f}H{x.end:.1f}{marks}", INK, 0.8)
    if label is not None:
        yield from (_text(place, at + 14.0, text) for text, place in ticks.items())
        yield _text(0.5 * (x.start + x.end), at + 28.0, label)


def _y_axis(y: _Axis, at: float, label: str | None) -> Iterator[str]:
    ticks = y.ticks(_Y_SPACING)
    marks = "".join(f"M{at:.1f} {place:.1f}h-3" for place in ticks.values())
    yield _path(f"M{at:.1f} {y.start:.1f}V{y.end:.1f}{marks}", INK, 0.8)
    if label is not None:
        yield from (_text(at - 6.0, place + 3.0, text, "end") for text, place in ticks.items())
        yield f'<g transform="rotate(-90)">{_text(-0.5 * (y.start + y.end), 11.0, label)}</g>'


def _traces(panel: Panel, x: _Axis, y: _Axis) -> Iterator[str]:
    if panel.marks_zero:
        yield _path(f"M{x.start:.1f} {y(np.zeros(1))[0]:.1f}H{x.end:.1f}", GREY, 0.7)
    for trace in panel.traces:
        across, up = x(trace.x), y(trace.y)
        if trace.band is not None:
            yield _band(across, y(trace.band), trace.colour)
        is_lone = len(up) == 1 and trace.mark in LINES
        yield _marks(replace(trace, mark="dots") if is_lone else trace, across, up)
        for name, a, b in zip(trace.names, across, up, strict=False):
            yield f'<g fill="{trace.colour}">{_text(a + 7.0, b + 3.0, name, "start")}</g>'


def _band(x: Floats, edges: Floats, colour: str) -> str:
    known = np.isfinite(edges).all(axis=0)
    x, (low, high) = x[known], edges[:, known]
    outline = _line(np.append(x, x[::-1]), np.append(low, high[::-1]))
    return f'<path d="{outline}" fill="{colour}" opacity="0.2"/>'


def _marks(trace: Trace, x: Floats, y: Floats) -> str:
    if trace.mark in LINES:
        dashes = f'stroke-dasharray="{_DASHES[trace.mark]}" stroke-linejoin="round"'
        return _path(_line(x, y), trace.colour, trace.width, dashes)
    places = dict.fromkeys(f"M{a:.1f} {b:.1f}" for a, b in zip(x, y, strict=True) if b == b)
    outline = "".join(place + _SHAPES[trace.mark] for place in places)
    if trace.mark == "dots":
        return _path(outline, trace.colour, 4.0, 'stroke-linecap="round" opacity="0.8"')
    return _path(outline, trace.colour, 1.0)


def _line(x: Floats, y: Floats) -> str:
    """Without the points that could not be told from the one before."""
    points = np.round(np.column_stack([x, y]), 1)
    points = points[(np.diff(points, axis=0, prepend=np.nan) != 0).any(axis=1)]
    gaps = np.isnan(points).any(axis=1)
    moves = np.where(np.append(True, gaps)[:-1], "M", "L")
    return "".join(
        f"{m}{a} {b}" for m, (a, b) in zip(moves[~gaps], points[~gaps].tolist(), strict=True)
    )


def _path(outline: str, colour: str, width: float, more: str = "") -> str:
    return f'<path d="{outline}" fill="none" stroke="{colour}" stroke-width="{width}" {more}/>'


def _text(x: float, y: float, words: str, anchor: str = "middle") -> str:
    printable = html.escape("".join(filter(str.isprintable, words)))
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{printable}</text>' * bool(words)
