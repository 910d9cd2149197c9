"""A metal's hydroxide, which precipitates unseen.

It is fitted as any solid is. To foresee that, each solution whose ion product Q is above Ksp loses
as much as would bring Q down to it, and Ksp is scanned downward from the largest Q. That is far
more than the free metal, since the complexes give up theirs too.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from solvers.arrays import LN10, RANK_TOLERANCE, Floats, Values, spans_of
from solvers.equilibrium.chemistry import Formula, Phase
from solvers.equilibrium.solutions import Solutions
from solvers.models.chemical import ChemicalModel
from solvers.problem import Problem, Variable
from solvers.suspects.base import Forecast, Suspect, Term
from solvers.suspects.regression import Regression

_DEPTHS = (
    0.1,
    0.3,
    0.6,
    1.0,
    1.5,
    2.0,
    3.0,
    4.0,
    5.5,
    7.0,
    9.0,
)  # of log Ksp, below the largest log Q


@dataclass(frozen=True)
class Precipitate(Suspect):
    metal: str
    formula: Formula
    loss: Term  # of 1 mol/L of it, from each solution of the data sets in which it may form

    @property
    def contest(self) -> str:
        """A forecast is too rough to tell M(OH)₂ from M(OH)₃."""
        return self.name

    @property
    def probes(self) -> dict[str, Term]:
        return {self.parameter("loss"): self.loss}

    def applied(self, problem: Problem, values: Values) -> Problem:
        constant = self.parameter("log_ksp")
        phases = {**problem.chemistry.phases, self.name: Phase(self.formula, constant)}
        models = [*problem.models]
        for g in self.loss.totals:
            model = models[g]
            assert isinstance(model, ChemicalModel)
            medium = replace(model.mixture.medium, solids=model.mixture.medium.solids | {self.name})
            models[g] = model.with_solved_mixture(replace(model.mixture, medium=medium))
        return Problem(
            replace(problem.chemistry, phases=phases),
            models,
            problem.values | {constant: values[constant]},
            [*problem.variables, Variable(constant)],
            problem.priors,
            problem.ties,
        )

    def forecasts(self, here: Regression, slopes: Mapping[str, Floats]) -> Iterator[Forecast]:
        problem = here.problem
        components = problem.chemistry.components
        counts = {components.index(name): n for name, n in self.formula.items()}
        solutions = problem.solutions(problem.start)
        spans = spans_of(model.n_observations for model in problem.models)
        log_q = np.full(problem.n_observations, -np.inf)
        metal = np.zeros(problem.n_observations)  # all that is dissolved
        capacity = np.zeros(problem.n_observations)
        for g in self.loss.totals:
            found = solutions[g]
            log_q[spans[g]] = sum(n * found.ln_c[:, k] for k, n in counts.items()) / LN10
            metal[spans[g]] = found.c @ found.chemistry.in_water(components.index(self.metal))
            capacity[spans[g]] = _buffer_capacity(found, counts)
        if not np.isfinite(log_q.max()):
            return
        part_lost = capacity / np.where(metal > 0, metal, np.inf)  # at first, for a unit of log Q
        for log_ksp in (log_q.max() - np.array(_DEPTHS)).tolist():
            lost = -metal * np.expm1(-np.maximum(log_q - log_ksp, 0.0) * part_lost)
            u, occam, (size,) = here.with_columns((slopes[self.parameter("loss")] * lost)[:, None])
            if size > 0:
                yield Forecast(u, occam, {self.parameter("log_ksp"): log_ksp})


def _buffer_capacity(solutions: Solutions, counts: Mapping[int, int]) -> Floats:
    """How much of a solid each solution must lose, in mol/L, for its log Q to fall by one.

    That is ln 10/(fᵀ·H⁻¹·f), where f is the solid's formula, and H the derivatives of the totals by
    the ln of the free concentrations. Those that are given do not move.
    """
    stoichiometry = solutions.chemistry.stoichiometry
    n = stoichiometry.shape[1]
    h = np.einsum("rs,si,sj->rij", solutions.c, stoichiometry, stoichiometry)
    diagonal = np.einsum("rii->ri", h)
    moves = np.isnan(solutions.conditions.ln_given[:, :n]) & (diagonal > 0)
    scale = np.where(moves, diagonal, np.inf) ** -0.5
    formula = scale * [counts.get(k, 0) for k in range(n)]
    scaled = h * scale[:, :, None] * scale[:, None, :] + RANK_TOLERANCE * np.eye(n)
    fall = np.sum(formula * np.linalg.solve(scaled, formula[:, :, None])[:, :, 0], axis=1)
    return LN10 / np.where(fall > 0, fall, np.inf)


def hydroxides(
    problem: Problem, sets: Collection[int], metals: Mapping[str, Collection[int]], proton: str
) -> Iterator[Suspect]:
    """`metals` holds the charges that each may have. Each data set must read one signal a row."""
    components = problem.chemistry.components
    for metal, charges in metals.items():
        for charge in charges:
            formula = {metal: 1, proton: -charge}
            if any(phase.formula == formula for phase in problem.chemistry.phases.values()):
                continue
            totals = {}
            for g in sets:
                model = problem.models[g]
                assert isinstance(model, ChemicalModel)
                totals[g] = np.zeros(model.mixture.tabulated.shape)
                totals[g][:, : len(components)] = [-formula.get(name, 0) for name in components]
            yield Precipitate(f"{metal}(OH){charge}", metal, formula, Term(1.0, totals=totals))
