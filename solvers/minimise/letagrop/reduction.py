"""The lowest pit of a surface that keeps every parameter within its bounds (MIKO).

A constant that is negative in the pit cannot just be set to zero, since the others must follow:
the answer is the pit of a section of the surface, a reduced pit. Nor is it enough to eliminate all
that turn negative, since one may recover when another goes. So every parameter that fails in any
pit becomes a suspect, and the sections are searched from the one without any suspect, saving first
one of them, then two, and so on.

With a rejection factor F, a constant also fails unless k > F·σ(k). Without one, the search ends as
soon as the surface rises inwards from every bound that is held, for no pit can then be lower.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.minimise.letagrop.surface import Surface

Walls = tuple[tuple[int, float], ...]  # parameters, and the bounds at which they are held


@dataclass(frozen=True)
class Pit:
    k: Floats
    u: float  # on the surface
    held: Mask  # eliminated, or on a bound
    sigmas: Floats  # σ(k) within the section; NaN where held, or where the surface has no pit


def lowest_pit(
    surface: Surface, low: Floats, high: Floats, variance: float, rejection: Floats | float = 0.0
) -> Pit:
    """The lowest reduced pit. `variance` is σ_y², and `rejection` is F for each parameter."""
    suspects: dict[int, list[float]] = {}
    pits: dict[Walls, Pit] = {}
    while True:
        admitted = []
        for walls in _sections(suspects):
            if walls not in pits:
                pits[walls] = reduced_pit(surface, walls, variance)
            pit = pits[walls]
            failures = _failures(pit, low, high, rejection)
            if fresh := [(i, wall) for i, wall in failures if wall not in suspects.get(i, [])]:
                for i, wall in fresh:
                    suspects.setdefault(i, []).append(wall)
                break
            if not failures:
                admitted.append(pit)
                if not np.any(rejection) and _rises_inwards(surface, pit, low):
                    return pit
        else:
            return min(admitted, key=lambda pit: pit.u)


def reduced_pit(surface: Surface, walls: Walls, variance: float) -> Pit:
    """The pit of one section (Redgrop), whether or not it is within the bounds."""
    held, values = np.zeros(len(surface.centre), bool), surface.centre.copy()
    for i, wall in walls:
        held[i], values[i] = True, wall
    section = surface.section(held, values)
    sigmas = np.where(held, np.nan, section.deviations(variance))
    return Pit(section.pit, section.pit_u, held, sigmas)


def _sections(suspects: dict[int, list[float]]) -> Iterator[Walls]:
    for count in range(len(suspects), -1, -1):
        for chosen in combinations(sorted(suspects), count):
            yield from product(*([(i, wall) for wall in suspects[i]] for i in chosen))


def _failures(pit: Pit, low: Floats, high: Floats, rejection: Floats | float) -> Walls:
    """The parameters that this pit does not allow (Gropprov), and the bound for each."""
    insignificant = (np.asarray(rejection) > 0) & (pit.k <= rejection * pit.sigmas)
    failed = ~pit.held & ((pit.k < low) | (pit.k > high) | insignificant)
    walls = np.where(pit.k > high, high, low)
    return tuple((int(i), float(walls[i])) for i in np.flatnonzero(failed))


def _rises_inwards(surface: Surface, pit: Pit, low: Floats) -> bool:
    if not pit.held.any():
        return True
    gradient = surface.gradient(pit.k)
    return bool((np.where(pit.k <= low, gradient, -gradient)[pit.held] >= 0).all())
