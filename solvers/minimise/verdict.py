"""Whether a point is a minimum, judged alike for every method.

A small gradient is not enough: it is also found on a saddle, and on the plateau where a constant
is far too small or too large to matter. So U itself is probed along every suspect direction.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from solvers.arrays import LN10, Floats, Mask
from solvers.errors import Undefined
from solvers.minimise.local import Linearisation
from solvers.problem import Problem

# A fall in U below this fraction of σ_y² is a move of under 0.01 σ, which nobody could report.
_NEGLIGIBLE = 1e-4
_JUMPS = np.array([1.0, 2.0, 4.0, 6.0, 9.0, 12.0, 16.0, 20.0, 25.0, 32.0, 48.0, 64.0])


def objection(problem: Problem, x: Floats) -> str | None:
    """Why x is not a minimum, or None if it is one."""
    try:
        here = Linearisation.at(problem, x)
    except Undefined as error:
        return error.reason
    hessian = hessian_at(problem, here)
    return slope_objection(problem, here, hessian) or (
        None
        if lower_point(problem, here, hessian) is None
        else "U is lower nearby: this is a saddle or a plateau"
    )


def slope_objection(problem: Problem, here: Linearisation, hessian: Floats | None) -> str | None:
    """Why the derivatives deny that this is a minimum, or None."""
    inert = (here.norms == 0) & ~problem.is_constant
    if inert.any():
        return f"U does not depend on {', '.join(np.array(problem.names)[inert])} here"
    fall = here.predicted_fall(here.gauss_newton(*here.room(problem, 1.0)))
    if hessian is not None:
        # Where J loses rank at the minimum, Gauss-Newton promises a fall that curvature forbids.
        curvatures, axes = np.linalg.eigh(hessian)
        if curvatures.min(initial=np.inf) > 0:
            gradient = (here.triangle.T @ here.reducible / here.scale)[_inside(problem, here)]
            if _held_by_bounds(problem, here):
                fall = min(fall, float(np.sum((axes.T @ gradient) ** 2 / curvatures)))
    if fall > _negligible(problem, here):
        return f"U still slopes here, and could fall by about {fall:.3g}"
    return None


def lower_point(problem: Problem, here: Linearisation, hessian: Floats | None) -> Floats | None:
    """A point with a clearly lower U, off a saddle or a plateau; None if the probes find none."""
    probes = [*_along_flat_axes(problem, here, hessian), *_across_plateaus(problem, here)]
    if not probes:
        return None
    points = np.clip(probes, problem.lower, problem.upper)
    u = problem.u_many(points)
    return points[u.argmin()] if u.min() < here.u - _negligible(problem, here) else None


def hessian_at(problem: Problem, here: Linearisation) -> Floats | None:
    """Half the Hessian of U, for the scaled variables that are clear of their bounds.

    It is taken by differences of the exact gradient, and is None where that is undefined.
    """
    inside = np.flatnonzero(_inside(problem, here))
    widths = np.minimum(_spread(problem, here) / here.scale, _reach(problem, here))[inside]
    steps = np.maximum(1e-4 * widths, 1e-9 * np.abs(here.x[inside]))
    steps = np.where(here.x[inside] + steps > problem.upper[inside], -steps, steps)
    points = here.x + np.eye(len(here.x))[inside] * steps[:, None]
    try:
        gradients = np.array([jacobian.T @ r for r, jacobian in problem.linearise_many(points)])
    except Undefined:
        return None
    change = gradients.reshape(len(inside), len(here.x)) - here.jacobian.T @ here.residuals
    scale = here.scale[inside]
    with np.errstate(all="ignore"):
        hessian = change[:, inside] / steps[:, None] / scale[:, None] / scale
    return 0.5 * (hessian + hessian.T) if np.isfinite(hessian).all() else None


def _along_flat_axes(
    problem: Problem, here: Linearisation, hessian: Floats | None
) -> Iterator[Floats]:
    """Points both ways along each axis that does not clearly curve upwards."""
    if hessian is None:
        return
    inside = _inside(problem, here)
    curvatures, axes = np.linalg.eigh(hessian)
    for axis in axes.T[curvatures < 1e-6]:
        direction = np.zeros_like(here.x)
        direction[inside] = axis / here.scale[inside]
        direction /= np.abs(direction / _reach(problem, here)).max()
        for length in (1e-4, 1e-3, 1e-2, 0.1, 0.5, 1.0):
            yield here.x + length * direction
            yield here.x - length * direction


def _across_plateaus(problem: Problem, here: Linearisation) -> Iterator[Floats]:
    """Long jumps in each variable that could change by its own size and hardly move U."""
    weak = here.norms * _reach(problem, here) < LN10 * _spread(problem, here)
    for p in np.flatnonzero(weak & np.isfinite(here.x)):
        if problem.is_constant[p]:
            values = here.x[p] + np.concatenate([_JUMPS, -_JUMPS])
        else:
            sizes = (abs(here.x[p]) or 1.0) * 10.0 ** np.array([-6, -4, -3, -2, -1, -0.3, 0.3, 1])
            values = (
                np.concatenate([sizes, -sizes]) if here.x[p] == 0 else np.sign(here.x[p]) * sizes
            )
        for value in values:
            point = here.x.copy()
            point[p] = value
            yield point


def _inside(problem: Problem, here: Linearisation) -> Mask:
    return (problem.lower < here.x) & (here.x < problem.upper)


def _held_by_bounds(problem: Problem, here: Linearisation) -> bool:
    """Whether U falls outwards for every variable that is on a bound."""
    gradient = here.triangle.T @ here.reducible
    outwards = np.where(here.x <= problem.lower, gradient >= 0, gradient <= 0)
    return bool((outwards | _inside(problem, here)).all())


def _reach(problem: Problem, here: Linearisation) -> Floats:
    """A large move in each variable: a unit of log β, or else the variable's own size."""
    return np.where(problem.is_constant | (np.abs(here.x) < 1e-150), 1.0, np.abs(here.x))


def _spread(problem: Problem, here: Linearisation) -> float:
    """σ_y."""
    return float(np.sqrt(here.u / max(problem.degrees_of_freedom, 1)))


def _negligible(problem: Problem, here: Linearisation) -> float:
    return _NEGLIGIBLE * _spread(problem, here) ** 2 + 100.0 * problem.resolution(here.u)
