"""Slips in a study, such as a wrong unit or sign, that keep the model from reaching the data.

A few show at a glance. For the rest, each slip that people make is undone in turn, and the study is
refitted. One is named only if that makes the fit far better, so good data are never accused.

Every refit is judged on the weights of the fit in doubt. Its own would not do: a change of unit can
widen a data set's σ until the readings count for nothing, and any model then fits them.
"""

from __future__ import annotations

import numpy as np
from msgspec.structs import replace

from labledger.analysis.setup import Setup
from labledger.analysis.sources import given_values
from labledger.errors import InputError
from labledger.fitting.corrections import corrections, plain_slips
from labledger.fitting.findings import Findings
from labledger.history.changes.fitting import with_values
from labledger.history.phrases import Phrase
from labledger.history.state import State
from labledger.kinds.materials import Materials
from solvers.arrays import Values
from solvers.errors import Undefined
from solvers.minimise.quick import descend_from_start
from solvers.models.base import Evaluation, Model
from solvers.models.chemical import ChemicalModel
from solvers.problem import Problem

# A misfit is the scatter about the model, as a part of the readings' own variation.
_SUSPECT = 0.03
_FAR_BETTER, _TIED = 5.0, 1.05  # ratios of two misfits
_NO_WORSE = 1.5  # A correction that makes the user's own start fit much worse is not refitted.
_ABSURD = 10.0  # a systematic error, in its prior σ
_TOLERANCE, _SHOTS = 0.1, 30


def likely_slips(found: Findings, materials: Materials) -> list[str]:
    setup, state, stats = found.setup, found.state, found.statistics
    if plain := list(plain_slips(state)):
        return plain
    problem = stats.problem
    misfits = {
        prepared.sheet.name: misfit(prepared.model, part)
        for prepared, part in zip(setup.sets, stats.parts, strict=True)
        if isinstance(prepared.model, ChemicalModel)
    }
    whole = _whole_misfit(problem, stats.parts, stats.u, found)
    errors = np.array([state.values[name] for name in problem.refined_priors.names])
    strained = (np.abs(problem.refined_priors.deviations(errors)) > _ABSURD).any()
    if not misfits or (whole < _SUSPECT and not strained):
        return []

    given = given_values(state, materials.blobs)
    values = {name: given[name] for name in state.refined}
    start = replace(state, parameters=with_values(state.parameters, values))
    bar = _NO_WORSE * _descended(start, materials, found, shots=0)[0]
    worst = max(misfits, key=misfits.__getitem__)
    trials = [
        (*_descended(correction.state, materials, found, _SHOTS), correction)
        for names in dict.fromkeys([tuple(misfits), (worst,)])
        for correction in corrections(start, names)
        if _descended(correction.state, materials, found, shots=0)[0] <= bar
    ]
    least = min((left for left, *_ in trials), default=np.inf)
    if _FAR_BETTER * least >= whole:
        return []
    # Two corrections can come to the same thing, and the likelier is listed first.
    text = next(c.text(fitted) for left, fitted, c in trials if left <= _TIED * least)
    return [f"{Phrase.UNREACHABLE}{text}"]


def _descended(
    state: State, materials: Materials, found: Findings, shots: int
) -> tuple[float, Values]:
    """The misfit after so many shots, and the values there."""
    try:
        problem = Setup.of(state, materials).problem()
        x = problem.start
        if shots:
            x = descend_from_start(problem, _TOLERANCE, shots).x
        return _whole_misfit(problem, problem.evaluate(x), problem.u(x), found), problem.at(x)
    except (InputError, Undefined):
        return np.inf, {}


def _whole_misfit(problem: Problem, parts: list[Evaluation], u: float, found: Findings) -> float:
    """On the weights of `found`, with the priors' part of U, and allowing for the parameters."""
    models = found.problem.models
    variations = list(map(_variation, models, found.statistics.parts))
    if not any(variations):
        return np.inf
    # A slip may change the unit of the readings, so each misfit is a part of its own variation.
    squares = [_misfit_on_weights_of(m, part) ** 2 for m, part in zip(models, parts, strict=True)]
    u_data = sum(part.residuals @ part.residuals for part in parts)
    with_priors = u / u_data if u_data else 1.0
    freedom = 1.0 - problem.n_parameters / problem.n_observations
    return float(np.sqrt(np.average(squares, weights=variations) * with_priors / freedom))


def _misfit_on_weights_of(model: Model, part: Evaluation) -> float:
    residuals = (part.observed - part.calculated) / model.sigma[:, None]
    squares = model.weight * np.nansum(residuals**2)
    return float(np.sqrt(squares / (_variation(model, part) or np.inf)))


def misfit(model: Model, part: Evaluation) -> float:
    return float(np.sqrt(part.residuals @ part.residuals / (_variation(model, part) or np.inf)))


def _variation(model: Model, part: Evaluation) -> float:
    """Of what the residuals compare. With `total_h` that is the totals, and not the readings."""
    return model.with_observed(part.observed).variation
