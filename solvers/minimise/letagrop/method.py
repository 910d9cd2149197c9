"""LETAGROP as a generator of steps, each with the memory from which the next is made."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solvers.arrays import Floats
from solvers.minimise.letagrop.descent import Result, State, advance, deviations
from solvers.minimise.letagrop.landscape import Landscape, Point
from solvers.minimise.letagrop.levels import Levels
from solvers.minimise.letagrop.options import Options
from solvers.minimise.letagrop.shot import Plan, survey
from solvers.minimise.step import Memory, Method, Step
from solvers.problem import Problem


def steps(problem: Problem, x: Floats, options: Options, memory: Memory | None) -> Iterator[Step]:
    here = Point(x, problem.u(x))
    if not np.isfinite(here.u):
        problem.residuals(x)  # raises `Undefined`, with the reason and the row
    if not (problem.lower < problem.upper).any():
        yield Step(x, here.u, "old values kept: the bounds leave no room", {}, "converged")
        return
    while True:
        levels = Levels(problem, here, options)
        result = advance(levels.land, levels.start, _recalled(memory, levels.land), options)
        if result.point.u <= here.u:
            here = levels.whole(result.point)
        if result.outcome and levels.lower:
            result = _with_joint_deviations(problem, here, result)
        memory = _remembered(result, levels.land)
        yield Step(here.x, here.u, result.note, memory, result.outcome, result.sigmas)
        if result.outcome:
            return


def _with_joint_deviations(problem: Problem, here: Point, result: Result) -> Result:
    """The lower level holds the constants fixed, so its own deviations would be too small."""
    movable = np.flatnonzero(problem.lower < problem.upper).tolist()
    shot = survey(Landscape.of(problem).only(movable, here.x), Point(here.x[movable], here.u))
    if shot is None:
        return result
    sigmas, axis_sigmas = deviations(shot, shot.pit())
    return replace(result, sigmas=sigmas, axis_sigmas=axis_sigmas)


def _remembered(result: Result, land: Landscape) -> Memory:
    if (plan := result.state.plan) is None:
        return {}
    lengths = np.diag(plan.axes)
    zero = np.flatnonzero(np.isinf(result.point.x))
    return {
        "steps": lengths.tolist(),
        "twist": (plan.axes / lengths)[np.triu_indices(len(lengths), 1)].tolist(),
        "step_factor": float(plan.step_factor),
        "units": {land.names[i]: float(plan.units[i]) for i in zero},
        "idle": result.state.idle,
        "axis_sigma": result.axis_sigmas,
    }


def _recalled(memory: Memory | None, land: Landscape) -> State:
    """The state in a memory. One made for another number of parameters is of no use."""
    if not memory or len(memory["steps"]) != len(land.names):
        return State()
    twist = np.eye(len(land.names))
    twist[np.triu_indices(len(twist), 1)] = memory["twist"]
    units = np.array([memory["units"].get(name, 0.0) for name in land.names])
    return State(Plan(twist * memory["steps"], units, memory["step_factor"]), memory["idle"])


LETAGROP = Method(steps, Options, max_shots=2000)
