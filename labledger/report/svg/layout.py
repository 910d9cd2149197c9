"""Where the panels go, and the axes and legends round them."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from labledger.report.chart import GREY, INK, Chart, Line, Panel, Points
from labledger.report.svg import marks
from labledger.report.svg.elements import FONT, LETTER, box, stroke, text, upright_text
from labledger.report.svg.scale import Scale, limits

Legend = dict[str, Line | Points]

_WIDTH = 605.0
_MARGIN = 7.0  # round each panel and its labels
_TITLE = 13.0  # the heights of a title, of a line of the legend, and of an x axis's labels
_LEGEND_LINE = 13.0
_X_LABELS = 28.0
_KEY = 26.0  # the width of a sample in the legend, with the space after it
_X_TICKS_APART = 55.0
_Y_TICKS_APART = 30.0


def draw(chart: Chart, unit: str = "pt") -> str:
    """`unit` is that in which the picture states its own size."""
    ys, height = _y_scales(chart)
    legends = _legends(chart)
    room = _room_on_the_right(chart, legends, ys)
    right = max(_WIDTH - room, 0.5 * _WIDTH)
    width = right + room  # A very long legend widens the picture.
    xs = _x_scales(chart, ys, right)

    parts: list[str] = []
    for n, panel in enumerate(chart.panels):
        parts += _x_axis(panel, xs[n], ys[n], is_labelled=_labels_x(chart, n))
        parts += _y_axis(panel, xs[n], ys[n], is_labelled=_labels_y(chart, n))
        parts += _contents(panel, xs[n], ys[n], f"panel{n}")
    for row, legend in zip(chart.rows, legends, strict=True):
        parts += _legend(legend, right + 2 * _MARGIN, ys[row[0]])
    return (
        '<?xml version="1.0" encoding="utf-8"?>\n'
        '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
        f'width="{width:.0f}{unit}" height="{height:.0f}{unit}" '
        f'viewBox="0 0 {width:.0f} {height:.0f}" {FONT} fill="{INK}">'
        f'<rect width="100%" height="100%" fill="#fff"/>{"".join(parts)}</svg>\n'
    )


def _labels_x(chart: Chart, n: int) -> bool:
    return n == chart.sharing_x(n)[-1]


def _labels_y(chart: Chart, n: int) -> bool:
    return n == chart.sharing_y(n)[0]


def _y_scales(chart: Chart) -> tuple[list[Scale], float]:
    """Each panel's, and the height of the whole picture."""
    scales = []
    top = 0.0
    for row in chart.rows:
        top += _MARGIN
        if any(chart.panels[n].title for n in row):
            top += _TITLE
        bottom = top + max(chart.panels[n].height for n in row)
        for n in row:
            panel = chart.panels[n]
            values = np.concatenate([chart.panels[k].y_values() for k in chart.sharing_y(n)])
            low, high = panel.y.limits or limits(values, 0.0 if panel.heatmap else 0.08)
            scales.append(Scale(low, high, bottom, top, panel.y.whole_numbers, panel.y.names))
        top = bottom + _MARGIN
        if any(_labels_x(chart, n) for n in row):
            top += _X_LABELS
    return scales, top


def _x_scales(chart: Chart, ys: list[Scale], right: float) -> list[Scale]:
    """The columns are equally wide, and each has room on its left for its widest y labels."""
    rooms = [2 * _MARGIN] * chart.columns
    for n, y in enumerate(ys):
        if _labels_y(chart, n):
            column = n % chart.columns
            rooms[column] = max(rooms[column], _y_label_offset(y) + 2 * _MARGIN)
    width = max((right - sum(rooms)) / chart.columns, _MARGIN)

    scales = []
    for n, panel in enumerate(chart.panels):
        sharing = [chart.panels[k] for k in chart.sharing_x(n)]
        values = np.concatenate([other.x_values() for other in sharing])
        has_points = any(isinstance(trace, Points) for other in sharing for trace in other.traces)
        low, high = panel.x.limits or limits(values, 0.04 if has_points else 0.0)
        column = n % chart.columns
        left = sum(rooms[: column + 1]) + column * width
        scales.append(Scale(low, high, left, left + width, panel.x.whole_numbers, panel.x.names))
    return scales


def _y_label_offset(y: Scale) -> float:
    """From a y axis to its label, beyond the text of its ticks."""
    return 12.0 + LETTER * y.longest_tick(_Y_TICKS_APART)


def _x_axis(panel: Panel, x: Scale, y: Scale, is_labelled: bool) -> Iterator[str]:
    longest = x.longest_tick(_X_TICKS_APART)
    ticks = x.ticks(max(_X_TICKS_APART, LETTER * (longest + 4)))
    notches = "".join(f"M{place:.1f} {y.start:.1f}v3" for _, place in ticks)
    yield stroke(f"M{x.start:.1f} {y.start:.1f}H{x.end:.1f}{notches}", INK, 0.8)
    if is_labelled:
        for words, place in ticks:
            yield text(place, y.start + 14.0, words)
        yield text(x.middle, y.start + _X_LABELS, panel.x.label)


def _y_axis(panel: Panel, x: Scale, y: Scale, is_labelled: bool) -> Iterator[str]:
    ticks = y.ticks(_Y_TICKS_APART)
    notches = "".join(f"M{x.start:.1f} {place:.1f}h-3" for _, place in ticks)
    yield stroke(f"M{x.start:.1f} {y.start:.1f}V{y.end:.1f}{notches}", INK, 0.8)
    if is_labelled:
        for words, place in ticks:
            yield text(x.start - 6.0, place + 3.5, words, "end")
        yield upright_text(x.start - _y_label_offset(y), y.middle, panel.y.label)


def _contents(panel: Panel, x: Scale, y: Scale, name: str) -> Iterator[str]:
    yield text(x.start, y.end - 6.0, panel.title, "start")
    yield f'<clipPath id="{name}"><rect {box(x.start, y.end, x.length, y.length)}/></clipPath>'
    if panel.heatmap:
        yield marks.heatmap(panel.heatmap, x, y)
        yield from marks.colour_bar(panel.heatmap, x.end + 2 * _MARGIN, y)
    if panel.marks_zero:
        yield stroke(f"M{x.start:.1f} {y(np.zeros(1))[0]:.1f}H{x.end:.1f}", GREY, 0.7)
    for trace in panel.traces:
        if isinstance(trace, Line):
            yield f'<g clip-path="url(#{name})">{"".join(marks.line(trace, x, y))}</g>'
        else:
            yield from marks.points(trace, x, y)


def _legends(chart: Chart) -> list[Legend]:
    """One for each row of panels, with the labels that no row above has."""
    legends: list[Legend] = []
    for row in chart.rows:
        legend: Legend = {}
        for trace in (trace for n in row for trace in chart.panels[n].traces):
            if trace.is_for_legend and not any(trace.label in above for above in legends):
                legend.setdefault(trace.label, trace)
        legends.append(legend)
    return legends


def _legend_grid(legend: Legend, y: Scale) -> tuple[int, float]:
    """The number of lines that fit beside a panel, and the width of a column of them."""
    lines = max(int(y.length // _LEGEND_LINE), 1)
    return lines, _KEY + LETTER * max(map(len, legend), default=0) + _MARGIN


def _room_on_the_right(chart: Chart, legends: list[Legend], ys: list[Scale]) -> float:
    widths = [marks.COLOUR_BAR_WIDTH for panel in chart.panels if panel.heatmap]
    for row, legend in zip(chart.rows, legends, strict=True):
        lines, width = _legend_grid(legend, ys[row[0]])
        widths.append(width * math.ceil(len(legend) / lines))
    return max(widths) + 2 * _MARGIN


def _legend(legend: Legend, left: float, y: Scale) -> Iterator[str]:
    lines, width = _legend_grid(legend, y)
    for n, (label, trace) in enumerate(legend.items()):
        column, line = divmod(n, lines)
        at_x = left + column * width
        at_y = y.end + 4.0 + line * _LEGEND_LINE
        yield marks.key(trace, at_x, at_y)
        yield text(at_x + _KEY, at_y + 3.5, label, "start")
