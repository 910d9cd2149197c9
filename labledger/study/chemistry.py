"""All that a study file says before its data: components, species, phases and parameters."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from msgspec import Struct
from msgspec.structs import replace

from labledger import limits
from labledger.analysis import rules
from labledger.analysis.sources import Wanted
from labledger.errors import InputError, suggest
from labledger.history.model import (
    FURTHER,
    LOG_BETA,
    LOG_K,
    LOG_KSP,
    Formula,
    Gas,
    Parameter,
    Solid,
    Species,
    Study,
)
from labledger.history.state import State
from labledger.study.activity import declare_activity, declare_charges
from labledger.study.keys import ParameterKeys, ReactionKeys, StudyKeys, ValueKeys
from labledger.study.selection import declare_selection
from labledger.study.source import StudySource
from labledger.tables.cells import fortran_number
from solvers.equilibrium.organic import ORGANIC, in_organic_phase
from solvers.equilibrium.temperature import USUAL_CELSIUS, stated_or_usual

# Given a REF: the value in that fit, with its source.
Borrow = Callable[[str, Wanted], Parameter]


def declare_chemistry(keys: StudyKeys, source: StudySource, borrow: Borrow) -> State:
    study, label = _study(keys, source), source.label
    degrees = stated_or_usual(study.temperature_c)
    activity, coefficients = declare_activity(keys, label, degrees)
    reader = _Reader(label, keys, replace(study, activity=activity), borrow)
    state = reader.phases(reader.species())
    return replace(state, parameters=state.parameters | coefficients | dict(reader.parameters()))


def tied(text: object, place: str) -> Parameter:
    """Its value comes once all the parameters are known."""
    if not isinstance(text, str):
        raise InputError(f"{place}: expected an expression in quotes")
    if fortran_number(text.strip()) is not None:
        raise InputError(f"{place}: expected a number, or an expression", "leave out the quotes")
    return Parameter(0.0, True, tie=text)


def _study(keys: StudyKeys, source: StudySource) -> Study:
    label, components = source.label, tuple(keys.components)
    for component in components:
        rules.name(component, f"{label}: components")
        if component == ORGANIC:
            raise InputError(
                f"{label}: components: '{ORGANIC}' marks a phase", "choose another name"
            )
        if components.count(component) > 1:
            raise InputError(f"{label}: components: '{component}' is listed twice", "keep one")
    if len(components) > limits.COMPONENTS:
        raise InputError(f"{label}: more components than the limit of {limits.COMPONENTS}")
    if keys.proton is not None and keys.proton not in components:
        hint = suggest(keys.proton, components)
        raise InputError(f"{label}: proton: unknown component '{keys.proton}'", hint)
    return Study(
        source.name,
        keys.title,
        components,
        keys.proton or ("H" if "H" in components else None),
        declare_selection(keys.selection, components, label) if keys.selection else None,
        derived=keys.derived,
        absolute_sigma=keys.absolute_sigma,
        charges=declare_charges(keys, label),
        medium=keys.medium,
        ionic_strength=keys.ionic_strength,
        temperature_c=reference_temperature(keys),
        reagents=keys.reagents,
        instruments=keys.instruments,
        calibrated_by=keys.calibrated_by,
    )


def reference_temperature(keys: StudyKeys) -> float | None:
    """None if the study does not say, or its constants belong to no single temperature."""
    if keys.reference_temperature_c is not None:
        return keys.reference_temperature_c
    given = [data.get("temperature_c") for data in keys.data.values()]
    degrees = [float(t) for t in given if isinstance(t, int | float)]
    reactions = (*keys.species.values(), *keys.solids.values(), *keys.gases.values())
    has_enthalpy = any((r.delta_h, r.delta_cp) != (None, None) for r in reactions)
    if keys.activity or keys.database or has_enthalpy:
        return degrees[0] if degrees and given[0] is not None else USUAL_CELSIUS
    return degrees[0] if degrees and max(degrees) - min(degrees) <= rules.SAME_TEMPERATURE else None


class _Reader(Struct, frozen=True):
    label: str
    keys: StudyKeys
    study: Study
    borrow: Borrow

    def species(self) -> State:
        state = State(self.study)
        if len(self.keys.species) > limits.SPECIES:
            raise InputError(f"{self.label}: more species than the limit of {limits.SPECIES:,}")
        for name, entry in self.keys.species.items():
            place = f"{self.label}: species.{name}"
            formula = rules.new_species(state, name, entry.formula, place)
            if entry.phase == "organic":
                formula = in_organic_phase(formula)
            species = Species(formula, entry.pinned, bool(state.species_with(formula)))
            own = dict(self._reaction(LOG_BETA, name, entry, entry.log_beta, formula, place))
            state = replace(
                state, species=state.species | {name: species}, parameters=state.parameters | own
            )
        rules.isomers(state, f"{self.label}: species")
        return state

    def phases(self, state: State) -> State:
        parameters, solids, gases = dict(state.parameters), dict[str, Solid](), dict[str, Gas]()
        for name, solid in self.keys.solids.items():
            place = f"{self.label}: solids.{name}"
            formula = self._phase(name, solid, [], place)
            parameters |= self._reaction(LOG_KSP, name, solid, solid.log_ksp, formula, place)
            solids[name] = Solid(formula, parameters[LOG_KSP + name].value)
        for name, gas in self.keys.gases.items():
            place = f"{self.label}: gases.{name}"
            formula, held = self._phase(name, gas, [*solids], place), gas.fixed is not False
            gas = replace(gas, fixed=held)
            parameters |= self._reaction(LOG_K, name, gas, gas.log_k, formula, place)
            gases[name] = Gas(formula, gas.pressure_bar)
        study = replace(state.study, solids=solids, gases=gases)
        return replace(state, study=study, parameters=parameters)

    def parameters(self) -> Iterator[tuple[str, Parameter]]:
        for name, entry in self.keys.parameters.items():
            place = f"{self.label}: parameters.{name}"
            if not name.isidentifier() or name == "pi":
                raise InputError(f"{place}: use letters, digits and _ for the name, and not pi")
            yield name, self._plain(Wanted(name, self.study), entry, place)

    def _phase(self, name: str, keys: ReactionKeys, others: list[str], place: str) -> Formula:
        if name in (*self.study.components, *self.keys.species, *others):
            cause = f"'{name}' is already the name of a component, a species or a solid"
            raise InputError(f"{place}: {cause}", "choose another name")
        formula = rules.formula(keys.formula, self.study.components, place)
        if charge := self.study.charge(formula):
            hint = "make its counter-ion a component, and put that in the formula"
            raise InputError(f"{place}: it must be neutral, and has a charge of {charge:+}", hint)
        return formula

    def _reaction(
        self,
        prefix: str,
        name: str,
        keys: ReactionKeys,
        constant: float | str | None,
        formula: Formula,
        place: str,
    ) -> Iterator[tuple[str, Parameter]]:
        wanted = Wanted(prefix + name, self.study, formula)
        yield prefix + name, self._parameter(wanted, keys, constant, prefix.rstrip("."), place)
        for key, entry in zip(FURTHER, (keys.delta_h, keys.delta_cp, keys.protons), strict=True):
            if entry is not None:
                wanted = Wanted(key + name, self.study, formula)
                yield key + name, self._plain(wanted, entry, f"{place}.{key.rstrip('.')}")

    def _plain(self, wanted: Wanted, entry: float | str | ParameterKeys, place: str) -> Parameter:
        keys, value = (
            (entry, entry.value) if isinstance(entry, ParameterKeys) else (ValueKeys(), entry)
        )
        return self._parameter(wanted, keys, value, "value", place)

    def _parameter(
        self, wanted: Wanted, keys: ValueKeys, value: float | str | None, key: str, place: str
    ) -> Parameter:
        if isinstance(value, str):
            others = (other for other in ValueKeys.__struct_fields__ if other != "source")
            if any(getattr(keys, other) is not None for other in others):
                hint = "leave out fixed, min, max, from and prior_sigma"
                raise InputError(f"{place}: '{key}' is tied, so it only follows the others", hint)
            return tied(value, place)
        if keys.from_fit is None:
            if value is None:
                raise InputError(f"{place}: the key '{key}' is missing", "a rough guess will do")
            parameter = Parameter(value)
        elif value is not None:
            raise InputError(f"{place}: give '{key}' or 'from', not both")
        else:
            try:
                parameter = self.borrow(keys.from_fit, wanted)
            except InputError as error:
                raise InputError(f"{place}.from: {error.message}", error.hint) from None
        fixed = parameter.fixed if keys.fixed is None else keys.fixed
        prior = rules.prior(parameter, keys.prior_sigma, self._has_error_model(), place)
        bounded = replace(parameter, fixed=fixed, min=keys.min, max=keys.max, prior=prior)
        return rules.parameter(wanted.name, bounded, place)

    def _has_error_model(self) -> bool:
        own = (data.get("errors", False) is not False for data in self.keys.data.values())
        return self.keys.errors is not None or any(own)
