"""Plots as Plotly's JSON. A point's `customdata` says what a click on it picks."""

from __future__ import annotations

import html
from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from labledger.analysis.residuals import Residuals
from labledger.calculation.distribution import Distribution
from labledger.history.model import ReferenceConditions
from labledger.history.results import Coefficients
from labledger.report.look import (
    BLUE,
    GREY,
    INK,
    PALETTE,
    RED,
    VISIBLE_SHARE,
    busiest,
    curves,
    signal_axis,
)

Json = dict[str, Any]
_MOST_SIGNALS, _MOST_SPECTRA = 6, 40
_DASHES = ("solid", "dash", "dot", "dashdot")
_SYMBOLS = ("circle", "square-open", "diamond", "triangle-up", "triangle-down", "star")


def signals_shown(data: Residuals, signal: str | None) -> list[str]:
    names = data.prepared.signals
    return (
        [signal] if signal in names else [names[n] for n in busiest(data.observed, _MOST_SIGNALS)]
    )


def fit(
    data: Residuals,
    signals: list[str],
    left_out: Residuals | None,
    recorded: Residuals | None,
    species: Distribution | None,
) -> Json:
    """`left_out` holds the excluded rows too. With a `recorded` model, `data` is a preview."""
    prepared, traces = data.prepared, []
    for n, signal in enumerate(signals):
        name = signal if len(signals) > 1 else "observed"
        traces += [
            _readings(data, signal, signals, n) | {"name": _text(name)},
            _model(data, signal, signals, PALETTE[n] if len(signals) > 1 else INK)
            | {"name": "preview" if recorded else "model", "showlegend": len(signals) == 1},
            _residuals(data, signal, n),
        ]
        if recorded:
            traces.append(_model(recorded, signal, signals, GREY, "dash") | _once("recorded", n))
        if left_out and signal in left_out.prepared.signals:
            traces.append(_excluded(left_out, data, signal, signals) | _once("excluded", n))
    is_change = prepared.drawn_as_change and len(signals) > 1
    panels = [("change in " * is_change + prepared.quantity, 5), (data.label, 2)]
    if species:
        traces += _species(species)
        panels.append((f"% of {species.of}", 3))
    return _figure(traces, prepared.axis, panels, prepared.sheet.name, dragmode="select")


def overlay(states: dict[str, Residuals], signal: str | None) -> Json:
    """One data set under two states."""
    first = next(iter(states.values()))
    signals, traces = signals_shown(first, signal), []
    for n, name in enumerate(signals):
        readings = _readings(first, name, signals, 0)
        traces.append(readings | {"marker": {"color": GREY, "size": 5}} | _once("observed", n))
        for k, (label, data) in enumerate(states.items()):
            if name in data.prepared.signals:
                traces.append(_model(data, name, signals, PALETTE[k], _DASHES[k]) | _once(label, n))
                traces.append(_residuals(data, name, k) | {"legendgroup": _text(label)})
    panels = [(first.prepared.quantity, 3), (first.label, 2)]
    return _figure(traces, first.prepared.axis, panels, first.prepared.sheet.name)


def spectra(data: Residuals, fitted: Coefficients | None) -> Json:
    """As measured, as resolved, and the map of residuals."""
    label, x = signal_axis(data.prepared.signals)
    order, rows = np.argsort(x), data.prepared.sheet.rows
    picks = [{"signal": data.prepared.signals[n]} for n in order]
    traces = [
        _line(x[order], data.observed[n, order], f"rgba(0,114,178,{0.9 - 0.6 * n / len(rows)})")
        | {"name": f"row {rows[n]}", "showlegend": False, "customdata": picks}
        for n in range(0, len(rows), -(-len(rows) // _MOST_SPECTRA))
    ]
    if fitted and len(fitted.signals) == len(x):
        for name, values, style in zip(fitted.species, fitted.values, _styles(), strict=False):
            line = _line(x[order], np.array(values)[order], *style)
            traces.append(line | {"name": _text(name), "yaxis": "y2", "customdata": picks})
    residuals = {"x": _plain(x[order]), "y": _plain(rows), "z": _plain(data.weighted[:, order])}
    scale = {
        "colorscale": [[0, BLUE], [0.5, "#fff"], [1, RED]],
        "zmid": 0,
        "colorbar": {"len": 0.3, "y": 0.15, "thickness": 10},
    }
    traces.append({"type": "heatmap", "yaxis": "y3", "name": "residual"} | residuals | scale)
    panels = [(data.prepared.quantity, 1), (data.prepared.coefficient, 1), ("residuals by row", 1)]
    return _figure(traces, label, panels, data.prepared.sheet.name)


def constant(fits: Sequence[Json], links: Sequence[str]) -> Json:
    """Each set of conditions has its own mark, since their constants need not agree."""
    groups: dict[str, list[int]] = {}
    bars: Json = {"color": GREY, "thickness": 1, "width": 0}
    for n, row in enumerate(fits):
        conditions = ReferenceConditions(
            *(row[key] for key in ReferenceConditions.__struct_fields__)
        ).describe()
        groups.setdefault(conditions or "conditions not stated", []).append(n)
    traces = [
        {
            "x": [n + 1 for n in members],
            "y": _plain([fits[n]["log_beta"] for n in members]),
            "error_y": bars | {"array": _plain([2 * (fits[n]["sigma"] or 0.0) for n in members])},
            "text": [_text(f"{fits[n]['study']}, {fits[n]['event'][:12]}") for n in members],
            "customdata": [{"page": links[n]} for n in members],
            "mode": "markers",
            "marker": {"color": colour, "symbol": symbol, "size": 9},
            "name": _text(name),
        }
        for (name, members), colour, symbol in zip(groups.items(), cycle(PALETTE), cycle(_SYMBOLS))
    ]
    figure = _figure(traces, "fit, oldest first", [("log β ± 2σ", 1)], str(links), showlegend=True)
    figure["layout"]["xaxis"] |= {"dtick": 1} if len(fits) < 10 else {}
    return figure


def _figure(
    traces: list[Json], axis: str, panels: list[tuple[str, int]], subject: str, **more: Any
) -> Json:
    """Panels, each a label and a height, on one x axis. A zoom lasts while the subject does."""
    frame = {"gridcolor": "#eef1f4", "zerolinecolor": GREY, "automargin": True}
    layout: Json = {
        "xaxis": frame | {"title": {"text": _text(axis)}, "zeroline": False},
        "margin": {"t": 24, "r": 8, "b": 40, "l": 64},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "hovermode": "closest",
        "uirevision": subject,
    }
    top, whole = 1.0, sum(height for _, height in panels)
    for n, (label, height) in enumerate(panels, 1):
        domain = [max(top - height / whole, 0.0) + 0.035 * (n < len(panels)), top]
        layout[f"yaxis{n if n > 1 else ''}"] = frame | {
            "title": {"text": _text(label)},
            "domain": domain,
        }
        layout["xaxis"]["anchor"], top = f"y{n if n > 1 else ''}", top - height / whole
    return {"data": traces, "layout": layout | more}


def _column(data: Residuals, signal: str, signals: list[str]) -> tuple[int, float]:
    """A signal's column, and what is subtracted to draw it beside the others."""
    column = data.prepared.signals.index(signal)
    is_change = data.prepared.drawn_as_change and len(signals) > 1
    return column, data.calculated[0, column] if is_change else 0.0


def _points(x: ArrayLike, y: ArrayLike, rows: ArrayLike, marker: Json) -> Json:
    return {
        "x": _plain(x),
        "y": _plain(y),
        "customdata": [{"row": int(row)} for row in np.asarray(rows)],
        "mode": "markers",
        "marker": marker,
        "unselected": {"marker": {"opacity": 0.45}},
        "hovertemplate": "row %{customdata.row}: %{x:.5g}, %{y:.5g}",
    }


def _readings(data: Residuals, signal: str, signals: list[str], style: int) -> Json:
    column, zero = _column(data, signal, signals)
    marker = {"color": PALETTE[style], "symbol": _SYMBOLS[style], "size": 6, "opacity": 0.8}
    points = _points(
        data.prepared.x, data.observed[:, column] - zero, data.prepared.sheet.rows, marker
    )
    return points | {"legendgroup": _text(signal)}


def _residuals(data: Residuals, signal: str, style: int) -> Json:
    """A gross outlier is large, and ringed."""
    column = data.prepared.signals.index(signal)
    outliers = data.outliers[:, column]
    marker = {"color": PALETTE[style], "symbol": _SYMBOLS[style], "size": _plain(6 + 6 * outliers)}
    marker["line"] = {"color": RED, "width": _plain(3 * outliers)}
    points = _points(data.prepared.x, data.weighted[:, column], data.prepared.sheet.rows, marker)
    return points | {"yaxis": "y2", "showlegend": False, "name": "", "legendgroup": _text(signal)}


def _excluded(whole: Residuals, data: Residuals, signal: str, signals: list[str]) -> Json:
    out = ~np.isin(whole.prepared.sheet.rows, data.prepared.sheet.rows)
    y = (
        whole.observed[out, whole.prepared.signals.index(signal)]
        - _column(data, signal, signals)[1]
    )
    marker = {"color": RED, "symbol": "x", "size": 8}
    return _points(whole.prepared.x[out], y, whole.prepared.sheet.rows[out], marker)


def _model(
    data: Residuals, signal: str, signals: list[str], colour: str, dash: str = "solid"
) -> Json:
    column, zero = _column(data, signal, signals)
    line = _line(*curves(data.prepared.x, data.calculated[:, column] - zero), colour, dash)
    return line | {"hoverinfo": "skip", "legendgroup": _text(signal)}


def _species(found: Distribution) -> Iterator[Json]:
    possible = np.flatnonzero(np.nansum(found.fractions, axis=0))
    for n, style in zip(possible, _styles(), strict=False):
        if np.nanmax(found.fractions[:, n]) > VISIBLE_SHARE:
            line = _line(*curves(found.x, 100.0 * found.fractions[:, n]), *style)
            yield line | {"yaxis": "y3", "name": _text(found.label(int(n)))}


def _styles() -> Iterator[tuple[str, str]]:
    """Neighbours differ in both colour and dash."""
    return zip(cycle(PALETTE), cycle(_DASHES))


def _line(x: ArrayLike, y: ArrayLike, colour: str, dash: str = "solid") -> Json:
    style = {"color": colour, "dash": dash, "width": 1.6}
    return {"x": _plain(x), "y": _plain(y), "mode": "lines", "line": style}


def _once(name: str, n: int) -> Json:
    return {"name": _text(name), "legendgroup": _text(name), "showlegend": n == 0}


def _text(words: str) -> str:
    """Plotly reads some HTML in its labels."""
    return html.escape(words, quote=False)


def _plain(values: ArrayLike) -> Any:
    numbers = np.asarray(values, dtype=float)
    return np.where(np.isfinite(numbers), numbers, np.array(None)).tolist()
