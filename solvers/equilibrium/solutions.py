"""From the values of the parameters to solved solutions, and back again for derivatives.

Fits, searches, distributions and simulations all come through `solve`. It works from the inside
out: the mass balances (`speciation`), then the solids (`precipitation`), then the ionic strength
(`ionic`). Derivatives pass through the same three in the same order.

Carbonate from a base is solved as one more component with two species. It is no part of the user's
model, so `Solutions` shows only the model's own columns, and has the rest in
`including_carbonate`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.arrays import LN10, Floats, Ints, Mask, spans_of
from solvers.equilibrium.batch import Batch
from solvers.equilibrium.chemistry import CARBONATE, Chemistry, Term
from solvers.equilibrium.ionic import Electrolyte, IonicState, solve_ionic_strength
from solvers.equilibrium.mixture import Conditions
from solvers.equilibrium.speciation import Speciation
from solvers.errors import Undefined

_NO_TERM = Term(reaction=0, order=0, sign=0.0)


class Start(NamedTuple):
    """Solved rows that are like those to be solved."""

    speciation: Speciation
    medium: Floats | None = None

    @classmethod
    def of(cls, solutions: Solutions) -> Start:
        """The whole batch that they were solved in."""
        return cls(solutions.speciation, solutions.ionic.medium if solutions.ionic else None)

    def take(self, rows: Ints) -> Start:
        return Start(self.speciation.take(rows), None if self.medium is None else self.medium[rows])

    def of_components(self) -> Start:
        """Only the free concentrations, which also suit another set of species."""
        found = self.speciation
        return Start(Speciation(np.eye(found.ln_free.shape[1]), found.ln_free, found.balanced))


def solve(
    chemistry: Chemistry, batch: Sequence[Conditions], like: Start | None = None
) -> list[Solutions]:
    """All the rows together. It is quicker from a start `like` them.

    Raises `Undefined`, with the row counted through the whole batch.
    """
    carbonate = next((c.mixture.carbonate for c in batch if c.mixture.carbonate), None)
    full = chemistry.with_carbonate(chemistry.components[carbonate.proton]) if carbonate else None
    rows = Batch.of(chemistry, full, batch)
    try:
        speciation, ionic = _solve(rows, batch, like)
    except Undefined:
        if not (like and (chemistry.activity or chemistry.phases)):
            raise
        speciation, ionic = _solve(rows, batch, None)  # These two can be led astray by a start.
    spans = spans_of(len(conditions.ln_given) for conditions in batch)
    return [
        Solutions(chemistry, conditions, speciation, span, full, ionic)
        for conditions, span in zip(batch, spans, strict=True)
    ]


def _solve(
    rows: Batch, batch: Sequence[Conditions], like: Start | None
) -> tuple[Speciation, IonicState | None]:
    start, medium = like or (None, None)
    if not rows.chemistry.activity:
        return rows.solve(0.0, 0.0, start), None
    ionic = solve_ionic_strength(
        Electrolyte.of(rows.chemistry, batch, rows.inert),
        lambda shifts, ln_gamma, last: rows.solve(shifts, ln_gamma, last or start),
        medium,
    )
    return ionic.speciation, ionic


@dataclass(frozen=True)
class Solutions:
    """One data set's rows of a speciation that was solved for several."""

    chemistry: Chemistry
    conditions: Conditions
    speciation: Speciation
    rows: slice
    with_carbonate: Chemistry | None = None  # what was really solved, if a base has carbonate
    ionic: IonicState | None = None  # where the constants follow the ionic strength

    @cached_property
    def ln_c(self) -> Floats:
        """Rows by `chemistry.names`, of mol/L; -inf for a species that is absent.

        The litre is of the aqueous phase, for an organic species too.
        """
        return self.speciation.ln_c[self.rows, self._own_columns]

    @cached_property
    def c(self) -> Floats:
        return self.speciation.c[self.rows, self._own_columns]

    @property
    def balanced(self) -> Mask:
        """Rows by components: whether a mass balance fixed the free concentration."""
        return self.speciation.balanced[self.rows, : len(self.chemistry.components)]

    @property
    def amounts(self) -> Floats:
        """Rows by phases, in mol per litre of solution. For one in excess, what it has gained."""
        return self.speciation.amounts[self.rows]

    @property
    def ionic_strength(self) -> Floats | None:
        return self.ionic.medium[self.rows, 0] if self.ionic else None

    @property
    def ln_saturation(self) -> Floats:
        """Rows by phases: ln(ion product / Ksp), also for those that were not allowed to form."""
        chemistry = self.chemistry
        n = len(self.chemistry.names)
        temperature = self.conditions.mixture.medium.temperature_c
        ln_beta = chemistry.ln_beta(self.conditions.values, temperature)[n:]
        if self.ionic:
            first = len(self.including_carbonate.chemistry.names)
            ln_beta = ln_beta + self.ionic.shifts[self.rows, first : first + len(ln_beta)]
        return self._ln_products(chemistry.matrix[n:]) + ln_beta

    def ln_gamma(self, component: int) -> Floats | float:
        """What the data set's electrode sees of a component, beyond its concentration."""
        if not (self.ionic and self.conditions.mixture.medium.reads_activity):
            return 0.0
        return self.ionic.shifts[
            self.rows, len(self.including_carbonate.chemistry.reactions) + component
        ]

    @property
    def including_carbonate(self) -> Solutions:
        """These solutions with the carbonate's columns among the others."""
        full = self.with_carbonate
        return replace(self, chemistry=full, with_carbonate=None) if full else self

    def ln_profiles(self, wider: Chemistry) -> Floats:
        """The ln c that further species would have, at log β = 0, if they disturbed nothing.

        `wider` lists them last. It is -inf where one of their components is absent.
        """
        n = len(self.chemistry.names)
        profiles = self._ln_products(wider.stoichiometry[n:])
        if wider.has_organic_species:
            ln_volumes = wider.ln_volumes(self.conditions.mixture.medium.phase_ratio)
            profiles += ln_volumes[:, n : len(wider.names)]
        if self.ionic:
            absent = self.with_traces(wider, np.full(profiles.shape, -np.inf))
            assert absent.ionic
            first = len(self.including_carbonate.chemistry.names)
            profiles += absent.ionic.shifts[:, first : first + profiles.shape[1]]
        return profiles

    def with_traces(self, wider: Chemistry, ln_c: Floats) -> Solutions:
        """With further species, too dilute to disturb any balance. `wider` lists them last."""
        full = self.with_carbonate and wider.with_carbonate(_proton(self.with_carbonate))
        speciation = replace(
            self.speciation.take(self.rows),
            stoichiometry=(full or wider).stoichiometry,
            ln_c=np.hstack([self.including_carbonate.ln_c, ln_c]),
        )
        ionic = None
        if self.ionic:
            inert = self.ionic.electrolyte.inert[self.rows]
            electrolyte = Electrolyte.of(full or wider, [self.conditions], inert)
            medium = electrolyte.medium(speciation.c)
            ionic = IonicState(electrolyte, medium, electrolyte.shifts(medium), speciation)
        return Solutions(wider, self.conditions, speciation, slice(None), full, ionic)

    def response(
        self,
        by_ln_c: Floats,
        sensed: tuple[int, Floats | float] | None = None,
        by_amounts: Floats | None = None,
    ) -> Response:
        """How some quantities follow the conditions, given their derivatives by ln c.

        `by_ln_c` is rows by quantities by species. `sensed` is a component, and the derivatives by
        its `ln_gamma`. `by_amounts` are those by the amount of each phase.
        """
        whole = self.including_carbonate
        if whole is not self:
            widened = np.zeros((*by_ln_c.shape[:2], whole.ln_c.shape[1]))
            widened[:, :, self._own_columns] = by_ln_c
            by_ln_c = widened
        by_ln_beta, by_totals = self.speciation.sensitivity(by_ln_c, self.rows, by_amounts)
        if not self.ionic:
            return Response(whole, by_ln_beta, by_totals)
        by_ln_gamma = np.zeros_like(by_totals)
        if sensed and self.conditions.mixture.medium.reads_activity:
            component, slope = sensed
            by_ln_gamma[:, :, component] = np.reshape(slope, (-1, 1))
        return Response(
            whole, *self.ionic.with_medium_following(by_ln_beta, by_totals, by_ln_gamma, self.rows)
        )

    def _ln_products(self, formulas: Floats) -> Floats:
        """Rows by formulas: ln Π free^ν. `formulas` is those by components."""
        ln_free = self.ln_c[:, : formulas.shape[1]]
        absent = np.isneginf(ln_free)
        products = np.where(absent, 0.0, ln_free) @ formulas.T
        return np.where(absent @ (formulas.T != 0), -np.inf, products)

    @cached_property
    def _own_columns(self) -> slice | list[int]:
        if not self.with_carbonate:
            return slice(None)
        return [j for j, name in enumerate(self.with_carbonate.names) if name not in CARBONATE]


@dataclass(frozen=True)
class Response:
    """Exact derivatives of some quantities. Each array begins with rows by quantities."""

    solutions: Solutions
    by_ln_beta: Floats  # by reactions
    by_totals: Floats  # by components
    by_shifts: Floats | None = None  # by each correction for the medium
    by_inert: Floats | None = None  # by the inert ions' concentrations

    def by_ln_free(self, component: int) -> Floats:
        """By a given ln(free), which acts on each species as n times that change in its ln β."""
        return self.by_ln_beta @ self.solutions.chemistry.matrix[:, component]

    def by_parameters(self, names: Sequence[str]) -> Floats:
        """Rows by quantities by names. It is 0 for one that does not act on the solutions."""
        solutions = self.solutions
        mixture = self.solutions.conditions.mixture
        terms = solutions.chemistry.terms
        factors = solutions.chemistry.factors(mixture.medium.temperature_c)
        own = [terms.get(name, _NO_TERM) for name in names]
        slopes = self.by_ln_beta[:, :, [term.reaction for term in own]]
        slopes *= [term.sign * factors[term.order] for term in own]
        if chosen := [p for p, name in enumerate(names) if name in mixture.parameters]:
            slopes[:, :, chosen] = self._by_mixture([names[p] for p in chosen])
        for name, species in solutions.chemistry.errors.items():
            if name in names:
                shifted = [solutions.chemistry.names.index(one) for one in species]
                slopes[:, :, names.index(name)] = LN10 * self.by_ln_beta[:, :, shifted].sum(axis=2)
        if solutions.ionic and self.by_shifts is not None:
            coefficients = solutions.ionic.electrolyte.corrections.parameters
            if chosen := [p for p, name in enumerate(names) if name in coefficients]:
                shifts = solutions.ionic.shifts_by(tuple(names[p] for p in chosen))
                slopes[:, :, chosen] = self.by_shifts @ shifts[solutions.rows]
        return slopes

    def _by_mixture(self, names: list[str]) -> Floats:
        mixture = self.solutions.conditions.mixture
        values = self.solutions.conditions.values
        totals = mixture.slopes(values, names)
        n = totals.shape[1] - len(self.solutions.chemistry.inert)
        slopes = self.by_totals[:, :, :n] @ totals[:, :n]
        if mixture.carbonate:
            slopes += self.by_totals[:, :, n, None] * mixture.carbon_slopes(values, names)[:, None]
        if self.by_inert is not None:
            slopes += self.by_inert @ totals[:, n:]
        for k, name in mixture.offsets.items():
            if name in names:
                slopes[:, :, names.index(name)] = LN10 * self.by_ln_free(k)
        return slopes


def _proton(full: Chemistry) -> str:
    return next(k for k, n in full.formulas[CARBONATE[1]].items() if n < 0)
