"""The figure of a titration, or of any series of readings: points, the model and the residuals.

Spectra get a stack of themselves above a few of their signals.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np

from labledger.analysis.residuals import Residuals
from labledger.calculation.abscissas import Abscissa, abscissas, ph_label, settings_of
from labledger.calculation.smooth import Prediction, along_curves, at_rows, free_shifts
from labledger.errors import InputError, suggest
from labledger.kinds import KINDS
from labledger.kinds.acidity import scale_of
from labledger.kinds.base import Prepared
from labledger.kinds.series import curves
from labledger.report.chart import (
    GREY,
    INK,
    PALETTE,
    SYMBOLS,
    Axis,
    Chart,
    Line,
    Panel,
    Points,
    Symbol,
)
from labledger.report.charts.fit import liveliest
from labledger.report.charts.parts import Drawn, excluded, of_rows, residual_panel
from labledger.report.charts.series import against_logarithm, is_crowded
from labledger.report.charts.spectra import MANY_SIGNALS, signal_axis, stack
from labledger.summary.notation import Notation
from solvers.arrays import Floats
from solvers.models.electrode import ReadingModel, TotalProtonModel

_ISOTHERMS = 3  # that are taken from a spectrum


@dataclass(frozen=True)
class _Plane:
    """Where a data set's readings and its model lie. Each y is places by signals."""

    x_label: str
    y_label: str
    x: Floats
    observed: Floats
    calculated: Floats
    curves: list[tuple[Floats, Floats]]
    ph_misfit: Floats | None = None  # observed less calculated, if readings are drawn as pH


def readings(runs: Sequence[Drawn], against: str, signals: Sequence[str] = ()) -> Chart:
    """`signals` are those to follow; by default all, or a few of a spectrum."""
    prepared = runs[0].data.prepared
    is_weighted = any(np.ptp(run.data.prepared.model.sigma) > 0 for run in runs)
    chosen = _chosen(runs[0].data, signals)
    planes = [_plane(run.data, against, with_curves=True) for run in runs]
    above: list[Line | Points] = []
    below: list[Line | Points] = []
    styles = zip(cycle(PALETTE), cycle(SYMBOLS))
    places = []  # of excluded rows too, which need room for their crosses
    for run, plane in zip(runs, planes, strict=True):
        every = None
        if run.unexcluded and run.unexcluded.prepared.axis == run.data.prepared.axis:
            every = _plane(run.unexcluded, against, with_curves=False, like=run.data)
        places.append((every or plane).x)
        own = run.data.prepared.signals
        for signal in chosen if len(own) > 1 else own:
            names = [run.name] if len(runs) > 1 else []
            if len(own) > 1:
                names.append(_signal_label(prepared, signal))
            style = *next(styles), ", ".join(names)
            traces, misfit = _traces(run, plane, every, signal, style, is_weighted)
            if not names:
                traces, misfit = _by_series(run, traces, misfit)
            above += traces
            below += misfit

    above.sort(key=lambda trace: (trace.label == "excluded", isinstance(trace, Points)))
    x = Axis(planes[0].x_label)
    label = _residual_label(prepared, planes[0], is_weighted)
    panels = [Panel(x, Axis(planes[0].y_label), above, 170.0), *residual_panel(x, label, below)]
    if is_crowded(np.concatenate(places)):
        panels = [against_logarithm(panel) for panel in panels]
    whose = ", ".join(run.name for run in runs)
    caption = f"The readings of {whose} (points), the model (lines) and the residuals."
    if not all(plane.curves for plane in planes):
        caption = caption.replace("lines", "rings")
    if prepared.drawn_as_change:
        zeros = dict.fromkeys(_zero_text(run.data) for run in runs)
        caption += f" Each change is from the model's value for {' or '.join(zeros)}."
    if _is_spectrum(prepared) and len(runs) == 1 and not prepared.sheet.is_blank:
        panels = [
            _stack(runs[0].data, planes[0], chosen),
            replace(panels[0], height=130.0),
            *panels[1:],
        ]
        caption = f"Above, the spectra as measured, from dark to light. {caption}"
    return Chart(panels, caption=caption)


def _zero_text(data: Residuals) -> str:
    if free_shifts(data) is None:
        return "the first solution"
    sheet = data.prepared.sheet
    return f"free {Notation.of(sheet.state).species(sheet.options['observed'])}"


def axis_labels(data: Residuals, against: str) -> tuple[str, str]:
    """Data sets can share a panel if these are equal."""
    plane = _plane(data, against, with_curves=False)
    return plane.x_label, plane.y_label


def _chosen(data: Residuals, signals: Sequence[str]) -> list[str]:
    """A signal of a spectrum may be named by its place, and then the nearest is taken."""
    prepared = data.prepared
    chosen = []
    for signal in signals:
        if signal in prepared.signals:
            chosen.append(signal)
            continue
        places = prepared.signal_axis[1] if prepared.signal_axis else np.full(1, np.nan)
        if not (
            signal.replace(".", "", 1).isdecimal() and places.min() <= float(signal) <= places.max()
        ):
            cause = f"{prepared.sheet.name} has no signal '{signal}' in use"
            raise InputError(cause, suggest(signal, prepared.signals))
        chosen.append(prepared.signals[int(np.abs(places - float(signal)).argmin())])
    shown = data.calculated if prepared.sheet.is_blank else data.observed
    return chosen or [prepared.signals[n] for n in liveliest(shown, _ISOTHERMS)]


def _is_spectrum(prepared: Prepared) -> bool:
    return prepared.signal_axis is not None and len(prepared.signals) >= MANY_SIGNALS


def _signal_label(prepared: Prepared, signal: str) -> str:
    if not prepared.signal_axis:
        return signal
    axis, places = signal_axis(prepared)
    return f"{places[prepared.signals.index(signal)]:.5g} {axis.label.partition(' / ')[2]}"


def _plane(
    data: Residuals, against: str, with_curves: bool, like: Residuals | None = None
) -> _Plane:
    """The axes are those of `like`, if that is given."""
    prepared = data.prepared
    rows = at_rows(data)
    axes = abscissas(like.prepared, at_rows(like)) if like else abscissas(prepared, rows)
    axis = axes[against]
    along = along_curves(data) if with_curves else []
    label = KINDS[prepared.sheet.data.kind].FIGURE.label or prepared.quantity
    model = prepared.model
    if (
        isinstance(model, ReadingModel)
        and "ion" not in prepared.sheet.options
        and rows.ph is not None
    ):
        return _of_ph(data, rows, along, axes, against)
    if isinstance(model, TotalProtonModel):  # Its quantity is that of its residuals.
        label = prepared.signals[0]
    lines = [(axis.of(at), at.readings) for at in along]
    return _Plane(axis.label, label, axis.of(rows), model.observed, rows.readings, lines)


def _of_ph(
    data: Residuals,
    rows: Prediction,
    along: list[Prediction],
    axes: dict[str, Abscissa],
    against: str,
) -> _Plane:
    """An electrode's readings as pH, by its calibration, so that runs can be compared.

    Against pH, the amount of titrant takes the other axis.
    """
    model = data.prepared.model
    assert isinstance(model, ReadingModel)
    assert rows.ph is not None
    slope = model.electrode.slope
    if isinstance(slope, str):
        slope = data.prepared.sheet.state.values[slope]
    misfit = (rows.readings - model.observed) / (model.electrode.sign * slope)
    observed = rows.ph + misfit[:, 0]
    label = ph_label(data.prepared.sheet.state, scale_of(data.prepared.sheet.options))
    others = [key for key in ("equivalents", *axes) if key in axes and key != "pH"]
    if against == "pH" and others:
        axis = axes[others[0]]
        amounts = axis.of(rows)[:, None]
        lines = [(axes["pH"].of(at), axis.of(at)[:, None]) for at in along]
        unknown = np.full_like(amounts, np.nan)
        return _Plane(label, axis.label, observed, amounts, unknown, lines, misfit)
    axis = axes[against]
    lines = [(axis.of(at), at.ph[:, None]) for at in along if at.ph is not None]
    return _Plane(
        axis.label, label, axis.of(rows), observed[:, None], rows.ph[:, None], lines, misfit
    )


def _traces(
    run: Drawn,
    plane: _Plane,
    every: _Plane | None,
    signal: str,
    style: tuple[str, Symbol, str],
    is_weighted: bool,
) -> tuple[list[Line | Points], list[Points]]:
    """Those of one signal: for the readings' panel, and for the residuals'."""
    data = run.data
    prepared = data.prepared
    column = prepared.signals.index(signal)
    colour, _, label = style
    zero = 0.0
    if prepared.drawn_as_change:
        free = free_shifts(data)
        zero = (plane.calculated[plane.x.argmin()] if free is None else free)[column]
    tag = f"{label or run.name} model"
    ink = colour if label else INK
    above: list[Line | Points] = [
        Line(x, y[:, column] - zero, ink, width=1.0, tag=tag) for x, y in plane.curves
    ]
    if not above:
        y = plane.calculated[:, column] - zero
        above.append(
            Points(plane.x, y, ink, "" if label else "model", tag=tag, symbol="ring", size=7.0)
        )
    if prepared.sheet.is_blank:
        return [replace(trace, label=label) for trace in above], []

    rows = prepared.sheet.rows
    above.append(of_rows(rows, plane.x, plane.observed[:, column] - zero, run.name, *style))
    if run.unexcluded and every:
        whole = run.unexcluded.prepared
        y = every.observed[:, whole.signals.index(signal)] - zero
        out = ~np.isin(whole.sheet.rows, rows[~np.isnan(data.observed[:, column])]) & ~np.isnan(y)
        above.append(excluded(whole.sheet.rows[out], every.x[out], y[out], run, label))
    misfit = _misfit(data, plane, is_weighted)
    return above, [of_rows(rows, plane.x, misfit[:, column], run.name, *style)]


def _misfit(data: Residuals, plane: _Plane, is_weighted: bool) -> Floats:
    """Observed less model in what is drawn, which may fall as the fitted quantity rises."""
    fitted = data.weighted if is_weighted else data.observed - data.calculated
    if plane.ph_misfit is not None:
        return np.copysign(fitted, plane.ph_misfit) if is_weighted else plane.ph_misfit
    if isinstance(data.prepared.model, TotalProtonModel):
        return np.copysign(fitted, plane.observed - plane.calculated)
    return fitted


def _by_series(
    run: Drawn, above: list[Line | Points], below: list[Points]
) -> tuple[list[Line | Points], list[Points]]:
    """A table that holds a few series, each at its own totals, gets a colour for each."""
    series = curves(run.data.prepared)
    labels = settings_of(run.data.prepared, series) if 1 < len(series) <= len(PALETTE) else []
    if not (labels and below):
        return above, below
    lines, (points, *crosses) = above[: len(series)], above[len(series) :]
    styles = list(zip(series, PALETTE, cycle(SYMBOLS), labels, strict=False))
    numbers = run.data.prepared.sheet.rows

    def split(whole: Line | Points) -> list[Points]:
        return [
            of_rows(numbers[rows], whole.x[rows], whole.y[rows], run.name, colour, symbol, label)
            for rows, colour, symbol, label in styles
        ]

    coloured = [
        replace(line, colour=colour, tag=f"{label} model")
        for line, colour, label in zip(lines, PALETTE, labels, strict=False)
    ]
    return [*coloured, *split(points), *crosses], split(below[0])


def _residual_label(prepared: Prepared, plane: _Plane, is_weighted: bool) -> str:
    """Residuals keep their unit, unless σ differs from row to row."""
    quantity = KINDS[prepared.sheet.data.kind].FIGURE.label or prepared.quantity
    unit = "σ" if is_weighted else quantity.partition(" / ")[2]
    is_logarithm = quantity.startswith("log") or plane.ph_misfit is not None
    if is_logarithm and not is_weighted:  # A difference of logarithms has none.
        unit = ""
    return f"residual / {unit}" if unit else "residual"


def _stack(data: Residuals, plane: _Plane, chosen: list[str]) -> Panel:
    """With a dotted line at each signal that is followed below."""
    prepared = data.prepared
    name, _, unit = plane.x_label.partition(" / ")
    if name.startswith("equivalents"):
        name, unit = "", "equiv."
    labels = [f"{'' if unit else name} {x:.3g} {unit}".strip() for x in plane.x]
    panel = stack(data, np.argsort(plane.x, kind="stable"), labels)
    _, places = signal_axis(prepared)
    ends = np.array([np.nanmin(data.observed), np.nanmax(data.observed)])
    marks = [
        Line(
            np.full(2, places[prepared.signals.index(s)]),
            ends,
            GREY,
            dash="dot",
            width=0.7,
            tag=f"mark at {s}",
        )
        for s in chosen
    ]
    return replace(panel, traces=[*marks, *panel.traces])
