"""The state that a study file declares, were it loaded into an empty ledger."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from msgspec.structs import replace

from labledger import limits
from labledger.analysis import rules
from labledger.errors import InputError, suggest
from labledger.history.model import LOG_BETA, SHARED, Formula, Parameter, Solid, Species, Study
from labledger.history.records import without
from labledger.history.state import State
from labledger.kinds.composition import CARBONATE
from labledger.kinds.materials import Materials
from labledger.study.data_sets import declare_data
from labledger.study.document import convert, dotted
from labledger.study.keys import ParameterKeys, StudyKeys, ValueKeys
from labledger.study.selection import declare_selection
from labledger.study.source import StudySource

# Given a REF, a parameter's name and a species' formula: the value in that fit, with its source.
Borrow = Callable[[str, str, Formula | None], Parameter]


def declare(
    source: StudySource, materials: Materials, borrow: Borrow, warn: Callable[[str], None]
) -> State:
    keys = convert(source.document, StudyKeys, source.label)
    if not (keys.data or keys.species):
        raise InputError(
            f"{source.label}: the study has no data and no species", "see `labledger example`"
        )
    reader = _Declarer(source.label, keys, borrow)
    state = reader.chemistry(source.name)
    state = replace(state, parameters=state.parameters | dict(reader.parameters()))
    for name, data in keys.data.items():
        state = declare_data(state, name, data, keys.errors, source, materials, warn)
    for key, members in dotted(keys.shared):
        state = _share(state, key, members, f"{source.label}: shared.{key}", warn)
    if keys.errors and keys.data and not state.has_error_model:
        warn(f"{source.label}: [errors] has no effect, since it applies to none of the data sets")
    state = _with_one_base(state, keys)
    for name, text in keys.derived.items():
        rules.expression(text, state, f"{source.label}: derived.{name}")
    return state


@dataclass(frozen=True)
class _Declarer:
    label: str
    keys: StudyKeys
    borrow: Borrow

    def chemistry(self, name: str) -> State:
        state = State(self._study(name))
        if len(self.keys.species) > limits.SPECIES:
            raise InputError(f"{self.label}: more species than the limit of {limits.SPECIES:,}")
        for name, entry in self.keys.species.items():
            place = f"{self.label}: species.{name}"
            formula = rules.new_species(state, name, entry.formula, place)
            constant = self._parameter(LOG_BETA + name, entry, entry.log_beta, place, formula)
            state = replace(
                state,
                species=state.species | {name: Species(formula, entry.pinned)},
                parameters=state.parameters | {LOG_BETA + name: constant},
            )
        return state

    def parameters(self) -> Iterator[tuple[str, Parameter]]:
        for name, entry in self.keys.parameters.items():
            place = f"{self.label}: parameters.{name}"
            if not name.isidentifier() or name == "pi":
                raise InputError(f"{place}: use letters, digits and _ for the name, and not pi")
            keys = entry if isinstance(entry, ParameterKeys) else ParameterKeys(value=entry)
            yield name, self._parameter(name, keys, keys.value, place)

    def _study(self, name: str) -> Study:
        keys, components = self.keys, tuple(self.keys.components)
        for component in components:
            rules.name(component, f"{self.label}: components")
            if components.count(component) > 1:
                raise InputError(f"{self.label}: components: '{component}' is listed twice")
        if len(components) > limits.COMPONENTS:
            raise InputError(f"{self.label}: more components than the limit of {limits.COMPONENTS}")
        if clash := keys.solids.keys() & components:
            raise InputError(f"{self.label}: solids: '{min(clash)}' is a component's name")
        if keys.proton is not None and keys.proton not in components:
            hint = suggest(keys.proton, components)
            raise InputError(f"{self.label}: proton: unknown component '{keys.proton}'", hint)
        return Study(
            name,
            keys.title,
            components,
            keys.proton or ("H" if "H" in components else None),
            declare_selection(keys.selection, components, self.label) if keys.selection else None,
            {
                name: Solid(
                    rules.formula(solid.formula, components, f"{self.label}: solids.{name}"),
                    solid.log_ksp,
                )
                for name, solid in keys.solids.items()
            },
            keys.derived,
            keys.absolute_sigma,
        )

    def _parameter(
        self,
        name: str,
        keys: ValueKeys,
        value: float | None,
        place: str,
        formula: Formula | None = None,
    ) -> Parameter:
        key = "log_beta" if formula else "value"
        if keys.source is None:
            if value is None:
                raise InputError(f"{place}: the key '{key}' is missing", "a rough guess will do")
            parameter = Parameter(value)
        elif value is not None:
            raise InputError(f"{place}: give '{key}' or 'from', not both")
        else:
            try:
                parameter = self.borrow(keys.source, name, formula)
            except InputError as error:
                raise InputError(f"{place}.from: {error.message}", error.hint) from None
        fixed = parameter.fixed if keys.fixed is None else keys.fixed
        prior = rules.prior(parameter, keys.prior_sigma, self._has_error_model(), place)
        return rules.parameter(
            name, replace(parameter, fixed=fixed, min=keys.min, max=keys.max, prior=prior), place
        )

    def _has_error_model(self) -> bool:
        own = (data.get("errors", False) is not False for data in self.keys.data.values())
        return self.keys.errors is not None or any(own)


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


def _shared(state: State, key: str, members: list[str], parameter: Parameter) -> State:
    others = without(state.parameters, *(f"{member}.{key}" for member in members))
    return replace(
        state,
        shared=state.shared | {key: tuple(dict.fromkeys(members))},
        parameters=others | {f"{SHARED}.{key}": parameter},
    )


def _share(
    state: State, key: str, members: list[str], place: str, warn: Callable[[str], None]
) -> State:
    """One refined parameter in place of each member's own."""
    if not members:
        raise InputError(f"{place}: name the data sets that share it")
    for member in members:
        if member not in state.data:
            raise InputError(f"{place}: unknown data set '{member}'", suggest(member, state.data))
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
    prior = None if model.prior and model.prior.from_errors else model.prior
    return _shared(state, key, members, replace(model, fixed=False, prior=prior))
