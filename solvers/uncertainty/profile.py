"""Limits from the profile of U: hold one variable, refit the rest, and see where U has risen by

    ΔU = σ_y²·F(1, M − N)   if σ_y rescales the given σ,   or   χ²(1)   if they are believed.

The walk outwards watches τ = √(rise / ΔU). For a linear model τ is a straight line, so a secant
finds τ = 1 in a few refits. Like the covariance matrix, the profile takes errors as independent.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from solvers.arrays import Floats
from solvers.parallel import Map
from solvers.problem import Problem
from solvers.statistics import describe
from solvers.uncertainty.tasks import check, fresh, refit, unit_variance

# Why a side stops: U rose by ΔU; it never did; a bound; the model has no value further out.
End = Literal["limit", "open", "bound", "undefined"]

_TOLERANCE = 1e-3  # in τ
_MOST_POINTS = 80
_FIRST_STRIDE, _LONGEST_STRIDE, _FURTHEST = 0.5, 2.0, 12.0  # in log β
_FURTHEST_FACTOR = 1e6  # for any other variable: times its size or its error
_BEYOND, _SHOTS_BEYOND = (1.0, 3.0, 9.0), 10
_LOWER = 0.01  # in σ_y²: a smaller fall is only the tolerance of the fit


@dataclass(frozen=True)
class Point:
    value: float  # of the held variable
    u: float  # infinite where the model is undefined
    x: Floats
    converged: bool  # if not, the profile may lie below u


@dataclass(frozen=True)
class Side:
    end: End
    limit: float  # infinite if the side is open
    points: tuple[Point, ...]  # outwards from the minimum
    is_sure: bool  # false if the refit at the limit did not converge: it may lie further out
    returns: bool  # whether U comes back under the threshold, far beyond the limit


@dataclass(frozen=True)
class Profile:
    u: float
    threshold: float  # U at the limits
    sides: dict[str, tuple[Side, Side]]  # below and above; none for a constant with β = 0
    lower_minimum: Point | None  # the lowest point met, if it is clearly below the minimum given


def profile(
    problem: Problem,
    x: Floats,
    *,
    names: Sequence[str] | None = None,
    confidence: float = 0.95,
    absolute: bool = False,
    map: Map = map,
) -> Profile:
    """The limits of the named variables, or of all, about the minimum x."""
    from scipy.special import chdtri, fdtri

    check(problem, confidence)
    if unknown := [name for name in names or () if name not in problem.names]:
        raise ValueError(f"only a refined parameter has a profile, and {unknown[0]} is not one")
    formal = describe(fresh(problem, x), x, absolute)
    variance = unit_variance(problem, formal.u, absolute)
    freedom = problem.degrees_of_freedom
    quantile = float(chdtri(1, 1 - confidence) if absolute else fdtri(1, freedom, confidence))

    chosen = [p for p, n in enumerate(problem.names) if n in (names or [n]) and np.isfinite(x[p])]
    widths = np.sqrt(quantile) * formal.sigmas
    tasks = [(p, sign, float(widths[p])) for p in chosen for sign in (-1.0, 1.0)]
    found = list(map(partial(_side, fresh(problem, x), formal.u, variance * quantile), tasks))

    sides = {problem.names[p]: (found[2 * i], found[2 * i + 1]) for i, p in enumerate(chosen)}
    clearly_lower = formal.u - _LOWER * variance - 100.0 * problem.resolution(formal.u)
    lower = [point for side in found for point in side.points if point.u < clearly_lower]
    lowest = min(lower, key=lambda point: point.u, default=None)
    return Profile(formal.u, formal.u + variance * quantile, sides, lowest)


def _side(problem: Problem, u: float, rise: float, task: tuple[int, float, float]) -> Side:
    """One side of one profile. The task is the variable, the direction, and the formal limit."""
    p, sign, width = task
    walk = _Walk(problem, p, sign, u, rise)
    end, last = walk.to_limit(width)
    returns = end == "limit" and problem.is_constant[p] and walk.returns_beyond(last)
    points = sorted((point for point in walk.points if point.u < np.inf), key=walk.distance)
    limit = sign * np.inf if end == "open" else last.value
    return Side(end, limit, tuple(points), end != "limit" or last.converged, bool(returns))


class _Walk:
    """The refits along one side."""

    def __init__(self, problem: Problem, p: int, sign: float, u: float, rise: float) -> None:
        self.problem, self.p, self.sign, self.rise = problem, p, sign, rise
        self.origin = Point(float(problem.start[p]), u, problem.start, True)
        self.bound = float((problem.upper if sign > 0 else problem.lower)[p])
        self.points = [self.origin]

    def distance(self, point: Point) -> float:
        return abs(point.value - self.origin.value)

    def to_limit(self, width: float) -> tuple[End, Point]:
        """Stride outwards until U passes the threshold, or it is plain that it will not."""
        stride, longest, furthest = self._strides(width)
        inner = self.origin
        while inner.value != self.bound:
            if self.distance(inner) >= furthest and np.isinf(self.bound):
                return "open", inner
            stride = max(stride, abs(np.spacing(inner.value)))
            outer = self._hold(inner.value + self.sign * stride, inner)
            if self._tau(outer) >= 1.0 - _TOLERANCE:
                return self._close_in(inner, outer)
            climb = (self._tau(outer) - self._tau(inner)) / stride
            wanted = (1.0 - self._tau(outer)) / climb if climb > 0 else np.inf
            if self.distance(outer) >= furthest:
                longest = np.inf  # only the way to a distant bound is left
            inner, stride = outer, min(max(wanted, 0.1 * stride), 3.0 * stride, longest)
        return "bound", inner

    def returns_beyond(self, last: Point) -> bool:
        """Whether a much larger or smaller β fits as well, behind the ridge that ends the walk."""
        limit, lowest = last.value, np.inf
        for jump in _BEYOND:
            last = self._hold(limit + self.sign * jump, last, _SHOTS_BEYOND)
            lowest = min(lowest, self._tau(last))
        return lowest < 1.0 - _TOLERANCE

    def _strides(self, width: float) -> tuple[float, float, float]:
        """The first stride, the longest, and the distance at which a side counts as open."""
        if self.problem.is_constant[self.p]:
            return np.fmin(0.5 * width, _FIRST_STRIDE), _LONGEST_STRIDE, _FURTHEST
        size = max(abs(self.origin.value), 1.0)
        return 0.5 * np.fmin(width, size), np.inf, _FURTHEST_FACTOR * np.fmax(width, size)

    def _close_in(self, inner: Point, outer: Point) -> tuple[End, Point]:
        """Find τ = 1 between two points, by secants and, where those stall, by halving."""
        gap = abs(outer.value - inner.value)
        for attempt in range(_MOST_POINTS):
            below, above = 1.0 - self._tau(inner), self._tau(outer) - 1.0
            if min(below, above) <= _TOLERANCE:
                return "limit", inner if below < above else outer
            if abs(outer.value - inner.value) <= 1e-6 * gap:
                break
            part = below / (below + above) if attempt % 3 < 2 and above < np.inf else 0.5
            point = self._hold(inner.value + part * (outer.value - inner.value), inner)
            inner, outer = (point, outer) if self._tau(point) < 1.0 else (inner, point)
        # U jumps here: to nothing at all, or because the refit lost the valley that it followed.
        if outer.u == np.inf:
            return "undefined", inner
        return "limit", Point(outer.value, outer.u, outer.x, converged=False)

    def _hold(self, value: float, near: Point, max_shots: int | None = None) -> Point:
        """Refit with the variable held at a value, or at its bound if that comes first."""
        problem, p = self.problem, self.p
        value = float(np.clip(value, problem.lower[p], problem.upper[p]))
        x = self._start(value, near)
        others = problem.variables[:p] + problem.variables[p + 1 :]
        last = refit(Problem(problem.chemistry, problem.models, problem.at(x), others), max_shots)
        if last is None:
            point = Point(value, np.inf, x, False)
        else:
            point = Point(value, last.u, np.insert(last.x, p, value), last.outcome == "converged")
        self.points.append(point)
        return point

    def _start(self, value: float, near: Point) -> Floats:
        """The others as at a point nearby, or carried on along the valley if that is lower."""
        problem = fresh(self.problem, near.x)
        with np.errstate(invalid="ignore"):
            travelled = np.nan_to_num(near.x - self.origin.x, posinf=0.0, neginf=0.0)
        onwards = travelled * abs(value - near.value) / (self.distance(near) or np.inf)
        starts = np.clip([near.x, near.x + onwards], problem.lower, problem.upper)
        starts[:, self.p] = value
        return starts[problem.u_many(starts).argmin() if len(near.x) > 1 else 0]

    def _tau(self, point: Point) -> float:
        return float(np.sqrt(max(point.u - self.origin.u, 0.0) / self.rise))
