"""The ionic strength of each solution, solved together with its concentrations.

The constants depend on the medium v: the ionic strength, and for SIT some molalities. They give the
concentrations, which give a medium v′. Newton's method solves ln v′ = ln v. In logarithms v stays
positive, and near I = 0, where √I is steep, a step is simply to v′.

With s the shifts that the medium gives the constants, Newton's matrix is

    N = 1 − (∂ ln v′/∂s)·(∂s/∂ ln v).

The same matrix carries the response of the medium into every derivative: whatever would change
ln v′ by δ in a fixed medium changes ln v by N⁻¹·δ.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from solvers.activity.base import debye_huckel_a
from solvers.arrays import Floats, Mask
from solvers.equilibrium.activity import WATER_A, Coefficients, Corrections
from solvers.equilibrium.chemistry import Chemistry
from solvers.equilibrium.mixture import Conditions
from solvers.equilibrium.speciation import Speciation
from solvers.errors import Undefined

_LEAST_MOLALITY = 1e-30  # mol/kg, which stands for zero
_MOST_IONIC_STRENGTH = 100.0  # mol/kg
_MOST_SHIFT = 1000.0  # in a ln β
_TOLERANCE = 1e-7  # on the last step, whose square is about the error that remains
_ITERATIONS = 100
_RUNAWAY = "the ionic strength runs away; check the charges and the coefficients of [activity]"

# Given the shift of each ln β, each component's ln γ where its activity is given, and a start.
Solve = Callable[[Floats, Floats, Speciation | None], Speciation]


@dataclass(frozen=True)
class Electrolyte:
    """All that the medium of some rows depends on, apart from their speciation."""

    chemistry: Chemistry
    corrections: Corrections
    coefficients: Coefficients
    molal_per_molar: Floats  # ξ of each row
    held: Floats  # the ionic strength where it is given, and elsewhere NaN
    inert: Floats  # rows by inert ions, in mol/L
    as_activity: Mask  # rows by components: whether a given free value is an activity

    @classmethod
    def of(cls, chemistry: Chemistry, batch: Sequence[Conditions], inert: Floats) -> Electrolyte:
        corrections = chemistry.corrections
        assert corrections
        counts = [len(conditions.ln_given) for conditions in batch]
        media = [conditions.mixture.medium for conditions in batch]

        def by_row(values: Sequence[Floats | float | None], default: float = np.nan) -> Floats:
            pairs = zip(values, counts, strict=True)
            return np.concatenate([np.full(n, default if v is None else v) for v, n in pairs])

        def coefficient(values: Sequence[Floats | float]) -> Floats | float:
            """One number if it is the same in all rows, which spares the model much work."""
            if all(isinstance(value, float) and value == values[0] for value in values):
                return values[0]
            return by_row(values)

        water_a = [debye_huckel_a(chemistry.celsius(medium.temperature_c)) for medium in media]
        coefficients = {WATER_A: coefficient(water_a)}
        for name, key in corrections.parameters.items():
            coefficients[key] = coefficient([conditions.values[name] for conditions in batch])

        # Carbonate from a base may be one more component, and is never given.
        n_own = batch[0].ln_given.shape[1] - len(chemistry.inert)
        given = ~np.isnan(np.concatenate([conditions.ln_given[:, :n_own] for conditions in batch]))
        reads_activity = np.repeat([medium.reads_activity for medium in media], counts)
        as_activity = np.zeros((len(given), len(chemistry.components)), bool)
        as_activity[:, :n_own] = given & reads_activity[:, None]
        return cls(
            chemistry,
            corrections,
            coefficients,
            molal_per_molar=by_row([medium.molal_per_molar for medium in media], 1.0),
            held=by_row([medium.ionic_strength for medium in media]),
            inert=inert,
            as_activity=as_activity,
        )

    @cached_property
    def scale(self) -> Floats:
        """Rows by the medium's parts: ξ, or 0 for an ionic strength that is held."""
        n_parts = self.corrections.to_medium.shape[1]
        scale = np.repeat(self.molal_per_molar[:, None], n_parts, axis=1)
        scale[~np.isnan(self.held), 0] = 0.0
        return scale

    def medium(self, c: Floats) -> Floats:
        """Rows by parts, in mol/kg, from concentrations in mol/L that are rows by species."""
        medium = np.hstack([c, self.inert]) @ self.corrections.to_medium * self.scale
        medium[:, 0] = np.where(np.isnan(self.held), medium[:, 0], self.held)
        return np.maximum(medium, _LEAST_MOLALITY)

    def shifts(self, medium: Floats) -> Floats:
        return self.corrections.shifts(self.coefficients, medium, self.molal_per_molar)


@dataclass(frozen=True)
class IonicState:
    """A speciation, the medium for which it was solved, and how each depends on the other."""

    electrolyte: Electrolyte
    medium: Floats  # v, rows by parts
    shifts: Floats  # s, rows by reactions and then components
    speciation: Speciation
    _shifts_by: dict[tuple[str, ...], Floats] = field(default_factory=dict)

    @cached_property
    def resulting_medium(self) -> Floats:
        """v′, which the speciation gives."""
        return self.electrolyte.medium(self.speciation.c)

    @cached_property
    def log_water(self) -> Floats:
        """log a(H₂O) of each row, by a model that has it, whether or not that was allowed for."""
        chemistry = self.electrolyte.chemistry
        assert chemistry.activity
        corrections = replace(
            chemistry, activity=replace(chemistry.activity, water=True)
        ).corrections
        assert corrections
        medium = replace(self.electrolyte, corrections=corrections).medium(self.speciation.c)
        return corrections.log_water(self.electrolyte.coefficients, medium)

    def newton_step(self) -> Floats:
        """In ln v. Where v′ rises so steeply with v that Newton would turn back, it is to v′."""
        excess = np.log(self.resulting_medium / self.medium)
        stable = np.linalg.det(self._newton_matrix) > 0.1
        matrix = np.where(stable[:, None, None], self._newton_matrix, np.eye(excess.shape[1]))
        step = np.linalg.solve(matrix, excess[:, :, None])[:, :, 0]
        longest = np.maximum(np.abs(excess), 0.5)
        return np.clip(step, -longest, longest)

    def with_medium_following(
        self, by_ln_beta: Floats, by_totals: Floats, by_ln_gamma: Floats | float, rows: slice
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Add the medium's response to derivatives that were taken in a fixed medium.

        Every array begins with `rows` by quantities. The results are the derivatives by ln β, by
        the totals, by the shifts, and by the inert ions' concentrations.
        """
        n_reactions = by_ln_beta.shape[2]
        n_dissolved = self.speciation.ln_c.shape[1]
        by_shifts = self._by_shifts(by_ln_beta, rows)
        by_shifts[:, :, n_reactions:] += by_ln_gamma
        by_result = by_shifts @ self._shifts_by_ln_medium[rows] @ self._newton_inverse[rows]
        result_by_ln_beta, result_by_totals = self._result_by_inputs
        return (
            by_ln_beta + by_result @ result_by_ln_beta[rows],
            by_totals + by_result @ result_by_totals[rows],
            by_shifts + by_result @ self._result_by_shifts[rows],
            by_result @ self._result_by_solutes[rows, :, n_dissolved:],
        )

    def shifts_by(self, parameters: tuple[str, ...]) -> Floats:
        """Derivatives in a fixed medium: rows by shifts by these coefficients of the model."""
        if parameters not in self._shifts_by:
            self._shifts_by[parameters] = self.electrolyte.corrections.by_parameters(
                self.electrolyte.coefficients, self.medium, parameters
            )
        return self._shifts_by[parameters]

    def _by_shifts(self, by_ln_beta: Floats, rows: slice) -> Floats:
        """At a given activity, a larger γ leaves less of that component free."""
        as_activity = self.electrolyte.as_activity[rows]
        by_ln_gamma = np.zeros((*by_ln_beta.shape[:2], as_activity.shape[1]))
        if as_activity.any():
            by_ln_free = by_ln_beta @ self.electrolyte.chemistry.matrix
            by_ln_gamma = -by_ln_free * as_activity[:, None, :]
        return np.concatenate([by_ln_beta, by_ln_gamma], axis=2)

    # Below, "result" stands for ln v′, and each array is a matrix of derivatives for every row.

    @cached_property
    def _result_by_solutes(self) -> Floats:
        """By the concentration of each species, and then of each inert ion."""
        result = self.resulting_medium
        scale = np.where(result > _LEAST_MOLALITY, self.electrolyte.scale / result, 0.0)
        return scale[:, :, None] * self.electrolyte.corrections.to_medium.T

    @cached_property
    def _result_by_inputs(self) -> tuple[Floats, Floats]:
        """By ln β, and by the totals."""
        c = self.speciation.c
        by_ln_c = self._result_by_solutes[:, :, : c.shape[1]] * c[:, None, :]
        return self.speciation.sensitivity(by_ln_c)

    @cached_property
    def _result_by_shifts(self) -> Floats:
        return self._by_shifts(self._result_by_inputs[0], slice(None))

    @cached_property
    def _shifts_by_ln_medium(self) -> Floats:
        return self.electrolyte.corrections.by_ln_medium(self.electrolyte.coefficients, self.medium)

    @cached_property
    def _newton_matrix(self) -> Floats:
        return np.eye(self.medium.shape[1]) - self._result_by_shifts @ self._shifts_by_ln_medium

    @cached_property
    def _newton_inverse(self) -> Floats:
        return np.linalg.inv(self._newton_matrix).astype(float, copy=False)


def solve_ionic_strength(
    electrolyte: Electrolyte, solve: Solve, start: Floats | None
) -> IonicState:
    """The speciation that gives the very medium in which it was solved.

    Without a medium to `start` from it takes the inert ions', since a guess would inflate I.
    """
    n_reactions = len(electrolyte.chemistry.reactions)
    n_rows = len(electrolyte.inert)
    medium = start
    if medium is None:
        medium = electrolyte.medium(np.zeros((n_rows, len(electrolyte.chemistry.names))))
    speciation = None
    step = np.full(medium.shape, np.inf)
    damping = np.ones((n_rows, 1))
    for _ in range(_ITERATIONS):
        shifts = electrolyte.shifts(medium)
        of_ln_beta = shifts[:, :n_reactions]
        ln_gamma = shifts[:, n_reactions:]
        sane = (np.abs(of_ln_beta) < _MOST_SHIFT).all(axis=1)
        sane &= medium[:, 0] < _MOST_IONIC_STRENGTH
        if not sane.all():
            raise Undefined(_RUNAWAY, int(sane.argmin()))
        try:
            speciation = solve(of_ln_beta, ln_gamma * electrolyte.as_activity, speciation)
        except Undefined as error:
            if speciation is None:
                raise
            raise Undefined(_RUNAWAY, error.row) from None

        state = IonicState(electrolyte, medium, shifts, speciation)
        if (np.abs(step) < _TOLERANCE).all():
            return state
        if (np.abs(state.resulting_medium - medium) <= 1e-13 * medium).all():
            return state

        last_step = step
        step = state.newton_step()
        turns = np.sign(step) * np.sign(last_step) < 0  # Before the first, the step is infinite.
        oscillates = (turns & (np.abs(step) > 0.5 * np.abs(last_step))).any(axis=1)
        damping = np.where(oscillates[:, None], 0.5 * damping, np.minimum(2.0 * damping, 1.0))
        medium = medium * np.exp(damping * step)
    raise Undefined(_RUNAWAY, int(np.abs(step).max(axis=1).argmax()))
