"""The start that needs no estimate (Clasen's LP), by two linear programs that HiGHS solves.

Write x = y + τ with y ≥ 0. The first program finds the highest floor τ that the balances allow. The
second keeps a part of that floor and minimises c·x, which is the free energy without mixing.
Each species is measured in units of the most that any one balance allows, so that a small total
does not hold the floor down for all.
"""

from typing import Any

import numpy as np

from solvers.arrays import Floats, Mask

_LOWEST_FLOOR, _HIGHEST_FLOOR = 1e-9, 1e-6
_CEILING = 1e6  # bounds species that no balance does


def positive_start(matrix: Floats, totals: Floats, constants: Floats) -> tuple[Floats, str]:
    """Positive amounts that meet the balances to HiGHS's tolerance, and a note of what was done."""
    unit = capacities(matrix, totals)
    scaled = matrix * unit
    row_sizes = np.maximum(np.abs(scaled).max(axis=1), np.abs(totals))
    a, b = scaled / row_sizes[:, None], totals / row_sizes

    lift = np.append(np.zeros(len(unit)), -1.0)
    highest = _highs(lift, np.column_stack([a, a.sum(axis=1)]), b, (0.0, _CEILING))
    if not highest.success:
        return unit / len(unit), "HiGHS found no start; each species takes an equal share"
    floor = min(0.5 * highest.x[-1], _HIGHEST_FLOOR)
    costs = constants * unit / unit.max()
    cheapest = _highs(costs, a, b, (floor, _CEILING))
    if cheapest.success:
        amounts, note = cheapest.x, "the lowest free energy without mixing, above a small floor"
    else:
        amounts, note = highest.x[:-1] + highest.x[-1], "every species as far from zero as possible"
    return unit * np.maximum(amounts, max(floor, _LOWEST_FLOOR)), note


def capacities(matrix: Floats, totals: Floats) -> Floats:
    """The most of each species that a row of one sign allows, or else the largest total."""
    limiting = (matrix * np.sign(totals)[:, None] >= 0).all(axis=1) & (totals != 0)
    demand = (matrix[limiting] / totals[limiting, None]).max(axis=0, initial=0.0)
    return 1.0 / np.where(demand > 0, demand, 1.0 / (np.abs(totals).max(initial=0.0) or 1.0))


def largest_support(block: Floats) -> tuple[Mask, Floats]:
    """Which x ≥ 0 can be positive when block·x = 0, and row weights that rule out the others."""
    n = block.shape[1]
    sizes = np.abs(block).max(axis=1)
    scaled = block / sizes[:, None]
    costs, bounds = np.repeat([-1.0, 0.0], n), np.repeat([[0.0, 1.0], [0.0, np.inf]], n, axis=0)
    result = _highs(costs, np.hstack([scaled, scaled]), np.zeros(len(block)), bounds)
    if not result.success:
        raise ArithmeticError(f"the balances are too badly scaled for HiGHS: {result.message}")
    return result.x[:n] > 0.5, -result.eqlin.marginals / sizes


def _highs(costs: Floats, a: Floats, b: Floats, bounds: Floats | tuple[float, float]) -> Any:
    # Importing scipy.optimize takes longer than most solves, and precipitation seldom needs it.
    from scipy.optimize import linprog

    return linprog(costs, A_eq=a, b_eq=b, bounds=bounds, method="highs-ds")
