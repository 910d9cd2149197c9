"""`[errors]` is one choice, though it gives most parameters a prior and brings some of its own."""

from __future__ import annotations

from collections.abc import Iterable

from msgspec.structs import replace

from labledger.history.model import SHARED, Parameter, Prior
from labledger.history.state import State
from labledger.kinds import KINDS, stocks
from labledger.kinds.errors import CARBONATE


def is_an_error(parameter: Parameter) -> bool:
    """Whether it is refined only because the error model allows it to be a little wrong."""
    return bool(parameter.prior and parameter.prior.from_errors and not parameter.fixed)


def given_value(parameter: Parameter) -> float | None:
    """What the study states, unless someone chose to refine it, tie it or give it a prior."""
    if parameter.prior:
        return parameter.prior.value if is_an_error(parameter) else None
    return parameter.value if parameter.fixed and not parameter.tie else None


def under_their_errors(state: State, data_sets: Iterable[str]) -> State:
    """The state with these data sets' parameters as their own `errors` would have them."""
    for name in data_sets:
        state = _under_its_errors(state, name)
        for stock in stocks.stocks_in(state.data[name]):
            state = _stock_under_errors(state, stock)
    return state


def _stock_under_errors(state: State, stock: str) -> State:
    if stock not in state.study.stocks:  # The state is refused when it is checked.
        return state
    parameters = dict(state.parameters)
    optional = stocks.optional_parameters(state, stock)
    own = optional | {name: p for name, p in parameters.items() if state.stock_of(name) == stock}
    unknown = [name for name, parameter in own.items() if not (parameter.fixed or parameter.prior)]
    sigmas = stocks.prior_sigmas(state, stock, _stated(own), unknown)
    for name, parameter in own.items():
        if (value := given_value(parameter)) is None:
            continue
        if sigma := sigmas.get(name):
            if (prior := Prior(value, sigma, from_errors=True)) != parameter.prior:
                parameters[name] = replace(parameter, value=value, fixed=False, prior=prior)
        elif name in optional and value == optional[name].value:
            parameters.pop(name, None)
        else:
            parameters[name] = replace(parameter, value=value, fixed=True, prior=None)
    return state.changed(parameters=parameters)


def _under_its_errors(state: State, name: str) -> State:
    data, kind = state.data[name], KINDS[state.data[name].kind]
    parameters = dict(state.parameters)
    shared = {key: list(members) for key, members in state.shared.items()}
    names = {key: full for key, full in state.keyed_parameters(name).items() if full in parameters}
    own = {key: parameters[full] for key, full in names.items()}
    optional = kind.optional_parameters(state.study, data, _stated(own))
    own = optional | own
    sigmas = kind.prior_sigmas(state, data.errors, data, _stated(own)) if data.errors else {}

    for key, parameter in own.items():
        if (value := given_value(parameter)) is None:
            continue
        is_shared = name in shared.get(key, ()) or (key == CARBONATE and key not in names)
        full = f"{SHARED if is_shared else name}.{key}"
        others = [member for member in shared.get(key, ()) if member != name]
        if sigma := sigmas.get(key):
            prior = Prior(value, sigma, from_errors=True)
            if prior != parameter.prior:
                parameters[full] = replace(parameter, value=value, fixed=False, prior=prior)
            if is_shared and name not in shared.get(key, ()):
                shared[key] = [*others, name]
        elif key in optional and value == optional[key].value:
            shared[key] = others
            if not (is_shared and others):
                parameters.pop(full, None)
        else:
            parameters[full] = replace(parameter, value=value, fixed=True, prior=None)
    in_use = {key: tuple(members) for key, members in shared.items() if members}
    return state.changed(parameters=parameters, shared=in_use)


def _stated(parameters: dict[str, Parameter]) -> dict[str, float]:
    given = {key: given_value(parameter) for key, parameter in parameters.items()}
    return {key: parameters[key].value if v is None else v for key, v in given.items()}
