"""A state's results as polars frames."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from labledger.analysis import rules
from labledger.analysis.conversion import converted
from labledger.analysis.derived import derive, overall, stepwise
from labledger.analysis.residuals import fitted_coefficients, singular_values
from labledger.analysis.setup import Setup
from labledger.errors import InputError, suggest
from labledger.history.matrices import unpacked
from labledger.history.results import Fit
from labledger.history.state import State
from labledger.kinds.materials import Content
from solvers.arrays import RANK_TOLERANCE, Floats
from solvers.minimise.usikov.differences import full_matrix
from solvers.statistics import correlation


def frame(rows: Sequence[Sequence[object]], **columns: type) -> pl.DataFrame:
    return pl.DataFrame(rows, schema=columns, orient="row").fill_nan(None)


def fitted(state: State) -> Fit:
    if not state.data:
        raise InputError(
            "this state has no data, and so no fit",
            "add a [data.NAME] table to the study, and run it",
        )
    if state.fit is None:
        raise InputError("this state has changed since its last fit", "run `labledger fit` first")
    return state.fit


def parameters(state: State) -> pl.DataFrame:
    formulas = state.constants
    undetermined = state.fit.undetermined if state.fit else ()
    rows = []
    for name, p in state.parameters.items():
        lower, upper = state.limits(name) or (None, None)
        estimate = (p.value, state.sigma(name), lower, upper)
        prior_sigma = p.prior.sigma if p.prior else None
        rows.append(
            (name, formulas.get(name), *estimate, p.fixed, name in undetermined, prior_sigma)
        )
    return frame(
        rows,
        parameter=str,
        formula=str,
        value=float,
        sigma=float,
        lower_3_sigma=float,
        upper_3_sigma=float,
        fixed=bool,
        undetermined=bool,
        prior_sigma=float,
    )


def matrix(state: State, which: str, full: Setup | None = None) -> pl.DataFrame:
    """The fit's "correlation", "covariance" or "fisher" matrix.

    It is the recorded one, from JᵀWJ, unless the data are given as `full`. It then comes from all
    the second derivatives of U.
    """
    fit = fitted(state)
    if full and fit.refined:
        covariance, fisher = _from_full_curvature(full, fit)
    else:
        covariance = unpacked(fit.covariance)
        fisher = unpacked(fit.fisher)
    matrices = {
        "correlation": correlation(covariance),
        "covariance": covariance,
        "fisher": fisher,
    }
    if which not in matrices:
        raise InputError(f"there is no matrix '{which}'", suggest(which, matrices))
    columns = dict(zip(fit.refined, matrices[which], strict=True))
    return pl.DataFrame(
        {"(parameter)": pl.Series(fit.refined, dtype=pl.String), **columns}
    ).fill_nan(None)


def _from_full_curvature(setup: Setup, fit: Fit) -> tuple[Floats, Floats]:
    """The covariance σ_y²·A⁻¹, and A, which is half the Hessian of U."""
    problem = setup.problem()
    with setup.explained():
        a = full_matrix(problem, problem.start)
    scale = np.sqrt(np.abs(np.diag(a))) + 1e-300
    scaled = a / scale / scale[:, None]  # to a unit diagonal, so that units do not matter
    if np.linalg.eigvalsh(scaled).min() <= RANK_TOLERANCE:
        raise InputError(
            "the fit is not at a true minimum in every parameter, so --full gives no errors",
            "fix the parameters that are undetermined or on a bound, and fit again",
        )
    variance = 1.0 if fit.absolute_sigma else fit.sigma_y**2
    return variance * np.linalg.inv(scaled) / scale / scale[:, None], a


def coefficients(state: State, blobs: Content) -> pl.DataFrame:
    """The fitted spectra or shifts, with a row for each species and signal."""
    rows = []
    for data in fitted(state).data:
        if found := fitted_coefficients(state, data.name, blobs):
            for species, values, sigmas in zip(
                found.species, found.values, found.sigmas, strict=True
            ):
                cells = zip(found.signals, values, sigmas, strict=True)
                rows += [(data.name, species, *cell) for cell in cells]
    return frame(rows, data=str, species=str, signal=str, value=float, sigma=float)


def singular_value_table(setup: Setup) -> pl.DataFrame:
    rows = [
        (prepared.sheet.name, rank, value)
        for prepared in setup.sets
        if len(prepared.signals) > 1
        for rank, value in enumerate(singular_values(prepared).tolist(), 1)
    ]
    return frame(rows, data=str, rank=int, value=float)


def derived(
    state: State,
    expressions: Sequence[str],
    ionic_strength: float | None,
    temperature_c: float | None,
) -> pl.DataFrame:
    """Expressions of the parameters, with σ from their covariance.

    Args:
        expressions: By default the stepwise constants. At other conditions, the overall constants
            come before those.
        ionic_strength, temperature_c: The conditions to convert to; None for the study's own.
    """
    fitted(state)
    for text in expressions:
        rules.expression(text, state, text[:60])
    if expressions:
        named = [(text, text) for text in expressions]
    elif ionic_strength is None and temperature_c is None:
        named = list(stepwise(state))
    else:
        named = [*overall(state), *stepwise(state)]
    estimates = converted(state, ionic_strength, temperature_c)
    found = [(name, derive(text, estimates)) for name, text in named]
    rows = [(name, d.value, d.sigma, d.expression) for name, d in found]
    return frame(rows, quantity=str, value=float, sigma=float, expression=str)
