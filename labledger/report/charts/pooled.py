"""Reported constants: a forest plot, and plots against ionic strength and temperature.

Each panel moves the rows, by the fitted model, to the conditions that it does not show. So a point
lies as far from the model in every panel. Bars and bands are for 95%.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from labledger.analysis.conversion import Estimates, differ
from labledger.analysis.residuals import Residuals
from labledger.history.model import ReferenceConditions
from labledger.kinds.constants import freedom_of_sigma, source_names, species_of
from labledger.report.chart import BLUE, GREY, INK, RED, Axis, Chart, Line, Panel, Pick, Points
from labledger.summary.notation import Notation
from solvers.arrays import Floats, Mask
from solvers.distributions import student_factor
from solvers.models.constants import ConstantCurve, ConstantsModel, Surroundings
from solvers.statistics import propagated

_SIGMAS = 1.96
_ALONG_A_CURVE = 80
_ROW_HEIGHT = 13.0
_MOST_NAMED = 60  # rows; any more are too many to name
_LONGEST_NAME = 30


@dataclass(frozen=True)
class _Rows:
    """Some of the table's rows. Each array is (rows,)."""

    numbers: list[int]
    sources: list[str]
    where: Surroundings
    misfit: Floats
    sigma: Floats  # as stated; NaN if none is
    whole_sigma: Floats  # with the source's further σ
    is_used: Mask
    student: float  # the result's band, in its σ


def pooled(data: Residuals, unexcluded: Residuals | None) -> Chart:
    """With `unexcluded`, the same data set with its excluded rows, those are drawn as crosses."""
    model, state = data.prepared.model, data.prepared.sheet.state
    assert isinstance(model, ConstantsModel)
    rows = _rows(data, unexcluded or data, model.between)
    estimates = Estimates.of(state)
    species = species_of(data.prepared.sheet)
    conditions = state.study.conditions(species)
    chemistry = model.curve.chemistry
    reference = Surroundings(
        celsius=np.array([chemistry.reference_c]),
        ionic_strength=np.array([conditions.ionic_strength or 0.0]),
        molalities=np.zeros_like(rows.where.molalities[:1]),
        molal_per_molar=np.ones(1),
    )
    curve = ConstantCurve(chemistry, reference)
    quantity = f"log β of {Notation.of(state).species(species)}"
    brief = ReferenceConditions(
        None, conditions.ionic_strength, conditions.temperature_c
    ).describe()
    panels = [replace(_forest(rows, curve, estimates, quantity), title=brief and f"At {brief}")]

    strengths, degrees = rows.where.ionic_strength, rows.where.celsius
    roots = np.sqrt(np.append(strengths, reference.ionic_strength))
    if chemistry.activity and np.ptp(roots) > 0:
        x = np.append(strengths, np.linspace(roots.min(), roots.max(), _ALONG_A_CURVE) ** 2)
        salt = rows.where.molalities.sum(axis=0) / (strengths.sum() or 1.0)  # the mean, for I = 1
        along = _repeated(curve, len(x)).at(ionic_strength=x, molalities=np.outer(x, salt))
        is_molal = "molal_per_molar" in data.prepared.sheet.inputs
        axis = Axis(f"ionic strength / {'mol kg⁻¹' if is_molal else 'M'}")
        title = f"At {chemistry.reference_c:g} °C"
        panels.append(Panel(axis, Axis(quantity), _trend(rows, along, x, estimates), 150.0, title))
    if differ(degrees.min(), degrees.max()):
        x = np.append(degrees, np.linspace(degrees.min(), degrees.max(), _ALONG_A_CURVE))
        along = _repeated(curve, len(x)).at(celsius=x)
        title = f"At I = {reference.ionic_strength[0]:g}" if chemistry.activity else ""
        axis = Axis("temperature / °C")
        panels.append(Panel(axis, Axis(quantity), _trend(rows, along, x, estimates), 150.0, title))
    caption = "The reported values, moved by the model to the conditions of each plot."
    return Chart(panels, caption=f"{caption} Bars and bands are for 95%.")


def _rows(data: Residuals, every: Residuals, between: float) -> _Rows:
    model, sheet = every.prepared.model, every.prepared.sheet
    assert isinstance(model, ConstantsModel)
    sigma = model.stated if data.prepared.weights else np.full(len(sheet), np.nan)
    return _Rows(
        numbers=sheet.rows.tolist(),
        sources=source_names(sheet),
        where=model.curve.where,
        misfit=(every.observed - every.calculated)[:, 0],
        sigma=sigma,
        whole_sigma=np.hypot(sigma, between),
        is_used=np.isin(sheet.rows, data.prepared.sheet.rows),
        student=student_factor(0.95, freedom_of_sigma(data.prepared)),
    )


def _repeated(curve: ConstantCurve, count: int) -> ConstantCurve:
    return ConstantCurve(curve.chemistry, curve.where.take(np.zeros(count, int)))


def _with_band(curve: ConstantCurve, estimates: Estimates, student: float) -> tuple[Floats, Floats]:
    """log β, (n,), and its limits, (2, n). Those are NaN where no fit gives them."""
    log_beta, slopes = curve.evaluate(estimates.values, estimates.uncertain)
    variance = np.diag(propagated(estimates.covariance, slopes))
    return log_beta, _limits(log_beta, np.sqrt(np.where(variance > 0, variance, np.nan)), student)


def _limits(values: Floats, sigma: Floats, factor: float = _SIGMAS) -> Floats:
    return values + np.outer([-factor, factor], sigma)


def _forest(rows: _Rows, curve: ConstantCurve, estimates: Estimates, label: str) -> Panel:
    """The first row is at the top, and the result at the foot."""
    count = len(rows.numbers)
    result, limits = _with_band(curve, estimates, rows.student)
    x = result + rows.misfit
    y = np.arange(count, 0.0, -1.0)
    span = (-0.7, count + 0.7)
    traces: list[Line | Points] = [
        Line(np.repeat(end, 2), np.array(span), GREY, dash="dash", width=0.8) for end in limits
    ]
    traces.append(Line(np.repeat(result, 2), np.array(span), INK, width=0.8))
    if (rows.whole_sigma > rows.sigma).any():
        wide = _limits(x, np.where(rows.is_used, rows.whole_sigma, np.nan))
        traces.append(Points(x, y, GREY, "with further σ", size=2.0, x_interval=wide))
    traces += _points(rows, x, y, is_upright=False)
    traces.append(
        Points(
            result,
            np.zeros(1),
            INK,
            "pooled, 95%",
            tips="pooled",
            symbol="diamond",
            size=7.0,
            x_interval=limits,
        )
    )
    names = ["pooled"]
    if count <= _MOST_NAMED:
        names += reversed([*map(_tick, rows.numbers, rows.sources)])
    height = max(_ROW_HEIGHT * (min(count, _MOST_NAMED) + 1.4), 70.0)
    return Panel(Axis(label), Axis("", span, names=tuple(names)), traces, height)


def _tick(row: int, source: str) -> str:
    if len(source) > _LONGEST_NAME:  # Its end often tells it from the others.
        source = f"{source[: _LONGEST_NAME // 2]}…{source[1 - _LONGEST_NAME // 2 :]}"
    return source if source == f"row {row}" else f"{row}: {source}"


def _trend(
    rows: _Rows, along: ConstantCurve, x: Floats, estimates: Estimates
) -> list[Line | Points]:
    """`along` and `x` hold the rows' own places, and then those of the line."""
    count = len(rows.numbers)
    log_beta, band = _with_band(along, estimates, rows.student)
    line = Line(x[count:], log_beta[count:], INK, "model, 95%", band[:, count:], width=1.0)
    return [line, *_points(rows, x[:count], log_beta[:count] + rows.misfit, is_upright=True)]


def _points(rows: _Rows, x: Floats, y: Floats, is_upright: bool) -> list[Points]:
    """Those in use, and those that are excluded. Their bars are upright, or else lie flat."""

    def chosen(mask: Mask) -> Points:
        indices = np.flatnonzero(mask).tolist()
        return Points(
            x[mask],
            y[mask],
            BLUE,
            "reported, 95%" if np.isfinite(rows.sigma).any() else "reported",
            interval=_limits(y, rows.sigma)[:, mask] if is_upright else None,
            x_interval=None if is_upright else _limits(x, rows.sigma)[:, mask],
            tips=[rows.sources[n] for n in indices],
            picks=[Pick(row=rows.numbers[n]) for n in indices],
            symbol="square",
        )

    excluded = replace(
        chosen(~rows.is_used), colour=RED, symbol="cross", size=6.0, label="excluded"
    )
    return [chosen(rows.is_used), excluded]
