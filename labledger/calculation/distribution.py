"""The distribution of species, along a data set or a range of pH, with bands and solids."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from labledger.analysis.chemistry import chemistry_of
from labledger.analysis.medium import range_doubts
from labledger.calculation.series import PH_AXIS, Series
from labledger.errors import InputError, suggest
from labledger.history.protons import stand_in
from labledger.history.ranges import brief
from labledger.history.state import State
from labledger.kinds.acidity import Scale, p_label, proton_symbol
from solvers.arrays import LN10, Floats, Ints, Mask
from solvers.equilibrium.mixture import Conditions
from solvers.equilibrium.organic import ORGANIC
from solvers.equilibrium.solutions import Solutions, Start, solve
from solvers.errors import Undefined

_DRAWS, _FEWEST_DRAWS = 200, 40
_MOST_SOLUTIONS = 100_000  # draws times rows
_EQUAL_TOTALS = 1e-6  # relative; the mass balances are met far more closely than this


@dataclass(frozen=True)
class Distribution:
    """Arrays are rows by species: the components, the dissolved species, and then the solids."""

    axis: str
    x: Floats
    of: str  # the component whose share the fractions are
    names: tuple[str, ...]
    solids: tuple[str, ...]
    is_organic: Mask  # by species
    concentrations: Floats  # of each species in its own phase
    fractions: Floats
    bands: tuple[Floats, Floats] | None  # 95% limits of the concentrations, and of the fractions
    warnings: tuple[str, ...]
    ionic_strength: Floats | None  # of each row
    ph: Floats | None
    ph_scale: Scale
    ph_of: str  # H, unless the study's `proton` is another ion
    curves: list[Ints]  # the rows that a line may join

    @property
    def axis_label(self) -> str:
        return p_label(self.ph_scale, self.ph_of) if self.axis == PH_AXIS else self.axis

    def label(self, species: int) -> str:
        name = self.names[species]
        return with_phase(name, name in self.solids, bool(self.is_organic[species]))

    def frame(self) -> pl.DataFrame:
        rows, n = self.concentrations.shape
        no_band = np.full((2, rows, n), np.nan)
        (low, high), (low_share, high_share) = self.bands or (no_band, no_band)
        columns = {
            "point": np.repeat(np.arange(1, rows + 1), n),
            "axis": self.axis,
            "x": np.repeat(self.x, n),
            "species": list(self.names) * rows,
            "solid": [name in self.solids for name in self.names] * rows,
            "concentration": self.concentrations.ravel(),
            "lower": low.ravel(),
            "upper": high.ravel(),
            "of": self.of,
            "fraction": self.fractions.ravel(),
            "fraction_lower": low_share.ravel(),
            "fraction_upper": high_share.ravel(),
        }
        for name, by_row in (("ionic_strength", self.ionic_strength), ("ph", self.ph)):
            columns[name] = np.repeat(np.full(rows, np.nan) if by_row is None else by_row, n)
        columns["ph_scale"] = pl.Series(
            [None if self.ph is None else self.ph_scale] * rows * n, dtype=pl.String
        )
        columns["organic"] = np.tile(self.is_organic, rows)
        return pl.DataFrame(columns).fill_nan(None)


def with_phase(name: str, solid: bool, organic: bool) -> str:
    if solid:
        return f"{name} (solid)"
    return f"{name} {ORGANIC}" if organic and not name.endswith(ORGANIC) else name


def distribute(
    state: State,
    series: Series,
    of: str | None = None,
    bands: bool = True,
    ph_scale: Scale | None = None,
) -> Distribution:
    """Each row's pH is given on `ph_scale`, by default the series' own."""
    ph_scale = ph_scale or series.ph_scale
    study = state.study
    if of is not None and of not in study.components:
        raise InputError(f"unknown component '{of}'", suggest(of, study.components))
    chemistry, n_solids = chemistry_of(state), len(study.solids)
    names = (*chemistry.names, *study.solids)
    formulas = chemistry.matrix[: len(names)]

    def solved(points: list[dict[str, float]], like: Start | None = None) -> list[Solutions]:
        with np.errstate(all="ignore"):
            return solve(chemistry, [Conditions.of(series.mixture, p) for p in points], like)

    try:
        (best,) = solved([state.values])
    except Undefined as error:
        where = "" if error.row is None else f" at {series.axis} = {series.x[error.row]:g}"
        raise InputError(
            f"there is no equilibrium{where}: {error.reason}",
            "check the signs and units of the totals, or try a narrower range of pH",
        ) from None
    c = _concentrations(best, n_solids)
    of = of or _scarcest(state, formulas, c)
    is_organic = np.append(chemistry.is_organic, np.zeros(n_solids, bool))
    phase_ratio = series.mixture.medium.phase_ratio
    volumes = 1.0 if phase_ratio is None else np.where(is_organic, phase_ratio[:, None], 1.0)
    held = np.maximum(formulas[:, study.components.index(of)], 0.0)

    def fractions(c: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return c * held / (c @ held)[..., None]

    edges, warnings = None, list(range_doubts(state, best))
    if series.axis == PH_AXIS and (other := stand_in(state)):
        warnings.append(f'the study has proton = "{other}", so the pH here means p{other}')
    draws = list(_draws(state, len(series.x))) if bands else []
    if state.fit and state.fit.undetermined and bands:
        warnings.append(f"the bands leave out {brief(state.fit.undetermined)}, being undetermined")
    try:
        if draws:
            like = Start.of(best).take(np.tile(np.arange(len(c)), len(draws)))
            drawn = np.array([_concentrations(s, n_solids) for s in solved(draws, like)])
            low_high = [np.quantile(a, [0.025, 0.975], axis=0) for a in (drawn, fractions(drawn))]
            edges = low_high[0] / volumes, low_high[1]
    except Undefined as error:
        warnings.append(f"there are no bands, because for some plausible values {error.reason}")
    return Distribution(
        series.axis,
        series.x,
        of,
        names,
        tuple(study.solids),
        is_organic,
        c / volumes,
        fractions(c),
        edges,
        tuple(warnings),
        best.ionic_strength,
        _ph(best, study.proton, ph_scale),
        ph_scale,
        proton_symbol(state),
        series.curves,
    )


def _concentrations(solutions: Solutions, count: int) -> Floats:
    """Of the species, and of the first phases, which are the solids. One in excess shows none."""
    in_excess = solutions.conditions.mixture.medium.in_excess
    formed = [name not in in_excess for name in solutions.chemistry.phases]
    return np.hstack([solutions.c, np.where(formed, solutions.amounts, 0.0)[:, :count]])


def _ph(solutions: Solutions, proton: str | None, scale: Scale) -> Floats | None:
    """An H that no species owes may be a host."""
    if proton is None:
        return None
    k = solutions.chemistry.components.index(proton)
    if solutions.balanced[:, k].any() and not (solutions.chemistry.matrix[:, k] < 0).any():
        return None
    return ph_of(solutions, proton, scale)


def ph_of(solutions: Solutions, proton: str, scale: Scale) -> Floats:
    """As an electrode on that scale would read it."""
    k = solutions.chemistry.components.index(proton)
    mixture = solutions.conditions.mixture
    medium = replace(mixture.medium, reads_activity=scale == "activity")
    conditions = replace(solutions.conditions, mixture=replace(mixture, medium=medium))
    ln_gamma = replace(solutions, conditions=conditions).ln_gamma(k)
    return -(solutions.ln_c[:, k] + ln_gamma) / LN10


def _draws(state: State, rows: int) -> Iterator[dict[str, float]]:
    """Values from the fit's normal distribution, within bounds, in opposite pairs, and seeded."""
    if not (fit := state.fit):
        return
    uncertain, matrix = fit.uncertain()
    sound = [
        n for n, name in enumerate(uncertain) if name not in fit.undetermined and matrix[n][n] > 0
    ]
    if not sound:
        return
    names, covariance = [uncertain[n] for n in sound], np.array(matrix)[np.ix_(sound, sound)]
    sigmas = np.sqrt(np.diag(covariance))
    variances, axes = np.linalg.eigh(covariance / sigmas / sigmas[:, None])
    pairs = max(min(_DRAWS, _MOST_SOLUTIONS // rows), _FEWEST_DRAWS) // 2
    z = np.random.default_rng(0).standard_normal((pairs, len(names)))
    steps = (z * np.sqrt(np.maximum(variances, 0.0))) @ axes.T * sigmas
    values = state.values
    low, high = np.array([state.parameters[name].span for name in names]).T
    drawn = np.array([values[name] for name in names]) + np.vstack([steps, -steps])
    for point in np.clip(drawn, low, high).tolist():
        yield values | dict(zip(names, point, strict=True))


def _scarcest(state: State, formulas: Floats, c: Floats) -> str:
    """The component that limits complex formation. A true proton is the last resort.

    Of those with equal totals, it is the first among the study's components.
    """
    study = state.study
    amounts = c @ np.abs(formulas)

    def rank(k: int) -> tuple[bool, bool, float]:
        is_proton = study.components[k] == study.proton and (formulas[:, k] < 0).any()
        return not (amounts[:, k] > 0).all(), bool(is_proton), float(amounts[:, k].max())

    present = [k for k in range(len(study.components)) if amounts[:, k].any()] or [0]
    *group, least = min(map(rank, present))
    ceiling = (*group, least * (1.0 + _EQUAL_TOTALS))
    return next(study.components[k] for k in present if rank(k) <= ceiling)
