"""What each component is to a chemist: the proton, a metal, a ligand, a host or a guest."""

from __future__ import annotations

import re
from dataclasses import dataclass

from labledger.history.protons import true_proton
from labledger.history.state import State

_METAL = re.compile(
    r"(M|Li|Na|K|Rb|Cs|Be|Mg|Ca|Sr|Ba|Al|Ga|In|Tl|Sn|Pb|Bi|Sc|Ti|VO|Cr|Mn|Fe|Co|Ni|Cu|Zn|Zr|Ru|Rh"
    r"|Pd|Ag|Cd|Pt|Au|Hg|Ln|La|Ce|Pr|Nd|Sm|Eu|Gd|Tb|Dy|Ho|Er|Tm|Yb|Lu|Th|UO2|Np|NpO2|Pu|Am|Cm)"
    r"(\d?\+\d?|\(?I{1,3}\)?)?"
)


@dataclass(frozen=True)
class Roles:
    proton: str | None
    partners: tuple[str, ...]  # the others: a metal or host, its ligand or guest, a competitor
    metal: str | None

    @classmethod
    def of(cls, state: State) -> Roles:
        """The study's order holds, but a metal, or a host whose shifts are read, comes first."""
        proton = true_proton(state)
        others = [name for name in state.study.components if name != proton]
        metal = next((name for name in others if _METAL.fullmatch(name)), None)
        observed = [data.options.get("observed") for data in state.data.values()]
        others.sort(key=lambda name: (name not in observed, name != metal))
        return cls(proton, tuple(others), metal)

    @property
    def ligand(self) -> str | None:
        """Where none is known for a metal, the first of several is taken for it."""
        others = [name for name in self.partners if name != self.metal]
        if not self.metal and len(others) > 1:
            return others[1]
        return "L" if "L" in others else next(iter(others), None)

    @property
    def centre(self) -> str | None:
        """What the ligand binds, besides protons."""
        return self.metal or next((name for name in self.partners if name != self.ligand), None)
