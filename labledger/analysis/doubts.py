"""Everything about a fit that should give its reader pause."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from labledger.analysis.setup import Setup
from labledger.history.ranges import brief, rows_text
from labledger.history.results import Run
from solvers.arrays import Floats
from solvers.models.base import Evaluation
from solvers.outliers import outlying_cells
from solvers.problem import Problem
from solvers.statistics import Statistics, correlation

_STRONG_CORRELATION = 0.99
_UNLIKELY = 0.001
_MANY_SIGNALS = 10


def doubts(
    setup: Setup,
    problem: Problem,
    x: Floats,
    stats: Statistics,
    run: Run,
    probability: float | None,
    parts: list[Evaluation],
) -> Iterator[str]:
    if run.outcome is None:
        yield f"not converged after {run.shots} shots; fit again to go on"
    elif run.outcome == "stalled":
        yield f"not converged ({run.note}); try other starting values, or another method"
    yield from setup.warnings
    if setup.idle:
        yield f"{brief(setup.idle)} not refined: no data in use depend on it"
    yield from _about_parameters(problem, x, stats)
    if probability is not None and not _UNLIKELY < probability < 1.0 - _UNLIKELY:
        yield _chi_square(stats, probability, run.recipe.absolute_sigma)
    for prepared, part in zip(setup.sets, parts, strict=True):
        name, rows = prepared.sheet.name, prepared.sheet.rows
        if (
            outlying := outlying_cells(part.observed, part.calculated, prepared.x).any(axis=1)
        ).any():
            yield f"{name}: {rows_text(rows[outlying].tolist())} far out of line; see `residuals`"
        if part.linear and (loose := np.isinf(part.linear.variances).all(axis=1)).any():
            unseen = brief(np.array(part.linear.names)[loose])
            yield (
                f"{name}: the data do not fix the signals of {unseen}, which still count as "
                "parameters; list only the species that show in `active`"
            )
        if len(prepared.signals) >= _MANY_SIGNALS and problem.names:
            yield (
                f"{name}: σ takes each of a solution's signals as independent, which usually "
                "makes it too small; check with `uncertainty --method bootstrap`"
            )


def _about_parameters(problem: Problem, x: Floats, stats: Statistics) -> Iterator[str]:
    names = np.array(problem.names, dtype=str)
    eliminated = np.isneginf(x)
    if eliminated.any():
        yield f"{brief(names[eliminated])}: β is zero; reject the species, or set a new start"
    if (vague := stats.undetermined & ~eliminated).any():
        yield f"the data do not determine {brief(names[vague])}"
    if (bound := ((x == problem.lower) | (x == problem.upper)) & ~eliminated).any():
        yield f"{brief(names[bound])} ended on a bound, so the σ given is no fair measure"
    r = np.triu(np.nan_to_num(correlation(stats.covariance)), 1)
    pairs = sorted(np.argwhere(np.abs(r) >= _STRONG_CORRELATION), key=lambda p: -abs(r[*p]))
    if pairs:
        listed = (f"{names[i]} with {names[j]} ({r[i, j]:+.4f})" for i, j in pairs)
        yield f"strongly correlated: {brief(listed, 6)}"


def _chi_square(stats: Statistics, probability: float, absolute: bool) -> str:
    cause = "the model is incomplete, or the given σ are too small"
    if probability > 0.5:
        cause = "the given σ are too large"
    effect = (
        "the parameters' σ believe the given ones" if absolute else "the parameters' σ allow for it"
    )
    return f"the chi-square test fails, with σ_y = {stats.sigma_y:.3g} for 1: {cause}; {effect}"
