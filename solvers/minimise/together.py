"""Many small fits of one problem, run in step so that their points are speciated as one batch.

A task is a generator. It yields each point that it wants, and is sent the linear model there, or
None where the model is undefined. What it returns is its result.
"""

from __future__ import annotations

from collections.abc import Generator, Sequence
from typing import TypeVar

import numpy as np

from solvers.arrays import Floats
from solvers.errors import Undefined
from solvers.minimise.local import Linearisation
from solvers.problem import Problem

T = TypeVar("T")
Task = Generator[Floats, Linearisation | None, T]

_CELLS = 1_000_000  # in the Jacobians of the tasks that are under way at once


def alone(problem: Problem, task: Task[T]) -> T:
    return in_step(problem, [task])[0]


def in_step(problem: Problem, tasks: Sequence[Task[T]]) -> list[T]:
    """The results, in the order of the tasks."""
    width = max(_CELLS // max(problem.n_observations * len(problem.names), 1), 1)
    results: dict[int, T] = {}
    for first in range(0, len(tasks), width):
        answers: dict[int, Linearisation | None] = dict.fromkeys(range(len(tasks))[first:][:width])
        while answers:
            wanted = {}
            for index, answer in answers.items():
                try:
                    wanted[index] = tasks[index].send(answer)
                except StopIteration as finished:
                    results[index] = finished.value
            answers = dict(zip(wanted, _linearised(problem, [*wanted.values()]), strict=True))
    return [results[index] for index in range(len(tasks))]


def _linearised(problem: Problem, points: list[Floats]) -> list[Linearisation | None]:
    try:
        many = len(points) != 1
        models = (
            problem.linearise_many(np.array(points)) if many else [problem.linearise(points[0])]
        )
        return [
            Linearisation.for_steps(problem, x, *m) for x, m in zip(points, models, strict=True)
        ]
    except Undefined:
        if len(points) == 1:
            return [None]
        return [found for x in points for found in _linearised(problem, [x])]
