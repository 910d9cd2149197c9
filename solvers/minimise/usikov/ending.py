"""When a fit is over, and whether it has found a minimum.

Usikov stops when both the promised and the real fall in S are below ε times the chi-square spread
(his equation 30). With the weights rescaled so that S has its expected value, that reads

    fall in U ≤ ε·U / √((M − N)/2).

A plateau meets this rule too, and differences cannot see its faint slope. So U is probed first.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from solvers.arrays import Floats
from solvers.minimise.local import Linearisation
from solvers.minimise.step import Step
from solvers.minimise.usikov.differences import Derivatives
from solvers.minimise.usikov.surface import Surface
from solvers.minimise.verdict import lower_point
from solvers.problem import Problem

_RANK_TOLERANCE = 1e-7  # a little above the error of a differenced Jacobian
_JUMPS = np.array([2.0, 4.0, 6.0, 9.0, 12.0, 16.0, 20.0])  # in log β
_CLEARLY = 0.01  # in σ_y²


def judge(
    problem: Problem, at: Derivatives, surface: Surface, step: Step, epsilon: float, best_rank: int
) -> Step:
    """The step as it is, or with its outcome if it is the last, or else a way off a plateau."""
    here = at.linear
    noise = problem.resolution(here.u)
    enough = epsilon * step.u / np.sqrt(max(problem.degrees_of_freedom, 1) / 2) + noise
    # The surface knows nothing of limits, so it overrates a constant that is on its way to zero.
    limited = here.predicted_fall(here.gauss_newton(*here.room(problem, 1.0)))
    is_level = min(surface.fall, limited) <= enough + 100.0 * noise
    if here.u - step.u > (enough if is_level else noise):
        return step

    lower = lower_point(problem, here, at.scaled_matrix(problem))
    lower = _joint_jump(problem, at) if lower is None else lower
    if lower is not None and (u := problem.u(lower)) < step.u:
        return Step(lower, u, "left a saddle or a plateau, by probing it", {})
    if not is_level:
        complaint = "U still slopes, but no step lowers it"
    elif rank(problem, here) < best_rank and not surface.is_firm:
        complaint = "the values have run onto a plateau, where the data no longer fix them"
    else:
        return replace(step, note=f"{step.note}; U can fall no further", outcome="converged")
    return replace(step, note=f"{step.note}; {complaint}", outcome="stalled")


def rank(problem: Problem, here: Linearisation) -> int:
    """How many combinations the data fix, apart from constants: a β may rightly run to 0 or ∞."""
    columns = (here.triangle / here.scale)[:, ~problem.is_constant]
    return int(np.sum(np.linalg.svd(columns, compute_uv=False) > _RANK_TOLERANCE))


def _joint_jump(problem: Problem, at: Derivatives) -> Floats | None:
    """A clearly lower point, far along a combination of constants that the data hardly fix."""
    here = at.linear
    moving = problem.is_constant & (here.norms > 0)
    _, singular, vt = np.linalg.svd(here.triangle[:, moving], full_matrices=False)
    weak = vt[singular < at.sigma_y]
    if not weak.size:
        return None
    axes = np.zeros((len(weak), len(here.x)))
    axes[:, moving] = weak / np.abs(weak).max(axis=1, keepdims=True)
    moves = np.concatenate([jump * axes for jump in (*_JUMPS, *-_JUMPS)])
    points = np.clip(here.x + moves, problem.lower, problem.upper)
    u = problem.u_many(points)
    margin = _CLEARLY * at.sigma_y**2 + 100.0 * problem.resolution(here.u)
    return points[u.argmin()] if u.min() < here.u - margin else None
