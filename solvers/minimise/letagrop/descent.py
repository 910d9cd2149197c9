"""From one shot to the next: what is accepted, how the steps change, and when to stop.

Only a lower U is ever accepted. The step factor shrinks whenever the surface misleads, and as the
pit comes nearer than the steps, since terms of higher degree displace the calculated pit by about
the square of the factor. When the shots gain nothing more, every parameter and every twisted axis
is searched far and wide, so that a plateau or a saddle is not taken for the minimum.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from solvers.arrays import Floats
from solvers.minimise.letagrop.landscape import Landscape, Point, replaced
from solvers.minimise.letagrop.line import search_along, search_one
from solvers.minimise.letagrop.options import Options
from solvers.minimise.letagrop.reduction import Pit
from solvers.minimise.letagrop.shot import Plan, Shot, next_plan, shoot
from solvers.minimise.letagrop.trial import try_pit

_LEAST_FACTOR, _FINE_FACTOR = 1e-4, 2e-3
_PATIENCE = 3  # shots in a row that gain nothing, with fine steps
_FAR = 2.5  # powers of ten by which a guess is out, for shots to be a slow way back


@dataclass(frozen=True)
class State:
    plan: Plan | None = None  # None while the guesses are still being checked
    idle: int = 0


@dataclass(frozen=True)
class Result:
    point: Point
    state: State
    note: str
    outcome: Literal["converged", "stalled"] | None = None
    sigmas: dict[str, float] = field(default_factory=dict)  # σ(k)
    axis_sigmas: dict[str, float] = field(default_factory=dict)  # h·σ(v)


def advance(
    land: Landscape, here: Point, state: State, options: Options, thorough: bool = True
) -> Result:
    """One shot and all that follows from it. Unless `thorough`, no line is searched."""
    if state.plan is None and thorough and (mended := _mend_guess(land, here)):
        return mended
    plan = state.plan or Plan.first(land, here, options.step_factor)
    shot = shoot(land, here, plan)
    if shot is None:
        note = "old values kept: the model is undefined right beside them"
        return Result(here, state, note, "stalled")
    pit = shot.pit()
    tried, as_calculated = try_pit(shot, pit, here, options.step_limit)
    there, note = _choose(land, here, shot, tried, as_calculated, options, thorough)

    fall = shot.surface.u - pit.u
    factor = _next_factor(plan.step_factor, fall / shot.variance, as_calculated)
    fine = plan.step_factor <= _FINE_FACTOR
    small = options.tolerance**2 * shot.variance + land.noise(here.u)
    idle = state.idle + 1 if fine and here.u - there.u <= max(small, 1e-7 * shot.variance) else 0
    state = State(next_plan(shot, there, factor), idle)
    notes = [note, *_changes(land, here, there), *_step_notes(shot, plan, factor)]
    result = Result(there, state, "; ".join(notes), None, *deviations(shot, pit))
    if (fine and fall <= small) or idle >= _PATIENCE:
        return _conclude(land, result, shot, fall, thorough)
    return result


def deviations(shot: Shot, pit: Pit) -> tuple[dict[str, float], dict[str, float]]:
    """Both measures at the D boundary, by name, for the parameters that have them."""
    along_axes = np.sqrt(shot.variance) * np.diag(shot.surface.twisted)
    both = shot.in_own_units(np.array([pit.sigmas, along_axes]), pit.k)
    known = np.flatnonzero(np.isfinite(both).all(axis=0))
    names = [shot.frame.land.names[i] for i in known]
    sigmas, axis_sigmas = (dict(zip(names, row, strict=True)) for row in both[:, known].tolist())
    return sigmas, axis_sigmas


def _mend_guess(land: Landscape, here: Point) -> Result | None:
    """Move the one constant that gains most, if it is far out, before others adapt to it."""
    found = {int(i): search_one(land, here, int(i)) for i in np.flatnonzero(land.is_constant)}
    gains = {i: point for i, point in found.items() if point.u < here.u - land.variance(here.u)}
    if not gains:
        return None
    i = min(gains, key=lambda i: gains[i].u)
    if abs(gains[i].x[i] - here.x[i]) < _FAR:
        return None
    notes = [f"accepted a search of {land.names[i]} alone", *_changes(land, here, gains[i])]
    return Result(gains[i], State(), "; ".join(notes))


def _choose(
    land: Landscape,
    here: Point,
    shot: Shot,
    tried: Point,
    as_calculated: bool,
    options: Options,
    thorough: bool,
) -> tuple[Point, str]:
    """The lowest of the old point, the tested pit and the shot's own points."""
    if shot.best.u < min(tried.u, here.u) - land.negligible(here.u):
        varied = shot.varied or tuple(np.flatnonzero(shot.shifted)[:2].tolist())
        there = _follow_up(land, shot.best, varied, options) if thorough else shot.best
        return there, f"chance hit on varying {' and '.join(land.names[i] for i in varied)}"
    if tried.u < here.u:
        return tried, "accepted" if as_calculated else "accepted, off the calculated minimum"
    return here, "old values kept"


def _follow_up(land: Landscape, hit: Point, varied: tuple[int, ...], options: Options) -> Point:
    """Adjust the parameters of a chance hit alone, and then together in two shots (SLUSS)."""
    for i in varied:
        hit = search_one(land, hit, i)
    if len(varied) < 2:
        return hit
    pair, point, state = land.only(varied, hit.x), Point(hit.x[list(varied)], hit.u), State()
    for _ in range(2):
        result = advance(pair, point, state, options, thorough=False)
        point, state = result.point, result.state
    return Point(replaced(hit.x, list(varied), point.x), point.u)


def _next_factor(factor: float, fall_in_variances: float, as_calculated: bool) -> float:
    distance = np.sqrt(max(fall_in_variances, 0.0))
    return max(min(factor if as_calculated else 0.2 * factor, 0.1 * distance), _LEAST_FACTOR)


def _conclude(land: Landscape, result: Result, shot: Shot, fall: float, thorough: bool) -> Result:
    """Stop, unless a long search finds lower ground."""
    here = result.point
    if thorough and (escape := _escape(land, here, shot)):
        there, how = escape
        notes = [f"left a plateau or a saddle by a search {how}", *_changes(land, here, there)]
        return Result(there, State(), "; ".join(notes))
    if fall > 10.0 * land.negligible(here.u):
        note = f"{result.note}; U should fall by {fall:.3g} more, but no shot finds the way"
        return replace(result, note=note, outcome="stalled")
    return replace(result, note=f"{result.note}; this is the minimum", outcome="converged")


def _escape(land: Landscape, here: Point, shot: Shot) -> tuple[Point, str] | None:
    found = [(search_one(land, here, i), f"of {name} alone") for i, name in enumerate(land.names)]
    directions: Floats = np.hstack([shot.surface.twisted[:, 1:], shot.surface.doubtful])
    found += [(search_along(land, here, axis), "along a twisted axis") for axis in directions.T]
    best = min(found, key=lambda pair: pair[0].u)
    return best if best[0].u < here.u - land.negligible(here.u) else None


def _changes(land: Landscape, here: Point, there: Point) -> list[str]:
    was_zero, is_zero = np.isinf(here.x), np.isinf(there.x)
    bounded = (there.x != here.x) & ((there.x == land.lower) | (there.x == land.upper))
    events = {
        "constant eliminated": is_zero & ~was_zero,
        "constant brought back": was_zero & ~is_zero,
        "bound reached": bounded & ~is_zero,
    }
    return [f"{what}: {land.listed(which)}" for what, which in events.items() if which.any()]


def _step_notes(shot: Shot, plan: Plan, factor: float) -> list[str]:
    land = shot.frame.land
    events = {"shorter": shot.corrected < 0.5, "longer": shot.corrected > 2.0}
    changes = [f"{how} for {land.listed(which)}" for how, which in events.items() if which.any()]
    if factor < plan.step_factor:
        changes.append(f"step factor cut to {factor:.2g}")
    return [f"steps changed: {', '.join(changes)}"] if changes else []
