"""A metal's hydroxide, which precipitates unseen.

It is fitted as any solid is. To foresee that, a part 1 − Ksp/Q of the free metal is taken out of
each solution whose ion product Q is above Ksp, and Ksp is scanned downward from the largest Q.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from solvers.arrays import LN10, Floats, Values, spans_of
from solvers.equilibrium.chemistry import Formula, Phase
from solvers.models.chemical import ChemicalModel
from solvers.problem import Problem, Variable
from solvers.suspects.base import Forecast, Suspect, Term
from solvers.suspects.regression import Regression

_DEPTHS = (0.1, 0.3, 0.6, 1.0, 1.5, 2.0)  # of log Ksp, below the largest log Q


@dataclass(frozen=True)
class Precipitate(Suspect):
    metal: str
    formula: Formula
    loss: Term  # of 1 mol/L of it, from each solution of the data sets in which it may form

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
        metal = np.zeros(problem.n_observations)
        for g in self.loss.totals:
            ln_c = solutions[g].ln_c
            log_q[spans[g]] = sum(n * ln_c[:, k] for k, n in counts.items()) / LN10
            metal[spans[g]] = solutions[g].c[:, components.index(self.metal)]
        if not np.isfinite(log_q.max()):
            return
        for log_ksp in (log_q.max() - np.array(_DEPTHS)).tolist():
            lost = metal * (1.0 - 10.0 ** -np.maximum(log_q - log_ksp, 0.0))
            u, occam, (size,) = here.with_columns((slopes[self.parameter("loss")] * lost)[:, None])
            if size > 0:
                yield Forecast(u, occam, {self.parameter("log_ksp"): log_ksp})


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
