"""What a fit must allow for, and say, when some of its data are reported constants."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from labledger.analysis.setup import Setup
from labledger.history.model import LOG_BETA
from labledger.kinds.base import Prepared
from labledger.kinds.constants import SHARED_SIGMA, freedom_of_sigma, species_of
from solvers.arrays import Floats
from solvers.distributions import THREE_SIGMA, student_factor
from solvers.models.constants import ConstantsModel
from solvers.random_effects import decorrelated
from solvers.statistics import Statistics
from solvers.uncertainty.limits import ProfileLimits

_APART = 3.0  # in σ
_WIDER = 1.1  # a factor on σ
_ALONE = 1e-3  # of a constant's weight: if the other data have less, they say nothing of it


class _Rows(NamedTuple):
    """One data set of reported constants, weighted as in the fit."""

    prepared: Prepared
    model: ConstantsModel
    residuals: Floats  # (rows,)
    jacobian: Floats  # (rows, variables)
    influence: Floats  # (variables, rows): how each variable moves with each residual


def has_no_spare_row(setup: Setup, stats: Statistics) -> bool:
    """Only priors let such a fit run, and its U tests nothing."""
    rows = sum(prepared.model.n_observations for prepared in setup.sets)
    is_reported = all(prepared.sheet.data.kind == "constants" for prepared in setup.sets)
    return is_reported and rows <= len(stats.problem.names)


def with_students_t(
    limits: ProfileLimits, setup: Setup, stats: Statistics, x: Floats
) -> ProfileLimits:
    """A σ that rests on the scatter of a few sources is itself uncertain.

    Each variable's degrees of freedom follow from Welch and Satterthwaite's rule.
    """
    problem = stats.problem
    inverse_freedom = np.zeros(len(x))
    for rows in _reported(setup, stats, x):
        share = np.sum(rows.influence**2, axis=1) / np.maximum(np.sum(stats.root**2, 1), 1e-300)
        inverse_freedom += np.nan_to_num(share) ** 2 / freedom_of_sigma(rows.prepared)
    if not (problem.priors.absolute and inverse_freedom.any()):  # Otherwise they have t already.
        return limits
    freedoms = 1.0 / np.maximum(inverse_freedom, 1e-9)
    factors = np.array([student_factor(THREE_SIGMA, freedom) / 3.0 for freedom in freedoms])
    with np.errstate(invalid="ignore"):
        ends = x[:, None] + (limits.ends - x[:, None]) * factors[:, None]
    ends = np.where(np.isnan(ends), limits.ends, ends)
    return replace(limits, ends=np.clip(ends, problem.lower[:, None], problem.upper[:, None]))


def reported_doubts(setup: Setup, stats: Statistics, x: Floats) -> Iterator[str]:
    for rows in _reported(setup, stats, x):
        constant = LOG_BETA + species_of(rows.prepared.sheet)
        if constant in stats.problem.names:
            p = stats.problem.names.index(constant)
            for doubt in (*_shared_error(rows, stats, p), *_against_the_rest(rows, stats, p)):
                yield f"{rows.prepared.sheet.name}: {doubt}"


def _reported(setup: Setup, stats: Statistics, x: Floats) -> Iterator[_Rows]:
    if not (len(x) and any(isinstance(p.model, ConstantsModel) for p in setup.sets)):
        return
    residuals, jacobian = stats.problem.linearise(x)
    end = 0
    for prepared, part in zip(setup.sets, stats.parts, strict=True):
        start, end = end, end + len(part.residuals)
        if isinstance(prepared.model, ConstantsModel):
            own = jacobian[start:end]
            influence = stats.root @ (stats.root.T @ own.T)
            yield _Rows(prepared, prepared.model, residuals[start:end], own, influence)


def _shared_error(rows: _Rows, stats: Statistics, p: int) -> Iterator[str]:
    """The fit takes the rows as independent. At worst their shared parts are all one error."""
    sheet, model = rows.prepared.sheet, rows.model
    if SHARED_SIGMA not in sheet.table.columns:
        return
    cells = sheet.table.cells(SHARED_SIGMA)
    parts = [c if isinstance(c := cells[row - 1], float) else 0.0 for row in sheet.rows.tolist()]
    weighted = decorrelated(np.diag(parts), model.stated, model.sources, model.between)
    moves = rows.influence[p] @ weighted  # by each row's part
    sigma = float(stats.sigmas[p])
    whole = math.sqrt(max(sigma**2 + moves.sum() ** 2 - moves @ moves, 0.0))
    if whole > _WIDER * sigma:
        yield (
            f"the rows' fits rest on the same values, such as a pKa, whose error of "
            f"{abs(moves.sum()):.2g} in log β does not average out; quote a σ of {whole:.2g} in "
            f"place of {sigma:.2g}, or fit their data together"
        )


def _against_the_rest(rows: _Rows, stats: Statistics, p: int) -> Iterator[str]:
    """The offset that these rows would take if they were given one, against its σ."""
    slopes = rows.jacobian[:, p]
    weight = slopes @ slopes
    weight_of_offset = weight - slopes @ rows.jacobian @ (rows.influence @ slopes)
    has_other_data = len(stats.parts) > 1
    if has_other_data and weight_of_offset > _ALONE * weight:
        offset = -(slopes @ rows.residuals) / weight_of_offset
        apart = abs(offset) * math.sqrt(weight_of_offset / max(stats.variance, 1e-300))
        if apart > _APART:
            yield (
                f"these rows put log β {abs(offset):.2g} {'higher' if offset > 0 else 'lower'} "
                f"than the other data do, which is {apart:.1f} σ; the result lies between, and "
                "its σ does not cover that, so fit each alone and look for the cause"
            )
