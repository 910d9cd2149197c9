"""Running any method to its end, with its claim of convergence checked."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from solvers.minimise.step import Memory, Method, Step
from solvers.minimise.verdict import objection
from solvers.problem import Problem


def run(
    problem: Problem,
    method: Method[Any],
    options: object | None = None,
    memory: Memory | None = None,
    max_shots: int | None = None,
) -> Iterator[Step]:
    """The steps from the problem's start. The last has no outcome if the shots ran out."""
    if not problem.names:
        u = problem.u(problem.start)
        yield Step(problem.start, u, "nothing to refine", {}, "converged")
        return
    steps = method.steps(problem, problem.start, options or method.options(), memory)
    for step in islice(steps, max_shots or method.max_shots):
        claimed = step.outcome == "converged" and not step.examined
        if claimed and (complaint := objection(problem, step.x)):
            yield replace(step, note=f"{step.note}; but {complaint}", outcome="stalled")
        else:
            yield step
