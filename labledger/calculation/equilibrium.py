"""Minimising free energy, with each iteration an event."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from labledger.errors import InputError
from labledger.history.changes.equilibrium import EquilibriumFound, Iterated
from labledger.history.equilibrium import Amounts, EquilibriumProblem, Solution
from labledger.history.ranges import brief
from labledger.store.draft import Draft
from solvers import gibbs
from solvers.arrays import Floats


def solve(
    draft: Draft,
    place: str,
    start: gibbs.GibbsMinimum | Amounts | None,
    varied: tuple[str, float] | None = None,
) -> gibbs.GibbsMinimum:
    """Solve the draft's problem, from nothing, an estimate, or the equilibrium of a similar one."""
    problem = draft.state.problem
    assert problem
    with explained(problem, place):
        found = gibbs.equilibrate(
            as_arrays(problem), flattened(problem, start) if isinstance(start, dict) else start
        )
    for number, step in enumerate(found.iterations, 1):
        draft.add(
            Iterated(
                number, step.stage, float(step.free_energy), float(step.balance_residual), step.note
            )
        )
    amounts, proof = iter(found.amounts.tolist()), found.proof
    solution = Solution(
        found.converged,
        proof.free_energy,
        {
            part: {name: next(amounts) for name in members}
            for part, members in problem.compartments.items()
        },
        dict(zip(problem.totals, found.multipliers.tolist(), strict=True)),
        len(found.iterations),
        proof.balance_residual,
        proof.duality_gap,
        proof.dual_violation,
        proof.mass_action_error,
    )
    draft.add(EquilibriumFound(solution, problem.totals, varied))
    if not found.converged:
        draft.warnings.append(
            f"{place}: no equilibrium was reached, so do not use these amounts; "
            "check the totals and constants"
        )
    return found


def as_arrays(problem: EquilibriumProblem) -> gibbs.GibbsProblem:
    members = [
        (k, s) for k, part in enumerate(problem.compartments.values()) for s in part.values()
    ]
    return gibbs.GibbsProblem(
        np.array([[s.formula.get(row, 0.0) for _, s in members] for row in problem.totals]),
        np.array(list(problem.totals.values())),
        np.array([s.c for _, s in members]),
        np.array([k for k, _ in members]),
    )


def flattened(problem: EquilibriumProblem, amounts: Amounts) -> Floats:
    parts = problem.compartments.items()
    return np.array([amounts.get(part, {}).get(n, 0.0) for part, members in parts for n in members])


@contextmanager
def explained(problem: EquilibriumProblem, place: str) -> Iterator[None]:
    try:
        yield
    except gibbs.Infeasible as error:
        weights = {row: w for row, w in zip(problem.totals, error.weights, strict=True) if w}
        rows = " ".join(f"{w:+.6g}·{row}" for row, w in weights.items()).removeprefix("+")
        total = sum(w * problem.totals[row] for row, w in weights.items())
        raise InputError(
            f"{place}: the problem is infeasible. The combination of rows {rows} is negative "
            f"for no species, yet the totals make it {total:.6g}",
            "correct those totals, or add a species that can hold the excess",
        ) from None
    except gibbs.Unbounded as error:
        names = [
            f"{name} in {part}"
            for part, members in problem.compartments.items()
            for name in members
        ]
        raise InputError(
            f"{place}: the problem is unbounded. {brief(names[j] for j in error.species)} can form "
            "from nothing, which lowers the free energy without limit",
            "check their formulas and constants: a row may be missing",
        ) from None
