"""The sources of error in a fit, and the error model that a search assumes."""

from collections.abc import Mapping
from typing import Any

from msgspec.structs import replace

from labledger.analysis.setup import Setup, key_of
from labledger.history.model import Prior
from labledger.history.records import without
from labledger.history.state import State
from labledger.kinds import KINDS
from labledger.kinds.base import runs
from labledger.kinds.composition import Chemical
from labledger.kinds.errors import CARBONATE, error_sizes, optional_parameters, prior_sigmas
from solvers.arrays import Floats
from solvers.statistics import Statistics
from solvers.uncertainty.budget import Budget, Scatter, budget

AMOUNTS = ("vessel_molar", "vessel_mmol", "burette_molar", "scale")
_UNKNOWN = 10.0  # times the usual error, for a value that the user refines
_ELECTRODE = ("e0_mv", "slope_mv", "junction_acid", "junction_base", "ph_offset", "ph_slope")
_SOURCES = {
    **dict.fromkeys(_ELECTRODE, "electrode"),
    **dict.fromkeys((*AMOUNTS, "v0_ml"), "totals"),
    "carbonate": "carbonate",
    "baseline": "baseline",
    "heat_scale": "calorimeter",
}


def error_budget(setup: Setup, state: State, formal: Statistics, x: Floats) -> Budget:
    """With no priors and no error model, the covariance stays the formal one, and has no parts."""
    scatter = {
        g: Scatter(runs(prepared.x), prepared.solution_errors)
        for g, prepared in enumerate(setup.sets)
        if prepared.sheet.data.errors
    }
    if not (len(x) and (scatter or state.priors)):
        return Budget(formal, {}, (), formal.covariance, {})
    sources = {name: _SOURCES.get(key_of(state, name), "constants") for name in state.priors}
    return budget(formal, x, scatter, sources)


def with_default_errors(
    state: State, given: Mapping[str, float], sizes: dict[str, Any] | None = None
) -> State:
    """The state as if its study had `[errors]`, by default empty, for the data sets that have none.

    A refined amount or calibration gets a prior too, though a wide one, about its `given` value.
    Otherwise it would run off to make up for the species that a search has yet to find.
    """
    data, parameters, shared = dict(state.data), dict(state.parameters), dict(state.shared)
    for name, old in state.data.items():
        kind = KINDS[old.kind]
        if not issubclass(kind, Chemical):
            continue
        data[name] = replace(
            old, errors=old.errors or sizes or error_sizes(state.study.components, {})
        )
        values = {key: given[parameter] for key, parameter in state.keyed_parameters(name).items()}
        optional = optional_parameters(state.study, old, values, kind.OPTIONAL)
        optional = {} if old.errors else without(optional, *values)
        values |= {key: parameter.value for key, parameter in optional.items()}
        if CARBONATE in optional and CARBONATE not in state.shared:
            shared[CARBONATE] = (*shared.get(CARBONATE, ()), name)
        for key, sigma in prior_sigmas(state.study, data[name], values).items():
            full = replace(state, shared=shared).parameter_name(name, key)
            parameter = optional.get(key) or state.parameters[full]
            if not (parameter.prior or parameter.tie or (parameter.fixed and old.errors)):
                prior = Prior(values[key], sigma * (1.0 if parameter.fixed else _UNKNOWN), True)
                parameters[full] = replace(parameter, fixed=False, prior=prior)
    return replace(state, data=data, parameters=parameters, shared=shared)
