"""Species and reactions as a chemist writes them, with subscripts and charges.

A species keeps the name that its study gave it. Charges are written only if the study has them.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from labledger.history.model import ORGANIC, Formula, formula_name
from labledger.history.protons import true_proton
from labledger.history.records import without
from labledger.history.state import State
from labledger.summary.scripts import script_runs, subscript, superscript

__all__ = ["WATER", "Notation", "script_runs"]

WATER = "H₂O"
_COUNT_OF_ATOMS = re.compile(r"(?:(?<=[CHNOFS)])|(?<=Cl))(?!1(?!\d))\d+")
_HYDROXO = re.compile(r"\(OH\)(\d*)|OH")


@dataclass(frozen=True)
class Notation:
    state: State
    proton: str | None  # None too where H is a host

    @classmethod
    def of(cls, state: State) -> Notation:
        return cls(state, true_proton(state))

    def species(self, name: str) -> str:
        """A component, a species, a solid or a gas."""
        study = self.state.study
        if name in study.solutes:
            charge = study.charges.get(name, 0)
            return _component(_without_charge(name, charge)) + _charge(charge)
        if name not in self.state.reactions:
            return name
        text = self._with_subscripts(self._spelled(name))
        if name not in self.state.species:
            phase = "(s)" if name in study.solids else "(g)"
            return text.removesuffix(phase) + phase
        formula = self.state.species[name].formula
        text = text.removesuffix(ORGANIC).removesuffix("_org") + _charge(study.charge(formula) or 0)
        return text + ORGANIC if ORGANIC in formula else text

    @cached_property
    def bare(self) -> dict[str, str]:
        """Each component as constants are quoted from it: L, where the study is built on HL.

        That is its least protonated form with a name of its own. MOH and LH-1 have none.
        """
        formulas, proton = self.state.formulas, self.proton or ""
        found = {}
        for component in self.state.study.components:
            protons = {component: 0} | {
                name: formula.get(proton, 0)
                for name, formula in formulas.items()
                if without(formula, proton) == {component: 1}
                and "H" in component
                and component not in name
                and not self.waters(name)
            }
            found[component] = min(protons, key=protons.__getitem__)
        return found

    def protons_of(self, component: str) -> int:
        """Those that it has beyond its bare form."""
        formula = self.state.formulas.get(self.bare.get(component, ""), {})
        return -formula.get(self.proton or "", 0)

    def from_bare(self, formula: Formula) -> Formula:
        """The same formula, if each component stood for its bare form."""
        if not (more := sum(n * self.protons_of(k) for k, n in formula.items())):
            return formula
        proton = str(self.proton)
        return {k: n for k, n in (formula | {proton: formula.get(proton, 0) + more}).items() if n}

    def formation_from_bare(self, name: str) -> str:
        """Of a species in the water, or of a component that is not bare."""
        formula = self.from_bare(self.state.formulas.get(name, {name: 1}))
        taken = [(self.species(bare), formula.get(k, 0)) for k, bare in self.bare.items()]
        made = self.species(name)
        return _equation([*taken, (WATER, self.waters(name)), (made, -1)], first=made)

    def formation(self, name: str) -> str:
        """The reaction whose constant the study has. For a solid or a gas, that is dissolving."""
        formula = without(self.state.reactions[name], ORGANIC)
        order = self.state.study.components
        taken: dict[str, float] = {self.species(k): formula[k] for k in order if k in formula}
        taken |= {WATER: self.waters(name), self.species(name): -1}
        if name in self.state.species:
            return _equation(taken.items(), first=self.species(name))
        return _equation(((text, -n) for text, n in taken.items()), first=self.species(name))

    def step(self, smaller: Iterable[str], added: str, count: int, larger: Iterable[str]) -> str:
        """`larger` from `smaller` and a component. Each may be several isomers."""
        return _equation(self._step(list(smaller), added, count, list(larger)))

    def dissociation(self, acid: Iterable[str], count: int, base: Iterable[str]) -> str:
        terms = self._step(list(base), str(self.proton), count, list(acid))
        return _equation((text, -n) for text, n in terms)

    def waters(self, name: str) -> float:
        """Those that its forming takes up: as the study states, or one for each OH in its name."""
        activity = self.state.study.activity
        if activity and name in activity.waters:
            return activity.waters[name]
        formula = self.state.reactions.get(name, {})
        lost = max(-formula.get(self.proton or "", 0), 0)
        own = _hydroxo(self._spelled(name)) if lost else 0
        brought = sum(n * _hydroxo(component) for component, n in formula.items())
        return min(max(own - brought, 0), lost)

    def _step(
        self, smaller: list[str], added: str, count: int, larger: list[str]
    ) -> list[tuple[str, float]]:
        taken: dict[str, float] = {self._either(smaller): 1}
        taken[self.species(added)] = taken.get(self.species(added), 0) + count
        waters = self.waters(larger[0]) - self.waters(smaller[0])
        return [(self._either(larger), -1), *taken.items(), (WATER, waters)]

    def _either(self, isomers: list[str]) -> str:
        names = " or ".join(map(self.species, isomers))
        return f"({names})" if len(isomers) > 1 else names

    def _spelled(self, name: str) -> str:
        """Without the charge that a database's names end with, and with ZnOH2 as Zn(OH)2."""
        formula: Formula = self.state.reactions[name]
        protons = formula.get(self.proton or "", 0)
        if formula == {self.proton: -1}:
            return "OH"
        if any(re.search(rf"{re.escape(k)}(?<=\d)\d", name) for k in formula):
            # MPO42 could be read in several ways, so it is written from its formula.
            grouped = {f"({k})" if k[-1].isdigit() and n > 1 else k: n for k, n in formula.items()}
            return formula_name(grouped, self.proton)
        if protons < -1:
            name = re.sub(rf"OH{-protons}(?!\d)", f"(OH){-protons}", name)
        if protons < 0 and name.endswith(f"{self.proton}{protons}") and "OH" not in name:
            return name
        return _without_charge(name, self.state.study.charge(formula) or 0)

    def _with_subscripts(self, name: str) -> str:
        """The digits in a component's own name, such as L1, are not counts of it."""
        components = sorted(self.state.study.components, key=len, reverse=True)
        numbered = [re.escape(k) for k in components if re.search(r"\d", k)]
        pattern = "|".join([*numbered, r"(?<=H)-\d+", r"(?<=[^\W_]|[)\]])\d+"])
        return re.sub(
            pattern, lambda m: _component(m[0]) if m[0] in components else subscript(m[0]), name
        )


def _component(name: str) -> str:
    """PO4 and H2L have subscripts, while L2, CB7 and 2MF3H are only names."""
    if re.fullmatch(r"[A-Za-z]\d+|\d.*", name):
        return name
    return _COUNT_OF_ATOMS.sub(lambda m: subscript(m[0]), name)


def _charge(z: int) -> str:
    size = str(abs(z)) if abs(z) > 1 else ""
    return superscript(size + ("+" if z > 0 else "-")) if z else ""


def _without_charge(name: str, z: int) -> str:
    size = str(abs(z)) if abs(z) > 1 else ""
    return name.removesuffix(("+" if z > 0 else "-") + size) if z else name


def _hydroxo(name: str) -> int:
    return sum(int(count or 1) for count in _HYDROXO.findall(name))


def _equation(taken: Iterable[tuple[str, float]], first: str = "") -> str:
    """Positive coefficients are on the left. `first` leads its side."""
    terms = sorted(taken, key=lambda term: term[0] != first)
    left = {text: n for text, n in terms if n > 0}
    right = {text: -n for text, n in terms if n < 0}
    return f"{_side(left)} ⇌ {_side(right)}"


def _side(terms: Mapping[str, float]) -> str:
    return " + ".join(text if n == 1 else f"{n:g} {text}" for text, n in terms.items())
