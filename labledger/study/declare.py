"""The state that a study file declares, were it loaded into an empty ledger."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from msgspec.structs import replace

from labledger import limits
from labledger.analysis import rules
from labledger.errors import InputError, suggest
from labledger.history.model import LOG_BETA, SHARED, Formula, Parameter, Solid, Species, Study
from labledger.history.state import State
from labledger.kinds.materials import Materials
from labledger.study.data_sets import declare_data
from labledger.study.document import convert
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
        state = declare_data(state, name, data, source, materials, warn)
    for key, members in reader.sharing():
        state = _share(state, key, members, f"{source.label}: shared.{key}", warn)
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

    def sharing(self) -> Iterator[tuple[str, list[str]]]:
        """TOML reads `scale.L = [...]` as a table within a table."""
        for key, entry in self.keys.shared.items():
            if isinstance(entry, dict):
                yield from ((f"{key}.{inner}", members) for inner, members in entry.items())
            else:
                yield key, entry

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
        return rules.parameter(
            name, replace(parameter, fixed=fixed, min=keys.min, max=keys.max), place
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
    parameters = {name: p for name, p in state.parameters.items() if name not in starts}
    return replace(
        state,
        shared=state.shared | {key: tuple(dict.fromkeys(members))},
        parameters=parameters | {f"{SHARED}.{key}": Parameter(first)},
    )
