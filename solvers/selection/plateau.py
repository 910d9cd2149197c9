"""The way down from the plateau where constants are too large to matter.

A complex that lacks its partner often fits best with β = ∞. Once the partner is there, the minimum
is at a finite β, but no derivative points to it. So each combination of constants that the data
hardly fix is followed downwards until U rises.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np

from solvers.arrays import Floats
from solvers.minimise.local import Linearisation
from solvers.problem import Problem

_DROPS = np.arange(1.0, 64.0)  # in log β
_INVOLVED = 0.1  # a constant's least part in a combination, against the largest


def off_plateau(problem: Problem, x: Floats, level: Collection[str]) -> Floats | None:
    """A point with lower `level` constants where U is lower by σ_y²; None if there is none."""
    here = Linearisation.at(problem, x)
    best, lowest = None, here.u - here.sigma_y(problem) ** 2
    for axis in _weak_axes(problem, here, level):
        for drop in _DROPS:
            point = np.clip(x - drop * axis, problem.lower, problem.upper)
            u = problem.u(point)
            if u < lowest:
                best, lowest = point, u
            elif not u < 1.5 * here.u:
                break
    return best


def _weak_axes(problem: Problem, here: Linearisation, level: Collection[str]) -> Iterator[Floats]:
    """Each is scaled so that the level constant most involved rises by one."""
    moving = problem.is_constant & np.isfinite(here.x)
    is_level = np.array([name in level for name in problem.names])
    _, singular, vt = np.linalg.svd(here.triangle[:, moving], full_matrices=False)
    for weak in vt[singular < here.sigma_y(problem)]:
        axis = np.zeros_like(here.x)
        axis[moving] = weak / np.abs(weak).max()
        leading = max(axis[is_level], key=abs)
        if abs(leading) > _INVOLVED:
            yield axis / leading
