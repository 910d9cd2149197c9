"""Levenberg-Marquardt, with exact Jacobians and limited steps.

Each shot solves min ‖r + J·d‖² + λ‖D·d‖² within the bounds and a limit on the change in any log β,
because long steps land on plateaus. D holds the largest length that each column of J has had
lately (after Moré), which makes the method blind to units. λ follows the ratio ρ of the real to the
predicted fall in U (Nielsen's rule).

A trial also shows how r bends: e = r(x + d) − r − J·d. When ρ is poor, the same system gives a
second-order correction from e, which lets the step follow a curved valley.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Floats
from solvers.errors import Undefined
from solvers.minimise.box import solve_in_box
from solvers.minimise.local import Linearisation
from solvers.minimise.step import Memory, Method, Step
from solvers.minimise.verdict import hessian_at, lower_point, slope_objection
from solvers.problem import Problem

_FIRST_DAMPING = 1e-3
_LARGEST_DAMPING = 1e25


@dataclass(frozen=True)
class Options:
    tolerance: float = 1e-8  # stop when no variable would move by more than this part of itself
    step_limit: float = 1.5  # the largest change in a log β in one shot

    def __post_init__(self) -> None:
        if not (self.tolerance >= 0 and self.step_limit > 0):
            raise ValueError("tolerance must not be negative, and step_limit must be positive")


def steps(problem: Problem, x: Floats, options: Options, memory: Memory | None) -> Iterator[Step]:
    here = Linearisation.at(problem, x)
    damping = memory["damping"] if memory else _FIRST_DAMPING
    scale = np.array(memory["scale"]) if memory else here.norms
    while True:
        scale = np.maximum(0.5 * scale, here.norms)
        there = None
        if not _has_settled(problem, here, options):
            there, damping = _descend(problem, here, options, damping, scale)
        note = f"accepted, with damping {damping:.1e}"
        if there is None:
            hessian = hessian_at(problem, here)
            there, damping = _try(problem, lower_point(problem, here, hessian)), _FIRST_DAMPING
            note = "left a saddle or a plateau"
        memory = {"damping": damping, "scale": scale.tolist()}
        if there is None:
            complaint = slope_objection(problem, here, hessian)
            note = complaint or "old values kept: they are at the minimum"
            yield Step(here.x, here.u, note, memory, "stalled" if complaint else "converged")
            return
        here = there
        yield Step(here.x, here.u, note, memory)


def _has_settled(problem: Problem, here: Linearisation, options: Options) -> bool:
    """Whether the undamped step is too small to matter, or its gain too small to see."""
    step = here.gauss_newton(*here.room(problem, options.step_limit))
    fall = here.predicted_fall(step)
    if fall <= 0.1 * problem.resolution(here.u):
        return True
    size = np.where(problem.is_constant, 100.0, np.abs(here.x))
    small = (np.abs(step) <= options.tolerance * size).all()
    return bool(small and fall * problem.degrees_of_freedom <= 1e-6 * here.u)


def _descend(
    problem: Problem, here: Linearisation, options: Options, damping: float, scale: Floats
) -> tuple[Linearisation | None, float]:
    """Raise the damping until a step lowers U. Gives None when none does."""
    scale = np.where(scale > 0, scale, 1.0)
    low, high = here.room(problem, options.step_limit)
    growth = 2.0
    while damping < _LARGEST_DAMPING:
        system = np.vstack([here.triangle / scale, np.sqrt(damping) * np.eye(len(scale))])
        target = np.concatenate([-here.reducible, np.zeros_like(scale)])
        step = solve_in_box(system, target, low * scale, high * scale) / scale
        predicted = here.predicted_fall(step)
        if predicted <= 0.01 * problem.resolution(here.u) and growth > 2.0:
            break
        there = _try(problem, _moved(problem, here.x, step))
        if there and here.u - there.u < 0.75 * predicted:
            bend = there.residuals - here.residuals - here.jacobian @ step
            inverse = np.linalg.pinv(system, rtol=1e-14)
            correction = -inverse @ (inverse.T @ (here.jacobian.T @ bend / scale)) / scale
            if np.linalg.norm(correction * scale) < 0.5 * np.linalg.norm(step * scale):
                bent = np.clip(step + correction, low, high)
                corrected = _try(problem, _moved(problem, here.x, bent))
                there = corrected if corrected and corrected.u < there.u else there
        if there and there.u < here.u and not _has_evaporated(problem, here, there):
            rho = min((here.u - there.u) / max(predicted, 1e-300), 1.0)
            return there, max(damping * max(0.1, 1.0 - (2.0 * rho - 1.0) ** 3), 1e-24)
        damping, growth = damping * growth, 2.0 * growth
    return None, damping


def _has_evaporated(problem: Problem, here: Linearisation, there: Linearisation) -> bool:
    """Whether a step threw a variable to where it hardly matters, and could not come back from."""
    free = (problem.lower < there.x) & (there.x < problem.upper)
    if not free.all() or there.u < 1e-6 * here.u:
        return False
    return bool(((there.norms < 1e-4 * here.norms) & ~problem.is_constant).any())


def _moved(problem: Problem, x: Floats, step: Floats) -> Floats:
    """x + step, landing exactly on a bound that it reaches within rounding."""
    moved = np.clip(x + step, problem.lower, problem.upper)
    with np.errstate(invalid="ignore"):
        for bound in (problem.lower, problem.upper):
            moved = np.where(np.abs(moved - bound) < 1e-14 * np.abs(step), bound, moved)
    return moved


def _try(problem: Problem, x: Floats | None) -> Linearisation | None:
    try:
        return None if x is None else Linearisation.at(problem, x)
    except Undefined:
        return None


LM = Method(steps, Options, max_shots=2000)
