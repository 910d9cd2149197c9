"""What a study takes from a database. The ledger keeps this, and not the file."""

from __future__ import annotations

import math
from typing import Literal

from labledger.formats.phreeqc.log_k import STANDARD_CELSIUS, LogK
from labledger.history.model import Formula
from labledger.history.records import Record
from solvers.equilibrium.temperature import ZERO_CELSIUS


class Reaction(Record):
    """At zero ionic strength, in the study's components."""

    name: str
    phase: Literal["aqueous", "solid", "gas"]
    formula: Formula
    water: float  # that its forming takes up
    log_k: LogK  # of its forming, even for a solid; for a gas, at 1 atm
    has_enthalpy: bool  # whether every reaction that went into it had one
    source: str
    enthalpy_source: str


class Interaction(Record):
    """SIT's ε for two of the database's species."""

    pair: tuple[str, ...]
    coefficients: tuple[float, ...]
    source: str
    follows_ionic_strength: bool = False

    def at(self, celsius: float) -> float:
        t, t0 = ZERO_CELSIUS + celsius, ZERO_CELSIUS + STANDARD_CELSIUS
        terms = (1.0, 1.0 / t - 1.0 / t0, math.log(t / t0), t - t0, t * t - t0 * t0)
        epsilon = sum(a * term for a, term in zip(self.coefficients, terms, strict=False))
        # PHREEQC counts a pair once for each of its members, and so twice if they are the same.
        return 2.0 * epsilon if self.pair[0] == self.pair[1] else epsilon


class Extract(Record):
    ions: dict[str, str]  # the database's name for each component and inert ion
    charges: dict[str, int]
    reactions: tuple[Reaction, ...]
    interactions: tuple[Interaction, ...]
