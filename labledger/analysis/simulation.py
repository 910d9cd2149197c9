"""Synthetic data from a state, for planning experiments."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from labledger.analysis.setup import Setup
from labledger.errors import InputError, suggest
from labledger.kinds.base import Prepared
from labledger.kinds.electrode import reading_sigma
from solvers.arrays import Floats
from solvers.models.base import Model
from solvers.models.electrode import ReadingModel
from solvers.models.formula import FormulaModel
from solvers.models.signals import SignalModel
from solvers.problem import Problem


def simulate(setup: Setup, seed: int, noise: float | Mapping[str, float] | None) -> list[Floats]:
    """Readings for each of the setup's data sets, rows by signals.

    The noise is the given standard deviation; or else what the study's sigmas say, an error in each
    volume included; or else, for unweighted data, the scatter about the fit.
    """
    names = [prepared.sheet.name for prepared in setup.sets]
    if not names:
        raise InputError("the study has no data sets, whose solutions a simulation needs")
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
        return [_readings(setup, p, given.get(p.sheet.name), rng) for p in setup.sets]


def _readings(
    setup: Setup, prepared: Prepared, noise: float | None, rng: np.random.Generator
) -> Floats:
    model, sheet = prepared.model, prepared.sheet
    sigma: Floats | float | None = model.sigma[:, None] if prepared.weights else None
    if isinstance(model, ReadingModel):
        # Whatever the residual, it is the reading that is simulated.
        mixture, of_volume = model.mixture, sheet.inputs.get("sigma_volume_ml")
        if noise is None and of_volume is not None and mixture.titration:
            volume = mixture.titration.volume + of_volume * rng.standard_normal(len(sheet))
            mixture = replace(mixture, titration=replace(mixture.titration, volume=np.abs(volume)))
        model = ReadingModel(
            mixture, model.electrode, model.proton, sheet.observed[:, 0], model.sigma
        )
        if prepared.weights:
            of_reading = reading_sigma(sheet)
            sigma = 0.0 if of_reading is None else of_reading[:, None]
    elif isinstance(model, SignalModel) and sheet.is_blank and model.count_linear(setup.chemistry):
        hint = "give them in `known`, and list no others: active = []"
        raise sheet.error("with no readings, the species' own signals are unknown", hint=hint)

    exact = _calculated(setup, model)
    errors = rng.standard_normal(exact.shape)
    if noise is not None:
        return exact + noise * errors
    if isinstance(model, FormulaModel) and model.factor is not None:
        errors = model.factor @ errors
    return exact + errors * (_scatter(setup, prepared, exact) if sigma is None else sigma)


def _calculated(setup: Setup, model: Model) -> Floats:
    problem = Problem(setup.chemistry, [model], setup.state.values, [])
    return problem.evaluate(problem.start)[0].calculated


def _scatter(setup: Setup, prepared: Prepared, exact: Floats) -> float:
    if not (fit := setup.state.fit):
        raise prepared.sheet.error(
            "there is neither a sigma nor a fit to say how large the noise is", hint="give --noise"
        )
    observed = prepared.sheet.observed if prepared.sheet.signals else prepared.model.observed
    freedom = 1.0 - fit.n_parameters / fit.n_observations
    return float(np.sqrt(np.nanmean((observed - exact) ** 2) / freedom))
