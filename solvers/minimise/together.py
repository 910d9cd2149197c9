"""Many small fits, run in step so that their points are evaluated as one batch.

A task is a generator. It yields each point that it wants, and is sent the linear model there, or
None where the model is undefined. What it returns is its result.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from solvers.arrays import Floats, Ints
from solvers.errors import Undefined
from solvers.minimise.local import Linearisation
from solvers.models.base import Model
from solvers.problem import Problem, Variable

T = TypeVar("T")
Task = Generator[Floats, Linearisation | None, T]
Wanted = dict[int, Floats]  # a point for each of some tasks
Batched = Callable[[Wanted], Iterable[tuple[Floats, Floats]]]  # the data's residuals and Jacobians

_CELLS = 1_000_000  # in the Jacobians of the tasks that are under way at once


def alone(problem: Problem, task: Task[T]) -> T:
    return in_step(problem, [task])[0]


def in_step(problem: Problem, tasks: Sequence[Task[T]]) -> list[T]:
    """Tasks on one problem. The results are in their order."""

    def batched(wanted: Wanted) -> Iterator[tuple[Floats, Floats]]:
        if len(wanted) == 1:  # which the problem then remembers
            (x,) = wanted.values()
            return iter([problem.assemble(problem.evaluate(x, derivatives=True))])
        return problem.of_data(np.array([*wanted.values()]))

    return _run([problem] * len(tasks), tasks, batched)


def each_in_step(
    problems: Sequence[Problem],
    tasks: Sequence[Task[T]],
    models: Sequence[Model],
    rows: Sequence[Ints] | None = None,
) -> list[T]:
    """A task on each problem. These may differ in species, values and priors.

    Their data are the `models`, or for each some `rows` of those. Where rows are independent, all
    are parts of one larger problem, in which a species that a part lacks has β = 0.
    """
    if len(problems) < 2 or not (whole := _whole(problems, models)).has_independent_rows:
        return [alone(problem, task) for problem, task in zip(problems, tasks, strict=True)]
    columns = [[whole.names.index(name) for name in problem.names] for problem in problems]
    bases = np.array(
        [[_value(problem, whole, name) for name in whole.names] for problem in problems]
    )

    whole.forget(None if rows else problems[0].near(problems[0].start))

    def batched(wanted: Wanted) -> Iterator[tuple[Floats, Floats]]:
        points = bases[[*wanted]]
        for point, (n, x) in zip(points, wanted.items(), strict=True):
            point[columns[n]] = x
        for n, point, (residuals, jacobian) in zip(
            wanted, points, whole.of_data(points), strict=True
        ):
            own = rows[n] if rows else slice(None)
            if not rows:
                problems[n].forget(whole.near(point))
            yield residuals[own], jacobian[own][:, columns[n]]

    return _run(problems, tasks, batched)


def _whole(problems: Sequence[Problem], models: Sequence[Model]) -> Problem:
    """Whatever is refined in one problem, or differs between them, is its variable."""
    first, chemistries = problems[0], [problem.chemistry for problem in problems]
    chemistry = replace(
        first.chemistry,
        formulas={name: formula for c in chemistries for name, formula in c.formulas.items()},
        thermal=frozenset[str]().union(*(c.thermal for c in chemistries)),
    )
    values = {name: value for problem in problems for name, value in problem.values.items()}
    names = {name for problem in problems for name in problem.names}
    names |= {n for p in problems for n, value in p.values.items() if value != values[n]}
    names |= {n for c in chemistries for n in chemistry.constants.keys() - c.constants.keys()}
    variables = [Variable(name) for name in sorted(names - first.ties.expressions.keys())]
    return Problem(chemistry, models, values, variables, ties=first.ties)


def _value(problem: Problem, whole: Problem, name: str) -> float:
    if name in whole.chemistry.constants and name not in problem.chemistry.constants:
        return -np.inf
    return problem.values.get(name, whole.values[name])


def _run(problems: Sequence[Problem], tasks: Sequence[Task[T]], batched: Batched) -> list[T]:
    size = max((p.n_observations * len(p.names) for p in problems[:1]), default=0)
    width, results = max(_CELLS // max(size, 1), 1), dict[int, T]()
    for first in range(0, len(tasks), width):
        answers: dict[int, Linearisation | None] = dict.fromkeys(range(len(tasks))[first:][:width])
        while True:
            wanted = {}
            for index, answer in answers.items():
                try:
                    wanted[index] = tasks[index].send(answer)
                except StopIteration as finished:
                    results[index] = finished.value
            if not wanted:
                break
            answers = _linearised(problems, wanted, batched)
    return [results[index] for index in range(len(tasks))]


def _linearised(
    problems: Sequence[Problem], wanted: Wanted, batched: Batched
) -> dict[int, Linearisation | None]:
    try:
        return {
            n: Linearisation.for_steps(problems[n], x, *problems[n].with_priors(x, *of_data))
            for (n, x), of_data in zip(wanted.items(), batched(wanted), strict=True)
        }
    except Undefined:
        if len(wanted) == 1:
            return dict.fromkeys(wanted)
        return {n: _linearised(problems, {n: x}, batched)[n] for n, x in wanted.items()}
