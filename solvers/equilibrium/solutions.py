"""From the values of the parameters to solved solutions, and back again for derivatives.

Carbonate from a base is solved as one more component with two species. It is no part of the user's
model, so `Solutions` shows only the model's own columns unless it is asked for the `whole`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from solvers.arrays import LN10, Floats, Mask, Values
from solvers.equilibrium.chemistry import Chemistry
from solvers.equilibrium.mixture import Mixture
from solvers.equilibrium.speciation import Speciation, speciate

_CARBONATE = (" CO2", " HCO3", " CO3")  # No name of a user's begins with a space.


@dataclass(frozen=True)
class Conditions:
    """The rows of one data set, at one set of values."""

    mixture: Mixture
    values: Values
    ln_given: Floats  # ln(free) where it is measured, and NaN where the total applies

    @classmethod
    def of(cls, mixture: Mixture, values: Values) -> Conditions:
        return cls(mixture, values, mixture.ln_free(values))


@dataclass(frozen=True)
class Solutions:
    """One data set's rows of a speciation that was solved for several."""

    chemistry: Chemistry
    conditions: Conditions
    speciation: Speciation
    rows: slice
    with_impurity: Chemistry | None = None  # what was really solved, if that was more

    @cached_property
    def ln_c(self) -> Floats:
        return self.speciation.ln_c[self.rows, self._shown]

    @cached_property
    def c(self) -> Floats:
        return self.speciation.c[self.rows, self._shown]

    @property
    def balanced(self) -> Mask:
        """Rows by components: whether a mass balance fixed the free concentration."""
        return self.speciation.balanced[self.rows, : len(self.chemistry.components)]

    @cached_property
    def whole(self) -> Solutions:
        """These solutions with the impurity's columns among the others."""
        impure = self.with_impurity
        return replace(self, chemistry=impure, with_impurity=None) if impure else self

    def with_traces(self, wider: Chemistry, ln_c: Floats) -> Solutions:
        """With further species, too dilute to disturb any balance. `wider` lists them last."""
        impure = self.with_impurity and _plus_carbonate(wider, _proton(self.with_impurity))
        speciation = Speciation(
            (impure or wider).stoichiometry,
            np.hstack([self.whole.ln_c, ln_c]),
            self.speciation.balanced[self.rows],
        )
        return Solutions(wider, self.conditions, speciation, slice(None), impure)

    def response(self, by_ln_c: Floats) -> Response:
        """How some quantities follow the conditions, given their derivatives by ln c.

        `by_ln_c` is rows by quantities by species.
        """
        whole = self.whole
        if whole is not self:
            by_ln_c, shown = np.zeros((*by_ln_c.shape[:2], whole.ln_c.shape[1])), by_ln_c
            by_ln_c[:, :, self._shown] = shown
        return Response(whole, *self.speciation.sensitivity(by_ln_c, self.rows))

    @cached_property
    def _shown(self) -> slice | list[int]:
        if not self.with_impurity:
            return slice(None)
        return [j for j, name in enumerate(self.with_impurity.names) if name not in _CARBONATE]


@dataclass(frozen=True)
class Response:
    """Exact derivatives of some quantities. Each array begins with rows by quantities."""

    solutions: Solutions
    by_ln_beta: Floats
    by_totals: Floats

    def by_ln_free(self, component: int) -> Floats:
        """By a given ln(free), which acts on each species as n times that change in its ln β."""
        return self.by_ln_beta @ self.solutions.chemistry.stoichiometry[:, component]

    def by_parameters(self, names: Sequence[str]) -> Floats:
        constants, mixture = self.solutions.chemistry.constants, self.solutions.conditions.mixture
        slopes = LN10 * self.by_ln_beta[:, :, [constants.get(name, 0) for name in names]]
        for p, name in enumerate(names):
            if name not in constants:
                slopes[:, :, p] = self._by_mixture(name) if name in mixture.parameters else 0.0
        return slopes

    def _by_mixture(self, name: str) -> Floats:
        mixture, values = self.solutions.conditions.mixture, self.solutions.conditions.values
        if offset := [k for k, parameter in mixture.offsets.items() if parameter == name]:
            return LN10 * self.by_ln_free(offset[0])
        totals = mixture.slope(values, name)
        if mixture.carbonate:
            carbon = mixture.carbon(values) * mixture.ln_carbon_slope(values, name)
            totals = np.column_stack([totals, carbon])
        return np.einsum("rqk,rk->rq", self.by_totals[:, :, : totals.shape[1]], totals)


def solve(
    chemistry: Chemistry, batch: Sequence[Conditions], like: Sequence[Solutions] = ()
) -> list[Solutions]:
    """All the rows together. `like` are similar solutions to start from, repeated as needed.

    Raises `Undefined`, with the row counted through the whole batch.
    """
    carbonate = next((c.mixture.carbonate for c in batch if c.mixture.carbonate), None)
    impure = (
        _plus_carbonate(chemistry, chemistry.components[carbonate.proton]) if carbonate else None
    )
    inputs = zip(*_inputs(chemistry, batch, bool(impure)), strict=True)
    ln_beta, totals, ln_given = (np.concatenate(arrays) for arrays in inputs)
    start = None
    if like:
        start = np.resize(
            np.concatenate([s.speciation.ln_free[s.rows] for s in like]), totals.shape
        )
    speciation = speciate((impure or chemistry).stoichiometry, ln_beta, totals, ln_given, start)
    ends = accumulate((len(conditions.ln_given) for conditions in batch), initial=0)
    return [
        Solutions(chemistry, conditions, speciation, slice(*rows), impure)
        for conditions, rows in zip(batch, pairwise(ends), strict=True)
    ]


def _inputs(
    chemistry: Chemistry, batch: Sequence[Conditions], impure: bool
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """ln β, the totals and the given ln(free), each with a line for every row."""
    for conditions in batch:
        mixture, values, ln_given = conditions.mixture, conditions.values, conditions.ln_given
        ln_beta, totals = chemistry.ln_beta(values), mixture.totals(values)
        if impure:
            pka = mixture.carbonate.pka if mixture.carbonate else (0.0, 0.0)
            own, k = [0.0, -LN10 * pka[0], -LN10 * sum(pka)], len(chemistry.components)
            ln_beta = np.concatenate([ln_beta[:k], own, ln_beta[k:]])
            totals = np.column_stack([totals, mixture.carbon(values)])
            ln_given = np.column_stack([ln_given, np.full(len(totals), np.nan)])
        yield ln_beta[None].repeat(len(totals), axis=0), totals, ln_given


def _plus_carbonate(chemistry: Chemistry, proton: str) -> Chemistry:
    """Counted from CO₂, so that it leaves the total of the proton as it was given."""
    co2, hco3, co3 = _CARBONATE
    own = {hco3: {co2: 1, proton: -1}, co3: {co2: 1, proton: -2}}
    return Chemistry((*chemistry.components, co2), {**own, **chemistry.formulas})


def _proton(impure: Chemistry) -> str:
    return next(k for k, n in impure.formulas[_CARBONATE[1]].items() if n < 0)
