"""The distribution of species, along a data set or a range of pH, with bands and solids."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from labledger import limits
from labledger.analysis.setup import Setup
from labledger.errors import InputError, suggest
from labledger.history.ranges import brief
from labledger.history.state import State
from solvers.arrays import LN10, Floats
from solvers.equilibrium.speciation import speciate
from solvers.errors import Undefined
from solvers.models.chemical import ChemicalModel, Chemistry
from solvers.models.mixture import Mixture

_DRAWS, _FEWEST_DRAWS = 200, 40
_MOST_SOLUTIONS = 100_000  # draws times rows


@dataclass(frozen=True)
class Path:
    """A series of solutions."""

    axis: str
    x: Floats
    mixture: Mixture


@dataclass(frozen=True)
class Distribution:
    """Arrays are rows by species: the components, the dissolved species, and then the solids."""

    axis: str
    x: Floats
    of: str  # the component whose share the fractions are
    names: tuple[str, ...]
    solids: tuple[str, ...]
    holds: tuple[bool, ...]  # whether each species holds that component
    concentrations: Floats
    fractions: Floats
    bands: tuple[Floats, Floats] | None  # 95% limits of the concentrations, and of the fractions
    warnings: tuple[str, ...]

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
        return pl.DataFrame(columns).fill_nan(None)


def choose_path(
    setup: Setup,
    data: str | None,
    ph: Sequence[float] | None,
    totals: Mapping[str, float],
    points: int,
) -> Path:
    """A range of pH if one is given; else one solution of the given totals; else a data set."""
    study = setup.state.study
    if not study.components:
        raise InputError("this study has no components, so there are no species to distribute")
    paths = {
        p.sheet.name: Path(p.axis, p.x, p.model.mixture)
        for p in setup.sets
        if isinstance(p.model, ChemicalModel)
    }
    if data is not None and data not in paths:
        raise InputError(f"there is no chemical data set '{data}' in use", suggest(data, paths))
    for name, total in totals.items():
        if name not in study.components:
            raise InputError(f"total: unknown component '{name}'", suggest(name, study.components))
        if not np.isfinite(total):
            raise InputError(f"total: {name} = {total} is not a finite number")
    chosen = paths[data] if data else next(iter(paths.values()), None)
    if chosen and ph is None and not totals:
        return chosen
    if chosen is None and not totals:
        raise InputError(
            "this study has no data, so give the totals", "as in --total M=0.001 --ph 2:12"
        )

    given = np.zeros(len(study.components))
    if chosen and (data or not totals):
        given = chosen.mixture.totals(setup.state.values)[0]
    given = np.array(
        [totals.get(name, old) for name, old in zip(study.components, given, strict=True)]
    )
    if ph is None:
        return Path(
            "solution", np.ones(1), Mixture(given[None], np.full((1, len(given)), np.nan), {})
        )
    if study.proton is None:
        raise InputError("a range of pH needs a proton", 'name it in the study, as proton = "NAME"')
    if study.proton in totals:
        raise InputError(f"give the pH or the total of {study.proton}, not both")
    if not (1 <= points <= limits.POINTS and all(abs(end) <= 100 for end in ph)):
        raise InputError(f"give pH values within ±100, and 1 to {limits.POINTS:,} points")
    x = np.linspace(ph[0], ph[-1], points if ph[0] != ph[-1] else 1)
    ln_given = np.full((len(x), len(given)), np.nan)
    ln_given[:, study.components.index(study.proton)] = -LN10 * x
    return Path("pH", x, Mixture(np.tile(given, (len(x), 1)), ln_given, {}))


def distribute(state: State, path: Path, of: str | None = None, bands: bool = True) -> Distribution:
    study = state.study
    if of is not None and of not in study.components:
        raise InputError(f"unknown component '{of}'", suggest(of, study.components))
    system = _System(state, path)
    try:
        c = system.solve([state.values])[0]
    except Undefined as error:
        where = "" if error.row is None else f" at {path.axis} = {path.x[error.row]:g}"
        raise InputError(f"there is no equilibrium{where}: {error.reason}") from None
    of = of or _scarcest(state, system.formulas, c)
    held = np.maximum(system.formulas[:, study.components.index(of)], 0.0)

    def fractions(c: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return c * held / (c @ held)[..., None]

    limits_, warnings = None, []
    draws = list(_draws(state, len(path.x))) if bands else []
    if state.fit and state.fit.undetermined and bands:
        warnings.append(f"the bands leave out {brief(state.fit.undetermined)}, being undetermined")
    try:
        if draws:
            drawn = system.solve(draws)
            low_high = [np.quantile(a, [0.025, 0.975], axis=0) for a in (drawn, fractions(drawn))]
            limits_ = low_high[0], low_high[1]
    except Undefined as error:
        warnings.append(f"there are no bands, because for some plausible values {error.reason}")
    names = (*system.chemistry.names, *study.solids)
    holds = tuple((held > 0).tolist())
    return Distribution(
        path.axis,
        path.x,
        of,
        names,
        tuple(study.solids),
        holds,
        c,
        fractions(c),
        limits_,
        tuple(warnings),
    )


class _System:
    def __init__(self, state: State, path: Path) -> None:
        study, self.mixture = state.study, path.mixture
        self.chemistry = Chemistry(study.components, state.formulas)
        solids = Chemistry(study.components, {n: s.formula for n, s in study.solids.items()})
        self.solids = solids.stoichiometry[len(study.components) :]
        self.ln_ksp = LN10 * np.array([solid.log_ksp for solid in study.solids.values()])
        self.formulas = np.vstack([self.chemistry.stoichiometry, self.solids])

    def solve(self, points: list[dict[str, float]]) -> Floats:
        """Sets of values by rows by species. A solid's amount is in mol per litre of solution."""
        rows = len(self.mixture.tabulated)
        totals = np.concatenate([self.mixture.totals(values) for values in points])
        ln_beta = np.repeat([self.chemistry.ln_beta(values) for values in points], rows, axis=0)
        ln_given, a = np.tile(self.mixture.ln_given, (len(points), 1)), self.chemistry.stoichiometry
        with np.errstate(all="ignore"):
            if len(self.solids):
                from solvers.gibbs import precipitate

                found = precipitate(a, ln_beta, totals, self.solids, self.ln_ksp, ln_given)
                c = np.hstack([found.c, found.amounts])
            else:
                c = speciate(a, ln_beta, totals, ln_given).c
        return c.reshape(len(points), rows, -1)


def _draws(state: State, rows: int) -> Iterator[dict[str, float]]:
    """Values from the fit's normal distribution, in opposite pairs and from a fixed seed."""
    if not (fit := state.fit):
        return
    sound = [
        n
        for n, name in enumerate(fit.refined)
        if name not in fit.undetermined and state.sigma(name)
    ]
    if not sound:
        return
    names, covariance = (
        [fit.refined[n] for n in sound],
        np.array(fit.covariance)[np.ix_(sound, sound)],
    )
    sigmas = np.sqrt(np.diag(covariance))
    variances, axes = np.linalg.eigh(covariance / sigmas / sigmas[:, None])
    pairs = max(min(_DRAWS, _MOST_SOLUTIONS // rows), _FEWEST_DRAWS) // 2
    z = np.random.default_rng(0).standard_normal((pairs, len(names)))
    steps = (z * np.sqrt(np.maximum(variances, 0.0))) @ axes.T * sigmas
    values = state.values
    for step in (*steps, *-steps):
        yield values | {name: values[name] + move for name, move in zip(names, step, strict=True)}


def _scarcest(state: State, formulas: Floats, c: Floats) -> str:
    """The component that limits complex formation. A true proton is the last resort."""
    study = state.study
    amounts = c @ np.abs(formulas)

    def rank(k: int) -> tuple[bool, bool, float]:
        is_proton = study.components[k] == study.proton and (formulas[:, k] < 0).any()
        return not (amounts[:, k] > 0).all(), bool(is_proton), float(amounts[:, k].max())

    present = [k for k in range(len(study.components)) if amounts[:, k].any()] or [0]
    return study.components[min(present, key=rank)]
