"""The chart of a data set beside its model, and beside the models of two states."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np

from labledger.analysis.residuals import Residuals
from labledger.calculation.distribution import Distribution
from labledger.calculation.smooth import free_shifts
from labledger.kinds.series import curves
from labledger.report.chart import (
    DASHES,
    GREY,
    INK,
    PALETTE,
    RED,
    SYMBOLS,
    Axis,
    Chart,
    Line,
    Panel,
    Pick,
    Points,
    Symbol,
)
from labledger.report.charts.pooled import pooled
from labledger.report.charts.series import along, spread_out
from labledger.report.charts.species import shares_panel
from labledger.report.charts.spectra import MANY_SIGNALS
from solvers.arrays import Floats, Ints
from solvers.models.constants import ConstantsModel

_SIGNALS_OF_A_SPECTRUM = 6  # that are followed from row to row
_FAINT = 0.05  # of the largest change in a spectrum


@dataclass(frozen=True)
class _Signal:
    """One signal, and how it is drawn."""

    name: str
    label: str
    colour: str
    symbol: Symbol
    zero: float  # is subtracted from the readings and from every model

    def of(self, data: Residuals, values: Floats) -> Floats:
        """Its column of one of the data's arrays."""
        return values[:, data.prepared.signals.index(self.name)]

    def is_in(self, data: Residuals) -> bool:
        return self.name in data.prepared.signals


def fit(
    data: Residuals,
    unexcluded: Residuals | None = None,
    *,
    signal: str | None = None,
    recorded: Residuals | None = None,
    species: Distribution | None = None,
) -> Chart:
    """The readings and the model above, and the residuals below.

    Args:
        data: The readings in use, and the model.
        unexcluded: The same data set with its excluded readings, which are drawn as crosses.
        signal: The one to draw; by default all, or a few of a spectrum.
        recorded: The recorded model, if `data` is only the preview of a change.
        species: The shares of the species in these solutions, for a third panel.
    """
    if isinstance(data.prepared.model, ConstantsModel):
        return pooled(data, unexcluded)
    signals = _signals(data, signal)
    if species and any(each.label in species.names for each in signals):
        # A proton and a host may both be called H, and each needs its own entry in the legend.
        signals = [replace(each, label=f"signal {each.label}") for each in signals]
    above: list[Line | Points] = []
    below: list[Line | Points] = []
    for each in signals:
        model = _model(data, each)
        if len(signals) == 1:
            model = replace(model, colour=INK, label="preview" if recorded else "model")
        above += [_readings(data, each), _joined(data, model)]
        below += [_residuals(data, each), _outliers(data, each)]
    for each in signals:
        if recorded:
            model = replace(_model(recorded, each), colour=GREY, dash="dash", label="recorded")
            above.append(_joined(recorded, model))
        if unexcluded and each.is_in(unexcluded):
            above.append(_excluded(unexcluded, data, each))
    panels = _panels(data, signals, above, below)
    if species:
        panels.append(shares_panel(species))
    return spread_out(Chart(panels), data.prepared.x)


def overlay(states: Mapping[str, Residuals], signal: str | None = None) -> Chart:
    """One data set's readings in the first state, with the model and residuals of each state."""
    first = next(iter(states.values()))
    signals = _signals(first, signal)
    above: list[Line | Points] = [replace(_readings(first, each), colour=GREY) for each in signals]
    below: list[Line | Points] = []
    for (label, data), colour, dash in zip(states.items(), cycle(PALETTE), cycle(DASHES)):
        for each in signals:
            if each.is_in(data):
                model = replace(_model(data, each), colour=colour, dash=dash, label=label)
                above.append(_joined(data, model))
                below.append(replace(_residuals(data, each), colour=colour, label=label))
    return spread_out(Chart(_panels(first, signals, above, below)), first.prepared.x)


def _panels(
    data: Residuals, signals: list[_Signal], above: list[Line | Points], below: list[Line | Points]
) -> list[Panel]:
    quantity = data.prepared.quantity
    if _is_drawn_as_change(data, len(signals)):
        quantity = f"change in {quantity}"
    x = Axis(data.prepared.axis)
    return [
        Panel(x, Axis(quantity), above, height=175.0),
        Panel(x, Axis(data.label), below, height=75.0, marks_zero=True),
    ]


def _signals(data: Residuals, chosen: str | None) -> list[_Signal]:
    names = data.prepared.signals
    columns = (
        [names.index(chosen)]
        if chosen in names
        else liveliest(data.observed, _SIGNALS_OF_A_SPECTRUM)
    )
    is_change = _is_drawn_as_change(data, len(columns))
    free = free_shifts(data)
    zeros = [_first_number(column) for column in data.calculated.T] if free is None else free
    return [
        _Signal(
            name=names[column],
            label=names[column] if len(columns) > 1 else "observed",
            colour=colour,
            symbol=symbol,
            zero=float(zeros[column]) if is_change else 0.0,
        )
        for column, colour, symbol in zip(columns, cycle(PALETTE), cycle(SYMBOLS))
    ]


def _is_drawn_as_change(data: Residuals, signals: int) -> bool:
    return data.prepared.drawn_as_change and signals > 1


def _first_number(values: Floats) -> float:
    return float(next((value for value in values if np.isfinite(value)), 0.0))


def liveliest(observed: Floats, count: int) -> list[int]:
    """All the columns, if they are few. Of a spectrum, up to `count` that lie well apart.

    Peaks of the change come first, before the flanks of a band and the ends of the range.
    """
    change = np.nanmax(observed, axis=0) - np.nanmin(observed, axis=0)
    if len(change) < MANY_SIGNALS:
        return list(range(len(change)))
    lively = np.flatnonzero(change >= _FAINT * change.max())
    apart = len(lively) / (2.5 * count)
    around = np.pad(change, 1, constant_values=np.inf)
    is_peak = (change >= around[:-2]) & (change >= around[2:])
    chosen: list[int] = []
    for n in sorted(lively.tolist(), key=lambda n: (not is_peak[n], -change[n])):
        if len(chosen) < count and all(abs(n - other) >= apart for other in chosen):
            chosen.append(n)
    return sorted(chosen)


def _model(data: Residuals, signal: _Signal) -> Line:
    y = signal.of(data, data.calculated) - signal.zero
    return Line(data.prepared.x, y, signal.colour, signal.label, width=1.0)


def _joined(data: Residuals, model: Line) -> Line | Points:
    return along(curves(data.prepared), model, "ring", 7.0)


def _readings(data: Residuals, signal: _Signal) -> Points:
    y = signal.of(data, data.observed) - signal.zero
    return _of_rows(data.prepared.sheet.rows, data.prepared.x, y, signal)


def _residuals(data: Residuals, signal: _Signal) -> Points:
    y = signal.of(data, data.weighted)
    return _of_rows(data.prepared.sheet.rows, data.prepared.x, y, signal)


def _outliers(data: Residuals, signal: _Signal) -> Points:
    """A ring round each gross outlier's residual, with its row."""
    gross = data.outliers[:, data.prepared.signals.index(signal.name)]
    y = signal.of(data, data.weighted)
    points = _of_rows(data.prepared.sheet.rows[gross], data.prepared.x[gross], y[gross], signal)
    return replace(points, colour=RED, symbol="ring", size=10.0, names=points.tips)


def _excluded(unexcluded: Residuals, data: Residuals, signal: _Signal) -> Points:
    """The readings that `unexcluded` has and `data` lacks."""
    in_use = data.prepared.sheet.rows[~np.isnan(signal.of(data, data.observed))]
    rows = unexcluded.prepared.sheet.rows
    y = signal.of(unexcluded, unexcluded.observed) - signal.zero
    left_out = ~np.isin(rows, in_use) & ~np.isnan(y)
    if unexcluded.prepared.axis != data.prepared.axis:  # They have no place on this chart.
        left_out[:] = False
    points = _of_rows(rows[left_out], unexcluded.prepared.x[left_out], y[left_out], signal)
    return replace(points, colour=RED, symbol="cross", size=6.0, label="excluded")


def _of_rows(rows: Ints, x: Floats, y: Floats, signal: _Signal) -> Points:
    return Points(
        x,
        y,
        signal.colour,
        signal.label,
        symbol=signal.symbol,
        tips=[f"row {row}" for row in rows.tolist()],
        picks=[Pick(row=row) for row in rows.tolist()],
    )
