"""The charts of a data set that has many signals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np

from labledger.analysis.residuals import Residuals, singular_values
from labledger.history.results import Coefficients
from labledger.kinds.base import Prepared
from labledger.report.chart import (
    BLUE,
    DASHES,
    PALETTE,
    Axis,
    Chart,
    Heatmap,
    Line,
    Panel,
    Pick,
    Points,
    blend,
)
from labledger.summary.notation import Notation
from solvers.arrays import Floats, Ints

MANY_SIGNALS = 9  # from here on, signals are drawn as spectra
_MOST_SPECTRA = 40
_MOST_SINGULAR_VALUES = 15
_UNITS = {"wavelength": "nm", "wavenumber": "cm⁻¹"}
_DARK_TO_LIGHT = ("#440154", "#3b528b", "#21918c", "#5ec962", "#bddf26")  # from viridis


def spectra(data: Residuals, fitted: Coefficients | None) -> Chart:
    """The spectra as measured, those `fitted` for the species, and the map of residuals."""
    prepared = data.prepared
    axis, places = signal_axis(prepared)
    order = np.argsort(places)
    rows = prepared.sheet.rows
    measured = stack(data, np.arange(len(rows)), [f"row {row}" for row in rows])
    title = "Measured"
    if len(measured.traces) < len(rows):
        title += f": {len(measured.traces)} of {len(rows)}"
    panels = [replace(measured, title=title)]
    if fitted and fitted.species and fitted.signals == prepared.signals:
        panels.append(replace(of_species(prepared, fitted), title="Fitted for each species, ± 2σ"))
    panels.append(_residuals(data, axis, places[order], order))
    return Chart(panels)


def signal_axis(prepared: Prepared) -> tuple[Axis, Floats]:
    """With each signal's place on it."""
    if not prepared.signal_axis:
        return Axis("signal", whole_numbers=True), np.arange(1.0, len(prepared.signals) + 1)
    quantity, places = prepared.signal_axis
    return Axis(f"{quantity} / {_UNITS[quantity]}"), places


def rank(prepared: Prepared) -> Chart:
    """The largest singular values of the readings."""
    values = singular_values(prepared)[:_MOST_SINGULAR_VALUES]
    points = Points(
        np.arange(1.0, len(values) + 1), np.log10(np.maximum(values, 1e-16)), BLUE, size=6.0
    )
    x = Axis("rank", whole_numbers=True)
    return Chart([Panel(x, Axis("log singular value"), [points], height=110.0)])


def stack(data: Residuals, sequence: Ints, labels: Sequence[str]) -> Panel:
    """The spectra in this sequence, from dark to light. The legend has the first and the last."""
    axis, places = signal_axis(data.prepared)
    order = np.argsort(places)
    count = min(len(sequence), _MOST_SPECTRA)
    shown = sequence[np.linspace(0, len(sequence) - 1, count).round().astype(int)]
    colours = blend(_DARK_TO_LIGHT, np.linspace(0.0, 1.0, count))
    picks = _picks(data.prepared, order)
    lines = [
        Line(
            places[order],
            data.observed[n, order],
            colour,
            labels[n] if n in (shown[0], shown[-1]) else "",
            tips=labels[n],
            picks=picks,
            tag=labels[n],
            width=0.7,
        )
        for n, colour in zip(shown, colours, strict=True)
    ]
    return Panel(axis, Axis(data.prepared.quantity), lines, height=130.0)


def of_species(prepared: Prepared, fitted: Coefficients) -> Panel:
    """Each species' fitted spectrum, with a band of ± 2σ."""
    axis, places = signal_axis(prepared)
    order = np.argsort(places)
    x = places[order]
    values = np.array(fitted.values)[:, order]  # species by signals
    errors = 2.0 * np.array(fitted.sigmas)[:, order]
    errors[~np.isfinite(errors)] = np.nan
    bands = np.stack([values - errors, values + errors], axis=1)
    picks = _picks(prepared, order)
    written = Notation.of(prepared.sheet.state).species
    lines = [
        Line(x, y, colour, written(name), band, dash=dash, tips=name, picks=picks)
        for name, y, band, colour, dash in zip(
            fitted.species, values, bands, cycle(PALETTE), cycle(DASHES)
        )
    ]
    # The band of an ill-determined species would flatten all the spectra, so it is cut off.
    known = values[np.isfinite(values)]
    limits = None
    if len(known) and (margin := 0.08 * float(np.ptp(known))):
        limits = (float(known.min()) - margin, float(known.max()) + margin)
    y_axis = Axis(prepared.coefficient, limits)
    return Panel(axis, y_axis, lines, height=130.0)


def _residuals(data: Residuals, axis: Axis, x: Floats, order: Ints) -> Panel:
    """A row that is not in use is left blank."""
    rows = data.prepared.sheet.rows
    every_row = np.arange(rows[0], rows[-1] + 1.0)
    z = np.full((len(every_row), len(x)), np.nan)
    z[rows - rows[0]] = data.weighted[:, order]
    heatmap = Heatmap(x, every_row, z, data.label)
    y_axis = Axis("row", whole_numbers=True)
    return Panel(axis, y_axis, [], height=110.0, title="Residuals", heatmap=heatmap)


def _picks(prepared: Prepared, order: Ints) -> list[Pick]:
    return [Pick(signal=prepared.signals[n]) for n in order]
