"""A chart as a file. PNG and PDF are converted from the SVG, so all three show the same."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import polars as pl

from labledger.errors import InputError
from labledger.report import svg
from labledger.report.chart import Chart, Line, Panel, Points
from labledger.report.files import check_target, write_file

ENDINGS = (".png", ".svg", ".pdf")
WIDTHS_MM = {"single": 82.5, "double": 171.0}
_NARROWEST_MM = 50.0
_WIDEST_MM = 300.0
_PIXELS_PER_INCH = 300
_PIXELS_PER_INCH_IN_PRINT = 600


def millimetres(width: str | float) -> float:
    """Of "single", "double" or a number."""
    try:
        found = WIDTHS_MM.get(str(width)) or float(str(width).removesuffix("mm"))
    except ValueError:
        found = np.nan
    if not _NARROWEST_MM <= found <= _WIDEST_MM:
        hint = f"give single, double, or {_NARROWEST_MM:g} to {_WIDEST_MM:g} mm"
        raise InputError(f"width: '{width}' is no width for a figure", hint)
    return found


def check_name(path: Path) -> None:
    if path.suffix.lower() not in ENDINGS:
        raise InputError(f"{path}: a plot's name must end in .png, .svg or .pdf")
    check_target(path)


def save(chart: Chart, path: Path, width_mm: float | None = None) -> None:
    """For a screen; or with a width, for print."""
    check_name(path)
    write_file(path, content(chart, path.suffix.lower(), width_mm))


def content(chart: Chart, ending: str, width_mm: float | None = None) -> str | bytes:
    """Of a file with one of the `ENDINGS`."""
    if ending == ".svg":
        return svg.draw(chart, width_mm=width_mm)
    import vl_convert

    picture = svg.draw(chart, "px", width_mm)  # which the converter takes for a point
    if ending == ".pdf":
        return vl_convert.svg_to_pdf(picture)
    ppi = _PIXELS_PER_INCH if width_mm is None else _PIXELS_PER_INCH_IN_PRINT
    return vl_convert.svg_to_png(picture, ppi=ppi)


def numbers(chart: Chart, stated: Mapping[str, float] | None = None) -> pl.DataFrame:
    """Every point of every line and of every set of points, in the units of its axes.

    Each amount that was `stated` for the chart gets a column.
    """
    parts = [
        _numbers(trace, panel, n)
        for n, panel in enumerate(chart.panels, 1)
        for trace in panel.traces
    ]
    amounts = [pl.lit(float(value)).alias(name) for name, value in (stated or {}).items()]
    return pl.concat(parts).fill_nan(None).drop_nulls(["x", "y"]).with_columns(amounts)


def _numbers(trace: Line | Points, panel: Panel, number: int) -> pl.DataFrame:
    count = len(trace.x)
    absent = np.full((2, count), np.nan)
    y_limits = absent if trace.interval is None else trace.interval
    x_limits = absent
    series = [trace.tag or trace.label] * count
    if isinstance(trace, Points):
        x_limits = absent if trace.x_interval is None else trace.x_interval
        series = list(trace.names) or series
    rows = [pick.get("row") for pick in trace.picks] or [None] * count
    columns = {
        "panel": pl.Series([number] * count, dtype=pl.Int64),
        "series": pl.Series(series, dtype=pl.String),
        "mark": pl.Series(
            ["line" if isinstance(trace, Line) else "point"] * count, dtype=pl.String
        ),
        "row": pl.Series(rows, dtype=pl.Int64),
    }
    names = ("x", "y", "y_lower", "y_upper", "x_lower", "x_upper")
    for name, values in zip(names, (trace.x, trace.y, *y_limits, *x_limits), strict=True):
        columns[name] = pl.Series(values, dtype=pl.Float64)
    return pl.DataFrame(columns).with_columns(
        x_axis=pl.lit(panel.x.label), y_axis=pl.lit(panel.y.label)
    )
