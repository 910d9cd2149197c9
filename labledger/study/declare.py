"""The state that a study file declares, were it loaded into an empty ledger."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from msgspec.structs import replace

from labledger.analysis import rules
from labledger.analysis.enthalpies import doubts_at
from labledger.analysis.sources import Fitted
from labledger.errors import InputError, suggest
from labledger.history.model import LOG_KSP, SHARED, Parameter
from labledger.history.records import without
from labledger.history.state import State
from labledger.kinds import KINDS, error_keys
from labledger.kinds.base import SHARES_SIGNALS
from labledger.kinds.electrode import Emf, Ph
from labledger.kinds.errors import CARBONATE
from labledger.kinds.materials import Materials
from labledger.kinds.stocks import is_a_base
from labledger.study import stocks
from labledger.study.chemistry import Borrow, declare_chemistry, tied
from labledger.study.citations import stated_sources, with_citations
from labledger.study.companions import makers_first
from labledger.study.data_sets import declare_data
from labledger.study.document import convert, dotted
from labledger.study.files import with_stated_keys
from labledger.study.keys import SolidKeys, StudyKeys
from labledger.study.source import StudySource


def declare(
    source: StudySource,
    materials: Materials,
    borrow: Borrow,
    fitted: Fitted,
    warn: Callable[[str], None],
) -> State:
    keys = convert(source.document, StudyKeys, source.label)
    if keys.errors:  # It is checked even if no data set uses it.
        convert(keys.errors, error_keys(), source.label, "errors")
    if not (keys.data or keys.species or keys.solids or keys.database):
        raise InputError(
            f"{source.label}: the study has no data and no species", "see `labledger example`"
        )
    keys = replace(keys, data={n: with_stated_keys(data, source) for n, data in keys.data.items()})
    database = None
    if keys.database:
        from labledger.study.database import with_database

        keys, database = with_database(keys, source, materials.blobs, warn)
    state = declare_chemistry(keys, source, borrow)
    state = replace(state, study=replace(state.study, database=database))
    calibrations = None
    if any("calibration" in data for data in keys.data.values()):
        from labledger.study.calibration import Calibrations

        calibrations = Calibrations(keys, state, fitted, materials.blobs, source.label)
        keys = calibrations.with_keys_filled(keys, state)
    state = stocks.declare_stocks(state, keys.stocks, source.label)
    for name in makers_first(keys.data, source.label):
        state = declare_data(state, name, keys, source, materials, warn)
    state = replace(state, data={name: state.data[name] for name in keys.data})
    state = stocks.with_stocks_refined(state, keys.stocks, source.label)
    for doubt in stocks.doubts(state):
        warn(f"{source.label}: {doubt}")
    drifts = []  # A calibration makes them, so they are shared after it.
    for key, members in dotted(keys.shared):
        place = f"{source.label}: shared.{key}"
        for member in members:
            if member not in state.data:
                raise InputError(
                    f"{place}: unknown data set '{member}'", suggest(member, state.data)
                )
        if not members:
            raise InputError(f"{place}: name the data sets that share it")
        if key == "signals":
            state = _share_signals(state, members, place)
        elif key in (Emf.DRIFT, Ph.DRIFT):
            drifts.append((key, members, place))
        else:
            state = _share(state, key, members, place, warn)
    if keys.errors is not None and keys.data and not state.has_error_model:
        warn(f"{source.label}: [errors] has no effect, since it applies to none of the data sets")
    if not (state.study.activity or state.thermal):  # The state keeps no temperatures.
        given = (data.get("temperature_c") for data in keys.data.values())
        for doubt in doubts_at(state, [t for t in given if isinstance(t, int | float)]):
            warn(f"{source.label}: {doubt}")
    if calibrations:
        state = calibrations.with_estimates(state, keys, warn)
    for key, members, place in drifts:
        state = _share(state, key, members, place, warn, keeps_error=True)
    if calibrations:
        for doubt in calibrations.doubts_of_chains(state):
            warn(f"{source.label}: {doubt}")
    state = _without_idle_solids(_with_one_base(state, keys), keys)
    state = _with_carbonate_in_medium(state, keys)
    state = _with_ties(state, keys, source.label, warn)
    for name, text in keys.derived.items():
        rules.expression(text, state, f"{source.label}: derived.{name}")
    return with_citations(state, keys, source.label)


def _with_ties(state: State, keys: StudyKeys, label: str, warn: Callable[[str], None]) -> State:
    parameters = dict(state.parameters)
    for name, text in dotted(keys.ties):
        if name not in parameters:
            raise InputError(
                f"{label}: ties: there is no parameter '{name}'", suggest(name, parameters)
            )
        for warning in rules.bounds_lost_to_tie(name, parameters[name]):
            warn(f"{label}: {warning}")
        parameters[name] = tied(text, f"{label}: ties.{name}")
    state = replace(state, parameters=parameters)
    try:
        rules.tied_values(state)
    except InputError as error:
        raise InputError(f"{label}: {error.message}", error.hint) from None
    return state.with_ties_applied()


def _share_signals(state: State, members: list[str], place: str) -> State:
    data = dict(state.data)
    types = {name: KINDS[data[name].kind].signal_type(data[name]) for name in members}
    for name in members:
        if types[name] is None:
            raise InputError(f"{place}: {name} is of {data[name].kind} data, not spectra or shifts")
        if list(types.values()).count(types[name]) < 2:
            raise InputError(f"{place}: no other data set is {types[name]}, as {name} is")
        data[name] = replace(data[name], options=data[name].options | {SHARES_SIGNALS: True})
    return replace(state, data=data)


def _without_idle_solids(state: State, keys: StudyKeys) -> State:
    """The log Ksp of a solid that takes part in no fit is a plain number, unless more is said."""
    named = {name for data in state.data.values() for name in KINDS[data.kind].solids_in_use(data)}
    parameters = dict(state.parameters)
    for name, solid in keys.solids.items():
        is_plain = solid == SolidKeys(formula=solid.formula, log_ksp=solid.log_ksp)
        is_cited = LOG_KSP + name in stated_sources(keys)
        if name not in named and is_plain and not (keys.ties or state.ties or is_cited):
            del parameters[LOG_KSP + name]
        elif name not in named:
            parameters[LOG_KSP + name] = replace(parameters[LOG_KSP + name], fixed=True)
    return replace(state, parameters=parameters)


def _with_one_base(state: State, keys: StudyKeys) -> State:
    """One share of carbonate for all the data sets that say nothing of their own about it."""

    def is_common(name: str) -> bool:
        prior, own = state.priors.get(f"{name}.{CARBONATE}"), keys.data[name].get("errors")
        return bool(prior and prior.from_errors) and not (
            isinstance(own, Mapping) and "carbonate_percent" in own
        )

    names = {name: f"{name}.{CARBONATE}" for name in state.data if is_common(name)}
    if not names or CARBONATE in state.shared:
        return state
    return _shared(state, CARBONATE, list(names), state.parameters[next(iter(names.values()))])


def _with_carbonate_in_medium(state: State, keys: StudyKeys) -> State:
    """An activity model corrects the constants of a base's carbonate, unless they are given."""
    if not (activity := state.study.activity):
        return state
    tables = [keys.errors, *(data.get("errors") for data in keys.data.values())]
    is_stated = any(isinstance(table, Mapping) and "carbonate_pka" in table for table in tables)
    titrants = [state.parameter_name(n, f"burette_molar.{state.study.proton}") for n in state.data]
    has_base = any(state.values.get(name, 0.0) < 0 for name in titrants)
    if is_stated or not (has_base or any(is_a_base(state, stock) for stock in state.study.stocks)):
        return state
    return replace(state, study=replace(state.study, activity=replace(activity, carbonate=True)))


def _shared(state: State, key: str, members: list[str], parameter: Parameter) -> State:
    others = without(state.parameters, *(f"{member}.{key}" for member in members))
    return replace(
        state,
        shared=state.shared | {key: tuple(dict.fromkeys(members))},
        parameters=others | {f"{SHARED}.{key}": parameter},
    )


def _share(
    state: State,
    key: str,
    members: list[str],
    place: str,
    warn: Callable[[str], None],
    keeps_error: bool = False,
) -> State:
    """One refined parameter in place of each member's own."""
    for member in members:
        if f"{member}.{key}" not in state.parameters:
            own = [name.removeprefix(f"{member}.") for name in state.own_parameters(member)]
            raise InputError(f"{place}: {member} has no parameter '{key}'", suggest(key, own))
    starts = {f"{member}.{key}": state.parameters[f"{member}.{key}"].value for member in members}
    first = next(iter(starts.values()))
    if any(start != first for start in starts.values()):
        warn(
            f"{place}: the data sets give different values; starting from {members[0]}'s, {first:g}"
        )
    model = state.parameters[f"{members[0]}.{key}"]
    prior = None if model.prior and model.prior.from_errors and not keeps_error else model.prior
    return _shared(state, key, members, replace(model, fixed=False, prior=prior))
