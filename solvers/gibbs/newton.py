"""The linear system that both of Clasen's methods solve (his matrix R, equation 4.8).

A step Δ in the multipliers of the basis, and q for each compartment, change ln xⱼ by Tⱼ·Δ + q.
Each balance weighs those changes, and each compartment k asks that gₖ·Δ, with gₖ = Σ x̂ⱼ·Tⱼ its mean
formula, reach a target.
"""

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.gibbs.system import Layout

# With more compartments than the phase rule allows, the matrix is singular. This much give keeps it
# solvable, and the huge q that results names the compartment that has to go.
_GIVE = 1e-13


def bordered_step(
    layout: Layout,
    tableau: Floats,
    weights: Floats,
    fractions: Floats,
    bound: Mask,
    row_targets: Floats,
    compartment_targets: Floats,
) -> tuple[Floats, Floats]:
    """Δ and q. Only the `bound` compartments have an equation; q is zero for the others."""
    m = len(tableau)
    border = layout.add_up(weights)[:, bound]
    sizes = np.abs(border).max(axis=0, initial=1e-200)
    matrix = np.zeros((m + len(sizes), m + len(sizes)))
    matrix[:m, :m] = weights @ tableau.T
    matrix[:m, m:] = border / sizes
    matrix[m:, :m] = layout.add_up(tableau * fractions)[:, bound].T
    diagonal = np.einsum("ii->i", matrix)
    diagonal[:m] += ~weights.any(axis=1)  # no species that is present feels this multiplier
    diagonal[m:] = -_GIVE
    solution = solve(matrix, np.concatenate([row_targets, compartment_targets[bound]]))
    q = np.zeros(len(bound))
    q[bound] = solution[m:] / sizes
    return solution[:m], q


def solve(matrix: Floats, targets: Floats) -> Floats:
    """NaN where the matrix is singular, which every caller treats as a step that failed."""
    try:
        return np.asarray(np.linalg.solve(matrix, targets), dtype=float)
    except np.linalg.LinAlgError:
        return np.full(len(targets), np.nan)
