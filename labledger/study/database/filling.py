"""A study's keys, with a database's constants written in as if the user had typed them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from msgspec.structs import replace

from labledger.analysis.conversion import differ
from labledger.analysis.enthalpies import UNMOVED, lacking_in_database
from labledger.errors import InputError, suggest
from labledger.formats.phreeqc.equations import split_name
from labledger.formats.phreeqc.log_k import LOG_BAR_PER_ATM, STANDARD_CELSIUS, LogK
from labledger.history.model import LOG_BETA, LOG_K, LOG_KSP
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

# For each phase: its table in a study, the keys of an entry, and its constant's prefix.
_TABLES: dict[str, tuple[str, type[ReactionKeys], str]] = {
    "aqueous": ("species", SpeciesKeys, LOG_BETA),
    "solid": ("solids", SolidKeys, LOG_KSP),
    "gas": ("gases", GasKeys, LOG_K),
}


class Filling:
    def __init__(
        self, keys: StudyKeys, extract: Extract, place: str, warn: Callable[[str], None]
    ) -> None:
        assert keys.database
        self.keys, self.wanted, self.extract = keys, keys.database, extract
        self.place, self.warn = place, warn
        self.celsius = stated_or_usual(reference_temperature(keys))
        given = [data.get("temperature_c") for data in keys.data.values()]
        self.has_column = any(isinstance(t, str) for t in given)  # of temperatures
        self.temperatures = {self.celsius, *(t for t in given if isinstance(t, int | float))}
        self.temperatures = {t for t in self.temperatures if -273 < t < 1e4}  # Others are refused.
        self.replaced = {r.name: own for r in extract.reactions if (own := self._own_species(r))}
        self.sources = dict(stated_sources(keys))  # less those that join a citation
        self.unmoved: list[str] = []
        self.taken = [r for r in extract.reactions if not self._is_the_studys_own(r)]
        model = keys.activity.model if keys.activity else self.wanted.convert
        self.uses_epsilon = bool(model and "epsilon" in ACTIVITY_MODELS[model].coefficient_keys())

    def filled(self) -> StudyKeys:
        keys = replace(self.keys, charges=self._charges())
        self._check_names()
        self._warn_of_ions_not_named()
        for reaction, log_k in zip(self.extract.reactions, self._constants(), strict=True):
            if reaction in self.taken:
                keys = self._with_reaction(keys, reaction, log_k)
            elif heir := self._heir(reaction):
                keys = self._with_inherited(keys, heir, reaction, log_k)
        self._warn_of_like_solids()
        if self.unmoved and not keys.data:  # With data, every fit says so.
            self.warn(f"{self.place}: {lacking_in_database(self.unmoved)}")
        keys = replace(keys, sources=self.sources)
        return self._with_epsilon(keys) if keys.activity and self.uses_epsilon else keys

    def _check_names(self) -> None:
        names = [reaction.name for reaction in self.taken]
        for key in ("refine", "prior_sigma"):
            for name in getattr(self.wanted, key):
                if name not in names:
                    cause = f"'{name}' is not taken from the database"
                    own = self.replaced.get(name)
                    hint = f"say it of {own}, which replaces it" if own else suggest(name, names)
                    raise InputError(f"{self.place}.{key}: {cause}", hint)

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

    def _own(self, name: str, reaction: Reaction) -> ReactionKeys | None:
        table: dict[str, ReactionKeys] = getattr(self.keys, _TABLES[reaction.phase][0])
        return table.get(name)

    def _own_alike(self, reaction: Reaction) -> list[str]:
        table = getattr(self.keys, _TABLES[reaction.phase][0])
        return [name for name, own in table.items() if _formula(own) == reaction.formula]

    def _heir(self, reaction: Reaction) -> str | None:
        """The study's own that stands for it, if that stands for no other."""
        if reaction.phase == "aqueous":
            first = next(
                n for n, own in self.replaced.items() if own == self.replaced[reaction.name]
            )
            return self.replaced[first] if first == reaction.name else None
        own = self._own_alike(reaction)
        if reaction.name in own:
            return reaction.name
        alike = [r for r in self.extract.reactions if r.phase == reaction.phase]
        alike = [r for r in alike if r.formula == reaction.formula]
        return own[0] if len(own) == len(alike) == 1 else None

    def _warn_of_like_solids(self) -> None:
        for reaction in self.extract.reactions:
            if reaction.phase != "solid" or self._heir(reaction) == reaction.name:
                continue
            if not (own := self._own_alike(reaction)):
                continue
            if reaction in self.taken:
                effect = "both are kept, and only the less soluble can form"
            else:
                effect = "the database's is left out"
            self.warn(
                f"{self.place}: {brief(own)} has the formula of {reaction.name}; {effect}. "
                f"If they are one solid, call the study's {reaction.name}"
            )

    def _constants(self) -> list[LogK]:
        reactions = self.extract.reactions
        if not self.wanted.convert:
            return [reaction.log_k for reaction in reactions]
        stated = {n for n, own in self.replaced.items() if _has_constant(self.keys.species[own])}
        used = [
            interaction
            for interaction in self._interactions()
            if {*interaction.pair}.isdisjoint(self.wanted.leave_out)
            if not (interaction.follows_ionic_strength and stated.intersection(interaction.pair))
        ]
        self._refuse_if_following_i(used)
        shifts = medium_shifts(
            self.keys,
            self.extract,
            reactions,
            lambda celsius: {i.pair: i.at(celsius) for i in used},
            self.celsius,
            self.place,
        )
        return [r.log_k.plus(shift) for r, shift in zip(reactions, shifts, strict=True)]

    def _with_reaction(self, keys: StudyKeys, reaction: Reaction, log_k: LogK) -> StudyKeys:
        name = reaction.name
        taken = {*keys.components, *keys.charges, *keys.species, *keys.solids, *keys.gases}
        if name in taken and reaction.phase == "solid":
            name += "(s)"
        if name in taken:
            hint = f'rename the study\'s, or give leave_out = ["{reaction.name}"]'
            raise InputError(f"{self.place}: it brings {name}, and that name is in use", hint)
        table, entry_type, prefix = _TABLES[reaction.phase]
        entry = self._entry(name, reaction, log_k)
        entry["fixed"] = reaction.name not in self.wanted.refine
        entry["prior_sigma"] = self.wanted.prior_sigma.get(reaction.name)
        entry["source"] = self._cited(prefix + name, entry["source"] + self._note(name, reaction))
        return replace(keys, **{table: getattr(keys, table) | {name: entry_type(**entry)}})

    def _with_inherited(
        self, keys: StudyKeys, name: str, reaction: Reaction, log_k: LogK
    ) -> StudyKeys:
        """The study's own has from the database whatever it does not state."""
        table, _, prefix = _TABLES[reaction.phase]
        own, entry = getattr(keys, table)[name], self._entry(name, reaction, log_k)
        if _has_constant(own):
            entry = {key: entry[key] for key in ("water", *_DECIMALS) if key in entry}
        else:
            source = "; ".join(filter(None, (own.source, entry.pop("source"))))
            own = replace(
                own, source=self._cited(prefix + name, source + self._note(name, reaction))
            )
            if own.reference_i:
                cause = f"the constant that {name} takes from it is for I = 0"
                raise InputError(f"{self.place}: {cause}", "leave out its reference_i")
        own = replace(own, **{k: value for k, value in entry.items() if getattr(own, k) is None})
        return replace(keys, **{table: getattr(keys, table) | {name: own}})

    def _note(self, name: str, reaction: Reaction) -> str:
        if reaction.has_enthalpy or not self._reaches_beyond(STANDARD_CELSIUS):
            return ""
        self.unmoved.append(name)
        return f"; {UNMOVED}"

    def _reaches_beyond(self, celsius: float) -> bool:
        return self.has_column or any(differ(t, celsius) for t in self.temperatures)

    def _cited(self, parameter: str, source: str) -> str:
        """What `[sources]` says of it comes before the database's citation."""
        if isinstance(self.sources.get(parameter), str):
            return f"{self.sources.pop(parameter)}; {source}"
        return source

    def _entry(self, name: str, reaction: Reaction, log_k: LogK) -> dict[str, Any]:
        """The keys that the database gives it, under this name."""
        if reaction.phase != "aqueous":
            log_k = log_k.times(-1.0)  # A study gives that of dissolving.
        value, keys = log_k.at(self.celsius), self._common_keys(name, reaction, log_k)
        if reaction.phase == "gas":
            value -= LOG_BAR_PER_ATM
            keys["pressure_bar"] = self.wanted.gases.get(reaction.name)
        return keys | {_TABLES[reaction.phase][2].rstrip("."): _rounded(value)}

    def _common_keys(self, name: str, reaction: Reaction, log_k: LogK) -> dict[str, Any]:
        converted = ""
        if self.wanted.convert:
            by = ACTIVITY_MODELS[self.wanted.convert].phrase
            converted = f"; converted to I = {self.keys.ionic_strength:g} by {by}"
        keys: dict[str, Any] = {"formula": reaction.formula}
        keys["source"] = reaction.source + converted
        if activity := self.keys.activity:
            keys["water"] = reaction.water
            keys["reference_i"] = 0.0 if activity.reference_i else None
        source = reaction.enthalpy_source + converted
        if not reaction.log_k.follows_temperature:
            if not self._reaches_beyond(self.celsius):
                return keys
            source = f"none in the database, so the medium's part alone{converted}"
        delta_h, delta_cp = log_k.delta_h(self.celsius), log_k.delta_cp(self.celsius)
        for key, value in (("delta_h", delta_h), ("delta_cp", delta_cp)):
            if rounded := _rounded(value, key):
                is_stated = getattr(self._own(name, reaction), key, None) is not None
                cited = source if is_stated else self._cited(f"{key}.{name}", source)
                keys[key] = ParameterKeys(value=rounded, fixed=True, source=cited)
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


def _has_constant(keys: ReactionKeys) -> bool:
    values = (getattr(keys, prefix.rstrip("."), None) for _, _, prefix in _TABLES.values())
    return keys.from_fit is not None or any(value is not None for value in values)


def _formula(keys: ReactionKeys) -> dict[str, float]:
    return {name: n for name, n in keys.formula.items() if n}


def _rounded(value: float, key: str = "") -> float:
    return round(value, _DECIMALS.get(key, _USUAL_DECIMALS)) + 0.0  # which turns −0 into 0
