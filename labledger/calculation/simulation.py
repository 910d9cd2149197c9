"""Synthetic data from a state, for planning experiments."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from labledger.analysis.medium import medium_doubts
from labledger.analysis.setup import Setup
from labledger.errors import InputError, suggest
from labledger.history.model import LOG_KSP, Parameter
from labledger.kinds import KINDS
from labledger.kinds.base import Prepared
from solvers.arrays import Floats
from solvers.models.base import Model
from solvers.models.chemical import ChemicalModel
from solvers.models.linked import linked_models
from solvers.problem import Problem


def at_equilibrium(setup: Setup) -> tuple[Setup, list[str]]:
    """With every solid free to form in the data sets that do not say, and warnings about that."""
    state, warnings = setup.state, list[str]()
    if not (setup.sets and (state.study.solids or state.study.activity)):
        return setup, warnings
    solids = state.study.solids
    silent = [
        p.sheet.name
        for p in setup.sets
        if solids and isinstance(p.model, ChemicalModel) and "solids" not in p.sheet.options
    ]
    data = {
        name: replace(d, options=d.options | {"solids": [*solids]}) if name in silent else d
        for name, d in state.data.items()
    }
    constants = {LOG_KSP + name: Parameter(solid.log_ksp, True) for name, solid in solids.items()}
    state = replace(state, data=data, parameters=constants | state.parameters)
    setup = Setup.of(state, setup.sets[0].sheet.materials, planning=True)
    problem = Problem(setup.chemistry, [p.model for p in setup.sets], state.values, [])
    with setup.explained():
        solved = {setup.sets[g].sheet: s for g, s in problem.solutions(problem.start).items()}
    for sheet, solutions in solved.items():
        if sheet.name in silent and (solutions.amounts[:, : len(solids)] > 0).any():
            warnings.append(
                f"{sheet.name}: a solid precipitates, which a fit allows only with solids = true; "
                "give that, or solids = false for supersaturated solutions"
            )
    return setup, [*warnings, *medium_doubts(state, solved)]


def simulate(setup: Setup, seed: int, noise: float | Mapping[str, float] | None) -> list[Floats]:
    """Readings for each of the setup's data sets, rows by signals.

    The noise is the given standard deviation; or else what the study's sigmas say, an error in each
    volume included; or else, for unweighted data, the scatter about the fit.
    """
    names = [prepared.sheet.name for prepared in setup.sets]
    if not names:
        raise InputError(
            "the study has no data sets, whose solutions a simulation needs",
            "add a [data.NAME] table; its column of readings may be empty",
        )
    given = noise if isinstance(noise, Mapping) else dict.fromkeys(names, noise)
    for name, sigma in given.items():
        if name not in names:
            raise InputError(f"noise: there is no data set '{name}' in use", suggest(name, names))
        if sigma is not None and not 0 <= sigma < np.inf:
            raise InputError(f"noise: {sigma} is not a standard deviation")
    if seed < 0:
        raise InputError("the seed must not be negative")
    rng = np.random.default_rng(seed)
    with setup.explained():
        return [
            KINDS[p.sheet.data.kind].simulate(p, _Bench(setup, p, rng, given.get(p.sheet.name)))
            for p in setup.sets
        ]


@dataclass(frozen=True)
class _Bench:
    setup: Setup
    prepared: Prepared
    random: np.random.Generator
    noise: float | None

    def exact(self, model: Model) -> Floats:
        models = [prepared.model for prepared in self.setup.sets]
        own = models.index(self.prepared.model)
        linked = next(linked for linked in linked_models(models) if own in linked)
        partners = [models[g] for g in linked if g != own]
        problem = Problem(self.setup.chemistry, [model, *partners], self.setup.state.values, [])
        return problem.evaluate(problem.start)[0].calculated

    def noisy(
        self, exact: Floats, sigma: Floats | float | None, factor: Floats | None = None
    ) -> Floats:
        errors = self.random.standard_normal(exact.shape)
        if self.noise is not None:
            return exact + self.noise * errors
        errors = errors if factor is None else factor @ errors
        return exact + errors * (self._scatter(exact) if sigma is None else sigma)

    def _scatter(self, exact: Floats) -> float:
        if not (fit := self.setup.state.fit):
            cause = "there is neither a sigma nor a fit to say how large the noise is"
            raise self.prepared.sheet.error(cause, hint="give --noise")
        freedom = 1.0 - fit.n_parameters / fit.n_observations
        return float(np.sqrt(np.nanmean((self.prepared.model.observed - exact) ** 2) / freedom))
