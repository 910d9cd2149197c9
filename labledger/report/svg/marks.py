"""What is drawn within a panel: lines, points and heat maps."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from labledger.report.chart import HEATMAP_COLOURS, Dash, Heatmap, Line, Points, Symbol, blend
from labledger.report.svg.elements import LETTER, box, fill, image, stroke, text, upright_text
from labledger.report.svg.scale import Scale
from solvers.arrays import Floats, Ints

_DASHES: dict[Dash, str] = {
    "solid": "none",
    "dash": "6 2.5",
    "dot": "1.4 2",
    "dashdot": "6 2 1.4 2",
}
# The corners of each symbol of size 2. They are scaled to cover about as much as the circle.
_CORNERS: dict[Symbol, list[tuple[float, float]]] = {
    "square": [(-0.9, -0.9), (0.9, -0.9), (0.9, 0.9), (-0.9, 0.9)],
    "diamond": [(0, -1.3), (1.3, 0), (0, 1.3), (-1.3, 0)],
    "triangle-up": [(0, -1.4), (1.25, 0.8), (-1.25, 0.8)],
    "triangle-down": [(0, 1.4), (-1.25, -0.8), (1.25, -0.8)],
}
_PIXEL = 0.33  # the finest detail that is kept: about 220 to the inch
_SHADES = blend(HEATMAP_COLOURS, np.linspace(0.0, 1.0, 255))
_ZERO_SHADE = 127
_HALO = 'stroke="#fff" stroke-width="2.5" stroke-linejoin="round" paint-order="stroke"'
COLOUR_BAR_WIDTH = 80.0  # with its ticks and label


def line(trace: Line, x: Scale, y: Scale) -> Iterator[str]:
    across = x(trace.x)
    if trace.interval is not None:
        lower, upper = y(trace.interval)
        outlines = []
        for run in trace.unbroken(trace.interval):
            out = run[_visible(across[run], lower[run])]
            back = run[_visible(across[run], upper[run])][::-1]
            edge = np.append(lower[out], upper[back])
            outlines.append(_through(np.append(across[out], across[back]), edge))
        yield fill("".join(outlines), trace.colour, 0.2)
    up = y(trace.y)
    runs = [run[_visible(across[run], up[run])] for run in trace.unbroken(trace.y)]
    yield _styled(trace, "".join(_through(across[run], up[run]) for run in runs))


def points(trace: Points, x: Scale, y: Scale) -> Iterator[str]:
    """Those beyond the axes are left out, and one at the edge is drawn whole."""
    inside = (x.low <= trace.x) & (trace.x <= x.high) & (y.low <= trace.y) & (trace.y <= y.high)
    across = x(trace.x[inside])
    up = y(trace.y[inside])
    if trace.interval is not None:
        lower, upper = y(np.clip(trace.interval[:, inside], y.low, y.high))
        bars = [
            f"M{across[n]:.1f} {lower[n]:.1f}V{upper[n]:.1f}"
            for n in np.flatnonzero(np.isfinite(lower + upper))
        ]
        yield stroke("".join(bars), trace.colour, 0.8)
    if trace.x_interval is not None:
        left, right = x(np.clip(trace.x_interval[:, inside], x.low, x.high))
        bars = [
            f"M{left[n]:.1f} {up[n]:.1f}H{right[n]:.1f}"
            for n in np.flatnonzero(np.isfinite(left + right))
        ]
        yield stroke("".join(bars), trace.colour, 0.8)
    yield _symbols(trace, across, up)
    if trace.names:
        names = [trace.names[n] for n in np.flatnonzero(inside).tolist()]
        if trace.size:
            yield from _names(names, across, up, trace.size / 2 + 2.0, x)
        elif trace.is_upright:
            yield from map(upright_text, across + 3.5, up, names)
        else:
            yield from map(text, across, up + 3.5, names)


def key(trace: Line | Points, x: float, y: float) -> str:
    """A trace's sample in the legend, 20 wide."""
    if isinstance(trace, Line):
        return _styled(trace, f"M{x:.1f} {y:.1f}h20")
    symbol = _symbols(trace, np.array([x + 10.0]), np.array([y]))
    if trace.x_interval is None:
        return symbol
    return stroke(f"M{x:.1f} {y:.1f}h20", trace.colour, 0.8) + symbol


def heatmap(values: Heatmap, x: Scale, y: Scale) -> str:
    """An image that fills the panel. Each pixel has the colour of the nearest cell."""
    z = np.clip(np.nan_to_num(values.z), -values.reach, values.reach)
    shades = np.rint(_ZERO_SHADE * (1.0 + z / values.reach)).astype(int)
    pixels = shades[np.ix_(_nearest(values.y, y)[::-1], _nearest(values.x, x))]
    return image(pixels, _SHADES, box(x.start, y.end, x.length, y.length))


def colour_bar(values: Heatmap, left: float, y: Scale) -> Iterator[str]:
    pixels = np.arange(len(_SHADES))[::-1, None]
    yield image(pixels, _SHADES, box(left, y.end, 8.0, y.length))
    scale = Scale(-values.reach, values.reach, y.start, y.end)
    for words, place in scale.ticks(30.0):
        yield text(left + 12.0, place + 3.5, words, "start")
    yield upright_text(left + 24.0 + LETTER * scale.longest_tick(30.0), y.middle, values.label)


def _nearest(centres: Floats, scale: Scale) -> Ints:
    """The cell of each pixel along an axis."""
    edges = np.linspace(scale.low, scale.high, math.ceil(scale.length / _PIXEL) + 1)
    return np.searchsorted((centres[1:] + centres[:-1]) / 2, (edges[1:] + edges[:-1]) / 2)


def _visible(x: Floats, y: Floats) -> Ints:
    """The points that shape a line: its ends, and its highest and lowest in each pixel's width."""
    enters_pixel = np.diff(np.floor(x / _PIXEL), prepend=np.nan) != 0
    first = np.flatnonzero(enters_pixel)
    last = np.append(first[1:], len(x)) - 1
    by_height = np.lexsort((y, np.cumsum(enters_pixel)))  # sorted within each pixel
    return np.unique(np.concatenate([[0, len(x) - 1], by_height[first], by_height[last]]))


def _through(x: Floats, y: Floats) -> str:
    """A path through places. It is written as steps, which are shorter than the places."""
    tenths = np.rint(10.0 * np.column_stack([x, y])).astype(int)
    steps = np.diff(tenths, axis=0).ravel() / 10.0
    start = f"M{tenths[0, 0] / 10.0} {tenths[0, 1] / 10.0}"
    return f"{start}l{' '.join(f'{step:g}' for step in steps.tolist())}" if len(steps) else start


def _styled(trace: Line, outline: str) -> str:
    style = f'stroke-dasharray="{_DASHES[trace.dash]}" stroke-linejoin="round"'
    return stroke(outline, trace.colour, trace.width, style)


def _symbols(trace: Points, x: Floats, y: Floats) -> str:
    places = dict.fromkeys(f"M{a:.1f} {b:.1f}" for a, b in zip(x, y, strict=True))
    shape = _shape(trace.symbol, trace.size)
    outline = "".join(place + shape for place in places)
    if trace.symbol in ("ring", "cross"):
        return stroke(outline, trace.colour, 1.0)
    return fill(outline, trace.colour, 0.85)


def _shape(symbol: Symbol, size: float) -> str:
    """A path from a symbol's centre."""
    r = size / 2
    if symbol in ("circle", "ring"):
        return f"m{-r:g} 0a{r:g} {r:g} 0 0 0 {size:g} 0a{r:g} {r:g} 0 0 0 {-size:g} 0"
    if symbol == "cross":
        return f"m{-r:g} {-r:g}l{size:g} {size:g}m0 {-size:g}l{-size:g} {size:g}"
    steps = np.diff(r * np.array(_CORNERS[symbol]), axis=0, prepend=0.0)
    return f"m{' '.join(f'{step:.3g}' for step in steps.ravel())}z"


def _names(names: list[str], across: Floats, up: Floats, gap: float, x: Scale) -> Iterator[str]:
    """Each to the right of its point, or to the left at the edge. Crowded ones are slanted."""
    widths = 2 * gap + LETTER * np.array([len(name) for name in names])
    for name, at_x, at_y, width in zip(names, across, up, widths, strict=True):
        is_level = np.abs(up - at_y) < LETTER
        is_near = (at_x - widths < across) & (across < at_x + width)
        is_at_edge = at_x + width > x.end and at_x > x.middle
        style = f'font-size="9" {_HALO}'
        if np.count_nonzero(is_level & is_near) > 1:
            style += f' transform="rotate({45 if is_at_edge else -45} {at_x:.1f} {at_y:.1f})"'
        if is_at_edge:
            yield text(at_x - gap, at_y + 3.0, name, "end", style)
        else:
            yield text(at_x + gap, at_y + 3.0, name, "start", style)
