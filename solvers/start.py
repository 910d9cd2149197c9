"""Starting values for several new species at once.

A constant that is far too small has no effect on U, and one that is far too large has none either,
so a minimiser finds neither. Each start therefore places the new species in turn, the simplest
first, at some distance above the log β at which it would just matter. Quick descents go on from
there. Then each species of the best is placed afresh beside the others, for as long as that helps.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.equilibrium.chemistry import DELTA_H, LOG_BETA
from solvers.errors import Undefined
from solvers.guess import guess_log_beta
from solvers.minimise.further import is_clearly_better, is_on_plateau
from solvers.minimise.quick import LowPoint, quick_descent
from solvers.minimise.together import in_step
from solvers.problem import Problem
from solvers.statistics import describe

# Above where it would just matter, in log β: for the first species, and for each later one.
_RISES = ((1.0, 1.0), (3.0, 1.0), (3.0, 3.0), (6.0, 1.0), (6.0, 3.0), (9.0, 1.0))
_RISES_AFRESH = (0.0, 1.5)
_TOLERANCE = 0.1  # of a descent, in σ_y²
_SHOTS = 30
_ROUNDS = 4
_WORTHWHILE = 0.98  # a lower U, as a part of the best so far
_ABSENT = -np.inf


def starting_values(
    problem: Problem, new: Sequence[str], given: Mapping[str, float]
) -> dict[str, float]:
    """Values for the `new` constants, and for other variables if theirs would lead a fit astray.

    A constant whose species can form in no solution gets none.

    Args:
        problem: With the new species. Its start holds the other variables' present values.
        new: The names of the new constants.
        given: The variables as they were stated. A fit of a wrong model may have bent the
            systematic errors, so the descents hold those at these values.
    """
    is_new = np.isin(problem.names, new)
    is_free = problem.is_constant | [name.startswith(DELTA_H) for name in problem.names]
    x = np.where(is_free, problem.start, [given[name] for name in problem.names])
    x = np.where(is_new, _ABSENT, x)
    possible = [p for p in _simplest_first(problem, is_new) if _guess(problem, x, p) is not None]
    if len(possible) < len(new):
        return {problem.names[p]: 0.0 for p in possible}
    if not is_free.any():
        return {}

    held = problem.holding(~is_free, x)
    everyone = _simplest_first(problem, problem.is_constant & ~problem.has_prior)
    starts = [x] if not new else []
    for placed in dict.fromkeys((tuple(possible), tuple(everyone))):
        starts += [_placed(problem, x, placed, *rises) for rises in _RISES if placed]
    points = _descents(held, starts)
    for _ in range(_ROUNDS):
        best = points[0]
        points += _descents(held, [*_afresh(problem, best.x, everyone)])
        points.sort(key=lambda point: point.u)
        if points[0].u >= _WORTHWHILE * best.u:
            break
    best = _off_any_plateau(problem, points)

    found = _within_reach(problem, best.x, everyone)
    of_new = [name.partition(".")[2] for name in new]
    is_own = is_new | np.isin(problem.names, [DELTA_H + name for name in of_new])
    (as_they_are,) = _descents(problem, [np.where(is_own, found, problem.start)])
    if as_they_are.u * _WORTHWHILE > best.u:
        is_own[:] = True
    return {name: float(found[p]) for p, name in enumerate(problem.names) if is_own[p]}


def _simplest_first(problem: Problem, chosen: Mask) -> list[int]:
    formulas = {LOG_BETA + name: f for name, f in problem.chemistry.formulas.items()}
    sizes = {
        p: sum(map(abs, formulas[name].values()))
        for p, name in enumerate(problem.names)
        if chosen[p] and name in formulas
    }
    return sorted(sizes, key=sizes.__getitem__)


def _guess(problem: Problem, x: Floats, p: int) -> float | None:
    """Where the species of variable p would just matter, beside all the others at x."""
    without = x.copy()
    without[p] = _ABSENT
    formula = problem.chemistry.formulas[problem.names[p].removeprefix(LOG_BETA)]
    return guess_log_beta(problem, without, formula)


def _placed(
    problem: Problem, x: Floats, order: Sequence[int], first: float, later: float
) -> Floats:
    start = x.copy()
    start[[*order]] = _ABSENT
    try:
        for p in order:
            if (guess := _guess(problem, start, p)) is not None:
                start[p] = guess + (first if p == order[0] else later)
    except Undefined:
        return x
    return np.clip(start, problem.lower, problem.upper)


def _afresh(problem: Problem, x: Floats, species: Sequence[int]) -> Iterator[Floats]:
    for p in species:
        for rise in _RISES_AFRESH:
            yield _placed(problem, x, [p], rise, rise)


def _within_reach(problem: Problem, x: Floats, species: Sequence[int]) -> Floats:
    """A species that has all but vanished is put back to where a minimiser can still feel it."""
    found = x.copy()
    for p in species:
        found[p] = max(x[p], _placed(problem, x, [p], -3.0, -3.0)[p])
    return found


def _off_any_plateau(problem: Problem, points: Sequence[LowPoint]) -> LowPoint:
    """As in a fit, a plateau must be clearly lower to count against a true minimum."""
    lowest = points[0]
    if np.isfinite(lowest.u) and is_on_plateau(problem, lowest).any():
        for point in points:
            if point.settled and not is_on_plateau(problem, point).any():
                return lowest if is_clearly_better(lowest, describe(problem, point.x)) else point
    return lowest


def _descents(problem: Problem, starts: Sequence[Floats]) -> list[LowPoint]:
    """The lowest first."""
    tasks = [quick_descent(problem, start, _TOLERANCE, _SHOTS) for start in starts]
    return sorted(in_step(problem, tasks), key=lambda point: point.u)
