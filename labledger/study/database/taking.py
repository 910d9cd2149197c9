"""From a whole database, the part that a study's components can form."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Literal

from labledger.errors import InputError, suggest
from labledger.formats.phreeqc.equations import (
    ELECTRON,
    PROTON,
    WATER,
    Unreadable,
    split_name,
    usual_spelling,
)
from labledger.formats.phreeqc.reader import Database, Entry
from labledger.formats.phreeqc.rewriting import Basis, Formation, Formations, is_mass_action
from labledger.history.ranges import brief
from labledger.study.database.extract import Extract, Interaction, Reaction
from labledger.study.keys import DatabaseKeys

_NO_REDOX = "redox is not supported"


class _Unusable(Exception):
    """The components can form it, but a study cannot hold it."""


class Taking:
    def __init__(
        self,
        database: Database,
        file: str,
        keys: DatabaseKeys,
        components: list[str],
        place: str,
        warn: Callable[[str], None],
    ) -> None:
        self.database, self.file, self.keys, self.place, self.warn = (
            database,
            file,
            keys,
            place,
            warn,
        )
        if database.is_for_a_medium:
            raise InputError(
                f"{place}: {file} has its activity coefficients switched off, so its constants "
                "are for one constant medium, and not for I = 0",
                "take them `from` the fit that it was written from, or type them into [species]",
            )
        self.formations = Formations(database)
        self.ions = {name: self._ion(name, given) for name, given in keys.ions.items()}
        self.components = {self.ions[name]: name for name in components if name in self.ions}
        self.inert = [name for name in self.ions if name not in components]
        self._check_ions()
        self.basis = Basis(self.formations, list(self.components))

    def extract(self) -> Extract:
        reactions = (*self._species(), *self._solids(), *self._gases())
        names = [reaction.name for reaction in reactions]
        for name in self.keys.leave_out:
            if name not in names:
                cause = f"{self.file} brings no '{name}'"
                raise InputError(f"{self.place}.leave_out: {cause}", suggest(name, names))
        self._warn_of_inert_ions()
        for keyword in self.database.unread[:1]:
            self.warn(f"{keyword.place}: {keyword.text} comes after END, and so is not read")
        if self.database.is_pitzer:
            self.warn(
                f"{self.place}: {self.file} is made for Pitzer's equations, whose coefficients "
                "stand for many complexes and are not taken; the model may lack those"
            )
        dissolved = {*self.ions.values(), *(r.name for r in reactions if r.phase == "aqueous")}
        return Extract(
            self.ions,
            {name: int(split_name(ion)[1]) for name, ion in self.ions.items()},
            tuple(r for r in reactions if r.name not in self.keys.leave_out),
            tuple(self._interactions(dissolved)),
        )

    def _ion(self, name: str, given: str) -> str:
        place = f"{self.place}.ions.{name}"
        try:
            ion = usual_spelling(given.strip())
        except Unreadable as error:
            raise InputError(f"{place}: {error}") from None
        if ion == ELECTRON:
            raise InputError(f"{place}: e- is the electron, and {_NO_REDOX}")
        if ion == WATER:
            raise InputError(f"{place}: water is the solvent, and no component", "leave it out")
        known = [*sorted(self.database.primary), *self.database.species]
        if ion not in known:
            charged = [
                f'"{other}"' for other in known if split_name(other)[0] == split_name(ion)[0]
            ]
            hint = f"it has {' and '.join(charged)}" if charged else suggest(ion, known)
            raise InputError(f"{place}: {self.file} has no species '{given}'", hint)
        if not split_name(ion)[1].is_integer():
            raise InputError(f"{place}: the charge of {ion} is no whole number")
        return ion

    def _check_ions(self) -> None:
        """No ion may be formed from the components, nor may they exchange electrons."""
        place, chosen = f"{self.place}.ions", list[str]()
        if not self.components:
            raise InputError(f"{place}: it names none of the components")
        for name, ion in self.ions.items():
            if (first := next(n for n, other in self.ions.items() if other == ion)) != name:
                raise InputError(f"{place}: {first} and {name} are both {ion}")
        for ion in (*self.components, *(self.ions[name] for name in self.inert)):
            formation = self.formations.of_species(ion)
            if (found := Basis(self.formations, chosen).coefficients(formation)) is not None:
                cause = f"{ion} is formed from {brief(found)}, and so is a species"
                raise InputError(f"{place}: {cause}", "leave one of them out")
            if ion in self.components:
                chosen.append(ion)
                if couple := self._redox_couple(chosen):
                    cause = f"{' and '.join(couple)} differ in oxidation state, and {_NO_REDOX}"
                    hint = "name one of them here, and give the other's species in [species]"
                    raise InputError(f"{place}: {cause}", hint)

    def _redox_couple(self, ions: list[str]) -> list[str]:
        """Those of them that can give up an electron between them."""
        electron = self.formations.of_species(ELECTRON)
        found = Basis(self.formations, [*ions, PROTON]).coefficients(electron) or {}
        couple = [ion for ion in found if ion not in (PROTON, WATER)]
        return [*couple, "water"] if len(couple) == 1 else couple

    def _species(self) -> Iterator[Reaction]:
        """A primary species is among them, if a component is formed from it."""
        names = [*sorted(self.database.primary - {WATER, ELECTRON}), *self.database.species]
        for name in names:
            if name not in self.components:
                entry = self.database.species.get(name)
                yield from self._if_usable(name, "aqueous", entry, self.formations.of_species(name))

    def _solids(self) -> Iterator[Reaction]:
        if self.keys.solids is not True:
            yield from (self._requested(name, "solid") for name in self.keys.solids or ())
            return
        for entry in self.database.phases.values():
            if not (entry.is_gas or self.formations.undefined(entry)):
                formation = self.formations.of_entry(entry)
                yield from self._if_usable(entry.name, "solid", entry, formation)

    def _gases(self) -> Iterator[Reaction]:
        return (self._requested(name, "gas") for name in self.keys.gases)

    def _if_usable(
        self,
        name: str,
        phase: Literal["aqueous", "solid"],
        entry: Entry | None,
        formation: Formation,
    ) -> Iterator[Reaction]:
        try:
            if reaction := self._reaction(name, phase, entry, formation):
                yield reaction
        except _Unusable as cause:
            self.warn(f"{self.place}: {name} is left out, since {cause}")

    def _requested(self, name: str, phase: Literal["solid", "gas"]) -> Reaction:
        key = "gases" if phase == "gas" else "solids"
        place, phases = f"{self.place}.{key}", self.database.phases
        if not (entry := phases.get(name.lower())):
            hint = suggest(name, [e.name for e in phases.values()])
            raise InputError(f"{place}: {self.file} has no phase '{name}'", hint)
        if entry.is_gas and phase == "solid":
            raise InputError(f"{place}: {name} is a gas", "give it a pressure in `gases`")
        formation = self.formations.of_entry(entry)
        try:
            if reaction := self._reaction(name, phase, entry, formation):
                return reaction
        except _Unusable as cause:
            raise InputError(f"{place}: {name} cannot be taken, since {cause}") from None
        with_electrons = Basis(self.formations, [*self.components, ELECTRON, PROTON])
        if ELECTRON in (with_electrons.coefficients(formation) or {}):
            raise InputError(f"{place}: forming {name} takes electrons, and {_NO_REDOX}")
        needed = brief(ion for ion, _ in entry.reactants if ion != WATER)
        hint = f"it dissolves to {needed}; an inert ion is no component"
        raise InputError(f"{place}: the components cannot form {name}", hint)

    def _reaction(
        self,
        name: str,
        phase: Literal["aqueous", "solid", "gas"],
        entry: Entry | None,
        formation: Formation,
    ) -> Reaction | None:
        """None if the components cannot form it."""
        coefficients = self.basis.coefficients(formation)
        if not coefficients or coefficients.keys() == {WATER}:
            return None
        found = self.basis.remainder(formation, coefficients)
        steps = [self.database.species[step] for step in found.steps]
        others = [step for step in steps if step is not entry]
        steps = [entry, *others] if entry else others
        for step in steps:
            if not is_mass_action(step):
                raise _Unusable(f"the equation of {step.name} does not say what it is made of")
            if not step.has_constant:
                raise _Unusable(f"{step.name} has no log_k")
        water = coefficients.pop(WATER, 0.0)
        if not all(n.is_integer() for n in coefficients.values()):
            raise _Unusable("its coefficients are not whole numbers")
        return Reaction(
            name,
            phase,
            {self.components[ion]: int(n) for ion, n in coefficients.items()},
            water,
            found.log_k,
            all(self.database.log_k(step).follows_temperature for step in steps),
            self._source(entry, others, "log_k"),
            self._source(entry, others, "delta_h"),
        )

    def _source(self, entry: Entry | None, others: list[Entry], option: str) -> str:
        """As in "sit.dat: 05GAM/BUG, with HCO3- (89COX/WAG)"."""
        own = entry.citation(option) if entry else ""
        text = f"{self.file}: {own}" if own else self.file
        cited = [f"{e.name} ({c})" if (c := e.citation(option)) else e.name for e in others]
        return f"{text}, with {', '.join(cited)}" if cited else text

    def _warn_of_inert_ions(self) -> None:
        """A database's other constants, and its ε, assume that these complexes are allowed for."""
        for name in self.inert:
            ions = [*self.components, self.ions[name]]
            if self._redox_couple(ions):
                continue
            basis = Basis(self.formations, ions)
            complexes = [
                species
                for species in self.database.species
                if (found := basis.coefficients(self.formations.of_species(species)))
                if ions[-1] in found and found.keys() - {ions[-1], PROTON, WATER}
            ]
            if complexes:
                self.warn(
                    f"{self.place}: {name} is inert, so {brief(complexes, 6)} of {self.file} "
                    f"cannot form; make {name} a component to allow for that"
                )

    def _interactions(self, dissolved: set[str]) -> Iterator[Interaction]:
        for pair, (coefficients, statement) in self.database.epsilon.items():
            if dissolved.issuperset(pair):
                comment = "".join(filter(str.isprintable, statement.comment))
                source = f"{self.file}: {comment}" if comment else self.file
                yield Interaction(pair, tuple(coefficients), source)
        for pair, (coefficients, _) in self.database.epsilon1.items():
            if dissolved.issuperset(pair) and any(coefficients):
                yield Interaction(pair, tuple(coefficients), self.file, True)
