"""When an F-test applies: one model is a special case of another, whose residuals are noise."""

import math

import numpy as np

from labledger.analysis.setup import Setup
from labledger.differences.pairing import paired_species
from labledger.history.model import FURTHER, LOG_BETA, SHARED, DataSet, Parameter
from labledger.history.records import without
from labledger.history.state import State
from labledger.kinds.base import runs
from solvers.models.expression import Expression

_TREND = 2.33  # the normal deviate that noise exceeds once in a hundred times


def f_test_caveat(larger: Setup) -> str | None:
    """Why the larger model's residuals are not the independent noise that the test assumes."""
    if any(len(prepared.signals) > 1 for prepared in larger.sets):
        return "the signals of one solution share its errors"
    if larger.state.priors.keys() & set(larger.state.refined):
        return "the fits have priors"
    if larger.state.weighting:
        return "each fit has learnt its own weights"
    problem = larger.problem()
    with larger.explained():
        parts = problem.evaluate(problem.start)
    products = squares = 0.0
    for prepared, part in zip(larger.sets, parts, strict=True):
        for rows in runs(prepared.x):
            residuals = part.residuals[rows]
            products += float(residuals[1:] @ residuals[:-1])
            squares += float(residuals @ residuals)
    # For noise, the correlation of neighbouring residuals has a σ of 1/√n.
    if products * math.sqrt(problem.n_observations) > _TREND * squares:
        return "the residuals run in trends"
    return None


def is_nested(small: State, large: State) -> bool:
    """Whether the large model, by its refined parameters alone, can become any small one."""
    if small.data.keys() != large.data.keys() or _medium(small) != _medium(large):
        return False
    extra = large.parameters.keys() - _matching_names(small, large).values()
    return (
        all(_can_follow(small, large, name) for name in small.parameters)
        and all(_can_vanish(small, large, name) for name in extra)
        and all(
            _same_model(small, small.data[name], large.data[name], extra) for name in small.data
        )
    )


def _matching_names(small: State, large: State) -> dict[str, str]:
    """The parameters that both have, by their name in each. Constants match by formula."""
    constants = {LOG_BETA + a: LOG_BETA + b for a, b in paired_species(small, large).items()}
    others = [name for name in small.parameters if not name.startswith(LOG_BETA)]
    return constants | {name: name for name in others if name in large.parameters}


def _medium(state: State) -> object:
    activity = state.study.activity
    model = activity and (activity.model, activity.reference_i, state.study.charges)
    return model, state.study.gases


def _can_follow(small: State, large: State, name: str) -> bool:
    held, (owner, _, key) = small.parameters[name], name.partition(".")
    if owner == SHARED:
        members = small.shared[key]
        if not set(large.shared.get(key, ())) <= set(members):
            return False
        twins = [large.parameters.get(large.parameter_name(member, key)) for member in members]
    elif owner in large.shared.get(key, ()):
        # One shared value can match several only if they were all held at the same number.
        peers = [small.parameters.get(f"{member}.{key}") for member in large.shared[key]]
        if not all(p and p.fixed and p.value == held.value for p in peers):
            return False
        twins = [large.parameters[f"{SHARED}.{key}"]]
    else:
        twins = [large.parameters.get(_matching_names(small, large).get(name, ""))]
    return all(twin and _covers(twin, held) for twin in twins)


def _covers(large: Parameter, small: Parameter) -> bool:
    """Whether one parameter can take every value that another can."""
    if large.fixed:
        return small.fixed and (large.tie or large.value) == (small.tie or small.value)
    return all(map(large.allows, [small.value] if small.fixed and not small.tie else small.span))


def _can_vanish(small: State, large: State, name: str) -> bool:
    owner, _, key = name.partition(".")
    if name.startswith(FURTHER) and key not in small.reactions:
        return True  # It goes with its species.
    nothing = Parameter(-math.inf if name.startswith(LOG_BETA) else 0.0, fixed=True)
    return _covers(large.parameters[name], nothing) or owner in small.shared.get(key, ())


def _same_model(state: State, small: DataSet, large: DataSet, extra: set[str]) -> bool:
    if small.inputs.items() - large.inputs.items():
        return False
    if _known(small) != _known(large):
        return False
    present = {*state.study.components, *state.species}
    if not set(large.options.get("silent", ())) & present <= set(small.options.get("silent", ())):
        return False
    if without(small.options, "silent", "model") != without(large.options, "silent", "model"):
        return False
    models = small.options.get("model"), large.options.get("model")
    return models[0] == models[1] or _reduces_to(str(models[1]), str(models[0]), extra)


def _known(data: DataSet) -> str | None:
    return data.files["known"].table if "known" in data.files else None


def _reduces_to(large: str, small: str, extra: set[str]) -> bool:
    """Whether two formulas agree, at arbitrary points, once the extra parameters are zero."""
    big, little = Expression.parse(large), Expression.parse(small)
    rng = np.random.default_rng(0)
    points = {
        name: rng.uniform(0.5, 1.5, 8) * (name not in extra) for name in big.names + little.names
    }
    return bool(
        np.allclose(big.evaluate(points)[0], little.evaluate(points)[0], rtol=1e-10, atol=0)
    )
