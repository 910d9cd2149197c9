"""A signal that follows a component's concentration, with no binding.

A guest may absorb a little itself, or move the host's shifts as any salt would. Its signals are
solved for with those of the species, and so cost as theirs do.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Floats, Values
from solvers.models.signals import SignalModel
from solvers.problem import Problem
from solvers.suspects.base import Forecast, Suspect
from solvers.suspects.regression import Regression


@dataclass(frozen=True)
class MediumEffect(Suspect):
    component: str
    sets: tuple[int, ...]

    def applied(self, problem: Problem, values: Values) -> Problem:
        models = [*problem.models]
        for g in self.sets:
            model = models[g]
            assert isinstance(model, SignalModel)
            models[g] = model.with_signal_from(self.component, problem.chemistry)
        return problem.changed(models=models)

    def forecasts(self, here: Regression, slopes: Mapping[str, Floats]) -> Iterator[Forecast]:
        start = {self.parameter("present"): 1.0}
        problem = self.applied(here.problem, start)
        if problem.degrees_of_freedom >= 1:
            problem.forget(here.problem.near(here.problem.start))
            yield Forecast(Regression(problem).u, 0.0, start)

    def largest_signal(self, problem: Problem, x: Floats) -> float:
        """Of those that it adds, in a problem to which it has been `applied`."""
        k = problem.chemistry.components.index(self.component)
        parts = problem.evaluate(x)
        solutions = problem.solutions(x)
        largest = 0.0
        for g in self.sets:
            model = problem.models[g]
            linear = parts[g].linear
            assert isinstance(model, SignalModel)
            assert linear
            coefficients = linear.values[linear.names.index(self.component)]
            signals = model.design(solutions[g], [k]) * coefficients
            largest = max(largest, float(np.abs(signals).max()))
        return largest


def medium_effects(
    problem: Problem, sets: Collection[int], proton: str | None
) -> Iterator[Suspect]:
    """One for each mute component whose total varies."""
    chemistry = problem.chemistry
    for k, name in enumerate(chemistry.components):
        affected: list[int] = []
        for group in problem.groups:  # Those that share their signals must all have it.
            models = [m for g in group if isinstance(m := problem.models[g], SignalModel)]
            if name == proton or group[0] not in sets or not models:
                continue
            varies = any(np.ptp(m.mixture.totals(problem.values)[:, k]) > 0 for m in models)
            if varies and name in models[0].mute_components(chemistry):
                affected += group
        if affected:
            yield MediumEffect(f"medium {name}", name, tuple(affected))
