"""Whether a recorded result is the one that the data give, within stated tolerances."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace
from numpy.typing import ArrayLike

from labledger.history.model import Prior
from labledger.history.records import decode
from labledger.history.results import (
    Coefficients,
    Fit,
    FittedData,
    FittedParameter,
    Matrix,
    Observations,
    Uncertainty,
)
from labledger.kinds.materials import Content
from solvers.problem import Problem

U_TOLERANCE = 1e-8
SIGMA_TOLERANCE = 1e-3
LIMIT_TOLERANCE = 0.02
_FAR_OUT, _BLUR = 1e8, 0.1  # a σ of log β, and the further tolerance that it brings
_EXACT_FIT = 1e4  # times the resolution of U: below it, σ and BIC are made of rounding error


def u_disagreement(recorded: float, found: float, problem: Problem) -> Iterator[str]:
    if not (np.isfinite(found) and abs(recorded - found) <= _u_margin(found, problem)):
        yield f"it records U = {recorded:.10g}, and the data give {found:.10g}"


def fit_disagreements(recorded: Fit, found: Fit, problem: Problem, blobs: Content) -> Iterator[str]:
    yield from u_disagreement(recorded.u, found.u, problem)
    if _model(recorded) != _model(found):
        yield "its parameters, data sets or counts are not those of its state"
        return
    unsaid = replace(found.conditions, temperature_c=None)
    if recorded.conditions not in (found.conditions, unsaid):
        yield f"it records constants for {recorded.conditions.describe()}, which its study does not"
    noisy = found.u > _EXACT_FIT * problem.resolution(found.u)
    for old, new in zip(recorded.data, found.data, strict=True):
        if not agree(old.u, new.u, 0.0, _u_margin(found.u, problem)):
            yield f"it records U = {old.u:.10g} for {old.name}, and the data give {new.u:.10g}"
        yield from _data_disagreements(old, new, blobs, noisy and not found.undetermined)
    if not noisy:
        return
    for name in ("sigma_y", "aic", "bic", "chi_square_probability"):
        values = [getattr(fit, name) or 0.0 for fit in (recorded, found)]
        if not agree(values[0], values[1], SIGMA_TOLERANCE, 1e-6 * (name != "sigma_y")):
            yield "it records {} = {:.8g}, and the data give {:.8g}".format(name, *values)
    if set(recorded.undetermined) != set(found.undetermined):
        yield f"the undetermined parameters are {list(found.undetermined)}, not as recorded"
    sound = np.array([name not in found.undetermined for name in found.refined], bool)
    yield from _parameter_disagreements(recorded, found)
    matrices = [(f.covariance, f.uncertain()[1]) for f in (recorded, found)]
    if sound.all() and not all(map(_same_matrix, *matrices)):
        yield "its covariance matrix is not the one that the data give"
    if sound.all() and not _same_matrix(recorded.fisher, found.fisher):
        yield "its Fisher matrix is not the one that the data give"
    for name, new_d in found.derived.items():
        old_d = recorded.derived.get(name)
        if not (old_d and agree(old_d.value, new_d.value, U_TOLERANCE)) or (
            sound.all() and not agree(old_d.sigma, new_d.sigma)
        ):
            yield f"the derived quantity {name} is not as recorded"


def _parameter_disagreements(recorded: Fit, found: Fit) -> Iterator[str]:
    """Far out on a plateau a constant's derivatives are mostly rounding, which blurs every σ."""
    blur = _BLUR * any(p.formula and (p.sigma or 0.0) > _FAR_OUT for p in found.parameters)
    for old, new in zip(recorded.parameters, found.parameters, strict=True):
        if not agree(old.value, new.value, U_TOLERANCE):
            yield f"it records {old.name} = {old.value}, and its tie gives {new.value}"
        if old.limits and not (new.limits and _same_limits(old.limits, new.limits, blur)):
            yield f"it records limits of {old.limits} for {old.name}, not {new.limits}"
        if new.name in found.undetermined:
            continue
        if not agree(old.sigma or 0.0, new.sigma or 0.0, SIGMA_TOLERANCE + blur):
            yield f"it records σ({old.name}) = {old.sigma}, and the data give {new.sigma}"
        if not _same_budget(old, new, blur):
            yield f"the error budget of {old.name} is not the one that the data give"


def uncertainty_disagreements(recorded: Uncertainty, found: Uncertainty) -> Iterator[str]:
    """Limits must agree to a small part of their width. A single refit may end otherwise."""
    if recorded.intervals.keys() != found.intervals.keys():
        yield "its limits are not for the parameters that were refined"
        return
    for name, new in found.intervals.items():
        old = recorded.intervals[name]
        limits_agree = _same_limits((old.lower, old.upper), (new.lower, new.upper))
        if not (limits_agree and agree(old.sigma or 0.0, new.sigma or 0.0, LIMIT_TOLERANCE)):
            yield f"{recorded.method} gives {name} limits of {new.lower:.6g} and {new.upper:.6g}"
    for name, figure in found.figures.items():
        if name != "failed" and not agree(
            recorded.figures.get(name, np.nan), figure, LIMIT_TOLERANCE
        ):
            yield f"{recorded.method} now gives {name} = {figure:.6g}"


def agree(
    a: ArrayLike, b: ArrayLike, relative: float = SIGMA_TOLERANCE, absolute: ArrayLike = 0.0
) -> bool:
    a, b = np.asarray(a, dtype=float), np.asarray(b, dtype=float)
    margin = np.nan_to_num(np.asarray(absolute, dtype=float), posinf=1e300)
    return a.shape == b.shape and bool(np.isclose(a, b, relative, margin, equal_nan=True).all())


def same_prior(recorded: Prior, found: Prior | None) -> bool:
    if not found or recorded.correlations.keys() != found.correlations.keys():
        return False
    old, new = ([p.value, p.sigma, *p.correlations.values()] for p in (recorded, found))
    return agree(old, new, 1e-9, 1e-12)


def _same_limits(
    recorded: tuple[float, float], found: tuple[float, float], blur: float = 0.0
) -> bool:
    size = min(abs(end) for end in found)
    margin = (LIMIT_TOLERANCE + blur) * np.fmin(found[1] - found[0], max(size, 1.0))
    return agree(recorded, found, 1e-9, margin)


def _same_budget(recorded: FittedParameter, found: FittedParameter, blur: float) -> bool:
    sources = recorded.budget | found.budget
    old, new = ([p.budget.get(source, 0.0) for source in sources] for p in (recorded, found))
    return agree(old, new, 0.0, (LIMIT_TOLERANCE + blur) * (found.sigma or 0.0))


def _u_margin(u: float, problem: Problem) -> float:
    return U_TOLERANCE * u + 100.0 * problem.resolution(u)


def _model(fit: Fit) -> object:
    parameters = [
        (p.name, p.tie or p.value, p.fixed, p.formula, p.source, p.prior, p.reference_i)
        for p in fit.parameters
    ]
    data = [(d.name, d.table, d.key, d.n_observations, bool(d.coefficients)) for d in fit.data]
    return fit.n_observations, fit.n_parameters, fit.refined, fit.uncertain()[0], parameters, data


def _same_matrix(recorded: Matrix, found: Matrix) -> bool:
    sigmas = np.sqrt(np.diag(np.reshape(found, (len(found), len(found)))))
    return not found or agree(recorded, found, 0.0, 2 * SIGMA_TOLERANCE * np.outer(sigmas, sigmas))


def _data_disagreements(
    old: FittedData, new: FittedData, blobs: Content, determined: bool
) -> Iterator[str]:
    given, fresh = (decode(blobs[data.observations], Observations) for data in (old, new))
    margin = 1e-7 * np.nanmax(np.abs(fresh.observed))
    calculated = [decode(blobs[data.calculated], Matrix) for data in (old, new)]
    if not (
        (given.rows, given.signals) == (fresh.rows, fresh.signals)
        and agree(given.sigma, fresh.sigma, U_TOLERANCE)
        and agree(given.observed, fresh.observed, 0.0, margin)
        and agree(calculated[0], calculated[1], U_TOLERANCE, margin)
    ):
        yield f"the residuals that it records for {old.name} are not those that the data give"
    sizes = [[*data.solution_errors.values()] for data in (old, new)]
    if determined and not (
        old.solution_errors.keys() == new.solution_errors.keys()
        and agree(sizes[0], sizes[1], LIMIT_TOLERANCE)
    ):
        yield f"the errors that it records for the solutions of {old.name} are not those found"
    if determined and old.coefficients and new.coefficients:
        kept, solved = (
            decode(blobs[name], Coefficients) for name in (old.coefficients, new.coefficients)
        )
        margins = 0.01 * np.nan_to_num(solved.sigmas) + 1e-6 * np.abs(solved.values).max(
            initial=0.0
        )
        if not agree(kept.values, solved.values, 0.0, margins):
            yield f"the coefficients that it records for {old.name} are not those of the data"
