"""Where the panels go, and the axes and legends round them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from labledger.report.chart import GREY, INK, Chart, Line, Panel, Points
from labledger.report.svg import lettering, marks
from labledger.report.svg.elements import FONT, LETTER, box, stroke, text, upright_text
from labledger.report.svg.legends import LINE, Entries, Legend, Room
from labledger.report.svg.scale import Scale, limits

_WIDTH = 605.0  # on a screen
_IN_PRINT = 0.8  # points for each unit of length, which makes the type 8 pt
_POINTS_PER_MM = 72.0 / 25.4
_COLUMN = 300.0  # Panels are stretched upwards in a figure that is printed any wider than this.
_MARGIN = 7.0  # round each panel and its labels
_TITLE = 13.0  # the heights of a title, and of an x axis's labels
_X_LABELS = 28.0
_X_TICKS_APART = 55.0
_Y_TICKS_APART = 30.0


def draw(chart: Chart, unit: str = "pt", width_mm: float | None = None) -> str:
    """For a screen, with the legends at the side; or for print, at exactly `width_mm`.

    `unit` is the name under which the picture states its own size in points.
    """
    if width_mm is None:
        parts, width, height = _for_screen(chart)
        size = 1.0
    else:
        width = width_mm * _POINTS_PER_MM / _IN_PRINT
        parts, height = _for_print(chart, width)
        size = _IN_PRINT
    return (
        '<?xml version="1.0" encoding="utf-8"?>\n'
        '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
        f'width="{size * width:.5g}{unit}" height="{size * height:.5g}{unit}" '
        f'viewBox="0 0 {width:.5g} {height:.5g}" {FONT} fill="{INK}">'
        f'<rect width="100%" height="100%" fill="#fff"/>{"".join(parts)}</svg>\n'
    )


def _for_screen(chart: Chart) -> tuple[list[str], float, float]:
    """The picture's parts, its width and its height."""
    ys, height = _y_scales(chart, [0.0] * len(chart.rows))
    legends = [
        Legend(entries, max(int(ys[row[0]].length // LINE), 1))
        for row, entries in zip(chart.rows, _entries(chart), strict=True)
    ]
    room = 2 * _MARGIN + max(_colour_bars(chart), *(legend.width for legend in legends))
    right = max(_WIDTH - room, 0.5 * _WIDTH)  # A very long legend widens the picture.
    parts = list(_panels(chart, _x_scales(chart, ys, right), ys))
    for row, legend in zip(chart.rows, legends, strict=True):
        parts += legend.draw(right + 2 * _MARGIN, ys[row[0]].end - 2.5)
    return parts, round(right + room), round(height)


def _for_print(chart: Chart, width: float) -> tuple[list[str], float]:
    """The picture's parts, and its height. A legend with no room in a panel goes above it."""
    stretch = max(width / _COLUMN / chart.columns, 1.0) ** 0.5
    ys, _ = _y_scales(chart, [0.0] * len(chart.rows), stretch)
    xs = _x_scales(chart, ys, width - 1.5 * _MARGIN - _colour_bars(chart))
    inside = []
    above = []
    for row, entries in zip(chart.rows, _entries(chart), strict=True):
        labels, left_over = _labels_inside(chart, row, entries, xs, ys)
        inside.append(labels)
        above.append(Legend.no_wider_than(width - xs[row[0]].start, left_over))

    lowered, height = _y_scales(chart, [legend.height for legend in above], stretch)
    parts = list(_panels(chart, xs, lowered))
    for row, labels, legend in zip(chart.rows, inside, above, strict=True):
        y = lowered[row[0]]
        parts.append(f'<g transform="translate(0 {y.end - ys[row[0]].end:.1f})">{labels}</g>')
        parts += legend.draw(xs[row[0]].start, y.end - _heading(chart, row) - legend.height - 3.0)
    return parts, height


def _labels_inside(
    chart: Chart, row: range, entries: Entries, xs: list[Scale], ys: list[Scale]
) -> tuple[str, Entries]:
    """What can be written within a row's panels, and the entries for which they have no room."""
    left_over = dict(entries)
    parts = []
    for n in row:
        panel = chart.panels[n]
        if not left_over or panel.heatmap:
            continue
        room = Room(panel, xs[n], ys[n])
        for trace in panel.traces if panel.names_lines else ():
            if isinstance(trace, Line) and trace.label in left_over and (name := room.name(trace)):
                parts.append(name)
                del left_over[trace.label]
        if left_over and (legend := room.legend(left_over)):
            parts.append(legend)
            left_over = {}
    return "".join(parts), left_over


def _panels(chart: Chart, xs: list[Scale], ys: list[Scale]) -> Iterator[str]:
    for n, panel in enumerate(chart.panels):
        column = range(n % chart.columns, len(ys), chart.columns)
        offset = max(_y_label_offset(ys[k]) for k in column if k == n or not ys[k].names)
        yield from _x_axis(panel, xs[n], ys[n], is_labelled=_labels_x(chart, n))
        yield from _y_axis(panel, xs[n], ys[n], offset if _labels_y(chart, n) else None)
        yield from _contents(panel, xs[n], ys[n], f"panel{n}")


def _heading(chart: Chart, row: range) -> float:
    """The height of what is written above a row's panels."""
    panels = [chart.panels[n] for n in row]
    if any(panel.x.on_top for panel in panels):
        return _X_LABELS - 4.0
    return _TITLE if any(panel.title for panel in panels) else 0.0


def _labels_x(chart: Chart, n: int) -> bool:
    return n == chart.sharing_x(n)[-1]


def _labels_y(chart: Chart, n: int) -> bool:
    return n == chart.sharing_y(n)[0]


def _y_scales(
    chart: Chart, legends: Sequence[float], stretch: float = 1.0
) -> tuple[list[Scale], float]:
    """Each panel's, and the height of the whole picture. `legends` are the heights above rows."""
    scales = []
    top = 0.0
    for row, legend in zip(chart.rows, legends, strict=True):
        top += _MARGIN + legend + _heading(chart, row)
        bottom = top + stretch * max(chart.panels[n].height for n in row)
        for n in row:
            panel = chart.panels[n]
            values = np.concatenate([chart.panels[k].y_values() for k in chart.sharing_y(n)])
            low, high = panel.y.limits or limits(values, 0.0 if panel.heatmap else 0.08)
            scales.append(Scale(low, high, bottom, top, panel.y.whole_numbers, panel.y.names))
        top = bottom + _MARGIN
        if any(_labels_x(chart, n) and not chart.panels[n].x.on_top for n in row):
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
    return 13.0 + max((lettering.width(words) for words, _ in y.ticks(_Y_TICKS_APART)), default=0)


def _x_axis(panel: Panel, x: Scale, y: Scale, is_labelled: bool) -> Iterator[str]:
    longest = x.longest_tick(_X_TICKS_APART)
    ticks = x.ticks(max(min(_X_TICKS_APART, x.length / 6), LETTER * (longest + 4)))
    level, notch, numbers, label = y.start, 3, 14.0, _X_LABELS
    if panel.x.on_top:
        level, notch, numbers, label = y.end, -3, -6.0, 8.0 - _X_LABELS
    notches = "".join(f"M{place:.1f} {level:.1f}v{notch}" for _, place in ticks)
    yield stroke(f"M{x.start:.1f} {level:.1f}H{x.end:.1f}{notches}", INK, 0.8)
    if is_labelled:
        for words, place in ticks:
            yield text(place, level + numbers, words)
        yield text(x.middle, level + label, panel.x.label)


def _y_axis(panel: Panel, x: Scale, y: Scale, label_offset: float | None) -> Iterator[str]:
    """Without an offset, it has neither numbers nor a label."""
    ticks = y.ticks(_Y_TICKS_APART)
    notches = "".join(f"M{x.start:.1f} {place:.1f}h-3" for _, place in ticks)
    yield stroke(f"M{x.start:.1f} {y.start:.1f}V{y.end:.1f}{notches}", INK, 0.8)
    if label_offset is not None:
        for words, place in ticks:
            yield text(x.start - 6.0, place + 3.5, words, "end")
        yield upright_text(x.start - label_offset, y.middle, panel.y.label)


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


def _entries(chart: Chart) -> list[Entries]:
    """Of a legend for each row of panels: the labels that no row above has."""
    legends: list[Entries] = []
    for row in chart.rows:
        entries: Entries = {}
        for trace in (trace for n in row for trace in chart.panels[n].traces):
            if trace.is_for_legend and not any(trace.label in above for above in legends):
                entries.setdefault(trace.label, trace)
        legends.append(entries)
    return legends


def _colour_bars(chart: Chart) -> float:
    """The width that they need."""
    return marks.COLOUR_BAR_WIDTH if any(panel.heatmap for panel in chart.panels) else 0.0
