"""What a study's components, species and phases are called in a database for PHREEQC.

Each component is an element of its own. PHREEQC finds a species by a formula of such elements.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass

from labledger.errors import InputError
from labledger.formats.phreeqc.equations import ELEMENT, species_name
from labledger.formats.phreeqc.reader import OPTIONS
from labledger.formats.phreeqc.statements import KEYWORDS
from labledger.history.model import Formula
from labledger.history.protons import stand_in
from labledger.history.state import State

# PHREEQC's own elements, and the words that have a meaning where a solution's totals are given.
_RESERVED = {"H", "O", "E"}
_OF_A_SOLUTION = {"temp", "temperature", "dens", "density", "unit", "units", "redox", "ph", "pe"}
_OF_A_SOLUTION |= {"isotope", "water", "press", "pressure", "potential"}
_WORDS = KEYWORDS | _OF_A_SOLUTION | OPTIONS.keys()


@dataclass(frozen=True)
class Names:
    proton: str | None  # the component that is PHREEQC's H+
    charges: dict[str, int]  # of the components and inert ions
    elements: dict[str, str]  # likewise
    solutes: dict[str, str]  # those and the species
    phases: dict[str, str]

    @classmethod
    def of(cls, state: State) -> Names:
        study, proton = state.study, _proton(state)
        charges = study.charges or _invented_charges(state, proton)
        elements = {proton: "H"} if proton else {}
        for name in study.solutes:
            elements.setdefault(name, _element(name, elements.values()))
        names = cls(proton, charges, elements, {}, {})
        names.solutes.update({n: species_name(elements[n], charges[n]) for n in study.solutes})
        for name, formula in state.formulas.items():
            names.solutes[name] = names._species(formula)
        for name in (*study.solids, *study.gases):
            names.phases[name] = _phase(name, [other.lower() for other in names.phases.values()])
        return names

    def formula(self, formula: Formula) -> str:
        """Lost protons are written as hydroxides. Nothing else that is lost can be written."""
        lost = max(-formula.get(self.proton or "", 0), 0)
        parts = [self.elements[k] + (str(n) if n > 1 else "") for k, n in formula.items() if n > 0]
        if lost:
            parts.append("OH" if lost == 1 else f"(OH){lost}")
        return "".join(parts) or "".join(self.elements[k] for k in formula)

    def _species(self, formula: Formula) -> str:
        """One whose formula is in use, as an isomer's is, has it in parentheses."""
        charge = sum(n * self.charges[name] for name, n in formula.items())
        taken = {*self.solutes.values(), "H2", "O2", "H2O"}
        text = _first(self.formula(formula), "({})", lambda f: species_name(f, charge) not in taken)
        return species_name(text, charge)


def _first(text: str, pattern: str, is_free: Callable[[str], bool]) -> str:
    while not is_free(text):
        text = pattern.format(text)
    return text


def _element(name: str, taken: Collection[str]) -> str:
    """In square brackets, an element may have digits and further capitals."""
    plain = re.sub(r"[^A-Za-z0-9]", "_", name)
    plain = re.sub(r"(?i)(al)(k)", r"\1_\2", plain)  # PHREEQC takes any "alk" for alkalinity.
    is_reserved = name in _RESERVED or name.lower() in _WORDS
    if plain == name and re.fullmatch(ELEMENT, name) and not is_reserved:
        return name
    return "[{}]".format(_first(plain, "{}_", lambda text: f"[{text}]" not in taken))


def _phase(name: str, taken: Collection[str]) -> str:
    plain = re.sub(r"^[^A-Za-z(]|[^A-Za-z0-9()_.:-]", "_", name)
    return _first(plain, "{}_", lambda text: text.lower() not in (*taken, *_WORDS))


def _proton(state: State) -> str | None:
    """An H that no species has lost, and that nothing measures or holds, may be a host."""
    study, proton = state.study, state.study.proton
    if proton is None or stand_in(state) or study.charges.get(proton, 1) != 1:
        return None
    is_lost = any(formula.get(proton, 0) < 0 for formula in state.reactions.values())
    is_known = (
        d.kind in ("emf", "ph") or f"p_free.{proton}" in d.inputs for d in state.data.values()
    )
    return proton if is_lost or study.charges or not state.data or any(is_known) else None


def _invented_charges(state: State, proton: str | None) -> dict[str, int]:
    """With γ = 1 they have no effect, but the proton's must be 1 and a phase must be neutral."""
    charges = {proton: 1} if proton else {}
    phases = {n: f for n, f in state.reactions.items() if n not in state.species}
    for formula in sorted(phases.values(), key=len):
        excess = sum(n * charges.get(k, 0) for k, n in formula.items())
        free = [k for k, n in formula.items() if k not in charges and excess % n == 0]
        if excess and free:
            charges[free[0]] = -excess // formula[free[0]]
        if charges.keys() & formula.keys():
            charges = dict.fromkeys(formula, 0) | charges
    charges = dict.fromkeys(state.study.components, 0) | charges
    for name, formula in phases.items():
        if sum(n * charges[k] for k, n in formula.items()):
            cause = f"PHREEQC needs charges that make {name} neutral"
            raise InputError(cause, "give the study `charges`")
    return charges
