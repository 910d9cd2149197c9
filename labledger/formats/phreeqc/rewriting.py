"""A database's reactions, rewritten in terms of other species than its own master species.

Each species is first followed back to those that no reaction forms, which include water and the
electron. That gives it a vector of coefficients. It can be formed from some components if its
vector is a sum of theirs and water's, and its log K is then less by the same sum of theirs. So a
component may be any species, and another oxidation state, which would need electrons, stays out.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labledger import limits
from labledger.formats.phreeqc.equations import WATER, is_balanced
from labledger.formats.phreeqc.log_k import LogK
from labledger.formats.phreeqc.reader import Database, Entry

_NOTHING = 1e-6  # of a coefficient
_LARGEST = 1_000_000  # likewise. A kerogen takes over a thousand electrons.


@dataclass(frozen=True)
class Formation:
    """How something is formed from the primary species."""

    coefficients: dict[str, float]
    log_k: LogK
    steps: dict[str, float]  # how often it takes the reaction of each species


class Formations:
    def __init__(self, database: Database) -> None:
        self.database = database
        self._known = {name: Formation({name: 1.0}, LogK(), {}) for name in database.primary}

    def of_species(self, name: str, depth: int = 0) -> Formation:
        if name not in self._known:
            found = self.of_entry(self.database.species[name], depth)
            self._known[name] = Formation(found.coefficients, found.log_k, found.steps | {name: 1})
        return self._known[name]

    def of_entry(self, entry: Entry, depth: int = 0) -> Formation:
        if depth > limits.DATABASE_DEPTH:
            cause = f"goes round in a circle, or through over {limits.DATABASE_DEPTH} others"
            raise entry.start.error(f"the reaction of {entry.name} {cause}")
        if missing := self.undefined(entry):
            cause = f"{entry.name} is formed from {missing}, which SOLUTION_SPECIES lacks"
            raise entry.start.error(cause)
        own = Formation({}, self.database.log_k(entry).times(entry.per_product), {})
        parts = [(self.of_species(name, depth + 1), n) for name, n in entry.reactants]
        found = added([(own, 1.0), *parts])
        if not all(abs(n) <= _LARGEST for n in found.coefficients.values()):
            raise entry.start.error(f"{entry.name} has a coefficient beyond {_LARGEST:,}")
        return found

    def undefined(self, entry: Entry) -> str | None:
        species, primary = self.database.species, self.database.primary
        return next((n for n, _ in entry.reactants if n not in species and n not in primary), None)


def added(parts: Sequence[tuple[Formation, float]]) -> Formation:
    coefficients, steps = defaultdict[str, float](float), defaultdict[str, float](float)
    log_k = LogK()
    for formation, times in parts:
        log_k = log_k.plus(formation.log_k, times)
        for total, part in ((coefficients, formation.coefficients), (steps, formation.steps)):
            for name, n in part.items():
                total[name] += times * n
    return Formation(_without_zeros(coefficients), log_k, _without_zeros(steps))


class Basis:
    """Some species, and water, from which others are to be formed."""

    def __init__(self, formations: Formations, species: Sequence[str]) -> None:
        self.species = list(dict.fromkeys([*species, WATER]))
        self._formations = [formations.of_species(name) for name in self.species]
        self._primary = sorted({name for f in self._formations for name in f.coefficients})
        self._matrix = np.array([self._vector(f) for f in self._formations]).T
        self._inverse = np.linalg.pinv(self._matrix)

    def coefficients(self, formation: Formation) -> dict[str, float] | None:
        """None if these species cannot form it."""
        if not formation.coefficients.keys() <= {*self._primary}:
            return None
        wanted = np.array(self._vector(formation))
        found = self._inverse @ wanted
        if np.abs(self._matrix @ found - wanted).max() > _NOTHING:
            return None
        return _without_zeros(dict(zip(self.species, found.round(9).tolist(), strict=True)))

    def remainder(self, formation: Formation, coefficients: dict[str, float]) -> Formation:
        """With the log K of forming it from these species, and the reactions that this takes."""
        counts = (-coefficients.get(name, 0.0) for name in self.species)
        return added([(formation, 1.0), *zip(self._formations, counts, strict=True)])

    def _vector(self, formation: Formation) -> list[float]:
        return [formation.coefficients.get(name, 0.0) for name in self._primary]


def is_mass_action(entry: Entry) -> bool:
    """Whether its equation says what it is made of. A database may waive that, for polysulfides."""
    terms = [(entry.product, -1.0), *entry.reactants]
    if is_balanced(terms, but_for_water="no_check" in entry.options):
        return "activity_water" not in entry.options
    if "no_check" in entry.options:
        return False
    raise entry.start.error(f"the equation of {entry.name} is not balanced")


def _without_zeros(numbers: dict[str, float]) -> dict[str, float]:
    return {name: n for name, n in numbers.items() if abs(n) > _NOTHING}
