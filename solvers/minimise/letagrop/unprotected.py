"""Constants that are allowed to turn negative (Rurik 7, which clears `posk`).

No solution has a negative concentration, so U itself is never calculated there, and the fit keeps
β = 0. But the second-degree surface runs on past zero, and shows where the data would take β.
"""

from __future__ import annotations

import math

import numpy as np

from solvers.minimise.letagrop.landscape import Landscape, Point
from solvers.minimise.letagrop.reduction import Pit, lowest_pit
from solvers.minimise.letagrop.shot import PitMap, survey
from solvers.minimise.named import index_of

NEGATIVE = "negative"  # the key of the finding, in the memory of the last shot


def unprotected_pit(
    land: Landscape, here: Point, names: tuple[str, ...]
) -> tuple[PitMap, Pit] | None:
    if (shot := survey(land, here)) is None:
        return None
    low, high = shot.frame.bounds
    freed = {index_of(name, land.names) for name in names}
    low = np.array([-np.inf if i in freed and not bound else bound for i, bound in enumerate(low)])
    return shot, lowest_pit(shot.surface, low, high, land.degrees_of_freedom)


def negative_constants(land: Landscape, here: Point, names: tuple[str, ...]) -> str | None:
    """In words, or None if the calculated minimum has none."""
    if (found := unprotected_pit(land, here, names)) is None:
        return None
    shot, pit = found
    values = [
        f"β = {_beta(pit.k[i], pit.sigmas[i], shot.frame.units[i])} for {land.names[i]}"
        for i in np.flatnonzero(land.is_constant & (pit.k < 0))
    ]
    if not values:
        return None
    return (
        f"unprotected, the calculated minimum is U = {pit.u:.6g}, at {' and '.join(values)}; "
        "the fit keeps β = 0, since no concentration can be negative"
    )


def _beta(k: float, sigma: float, unit: float) -> str:
    power = math.floor(math.log10(-k) + unit)
    scale = 10.0 ** (unit - power)
    spread = f"± {sigma * scale:.2f}" if math.isfinite(sigma) else "with no σ"
    return f"({k * scale:.2f} {spread})e{power}"
