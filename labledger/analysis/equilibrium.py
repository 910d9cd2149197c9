"""Minimising free energy, with each iteration an event."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from labledger.analysis.agreement import agree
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
    start: gibbs.Equilibrium | Amounts | None,
    varied: tuple[str, float] | None = None,
) -> gibbs.Equilibrium:
    """Solve the draft's problem, from nothing, an estimate, or the equilibrium of a similar one."""
    problem = draft.state.problem
    assert problem
    with _explained(problem, place):
        found = gibbs.equilibrate(
            _arrays(problem), _flat(problem, start) if isinstance(start, dict) else start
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
        draft.warnings.append(f"{place}: the amounts are not an equilibrium: their proof fails")
    return found


def disagreements(problem: EquilibriumProblem, recorded: EquilibriumFound) -> Iterator[str]:
    """The recorded amounts must prove themselves, and a new solve must reach their free energy."""
    solution, arrays = recorded.solution, _arrays(problem)
    multipliers = np.array([solution.multipliers.get(row, np.nan) for row in problem.totals])
    amounts = _flat(problem, solution.amounts)
    proof = gibbs.prove(arrays, amounts, multipliers)
    margin = 1e-10 * float(amounts @ (np.abs(arrays.constants) + 1.0))
    if recorded.totals != problem.totals:
        yield "its totals are not those of its problem"
    if not agree(solution.free_energy, proof.free_energy, 0.0, margin):
        yield f"it records F = {solution.free_energy}, and its amounts give {proof.free_energy}"
    if solution.converged and not proof.holds:
        yield "its amounts and multipliers do not meet the conditions of equilibrium"
    elif solution.converged:
        with _explained(problem, "its problem"):
            fresh = gibbs.equilibrate(arrays).free_energy
        if not agree(solution.free_energy, fresh, 0.0, 100.0 * margin):
            yield f"a new solve gives F = {fresh:.12g}, not {solution.free_energy:.12g}"


def _arrays(problem: EquilibriumProblem) -> gibbs.Problem:
    members = [
        (k, s) for k, part in enumerate(problem.compartments.values()) for s in part.values()
    ]
    return gibbs.Problem(
        np.array([[s.formula.get(row, 0.0) for _, s in members] for row in problem.totals]),
        np.array(list(problem.totals.values())),
        np.array([s.c for _, s in members]),
        np.array([k for k, _ in members]),
    )


def _flat(problem: EquilibriumProblem, amounts: Amounts) -> Floats:
    parts = problem.compartments.items()
    return np.array([amounts.get(part, {}).get(n, 0.0) for part, members in parts for n in members])


@contextmanager
def _explained(problem: EquilibriumProblem, place: str) -> Iterator[None]:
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
