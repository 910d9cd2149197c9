"""Gran's plot: the end points of a titration of strong acid and base, from two straight lines.

Before the end point, the volume times [H] is the acid that is left, which falls in step with the
titrant. After it, the volume times [OH] is the base in excess. Each is fitted by a line, without
weights, and carried on to zero. An error in E0 or log Kw only scales a line, so moves neither end.

Carbonate takes up acid as hydroxide does, and gives no [OH]. So it parts the two ends, and

    carbonate's share of the base's alkalinity = 1 − first end point / second,

whether the base is the titrant or is titrated. That takes all the carbon to be CO₂ on the acid
line, and CO₃²⁻ on the alkaline one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from labledger.analysis.setup import Setup
from labledger.errors import InputError, suggest
from labledger.history.model import LOG_BETA
from labledger.history.protons import stand_in
from labledger.history.ranges import brief
from labledger.kinds.acidity import Scale, p_label, scale_of
from labledger.kinds.base import Prepared
from labledger.kinds.solutions import hydroxide
from solvers.arrays import LN10, Floats
from solvers.equilibrium.titration import Titration
from solvers.errors import Undefined
from solvers.models.electrode import ReadingModel

Span = tuple[float, float]

ACID: Span = (0.0, 4.0)  # of pH: under 1% of any CO₂ has lost a proton
ALKALINE: Span = (10.8, 14.0)  # about 90% of it or more has lost both
_FEWEST_ROWS = 3
_USUAL_LOG_KW = -14.0
_BEYOND_SCATTER = 4.0  # σ
_COLUMNS = {
    "data": pl.String,
    "axis": pl.String,
    "expected_end": pl.Float64,
    "acid_end": pl.Float64,
    "acid_sigma": pl.Float64,
    "acid_rows": pl.Int64,
    "alkaline_end": pl.Float64,
    "alkaline_sigma": pl.Float64,
    "alkaline_rows": pl.Int64,
    "carbonate": pl.Float64,
    "carbonate_sigma": pl.Float64,
    "ph_scale": pl.String,
}


@dataclass(frozen=True)
class GranLine:
    """One side of the titration: excess = slope·(x − end)."""

    x: Floats
    excess: Floats  # of acid or of base, in mmol
    slope: float
    end: float
    sigma: float  # of the end, from the scatter about the line

    @classmethod
    def through(cls, x: Floats, excess: Floats) -> GranLine:
        spread = x - x.mean()
        slope = spread @ excess / (spread @ spread)
        end = x.mean() - excess.mean() / slope
        misfit = excess - slope * (x - end)
        leverage = 1.0 / len(x) + (end - x.mean()) ** 2 / (spread @ spread)
        sigma = math.sqrt(misfit @ misfit / (len(x) - 2) * leverage) / abs(slope)
        return cls(x, excess, float(slope), float(end), float(sigma))

    @property
    def is_bent(self) -> bool:
        """Whether a parabola fits far better than the scatter about it explains."""
        if len(np.unique(self.x)) < 2 * _FEWEST_ROWS:
            return False
        terms, covariance = np.polyfit(self.x - self.x.mean(), self.excess, 2, cov=True)
        sag = abs(terms[0]) * np.ptp(self.x) ** 2 / 4
        is_real = abs(terms[0]) > _BEYOND_SCATTER * math.sqrt(covariance[0, 0])
        return bool(is_real and sag > 0.01 * np.ptp(self.excess))


@dataclass(frozen=True)
class Gran:
    data: str
    axis: str
    ph_scale: Scale
    expected_end: float  # by the state's amounts of acid and base
    acid: GranLine | None
    alkaline: GranLine | None
    adds_base: bool
    others: tuple[str, ...]  # components in the solutions that take up or give off protons

    @property
    def lines(self) -> dict[str, GranLine]:
        sides = {"acid": self.acid, "alkaline": self.alkaline}
        return {side: line for side, line in sides.items() if line}

    @property
    def carbonate(self) -> tuple[float, float] | None:
        """Its share of the base's alkalinity, and the σ of that."""
        if self.others or not (self.acid and self.alkaline):
            return None
        first, second = (self.acid, self.alkaline)[:: 1 if self.adds_base else -1]
        ratio = first.end / second.end
        return 1.0 - ratio, math.hypot(first.sigma, ratio * second.sigma) / abs(second.end)

    def doubts(self) -> Iterator[str]:
        if not self.lines:
            yield (
                f"neither range of {p_label(self.ph_scale)} holds {_FEWEST_ROWS} readings that "
                "lead to an end point; check E0 and the sign of the titrant, or give other ranges"
            )
        if self.others:
            yield (
                f"the solutions hold {brief(self.others)}, which Gran's lines leave out, so the "
                "ends are not those of the strong acid alone, and say nothing of carbonate"
            )
        for side, line in self.lines.items():
            if line.is_bent:
                yield f"the {side} line is bent; check the slope and junction, or narrow its range"
        if self.carbonate and self.carbonate[0] < -_BEYOND_SCATTER * self.carbonate[1]:
            yield "the end points are in the wrong order for carbonate; check the electrode's slope"

    def row(self) -> dict[str, object]:
        row: dict[str, object] = {"data": self.data, "axis": self.axis, "ph_scale": self.ph_scale}
        row["expected_end"] = self.expected_end
        for side, line in self.lines.items():
            row[f"{side}_end"] = line.end
            row[f"{side}_sigma"] = line.sigma
            row[f"{side}_rows"] = len(line.x)
        if self.carbonate:
            row["carbonate"], row["carbonate_sigma"] = self.carbonate
        return row


def gran_frame(plots: Sequence[Gran]) -> pl.DataFrame:
    return pl.DataFrame([plot.row() for plot in plots], schema=_COLUMNS)


def gran_plots(setup: Setup, data: str | None, acid: Span, alkaline: Span) -> list[Gran]:
    """Of one data set; or else of those with strong acid and base alone, if there are any."""
    plots = {p.sheet.name: plot for p in setup.sets if (plot := gran(p, acid, alkaline))}
    needs = "readings of the proton along a titration with one acid or base"
    if data is not None and data not in plots:
        raise InputError(f"there is no data set '{data}' with {needs}", suggest(data, plots))
    if not plots:
        raise InputError(f"Gran's plot needs {needs}")
    if data is not None:
        return [plots[data]]
    return [plot for plot in plots.values() if not plot.others] or list(plots.values())


def gran(prepared: Prepared, acid: Span = ACID, alkaline: Span = ALKALINE) -> Gran | None:
    """By the electrode as the state has it. None if the data are not of such a titration."""
    model, sheet, x = prepared.model, prepared.sheet, prepared.x
    state, values = sheet.state, sheet.state.values
    if not isinstance(model, ReadingModel) or "ion" in sheet.options or stand_in(state):
        return None
    titration = model.mixture.titration
    if sheet.is_blank or not isinstance(titration, Titration) or not np.ptp(x) > 0:
        return None
    volume = titration.whole(values)
    mmol = model.mixture.totals(values) * volume[:, None]
    protons = mmol[:, model.ion]
    delivery, start = np.polyfit(x, protons, 1)
    is_steady = np.abs(start + delivery * x - protons).max() < 1e-6 * np.ptp(protons)
    if not (is_steady and np.ptp(protons) > 1e-9 * np.abs(protons).max()):
        return None
    try:
        with np.errstate(all="ignore"):
            ph = -model.electrode.ln_h(values, model.observed[:, 0]) / LN10
    except Undefined:
        return None
    water = hydroxide(sheet)
    log_kw = values[LOG_BETA + water] if water else _USUAL_LOG_KW

    def line(span: Span, log_molar: Floats, sign: float) -> GranLine | None:
        rows = (min(span) <= ph) & (ph <= max(span))
        if len(np.unique(x[rows])) < _FEWEST_ROWS or not np.ptp(ph[rows]) > 0:
            return None
        found = GranLine.through(x[rows], volume[rows] * 10.0 ** log_molar[rows])
        return found if found.slope * sign > 0 else None

    proton = str(state.study.proton)
    reacting = {k for formula in state.reactions.values() if proton in formula for k in formula}
    others = tuple(
        name
        for name, amounts in zip(state.study.solutes, mmol.T, strict=True)
        if name in reacting - {proton} and amounts.any()
    )
    return Gran(
        sheet.name,
        prepared.axis,
        scale_of(sheet.options),
        float(-start / delivery),
        line(acid, -ph, delivery),
        line(alkaline, log_kw + ph, -delivery),
        bool(delivery < 0),
        others,
    )
