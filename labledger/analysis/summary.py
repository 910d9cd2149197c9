"""The record of a finished fit: its statistics, and its arrays as blobs."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator

import numpy as np

from labledger.analysis.derived import study_quantities
from labledger.analysis.doubts import doubts
from labledger.analysis.setup import Setup
from labledger.history.records import digest, encode
from labledger.history.results import (
    Coefficients,
    Fit,
    FittedData,
    FittedParameter,
    Matrix,
    Observations,
    Run,
)
from labledger.history.state import State
from labledger.kinds.base import Prepared
from solvers import statistics
from solvers.arrays import Floats
from solvers.models.base import Evaluation
from solvers.problem import Problem

Keep = Callable[[bytes], str]


def summarise(setup: Setup, problem: Problem, state: State, run: Run, keep: Keep) -> Fit:
    """The fit at the state's values. Its `seconds` are those of the statistics alone."""
    clock = time.perf_counter()
    evaluations = problem.evaluations
    x = np.array([state.parameters[name].value for name in problem.names])
    stats = statistics.describe(problem, x, run.recipe.absolute_sigma)
    seconds = time.perf_counter() - clock

    weighted = all(prepared.weights for prepared in setup.sets)
    freedom = problem.degrees_of_freedom
    probability = statistics.chi_square_probability(stats.u, freedom) if weighted else None
    undetermined = [n for n, vague in zip(problem.names, stats.undetermined, strict=True) if vague]
    sigmas = dict(zip(problem.names, stats.sigmas.tolist(), strict=True))
    maxima = statistics.maxima_at_zero(problem, x, run.recipe.absolute_sigma)
    parts = problem.evaluate(x)
    return Fit(
        started=run.started,
        method=run.recipe.method,
        converged=run.outcome == "converged",
        note=run.note,
        u=stats.u,
        n_observations=stats.n_observations,
        n_parameters=stats.n_parameters,
        sigma_y=stats.sigma_y,
        aic=stats.aic,
        bic=stats.bic,
        parameters=tuple(_parameters(state, sigmas, maxima, run)),
        data=tuple(
            _data(prepared, part, stats.coefficients.get(g), keep)
            for g, (prepared, part) in enumerate(zip(setup.sets, parts, strict=True))
        ),
        refined=problem.names,
        covariance=_matrix(stats.covariance),
        fisher=_matrix(stats.fisher),
        absolute_sigma=run.recipe.absolute_sigma,
        chi_square_probability=probability,
        derived=study_quantities(state, problem.names, stats.covariance),
        undetermined=(*undetermined, *setup.idle),
        warnings=tuple(doubts(setup, problem, x, stats, run, probability, parts)),
        shots=run.shots,
        evaluations=evaluations,
        seconds=seconds,
    )


def _parameters(
    state: State, sigmas: dict[str, float], maxima: dict[str, float], run: Run
) -> Iterator[FittedParameter]:
    formulas = state.constants
    for name, p in state.parameters.items():
        sigma, own, formula = sigmas.get(name), run.own_sigma.get(name), formulas.get(name)
        yield FittedParameter(
            name, p.value, p.fixed, sigma, own, formula, p.source, maxima.get(name)
        )


def _data(
    prepared: Prepared, part: Evaluation, linear: statistics.Coefficients | None, keep: Keep
) -> FittedData:
    sheet = prepared.sheet
    signals = prepared.signals
    sigma = tuple(prepared.model.sigma.tolist())
    observations = Observations(tuple(sheet.rows.tolist()), signals, sigma, _matrix(part.observed))
    coefficients = None
    if linear:
        fitted = Coefficients(linear.names, signals, _matrix(linear.values), _matrix(linear.sigmas))
        coefficients = keep(encode(fitted).encode())
    return FittedData(
        sheet.name,
        sheet.data.kind,
        sheet.data.file.name,
        sheet.data.file.table,
        float(part.residuals @ part.residuals),
        len(part.residuals),
        digest(encode(sheet.state.basis(sheet.name), sort_keys=True).encode()),
        keep(encode(observations).encode()),
        keep(encode(_matrix(part.calculated)).encode()),
        coefficients,
    )


def _matrix(array: Floats) -> Matrix:
    return tuple(map(tuple, array.tolist()))
