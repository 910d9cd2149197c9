"""Second opinions on a fit's errors: the bootstrap, the profile, and the test of normality.

Each gives a record with the settings that it used, so that `replay` can compute it again.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import msgspec
import numpy as np

from labledger import limits
from labledger.analysis.setup import Setup
from labledger.errors import InputError, suggest
from labledger.history.matrices import unpacked
from labledger.history.numbers import percent
from labledger.history.ranges import brief
from labledger.history.results import FAR_WIDER, Fit, Interval, Uncertainty
from labledger.history.state import State
from labledger.progress import Progress
from solvers.parallel import Map
from solvers.problem import Problem
from solvers.uncertainty.bootstrap import bootstrap
from solvers.uncertainty.normality import normality
from solvers.uncertainty.profile import Side, profile

T = TypeVar("T")
R = TypeVar("R")


_RESAMPLES = 200
_DRAWS = 2000


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The arguments of `Ledger.uncertainty`, which explains them."""

    confidence: float = 0.95
    seed: int = 1
    samples: int | None = None
    unit: Literal["solutions", "titrations"] = "solutions"
    parameters: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Request:
    setup: Setup
    problem: Problem  # which starts at the fit's minimum
    fit: Fit
    fit_event: str
    settings: Settings
    on_workers: Map


def estimate(
    setup: Setup,
    state: State,
    method: str,
    given: dict[str, Any],
    on_workers: Map,
    progress: Progress,
) -> Uncertainty:
    """The errors of the state's fit by one method.

    Args:
        method: "bootstrap", "profile" or "normality".
        given: Any of the fields of `Settings`.
        on_workers: Runs independent tasks, here or on a cluster.
    """
    if method not in _METHODS:
        raise InputError(f"unknown method '{method}'", suggest(method, _METHODS))
    if not (state.fit and state.fit.converged and state.fit_event):
        raise InputError("errors need a converged fit of this state", "run `labledger fit` first")

    def with_progress(function: Callable[[T], R], tasks: Sequence[T], /) -> Iterator[R]:
        for done, result in enumerate(on_workers(function, tasks), 1):
            progress(method, done, len(tasks))
            yield result

    try:
        settings = msgspec.convert(given, Settings)
        if settings.samples is not None and not 0 < settings.samples <= limits.SAMPLES:
            raise ValueError(f"the number of samples must be from 1 to {limits.SAMPLES:,}")
        with setup.explained():
            problem = setup.problem(state)
            request = _Request(setup, problem, state.fit, state.fit_event, settings, with_progress)
            return _METHODS[method](request)
    except ValueError as error:
        raise InputError(f"{method}: {error}") from None


def _bootstrap(request: _Request) -> Uncertainty:
    settings = request.settings
    samples = settings.samples or _RESAMPLES
    found = bootstrap(
        request.problem,
        request.problem.start,
        seed=settings.seed,
        resamples=samples,
        unit=settings.unit,
        confidence=settings.confidence,
        map=request.on_workers,
    )
    fitted = {p.name: p for p in request.fit.parameters}
    intervals = {}
    warnings = []
    far_narrower = []
    for name, spread in found.spreads.items():
        sigma = fitted[name].sigma
        ratio = spread.sigma / sigma if sigma else np.nan
        note = ""
        if ratio > FAR_WIDER:
            note = f"{ratio:.1f} times the formal σ"
            warnings.append(f"resampling gives {name} {note}: quote the resampled one")
        elif ratio < 1.0 / FAR_WIDER and fitted[name].budget:
            far_narrower.append(name)
        intervals[name] = Interval(spread.low, spread.high, spread.sigma, note)
    if far_narrower:
        warnings.append(
            f"resampling gives {brief(far_narrower)} under half the fit's σ: quote the fit's"
        )
    lacks_errors = any(p.is_titration and not p.sheet.data.errors for p in request.setup.sets)
    if settings.unit == "solutions" and lacks_errors:
        warnings.append(
            "resampling single points cannot see the errors that a whole titration shares, in E0 "
            "or the totals, so these limits are often far too narrow; add [errors] to the study, "
            "or with many titrations use --unit titrations"
        )
    resamples = f"{samples} resamples of whole {settings.unit}"
    return Uncertainty(
        method="bootstrap",
        fit=request.fit_event,
        settings={
            "confidence": settings.confidence,
            "seed": settings.seed,
            "samples": samples,
            "unit": settings.unit,
        },
        intervals=intervals,
        figures={"failed": found.failed},
        verdict=f"{percent(settings.confidence)} limits from {resamples}",
        warnings=(*warnings, *found.warnings),
    )


def _profile(request: _Request) -> Uncertainty:
    problem, fit, settings = request.problem, request.fit, request.settings
    found = profile(
        problem,
        problem.start,
        names=settings.parameters,
        confidence=settings.confidence,
        absolute=fit.absolute_sigma,
        sigmas=np.sqrt(np.diag(unpacked(fit.covariance))),
        map=request.on_workers,
    )
    intervals = {}
    warnings = []
    for name, (below, above) in found.sides.items():
        note = "; ".join([*_caveats(below, "below"), *_caveats(above, "above")])
        intervals[name] = Interval(float(below.limit), float(above.limit), note=note)
        if note:
            warnings.append(f"the profile of {name}: {note}")
    if lower := found.lower_minimum:
        values = brief(f"{name} = {x:.6g}" for name, x in zip(problem.names, lower.x, strict=True))
        warnings.append(
            f"the profile met a lower U, {lower.u:.7g}, at {values}; "
            "`set` those values, and fit again"
        )
    if any(p.budget for p in fit.parameters):
        where = "with the rise in U scaled to each parameter's whole σ"
    else:
        where = f"where U rises to {found.threshold:.7g}"
    return Uncertainty(
        method="profile",
        fit=request.fit_event,
        settings={"confidence": settings.confidence, "parameters": list(settings.parameters)},
        intervals=intervals,
        figures={"threshold": float(found.threshold)},
        verdict=f"{percent(settings.confidence)} limits, {where}",
        warnings=tuple(warnings),
    )


def _caveats(side: Side, where: str) -> Iterator[str]:
    ends = {"open": "open", "bound": "ends at its bound", "undefined": "the model is undefined"}
    if side.end in ends:
        yield f"{ends[side.end]} {where}"
    if not side.is_sure:
        yield f"the limit {where} may lie further out"
    if side.returns:
        yield f"values far {where} fit as well"


def _normality(request: _Request) -> Uncertainty:
    settings = request.settings
    samples = settings.samples or _DRAWS
    found = normality(
        request.problem,
        request.problem.start,
        seed=settings.seed,
        draws=samples,
        confidence=settings.confidence,
        absolute=request.fit.absolute_sigma,
        map=request.on_workers,
    )
    return Uncertainty(
        method="normality",
        fit=request.fit_event,
        settings={"confidence": settings.confidence, "seed": settings.seed, "samples": samples},
        figures={
            "is_normal": float(found.is_normal),
            "normal_confidence": float(found.normal_confidence),
            "effective_share": float(found.effective_share),
        },
        verdict=found.verdict,
        warnings=() if found.is_normal else (found.verdict,),
    )


_METHODS = {"bootstrap": _bootstrap, "profile": _profile, "normality": _normality}
