"""The renderer for the workbench: a chart as Plotly's JSON.

A point's `customdata` is its `Pick`, which static/bench.js acts on when it is clicked.
"""

from __future__ import annotations

import html
from collections.abc import Iterator
from typing import Any

import numpy as np

from labledger.report.chart import (
    GREY,
    HEATMAP_COLOURS,
    INK,
    Axis,
    Chart,
    Heatmap,
    Line,
    Points,
    Symbol,
)
from solvers.arrays import Floats

Json = dict[str, Any]
Span = tuple[float, float]  # fractions of the chart's width, or of its height from the bottom

_PIXELS_PER_POINT = 1.5
_OPEN_SYMBOLS: dict[Symbol, str] = {"ring": "circle-open", "cross": "x-thin-open"}
# The gaps between panels, in the points of their heights.
_GAP = 14.0
_TITLE = 14.0
_X_LABELS = 32.0
_COLUMN_GAP = 0.05  # of the chart's width


def figure(chart: Chart, subject: str, drag_picks_rows: bool = False) -> Json:
    """A zoom lasts for as long as the `subject` stays the same. By default, dragging zooms."""
    layout: Json = {
        "margin": {"t": 24, "r": 8, "b": 40, "l": 64},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "hovermode": "closest",
        "dragmode": "select" if drag_picks_rows else "zoom",
        "uirevision": subject,
        "showlegend": True,
        "legend": {"tracegroupgap": 0},
        "annotations": [],
    }
    if any(panel.y.names for panel in chart.panels):  # Names cannot be thinned out, as numbers can.
        points = sum(chart.panels[row[0]].height + _GAP + _TITLE + _X_LABELS for row in chart.rows)
        layout["meta"] = {"leastHeight": _PIXELS_PER_POINT * points}
    traces: list[Json] = []
    in_legend: set[str] = set()
    heights = _row_spans(chart)
    for n, panel in enumerate(chart.panels):
        across = _column_span(n % chart.columns, chart.columns)
        up = heights[n // chart.columns]
        layout |= _axes(chart, n, across, up)
        if panel.title:
            layout["annotations"].append(_title(panel.title, across, up))

        parts = [_heatmap(panel.heatmap, across, up)] if panel.heatmap else []
        for trace in panel.traces:
            if isinstance(trace, Line):
                parts += _band(trace)
            drawn = _line(trace) if isinstance(trace, Line) else _points(trace)
            is_key = trace.is_for_legend and trace.label not in in_legend
            if is_key:
                in_legend.add(trace.label)
            parts.append(drawn | {"showlegend": is_key})
        axes = {"xaxis": _id("x", chart.sharing_x(n)[0]), "yaxis": _id("y", n)}
        traces += [part | axes for part in parts]
    return {"data": traces, "layout": layout}


def _id(stem: str, panel: int) -> str:
    """Plotly's axes are x, x2, x3 and so on."""
    return f"{stem}{panel + 1}" if panel else stem


def _column_span(column: int, columns: int) -> Span:
    pitch = (1.0 + _COLUMN_GAP) / columns
    return column * pitch, min((column + 1) * pitch - _COLUMN_GAP, 1.0)


def _row_spans(chart: Chart) -> list[Span]:
    depths: list[tuple[float, float]] = []  # of each row's bottom and top
    top = 0.0
    for row in chart.rows:
        if depths and any(chart.panels[n].title for n in row):
            top += _TITLE
        bottom = top + max(chart.panels[n].height for n in row)
        depths.append((bottom, top))
        top = bottom + _GAP
        if any(n == chart.sharing_x(n)[-1] and not chart.panels[n].x.on_top for n in row):
            top += _X_LABELS
    whole = depths[-1][0]
    return [(1.0 - bottom / whole, 1.0 - top / whole) for bottom, top in depths]


def _axes(chart: Chart, n: int, across: Span, up: Span) -> Json:
    """A panel's y axis, and its x axis unless a panel above has made that."""
    panel = chart.panels[n]
    sharing_x = chart.sharing_x(n)
    y_axis = _axis(panel.y, panel.y_values(), up) | {"anchor": _id("x", sharing_x[0])}
    if panel.marks_zero:
        y_axis |= {"zeroline": True, "zerolinecolor": GREY, "rangemode": "tozero"}
    if (leftmost := chart.sharing_y(n)[0]) != n:
        y_axis |= {"matches": _id("y", leftmost), "showticklabels": False, "title": {"text": ""}}
    axes = {_id("yaxis", n): y_axis}
    if n == sharing_x[0]:
        values = np.concatenate([chart.panels[k].x_values() for k in sharing_x])
        axes[_id("xaxis", n)] = _axis(panel.x, values, across) | {"anchor": _id("y", sharing_x[-1])}
    return axes


def _axis(axis: Axis, values: Floats, domain: Span) -> Json:
    made: Json = {
        "title": {"text": _text(axis.label), "standoff": 6},
        "domain": domain,
        "gridcolor": "#eef1f4",
        "zeroline": False,
        "automargin": True,
        "exponentformat": "power",
        "minexponent": 5,
    }
    if axis.on_top:
        made["side"] = "top"
    if axis.limits:
        made["range"] = axis.limits
    if axis.whole_numbers and len(values) and np.ptp(values) < 10:  # Longer steps are whole anyway.
        made["dtick"] = 1
    if axis.names:
        made["tickvals"] = list(range(len(axis.names)))
        made["ticktext"] = [_text(name) for name in axis.names]
    return made


def _title(words: str, across: Span, up: Span) -> Json:
    place = {"x": across[0], "y": up[1], "xref": "paper", "yref": "paper"}
    anchors = {"xanchor": "left", "yanchor": "bottom"}
    return {"text": _text(words), "showarrow": False} | place | anchors


def _trace(trace: Line | Points) -> Json:
    made: Json = {
        "x": _numbers(trace.x),
        "y": _numbers(trace.y),
        "name": _text(trace.label),
        "legendgroup": _text(trace.label),
    }
    if trace.picks:
        made["customdata"] = trace.picks
    if trace.tips:
        tips = trace.tips
        made["hovertext"] = _text(tips) if isinstance(tips, str) else [_text(tip) for tip in tips]
        made["hovertemplate"] = "%{hovertext}: %{x:.5g}, %{y:.5g}<extra></extra>"
    else:  # It must not take the clicks that are meant for the points near it.
        made["hoverinfo"] = "skip"
    return made


def _line(trace: Line) -> Json:
    style = {"color": trace.colour, "dash": trace.dash, "width": _PIXELS_PER_POINT * trace.width}
    return _trace(trace) | {"mode": "lines", "line": style}


def _band(trace: Line) -> Iterator[Json]:
    """One closed outline for each stretch in which the interval is known."""
    if trace.interval is None:
        return
    x: list[float] = []
    y: list[float] = []
    for run in trace.unbroken(trace.interval):
        x += [*trace.x[run], *trace.x[run[::-1]], np.nan]
        y += [*trace.interval[0, run], *trace.interval[1, run[::-1]], np.nan]
    yield {
        "x": _numbers(np.array(x)),
        "y": _numbers(np.array(y)),
        "mode": "none",
        "fill": "toself",
        "fillcolor": trace.colour,
        "opacity": 0.2,
        "hoverinfo": "skip",
        "legendgroup": _text(trace.label),
        "showlegend": False,
    }


def _points(trace: Points) -> Json:
    marker: Json = {
        "color": trace.colour,
        "symbol": _OPEN_SYMBOLS.get(trace.symbol, trace.symbol),
        "size": _PIXELS_PER_POINT * trace.size,
        "opacity": 0.85,
        "line": {"width": _PIXELS_PER_POINT if trace.symbol in _OPEN_SYMBOLS else 0},
    }
    made = _trace(trace)
    made |= {"mode": "markers", "marker": marker, "unselected": {"marker": {"opacity": 0.6}}}
    made["selected"] = {"marker": {"size": 2.5 * marker["size"]}}
    if trace.names:
        names = [_text(name) for name in trace.names]
        side = "right" if trace.size else "center"
        made |= {"mode": "markers+text", "text": names, "textposition": f"middle {side}"}
    if trace.interval is not None:
        made["error_y"] = _bars(trace.y, trace.interval)
    if trace.x_interval is not None:
        made["error_x"] = _bars(trace.x, trace.x_interval)
    return made


def _bars(values: Floats, interval: Floats) -> Json:
    lower, upper = interval
    lengths = {"array": _numbers(upper - values), "arrayminus": _numbers(values - lower)}
    return lengths | {"thickness": 1, "width": 0}


def _heatmap(values: Heatmap, across: Span, up: Span) -> Json:
    stops = np.linspace(0.0, 1.0, len(HEATMAP_COLOURS)).tolist()
    return {
        "type": "heatmap",
        "name": _text(values.label),
        "x": _numbers(values.x),
        "y": _numbers(values.y),
        "z": _numbers(values.z),
        "zmin": -values.reach,
        "zmax": values.reach,
        "colorscale": list(zip(stops, HEATMAP_COLOURS, strict=True)),
        "colorbar": {
            "title": {"text": _text(values.label), "side": "right"},
            "x": across[1],
            "y": up[0],
            "yanchor": "bottom",
            "len": up[1] - up[0],
            "thickness": 10,
            "ypad": 0,
            "exponentformat": "power",
        },
    }


def _text(words: str) -> str:
    """Plotly reads some HTML in its labels."""
    return html.escape(words, quote=False)


def _numbers(values: Floats) -> Any:
    """As lists, with None where JSON has no number."""
    return np.where(np.isfinite(values), values, np.array(None)).tolist()
