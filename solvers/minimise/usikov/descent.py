"""The shots that both of Usikov's methods make (MODNEU). They differ only in the path.

A shot takes the derivatives, draws a path downhill on the second-degree surface, and searches it
for the lowest U. It does so for his two matrices: the full A, and the linear approximation JᵀJ of
his equation 16, which is never indefinite and is often the better guide far from the minimum.

The fit ends when both the promised and the real fall in S are below ε times the chi-square spread
(his equation 30). With the weights rescaled so that S has its expected value, that reads

    fall in U ≤ ε·U / √((M − N)/2).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from solvers.arrays import Floats
from solvers.minimise.local import Linearisation
from solvers.minimise.step import Memory, Step
from solvers.minimise.usikov.differences import Derivatives, differentiate, first_bases
from solvers.minimise.usikov.surface import Surface
from solvers.minimise.usikov.triplets import search
from solvers.minimise.verdict import lower_point
from solvers.problem import Problem

Path = Callable[[float], Floats]  # the move in x at α, where α = 1 is the first to try

_RANK_TOLERANCE = 1e-7  # a little above the error of a differenced Jacobian


@dataclass(frozen=True)
class Options:
    epsilon: float = 1e-10  # stop when S would fall by less than this many chi-square spreads
    step_limit: float = 1.5  # the largest change in a log β in one shot

    def __post_init__(self) -> None:
        if not (self.epsilon >= 0 and self.step_limit > 0):
            raise ValueError("epsilon must not be negative, and step_limit must be positive")


@dataclass(frozen=True)
class Descent:
    """One of the methods."""

    path: Callable[[Surface, float], Path]  # from the surface and σ_y
    name: str  # of a step on a definite surface
    name_if_indefinite: str
    scale_memory: float  # the part of a variable's last 1/V below which the next may not fall

    def steps(
        self, problem: Problem, x: Floats, options: Options, memory: Memory | None
    ) -> Iterator[Step]:
        bases = np.array(memory["bases"]) if memory else first_bases(problem, x)
        scale = np.array(memory["scale"]) if memory else np.zeros_like(x)
        rank = memory["rank"] if memory else 0
        while True:
            at = differentiate(problem, x, bases)
            bases, rank = at.bases, max(rank, _rank(problem, at.linear))
            scale = np.maximum(self.scale_memory * scale, at.scale)
            surface = Surface.of(problem, at, scale, at.bending)
            step = self._shoot(problem, at, surface, scale, options)
            step = _judged(problem, at, surface, step, rank, options)
            memory = {"bases": bases.tolist(), "scale": scale.tolist(), "rank": rank}
            yield replace(step, memory=memory, own_sigma=_errors(problem, surface, step.u))
            if step.outcome:
                return
            x = step.x

    def _shoot(
        self, problem: Problem, at: Derivatives, full: Surface, scale: Floats, options: Options
    ) -> Step:
        """The lowest point on the paths of the two surfaces."""
        here = at.linear
        surfaces = {self.name if full.is_definite else self.name_if_indefinite: full}
        if at.bending.any():
            linear = Surface.of(problem, at, scale, np.zeros_like(at.bending))
            surfaces[f"{self.name} in the linear approximation"] = linear
        found = [
            _follow(problem, here, self.path(surface, _spread(problem, here.u)), name, options)
            for name, surface in surfaces.items()
            if surface.slopes.size
        ]
        return min([Step(here.x, here.u, "old values kept", {}), *found], key=lambda step: step.u)


def _follow(problem: Problem, here: Linearisation, path: Path, name: str, options: Options) -> Step:
    """The lowest point of a path, which slides along any bound or step limit that it meets."""
    low, high = here.room(problem, options.step_limit)
    retreated = False

    def point(alpha: float) -> Floats:
        move = path(alpha)
        limited = np.where(problem.is_constant, np.clip(move, low, high), move)
        return np.clip(here.x + limited, problem.lower, problem.upper)

    def u_at(alpha: float) -> float:
        nonlocal retreated
        u = problem.u(point(alpha))
        retreated |= not np.isfinite(u)
        return u

    alpha, u = search(u_at, here.u, problem.resolution(here.u))
    note = f"{name}, {alpha:.3g} times its length"
    return Step(point(alpha), u, note + retreated * ", after a retreat from undefined values", {})


def _judged(
    problem: Problem, at: Derivatives, surface: Surface, step: Step, rank: int, options: Options
) -> Step:
    """The step, with its outcome if it is the last."""
    here = at.linear
    noise = problem.resolution(here.u)
    enough = options.epsilon * step.u / np.sqrt(max(problem.degrees_of_freedom, 1) / 2) + noise
    if here.u - step.u > enough:
        return step
    # The surface knows nothing of limits, so it overrates a constant that is on its way to zero.
    limited = here.predicted_fall(here.gauss_newton(*here.room(problem, options.step_limit)))
    is_level = min(surface.fall, limited) <= enough + 100.0 * noise
    if not is_level and here.u - step.u > noise:
        return step
    if (lower := lower_point(problem, here, at.scaled_matrix(problem))) is not None:
        return Step(lower, problem.u(lower), "left a saddle or a plateau, by probing it", {})
    if not is_level:
        complaint = "U still slopes, but no step lowers it"
    elif _rank(problem, here) < rank and not surface.is_firm:
        complaint = "the values have run onto a plateau, where the data no longer fix them"
    else:
        return replace(step, note=f"{step.note}; U can fall no further", outcome="converged")
    return replace(step, note=f"{step.note}; {complaint}", outcome="stalled")


def _rank(problem: Problem, here: Linearisation) -> int:
    """How many combinations the data fix, apart from constants: a β may rightly run to 0 or ∞."""
    columns = (here.triangle / here.scale)[:, ~problem.is_constant]
    return int(np.sum(np.linalg.svd(columns, compute_uv=False) > _RANK_TOLERANCE))


def _errors(problem: Problem, surface: Surface, u: float) -> dict[str, float]:
    """The standard deviations from σ_y²·A⁻¹ (RESULT)."""
    sigmas = _spread(problem, u) * np.sqrt(surface.variances)
    return {n: float(s) for n, s in zip(problem.names, sigmas, strict=True) if 0 < s < np.inf}


def _spread(problem: Problem, u: float) -> float:
    """σ_y."""
    return float(np.sqrt(u / max(problem.degrees_of_freedom, 1)))
