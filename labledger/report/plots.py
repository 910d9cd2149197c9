"""What Matplotlib draws: spectra, thermograms, and charts that go to a file of their own."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from labledger.analysis.residuals import Residuals, singular_values
from labledger.history.results import Coefficients
from labledger.report.chart import Chart, Trace
from labledger.report.look import BLUE, GREY, RED, signal_axis
from labledger.tables.instruments.thermogram import Thermogram

_MARKS: dict[str, dict[str, Any]] = {
    "dots": {"linestyle": "", "marker": "o", "markersize": 3, "alpha": 0.8},
    "rings": {"linestyle": "", "marker": "o", "markersize": 9, "fillstyle": "none"},
    "crosses": {"linestyle": "", "marker": "x", "markersize": 5},
}


def chart(figure: Figure, chart: Chart) -> None:
    count, heights = len(chart.panels), [panel.height for panel in chart.panels]
    if chart.side_by_side:
        grid = figure.subplots(1, count, sharey=True, squeeze=False)
    else:
        grid = figure.subplots(count, sharex=True, height_ratios=heights, squeeze=False)
    handles: dict[str, Line2D] = {}
    for axes, panel in zip(grid.flat, chart.panels, strict=True):
        handles |= {trace.label: _trace(axes, trace) for trace in panel.traces}
        if panel.marks_zero:
            axes.axhline(0.0, color=GREY, linewidth=0.7)
        axes.set(title=panel.title, xlabel=chart.x_label, ylabel=panel.y_label, ylim=panel.y_limits)
        axes.margins(x=0.0 if chart.side_by_side else 0.04)
        axes.label_outer()
    if labels := list(chart.legend):
        grid[0, -1].legend(
            [handles[label] for label in labels],
            map(_label, labels),
            loc="upper left",
            bbox_to_anchor=(1, 1),
            ncols=1 + len(labels) // 18,
        )


def _trace(axes: Axes, trace: Trace) -> Line2D:
    style = _MARKS.get(trace.mark, {"linestyle": trace.mark, "marker": "o" * (len(trace.x) == 1)})
    (line,) = axes.plot(trace.x, trace.y, color=trace.colour, linewidth=trace.width, **style)
    if trace.band is not None:
        axes.fill_between(trace.x, *trace.band, color=trace.colour, alpha=0.2, linewidth=0)
    for name, x, y in zip(trace.names, trace.x, trace.y, strict=False):
        axes.annotate(name, (x, y), (7, -3), textcoords="offset points", color=trace.colour)
    return line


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


def _label(name: str) -> str:
    """Matplotlib leaves a label out of the legend if it starts with an underscore."""
    return f" {name}" if name.startswith("_") else name
