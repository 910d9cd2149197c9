"""Plots of data and of species."""

from __future__ import annotations

import numpy as np
from matplotlib import colormaps, rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from labledger.analysis.distribution import Distribution
from labledger.analysis.residuals import Residuals, singular_values
from labledger.history.results import Coefficients
from labledger.kinds.base import Prepared, runs
from labledger.report.look import BLUE, GREY, INK, RED, VISIBLE_SHARE, busiest, curves, signal_axis
from labledger.tables.instruments.thermogram import Thermogram
from solvers.arrays import Floats

_MOST_VECTOR_POINTS = 3000
_MOST_PANELS = 5


def fit(figure: Figure, data: Residuals) -> None:
    """The readings and the model above, and the residuals below."""
    above, below = figure.subplots(2, sharex=True, height_ratios=[5, 2])
    prepared, x = data.prepared, data.prepared.x
    shown = busiest(data.observed, 6)
    shifted = prepared.drawn_as_change and len(shown) > 1
    dots = {
        "markersize": 3,
        "linestyle": "",
        "marker": "o",
        "rasterized": data.observed[:, shown].size > _MOST_VECTOR_POINTS,
    }
    for signal in shown:
        zero = data.calculated[0, signal] if shifted else 0.0
        label = prepared.signals[signal] if len(shown) > 1 else "observed"
        (points,) = above.plot(
            x, data.observed[:, signal] - zero, label=_label(label), alpha=0.75, **dots
        )
        colour = points.get_color() if len(shown) > 1 else INK
        curve = curves(x, data.calculated[:, signal] - zero)
        above.plot(*curve, "-", color=colour, linewidth=0.9, label="model" * (len(shown) == 1))
        below.plot(x, data.weighted[:, signal], color=points.get_color(), **dots)
        _outliers(below, data, signal)
    if len(shown) == 1:
        _excluded(above, prepared, prepared.signals[shown[0]], data.observed)
    above.set_ylabel(f"change in {prepared.quantity}" if shifted else prepared.quantity)
    above.legend(loc="upper left", bbox_to_anchor=(1, 1))
    below.axhline(0.0, color=GREY, linewidth=0.7)
    below.set(xlabel=prepared.axis, ylabel="residual / σ" if prepared.weights else "residual")


def spectra(figure: Figure, data: Residuals, fitted: Coefficients | None) -> None:
    """The spectra as measured and as resolved, the map of residuals, and the singular values."""
    (measured, resolved), (residuals, ranks) = figure.subplots(2, 2)
    prepared = data.prepared
    label, x = signal_axis(prepared.signals)
    order = np.argsort(x)
    x, rows = x[order], prepared.sheet.rows
    colours = colormaps["viridis"](np.linspace(0.0, 0.9, len(rows)))
    for spectrum, colour in zip(data.observed[:, order], colours, strict=True):
        measured.plot(x, spectrum, "-", color=colour, linewidth=0.7, rasterized=True)
    measured.set(title="Measured, from dark to light", xlabel=label, ylabel=prepared.quantity)

    resolved.set(title="Fitted for each species, ± 2σ", xlabel=label)
    if fitted:
        for name, values, sigmas in zip(fitted.species, fitted.values, fitted.sigmas, strict=True):
            y, band = np.array(values)[order], 2.0 * np.array(sigmas)[order]
            (line,) = resolved.plot(x, y, label=_label(name))
            band = np.where(np.isfinite(band), band, np.nan)
            resolved.fill_between(
                x,
                y - band,
                y + band,
                color=line.get_color(),
                alpha=0.2,
                linewidth=0,
                rasterized=True,
            )
        if fitted.species:
            resolved.legend()
        resolved.set_ylabel(prepared.coefficient)

    reach = float(np.nanmax(np.abs(data.weighted))) or 1.0
    mesh = residuals.pcolormesh(
        x,
        rows,
        data.weighted[:, order],
        cmap="RdBu_r",
        vmin=-reach,
        vmax=reach,
        shading="nearest",
        rasterized=True,
    )
    figure.colorbar(mesh, ax=residuals)
    residuals.set(title="Residuals", xlabel=label, ylabel="row")
    residuals.yaxis.set_major_locator(MaxNLocator(integer=True))

    leading = singular_values(prepared)[:15]
    ranks.plot(
        np.arange(1, len(leading) + 1), np.log10(np.maximum(leading, 1e-16)), "o", color=BLUE
    )
    ranks.set(title="Singular values: count those above the floor", xlabel="rank", ylabel="log₁₀")
    ranks.xaxis.set_major_locator(MaxNLocator(integer=True))


def thermogram(figure: Figure, raw: Thermogram) -> None:
    """The power with its baseline above, and the baseline magnified below."""
    minutes = np.concatenate([block.seconds for block in raw.blocks]) / 60.0
    power, baseline = np.concatenate([b.power for b in raw.blocks]), np.concatenate(raw.baselines())
    whole, close = figure.subplots(2, sharex=True, height_ratios=[5, 3])
    for axes in (whole, close):
        axes.plot(minutes, power, color=BLUE, linewidth=0.6, label="power", rasterized=True)
        axes.plot(
            minutes[-len(baseline) :], baseline, "-", color=RED, linewidth=0.8, label="baseline"
        )
    margin = 0.5 * np.ptp(baseline) + 0.01 * np.ptp(power) + 1e-9
    close.set(
        xlabel="time / min",
        ylabel="magnified",
        ylim=(baseline.min() - margin, baseline.max() + margin),
    )
    whole.set_ylabel("power / (µcal/s)")
    whole.legend(loc="upper left", bbox_to_anchor=(1, 1))


def distribution(figure: Figure, found: Distribution, logarithmic: bool = False) -> None:
    """Each species' share of one component, or every concentration on a logarithmic scale.

    A table that holds a few series of solutions gets a panel for each.
    """
    y, band = 100.0 * found.fractions, 100.0 * found.bands[1] if found.bands else None
    if logarithmic:
        y = np.log10(np.maximum(found.concentrations, 1e-300))
        band = np.log10(np.maximum(found.bands[0], 1e-300)) if found.bands else None
    peaks = np.fmax.reduce(y, axis=0)
    floor = np.fmax.reduce(peaks) - 12.0 if logarithmic else 100.0 * VISIBLE_SHARE
    # A species keeps its look from plot to plot, whichever others are large enough to be drawn.
    possible = np.flatnonzero(np.nansum(found.concentrations if logarithmic else y, axis=0))
    styles = dict(zip(possible, rcParams["axes.prop_cycle"](), strict=False))
    series = runs(found.x)
    series = series[:: -(-len(series) // _MOST_PANELS)]
    panels = figure.subplots(1, len(series), sharey=True, squeeze=False)[0]
    for axes, rows in zip(panels, series, strict=True):
        x = found.x[rows]
        for j in np.flatnonzero(peaks > floor):
            name = found.names[j] + " (solid)" * (found.names[j] in found.solids)
            (line,) = axes.plot(
                x, y[rows, j], marker="o" * (len(x) == 1), label=_label(name), **styles[j]
            )
            if band is not None:
                axes.fill_between(x, *band[:, rows, j], color=line.get_color(), alpha=0.2, lw=0)
        title = f"points {rows[0] + 1}-{rows[-1] + 1}" if len(series) > 1 else ""
        axes.set(xlabel=found.axis, title=title, xmargin=0)
    if logarithmic:
        panels[0].set(ylabel="log₁₀ (concentration in mol/L)", ylim=(floor, floor + 12.5))
    else:
        panels[0].set(ylabel=f"% of {found.of}", ylim=(0, 102))
    if count := len(panels[-1].lines):
        panels[-1].legend(loc="upper left", bbox_to_anchor=(1, 1), ncols=1 + count // 18)


def _label(name: str) -> str:
    """Matplotlib leaves a label out of the legend if it starts with an underscore."""
    return f" {name}" if name.startswith("_") else name


def _outliers(axes: Axes, data: Residuals, signal: int) -> None:
    for n in np.flatnonzero(data.outliers[:, signal]):
        place, row = (data.prepared.x[n], data.weighted[n, signal]), data.prepared.sheet.rows[n]
        axes.plot(*place, "o", color=RED, fillstyle="none", markersize=9)
        axes.annotate(f"row {row}", place, (7, -3), textcoords="offset points", color=RED)


def _excluded(axes: Axes, prepared: Prepared, signal: str, observed: Floats) -> None:
    """Excluded readings, where both of their coordinates stand in the table."""
    sheet = prepared.sheet
    keys = [key for key, values in sheet.inputs.items() if values is prepared.x]
    column = sheet.data.inputs[keys[0]] if keys else None
    if not (isinstance(column, str) and np.array_equal(sheet.observed, observed, equal_nan=True)):
        return
    table = sheet.materials.table(sheet.data.file)
    i, j = table.columns.index(column), table.columns.index(signal)
    cells = [
        (table.rows[n - 1][i], table.rows[n - 1][j])
        for n in sheet.state.exclusions(sheet.name).rows
    ]
    if points := [pair for pair in cells if all(isinstance(cell, float) for cell in pair)]:
        converted = np.array(points) * [sheet.factor(column), sheet.factor(signal)]
        axes.plot(*converted.T, "x", color=RED, markersize=5, label="excluded")
