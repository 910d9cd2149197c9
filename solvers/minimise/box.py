"""Linear least squares within a box, for the small systems of one step."""

import numpy as np

from solvers.arrays import Floats

_SAFE_RIDGE = 1e-8  # with this much, aᵀ·a keeps half its digits, and is far quicker to solve


def solve_in_box(
    a: Floats, b: Floats, low: Floats, high: Floats, rcond: float = 1e-14, ridge: float = 0.0
) -> Floats:
    """The d that minimises ‖a·d − b‖² + ridge·‖d‖² with low ≤ d ≤ high, by active sets.

    The box holds zero. With a ridge, no column of `a` may be much longer than 1.
    """
    if ridge:
        a = np.vstack([a, np.sqrt(ridge) * np.eye(a.shape[1])])
        b = np.concatenate([b, np.zeros(a.shape[1])])
    d = np.zeros(a.shape[1])
    low, high = np.minimum(low, 0.0), np.maximum(high, 0.0)  # It may miss zero by rounding.
    held = low == high
    for _ in range(4 * len(d) + 1):
        free = ~held
        target = d.copy()
        own, rest = (a[:, free], b - a[:, held] @ d[held]) if held.any() else (a, b)
        if ridge >= _SAFE_RIDGE:
            target[free] = np.linalg.solve(own.T @ own, rest @ own)
        else:
            target[free] = np.linalg.lstsq(own, rest, rcond=rcond)[0]
        wall = np.minimum(np.maximum(target, low), high)
        if (outside := wall != target).any():
            room = np.divide(wall - d, target - d, out=np.full_like(d, np.inf), where=outside)
            first = room.argmin()
            d = np.clip(d + room[first] * (target - d), low, high)
            d[first], held[first] = wall[first], True
            continue
        d = target
        if not held.any():
            break
        pull = a.T @ (b - a @ d)
        inward = np.where(held & (low < high), np.where(d == low, pull, -pull), 0.0)
        if inward.max() <= 1e-14 * np.linalg.norm(b):
            break
        held[inward.argmax()] = False
    return d
