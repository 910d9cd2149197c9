"""A study's keys, with a database's constants written in as if the user had typed them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from msgspec.structs import replace

from labledger.analysis.conversion import differ
from labledger.errors import InputError
from labledger.formats.phreeqc.equations import split_name
from labledger.formats.phreeqc.log_k import LOG_BAR_PER_ATM, STANDARD_CELSIUS, LogK
from labledger.history.ranges import brief
from labledger.study.chemistry import reference_temperature
from labledger.study.citations import stated_sources
from labledger.study.database.extract import Extract, Interaction, Reaction
from labledger.study.database.medium import medium_shifts
from labledger.study.document import dotted
from labledger.study.keys import (
    GasKeys,
    ParameterKeys,
    ReactionKeys,
    SolidKeys,
    SpeciesKeys,
    StudyKeys,
)
from solvers.activity import ACTIVITY_MODELS
from solvers.equilibrium.temperature import stated_or_usual

# Beyond these decimals there is only rounding, from the database's -analytic or from the processor.
_DECIMALS = {"delta_h": 3, "delta_cp": 6}
_USUAL_DECIMALS = 5
_NOTABLE_LOG_K = 0.01
_NOTABLE_EPSILON = 0.002  # kg/mol


class Filling:
    def __init__(
        self, keys: StudyKeys, extract: Extract, place: str, warn: Callable[[str], None]
    ) -> None:
        assert keys.database
        self.keys, self.wanted, self.extract = keys, keys.database, extract
        self.place, self.warn = place, warn
        self.celsius = stated_or_usual(reference_temperature(keys))
        given = (data.get("temperature_c") for data in keys.data.values())
        self.temperatures = {self.celsius, *(t for t in given if isinstance(t, int | float))}
        self.temperatures = {t for t in self.temperatures if -273 < t < 1e4}  # Others are refused.
        self.replaced = {r.name: own for r in extract.reactions if (own := self._own_species(r))}
        self.taken = [r for r in extract.reactions if not self._is_the_studys_own(r)]
        model = keys.activity.model if keys.activity else self.wanted.convert
        self.uses_epsilon = bool(model and "epsilon" in ACTIVITY_MODELS[model].coefficient_keys())

    def filled(self) -> StudyKeys:
        keys = replace(self.keys, charges=self._charges(), species=self._own_with_waters())
        self._warn_of_ions_not_named()
        for reaction, log_k in zip(self.taken, self._constants(), strict=True):
            keys = self._with_reaction(keys, reaction, log_k)
        if lacking := [r.name for r in self.taken if not r.has_enthalpy]:
            self._warn_of_enthalpies(lacking)
        return self._with_epsilon(keys) if keys.activity and self.uses_epsilon else keys

    def _own_species(self, reaction: Reaction) -> str | None:
        for name, species in self.keys.species.items():
            if reaction.phase == species.phase and _formula(species) == reaction.formula:
                return name
        return None

    def _is_the_studys_own(self, reaction: Reaction) -> bool:
        """Solids of one formula may differ, so one that is asked for by name is always taken."""
        if reaction.phase == "aqueous":
            return reaction.name in self.replaced
        own: dict[str, ReactionKeys] = {
            **(self.keys.gases if reaction.phase == "gas" else self.keys.solids)
        }
        goes_by_formula = reaction.phase == "gas" or self.wanted.solids is True
        is_alike = any(_formula(keys) == reaction.formula for keys in own.values())
        return reaction.name in own or (goes_by_formula and is_alike)

    def _charges(self) -> dict[str, int]:
        for name, z in self.extract.charges.items():
            if (own := self.keys.charges.get(name, z)) != z:
                cause = f"it is {self.extract.ions[name]}, but `charges` gives it {own}"
                raise InputError(f"{self.place}.ions.{name}: {cause}")
        return self.keys.charges | self.extract.charges

    def _own_with_waters(self) -> dict[str, SpeciesKeys]:
        """Where the study does not say how many waters its species holds, the database may."""
        species = dict(self.keys.species)
        for reaction in self.extract.reactions if self.keys.activity else ():
            own = self.replaced.get(reaction.name) if reaction.phase == "aqueous" else None
            if own and species[own].water is None:
                species[own] = replace(species[own], water=reaction.water)
        return species

    def _constants(self) -> list[LogK]:
        if not self.wanted.convert:
            return [reaction.log_k for reaction in self.taken]
        species = (r.name for r in self.taken if r.phase == "aqueous")
        present = {*self.extract.ions.values(), *species}
        used = [i for i in self._interactions() if present.issuperset(i.pair)]
        self._refuse_if_following_i(used)
        shifts = medium_shifts(
            self.keys,
            self.extract,
            self.taken,
            lambda celsius: {i.pair: i.at(celsius) for i in used},
            self.celsius,
            self.place,
        )
        return [r.log_k.plus(shift) for r, shift in zip(self.taken, shifts, strict=True)]

    def _with_reaction(self, keys: StudyKeys, reaction: Reaction, log_k: LogK) -> StudyKeys:
        name = reaction.name
        taken = {*keys.components, *keys.charges, *keys.species, *keys.solids, *keys.gases}
        if name in taken and reaction.phase == "solid":
            name += "(s)"
        if name in taken:
            hint = f'rename the study\'s, or give leave_out = ["{reaction.name}"]'
            raise InputError(f"{self.place}: it brings {name}, and that name is in use", hint)
        if reaction.phase != "aqueous":
            log_k = log_k.times(-1.0)  # A study gives that of dissolving.
        value, common = log_k.at(self.celsius), self._common_keys(reaction, log_k)
        if reaction.phase == "aqueous":
            species = SpeciesKeys(log_beta=_rounded(value), **common)
            return replace(keys, species=keys.species | {name: species})
        if reaction.phase == "solid":
            solid = SolidKeys(log_ksp=_rounded(value), **common)
            return replace(keys, solids=keys.solids | {name: solid})
        per_bar = _rounded(value - LOG_BAR_PER_ATM)
        gas = GasKeys(log_k=per_bar, pressure_bar=self.wanted.gases[name], **common)
        return replace(keys, gases=keys.gases | {name: gas})

    def _common_keys(self, reaction: Reaction, log_k: LogK) -> dict[str, Any]:
        converted = ""
        if self.wanted.convert:
            by = ACTIVITY_MODELS[self.wanted.convert].phrase
            converted = f"; converted to I = {self.keys.ionic_strength:g} by {by}"
        keys: dict[str, Any] = {"formula": reaction.formula, "fixed": True}
        keys["source"] = reaction.source + converted
        if activity := self.keys.activity:
            keys["water"] = reaction.water
            keys["reference_i"] = 0.0 if activity.reference_i else None
        source = reaction.enthalpy_source + converted
        if not reaction.log_k.follows_temperature:
            if not any(differ(t, self.celsius) for t in self.temperatures):
                return keys
            source = f"none in the database, so the medium's part alone{converted}"
        delta_h, delta_cp = log_k.delta_h(self.celsius), log_k.delta_cp(self.celsius)
        for key, value in (("delta_h", delta_h), ("delta_cp", delta_cp)):
            if rounded := _rounded(value, key):
                keys[key] = ParameterKeys(value=rounded, fixed=True, source=source)
        near = LogK.van_t_hoff(self.celsius, log_k.at(self.celsius), delta_h, delta_cp)
        error, where = max((abs(near.at(t) - log_k.at(t)), t) for t in self.temperatures)
        if error > _NOTABLE_LOG_K:
            self.warn(
                f"{self.place}: with ΔH and ΔCp for {self.celsius:g} °C, the log K of "
                f"{reaction.name} is {error:.2g} from the database's at {where:g} °C; "
                "choose a reference_temperature_c amid the data"
            )
        return keys

    def _interactions(self) -> tuple[Interaction, ...]:
        if self.uses_epsilon and not self.extract.interactions:
            self.warn(f"{self.place}: it has no ε for these ions, so it adds none to SIT")
        return self.extract.interactions if self.uses_epsilon else ()

    def _with_epsilon(self, keys: StudyKeys) -> StudyKeys:
        """A species that the study replaces keeps the database's ε, unless it is given its own."""
        assert keys.activity
        own = dict(dotted(keys.activity.epsilon or {}))
        names = {r.name: r.name for r in self.taken if r.phase == "aqueous"} | self.replaced
        names |= {ion: name for name, ion in self.extract.ions.items()}
        used: dict[str, Interaction] = {}
        for interaction in self._interactions():
            if names.keys() >= {*interaction.pair}:
                first, second = (names[ion] for ion in self._cation_first(interaction.pair))
                if own.keys().isdisjoint((f"{first}.{second}", f"{second}.{first}")):
                    used[f"{first}.{second}"] = interaction
        self._refuse_if_following_i(list(used.values()))
        if varying := list(self._varying(used)):
            self.warn(
                f"{self.place}: the ε of {brief(varying)} follows the temperature, and is held at "
                f"its value for {self.celsius:g} °C"
            )
        epsilon = own | {pair: _rounded(i.at(self.celsius)) for pair, i in used.items()}
        sources = {f"activity.epsilon.{pair}": i.source for pair, i in used.items()}
        return replace(
            keys,
            activity=replace(keys.activity, epsilon=epsilon),
            sources=sources | stated_sources(keys),
        )

    @staticmethod
    def _cation_first(pair: tuple[str, ...]) -> list[str]:
        return sorted(pair, key=lambda ion: -split_name(ion)[1])

    def _varying(self, used: dict[str, Interaction]) -> Iterator[str]:
        for pair, interaction in used.items():
            held = interaction.at(self.celsius)
            if any(abs(interaction.at(t) - held) > _NOTABLE_EPSILON for t in self.temperatures):
                yield pair

    def _refuse_if_following_i(self, used: list[Interaction]) -> None:
        if pairs := [" with ".join(i.pair) for i in used if i.follows_ionic_strength]:
            raise InputError(
                f"{self.place}: the ε of {brief(pairs)} depends on the ionic strength (-epsilon1), "
                "and SIT here has a constant ε",
                "give that pair's ε for your medium in [activity]",
            )

    def _warn_of_ions_not_named(self) -> None:
        """A component that is not named is the user's own, but these are more likely forgotten."""
        keys, named = self.keys, self.extract.ions
        if (proton := keys.proton or "H") in keys.components and proton not in named:
            self.warn(f"{self.place}.ions: {proton} is not named, so no species with it is taken")
        inert = [name for name in keys.charges if name not in (*keys.components, *named)]
        if inert and self.uses_epsilon:
            self.warn(f"{self.place}.ions: {brief(inert)} is not named, so its ε are not taken")

    def _warn_of_enthalpies(self, lacking: list[str]) -> None:
        if any(differ(t, STANDARD_CELSIUS) for t in self.temperatures):
            self.warn(
                f"{self.place}: it lacks an enthalpy for {brief(lacking)}, so that is taken as 0, "
                "and the constant is right only at 25 °C"
            )


def _formula(keys: ReactionKeys) -> dict[str, float]:
    return {name: n for name, n in keys.formula.items() if n}


def _rounded(value: float, key: str = "") -> float:
    return round(value, _DECIMALS.get(key, _USUAL_DECIMALS)) + 0.0  # which turns −0 into 0
