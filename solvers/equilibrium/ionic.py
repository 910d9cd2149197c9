"""The ionic strength of each solution, solved together with its concentrations.

The constants depend on the medium v: the ionic strength, and for SIT some molalities. They give the
concentrations, which give a medium g(v). Newton's method solves ln g = ln v. In logarithms v stays
positive, and near I = 0, where √I is steep, a step is simply to g.

With F the derivative of the corrections by ln v, and G that of ln g by the corrections, Newton's
matrix is 1 − G·F. The same matrix carries the response of the medium into every derivative.

F and the derivatives by the model's coefficients are taken by a complex step, Im f(x + ih)/h. It
subtracts nothing, so it is exact to rounding (Squire and Trapp, SIAM Review 40, 110, 1998).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from solvers.arrays import Floats, Mask, side_by_side
from solvers.equilibrium.activity import COMPLEX_STEP, Corrections, Numbers, debye_huckel_a
from solvers.equilibrium.chemistry import Chemistry
from solvers.equilibrium.mixture import Conditions
from solvers.equilibrium.speciation import Speciation
from solvers.errors import Undefined

_NOTHING = 1e-30  # mol/kg, which stands for zero
_MOST_IONIC = 100.0  # mol/kg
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
    values: Floats  # of the model's coefficients
    water_a: Floats
    xi: Floats
    held: Floats  # the ionic strength where it is given, and elsewhere NaN
    inert: Floats  # rows by inert ions, in mol/L
    as_activity: Mask  # rows by components: whether a given free value is an activity

    @classmethod
    def of(cls, chemistry: Chemistry, batch: Sequence[Conditions], inert: Floats) -> Electrolyte:
        corrections, counts = chemistry.corrections, [len(c.ln_given) for c in batch]
        assert corrections
        media = [conditions.mixture.medium for conditions in batch]
        values = [side_by_side([c.values[name] for name in corrections.parameters]) for c in batch]
        values = [np.broadcast_to(v, (n, v.shape[-1])) for v, n in zip(values, counts, strict=True)]
        degrees = [
            chemistry.reference_c if m.temperature_c is None else m.temperature_c for m in media
        ]

        def by_row(columns: Sequence[Floats | None], default: float) -> Floats:
            pairs = zip(columns, counts, strict=True)
            return np.concatenate([np.full(n, default) if c is None else c for c, n in pairs])

        own = batch[0].ln_given.shape[1] - len(chemistry.inert)
        given = ~np.isnan(np.concatenate([c.ln_given[:, :own] for c in batch]))
        as_activity = np.zeros((len(given), len(chemistry.components)), bool)
        as_activity[:, :own] = given & np.repeat([m.reads_activity for m in media], counts)[:, None]
        return cls(
            chemistry,
            corrections,
            np.concatenate(values),
            np.repeat([debye_huckel_a(t) for t in degrees], counts),
            by_row([m.molal_per_molar for m in media], 1.0),
            by_row([m.ionic_strength for m in media], np.nan),
            inert,
            as_activity,
        )

    @cached_property
    def weights(self) -> Floats:
        """Rows by the medium's parts: ξ, or 0 for an ionic strength that is held."""
        weights = np.repeat(self.xi[:, None], self.corrections.weights.shape[1], axis=1)
        weights[~np.isnan(self.held), 0] = 0.0
        return weights

    def medium(self, c: Floats) -> Floats:
        medium = np.hstack([c, self.inert]) @ self.corrections.weights * self.weights
        medium[:, 0] += np.nan_to_num(self.held)
        return np.maximum(medium, _NOTHING)

    def shifts(self, medium: Floats) -> Floats:
        terms = self.corrections.terms(self.values, medium, self.water_a, self.xi)
        return terms @ self.corrections.counts

    def slopes(self, values: Numbers, medium: Numbers) -> Floats:
        """The derivative of the shifts, by whichever argument has taken a complex step."""
        terms = self.corrections.terms(values, medium, self.water_a, self.xi)
        return (terms.imag / COMPLEX_STEP) @ self.corrections.counts


@dataclass(frozen=True)
class Feedback:
    """A speciation, the medium for which it was solved, and how each answers the other."""

    electrolyte: Electrolyte
    medium: Floats
    shifts: Floats
    speciation: Speciation
    _by_coefficients: dict[tuple[str, ...], Floats] = field(default_factory=dict)

    @cached_property
    def found(self) -> Floats:
        """g: the medium that the speciation gives."""
        return self.electrolyte.medium(self.speciation.c)

    def newton_step(self) -> Floats:
        """In ln v. Where the medium feeds itself so strongly that Newton would turn back, to g."""
        excess = np.log(self.found / self.medium)
        stable = np.linalg.det(self._loop) > 0.1
        loop = np.where(stable[:, None, None], self._loop, np.eye(excess.shape[1]))
        reach = np.maximum(np.abs(excess), 0.5)
        return np.clip(np.linalg.solve(loop, excess[:, :, None])[:, :, 0], -reach, reach)

    def closed(
        self, by_ln_beta: Floats, by_totals: Floats, by_ln_gamma: Floats | float, rows: slice
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Derivatives in a fixed medium, with the medium's response added.

        Gives them by ln β, by the totals, by the corrections, and by the inert ions.
        """
        by_shifts = self._by_shifts(by_ln_beta, rows)
        by_shifts[:, :, by_ln_beta.shape[2] :] += by_ln_gamma
        through = by_shifts @ self._gain[rows]
        own_ln_beta, own_totals = self._sensitivity
        return (
            by_ln_beta + through @ own_ln_beta[rows],
            by_totals + through @ own_totals[rows],
            by_shifts + through @ self._g[rows],
            through @ self._by_solutes[rows, :, self.speciation.ln_c.shape[1] :],
        )

    def shifts_by(self, parameters: tuple[str, ...]) -> Floats:
        """Rows by corrections by some of the model's coefficients."""
        if parameters not in self._by_coefficients:
            rows, names = self.electrolyte, np.array(self.electrolyte.corrections.parameters)
            steps = (1j * COMPLEX_STEP * (names == name) for name in parameters)
            slopes = [rows.slopes(rows.values + step, self.medium) for step in steps]
            self._by_coefficients[parameters] = np.stack(slopes, axis=2)
        return self._by_coefficients[parameters]

    def _by_shifts(self, by_ln_beta: Floats, rows: slice) -> Floats:
        """At a given activity, a larger γ leaves less of that component free."""
        by_ln_free = by_ln_beta @ self.electrolyte.chemistry.matrix
        by_ln_gamma = -by_ln_free * self.electrolyte.as_activity[rows, None, :]
        return np.concatenate([by_ln_beta, by_ln_gamma], axis=2)

    @cached_property
    def _by_solutes(self) -> Floats:
        """The derivatives of ln g by the concentrations: rows by parts by solutes."""
        weights = np.where(self.found > _NOTHING, self.electrolyte.weights / self.found, 0.0)
        return weights[:, :, None] * self.electrolyte.corrections.weights.T

    @cached_property
    def _sensitivity(self) -> tuple[Floats, Floats]:
        c = self.speciation.c
        return self.speciation.sensitivity(self._by_solutes[:, :, : c.shape[1]] * c[:, None, :])

    @cached_property
    def _g(self) -> Floats:
        return self._by_shifts(self._sensitivity[0], slice(None))

    @cached_property
    def _f(self) -> Floats:
        steps = 1.0 + 1j * COMPLEX_STEP * np.eye(self.medium.shape[1])
        rows = self.electrolyte
        return np.stack([rows.slopes(rows.values, self.medium * step) for step in steps], axis=2)

    @cached_property
    def _loop(self) -> Floats:
        return np.eye(self.medium.shape[1]) - self._g @ self._f

    @cached_property
    def _gain(self) -> Floats:
        return self._f @ np.linalg.inv(self._loop)


def settle(electrolyte: Electrolyte, solve: Solve, start: Floats | None) -> Feedback:
    """Without a medium to `start` from it takes the inert ions', since a guess would inflate I."""
    n, dissolved = len(electrolyte.chemistry.reactions), len(electrolyte.chemistry.names)
    rows = len(electrolyte.xi)
    medium = electrolyte.medium(np.zeros((rows, dissolved))) if start is None else start
    speciation, step, damping = None, np.full(medium.shape, np.inf), np.ones((rows, 1))
    for _ in range(_ITERATIONS):
        shifts = electrolyte.shifts(medium)
        sane = (medium[:, 0] < _MOST_IONIC) & (np.abs(shifts[:, :n]) < _MOST_SHIFT).all(axis=1)
        if not sane.all():
            raise Undefined(_RUNAWAY, int(sane.argmin()))
        try:
            speciation = solve(shifts[:, :n], shifts[:, n:] * electrolyte.as_activity, speciation)
        except Undefined as error:
            raise (Undefined(_RUNAWAY, error.row) if speciation else error) from None
        here = Feedback(electrolyte, medium, shifts, speciation)
        if (np.abs(step) < _TOLERANCE).all() or np.allclose(here.found, medium, 1e-13, 0.0):
            return here
        last, step = step, here.newton_step()
        swings = ((step * last < 0) & (np.abs(step) > 0.5 * np.abs(last))).any(axis=1)
        damping = np.where(swings[:, None], 0.5 * damping, np.minimum(2.0 * damping, 1.0))
        medium = medium * np.exp(damping * step)
    raise Undefined(_RUNAWAY, int(np.abs(step).max(axis=1).argmax()))
