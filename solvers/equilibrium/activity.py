"""How constants follow the ionic strength I = ½ Σ m·z², where m = ξ·c is a molality.

Every species, solid and gas is formed from the components, with coefficients ν. Its reaction has

    z* = Σ ν·z² − (its own z²)   and   p* = Σ ν − 1,

in which a solid or a gas has no term of its own. In a solution, its concentration constant of
formation is log β + G(I) − G(reference I) + p*·log ξ, where G is by

    Davies:     −A·z*·(√I/(1 + √I) − davies·I)
    extended:   −A·z*·√I/(1 + B√I) + C·I + D·I^1.5 + E·I²,   with C = c0·p* + c1·z*, and so on
    SIT:        −A·z*·√I/(1 + B√I) + Σ ν·ε·m − (its own Σ ε·m)

The activity coefficient of a component is the same sum, for a solid made of that component alone.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import LN10, Floats
from solvers.equilibrium.temperature import USUAL_CELSIUS

if TYPE_CHECKING:
    from solvers.equilibrium.chemistry import Chemistry

Coefficient = tuple[str, ...]  # as ("b",), ("c", "LH") or ("epsilon", "Ca", "Cl")
Numbers = NDArray[Any]  # real, or complex to carry a derivative

ACTIVITY = "activity."
COMPLEX_STEP = 1e-30
_POWERS = {"c": 2, "d": 3, "e": 4}  # of √I


def parameter_of(coefficient: Coefficient) -> str:
    return ACTIVITY + ".".join(coefficient)


def debye_huckel_a(temperature_c: float) -> float:
    """For water; good to 0.0002 from 0 to 99 °C."""
    t = temperature_c - USUAL_CELSIUS
    return 0.5100 + 8.71e-4 * t + 4.4e-6 * t * t


@dataclass(frozen=True)
class Activity:
    model: str
    charges: Mapping[str, int]  # of the components and the inert ions
    coefficients: tuple[Coefficient, ...]  # those that are parameters; A is water's if it is none
    reference_i: float = 0.0
    references: Mapping[str, float | None] = field(default_factory=dict)  # None: not corrected


class Corrections:
    """A model of activity, laid out for one chemistry.

    It has a column for each of the chemistry's reactions, and then one for each component's own
    ln(γ·ξ). These depend on a solution only through its `medium`: I, and then the molality of each
    solute that SIT pairs with a reacting one.
    """

    def __init__(self, chemistry: Chemistry, activity: Activity) -> None:
        n, dissolved = len(chemistry.components), len(chemistry.names)
        self.model, self.solutes = activity.model, (*chemistry.names, *chemistry.inert)
        present = {*self.solutes, *chemistry.phases}
        self.coefficients = [key for key in activity.coefficients if present.issuperset(key[1:])]
        self.parameters = tuple(map(parameter_of, self.coefficients))

        self._reactions, self._nu = chemistry.reactions, np.vstack([chemistry.matrix, np.eye(n)])
        given = [activity.references.get(r, activity.reference_i) for r in self._reactions]
        references = np.array([i or 0.0 for i in given] + [0.0] * n)
        self._corrected = np.array([i is not None for i in given] + [True] * n)
        of_components = np.array([activity.charges.get(k, 0) for k in chemistry.components])
        own = np.arange(len(self._nu)) < dissolved
        z = self._nu @ of_components * own
        z_star = (self._nu @ of_components**2 - z**2) * self._corrected
        p_star = (self._nu.sum(axis=1) - own) * self._corrected

        series, pairs = list(self._series(z_star, p_star)), self._pairs()
        partners = list(dict.fromkeys(partner for _, partner, _ in pairs))
        self._linear = [p for p, _, _ in (*series, *pairs)]
        self._powers = np.array([power for _, power, _ in series], int)
        self._partners = [1 + partners.index(partner) for _, partner, _ in pairs]
        self._references = np.unique(references[references > 0])
        of_i = np.array([z_star, *(counts for _, _, counts in (*series, *pairs))])
        at_references = [-of_i * (references == i) for i in self._references]
        self.counts = LN10 * np.vstack([p_star, of_i, *at_references])  # terms by columns

        charges = np.append(z[:dissolved], [activity.charges[k] for k in chemistry.inert])
        chosen = [[solute == partner for solute in self.solutes] for partner in partners]
        self.weights = np.array([0.5 * charges**2, *chosen]).T  # from molalities to the medium

    def terms(self, values: Numbers, medium: Numbers, water_a: Floats, xi: Floats) -> Numbers:
        """Those that all reactions share. Times `counts`, they are the corrections to ln β.

        `values` are those of `parameters`. Every argument has a line for each row.
        """
        given = {key[0]: values[:, p, None] for p, key in enumerate(self.coefficients)}
        a, linear = given.get("a", water_a[:, None]), values[:, self._linear]
        terms = [np.log10(xi)[:, None]]
        for v in (medium, *(np.full((1, 1), i) for i in self._references)):
            i, root = v[:, :1], np.sqrt(v[:, :1])
            if self.model == "davies":
                terms.append(-a * (root / (1.0 + root) - given["davies"] * i))
            else:
                factors = (
                    v[:, self._partners]
                    if self._partners
                    else (root ** np.arange(5))[:, self._powers]
                )
                terms += [-a * root / (1.0 + given["b"] * root), linear * factors]
        return np.hstack(terms)

    def _series(self, z_star: Floats, p_star: Floats) -> Iterator[tuple[int, int, Floats]]:
        """Each part of a C, D or E, its power of √I, and how often every reaction has it."""
        for p, (key, *reaction) in enumerate(self.coefficients):
            if key[0] in _POWERS and key[1:] in ("", "0", "1"):
                if reaction:
                    counts = np.eye(1, len(z_star), self._reactions.index(reaction[0]))[0]
                else:
                    general = [(key[0], name) not in self.coefficients for name in self._reactions]
                    counts = (z_star if key[1] == "1" else p_star).copy()
                    counts[: len(general)] *= general
                yield p, _POWERS[key[0]], counts

    def _pairs(self) -> list[tuple[int, str, Floats]]:
        """Each ε, a solute whose molality it multiplies, and how often every reaction has that."""
        pairs = [
            (p, partner, self._count(solute))
            for p, key in enumerate(self.coefficients)
            if key[0] == "epsilon"
            for solute, partner in dict.fromkeys([key[1:], key[:0:-1]])
        ]
        return [pair for pair in pairs if pair[2].any()]

    def _count(self, solute: str) -> Floats:
        """How many of a solute each reaction uses up."""
        count = np.zeros(len(self._nu))
        if solute in self._reactions:
            j = self._reactions.index(solute)
            count += self._nu[:, j] if j < self._nu.shape[1] else 0.0
            count[j] -= 1.0
        return count * self._corrected
