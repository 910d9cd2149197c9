"""Reported values of one formation constant, each for its own medium and temperature.

    log β(row) = log β + van 't Hoff's terms + G(I) − G(reference I) + p*·log ξ

No solution is solved: the medium is as the row states it, and the reactants are traces in it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from solvers.activity.base import debye_huckel_a
from solvers.arrays import LN10, Floats, Ints, Values
from solvers.equilibrium.activity import WATER_A, Coefficients
from solvers.equilibrium.chemistry import Chemistry
from solvers.models.base import DirectModel, Evaluation
from solvers.random_effects import decorrelated


@dataclass(frozen=True)
class Surroundings:
    """Where each of some values of a constant holds."""

    celsius: Floats  # (rows,)
    ionic_strength: Floats  # (rows,), on the scale of the constants
    molalities: Floats  # (rows, the components and then the inert ions)
    molal_per_molar: Floats  # (rows,): ξ

    def take(self, rows: Ints) -> Surroundings:
        return Surroundings(*(column[rows] for column in vars(self).values()))


@dataclass(frozen=True)
class ConstantCurve:
    """The log β of a chemistry's only species, in some surroundings."""

    chemistry: Chemistry
    where: Surroundings

    def at(self, **changed: Floats) -> ConstantCurve:
        return ConstantCurve(self.chemistry, replace(self.where, **changed))

    def evaluate(self, values: Values, by: Sequence[str]) -> tuple[Floats, Floats]:
        """log β, (rows,), and its derivatives, (rows, parameters)."""
        chemistry, where = self.chemistry, self.where
        factors = np.array([chemistry.factors(t) for t in where.celsius.tolist()]) / LN10
        slopes = {name: factors[:, term.order] for name, term in chemistry.terms.items()}
        log_beta = np.sum([slope * values[name] for name, slope in slopes.items()], axis=0)

        if corrections := chemistry.corrections:
            species = len(chemistry.components)  # its place among the solutes and the reactions
            medium = np.insert(where.molalities, species, 0.0, axis=1) @ corrections.to_medium
            medium[:, 0] = where.ionic_strength
            water_a = np.array([debye_huckel_a(t) for t in where.celsius.tolist()])
            given = {key: values[name] for name, key in corrections.parameters.items()}
            coefficients: Coefficients = {WATER_A: water_a, **given}
            shifts = corrections.shifts(coefficients, medium, where.molal_per_molar)
            log_beta = log_beta + shifts[:, species] / LN10
            wanted = [name for name in by if name in corrections.parameters]
            by_wanted = corrections.by_parameters(coefficients, medium, wanted)[:, species] / LN10
            slopes |= dict(zip(wanted, by_wanted.T, strict=True))

        jacobian = np.zeros((len(log_beta), len(by)))
        for p, name in enumerate(by):
            jacobian[:, p] = slopes.get(name, 0.0)
        return log_beta, jacobian


class ConstantsModel(DirectModel):
    """Each row has its own error, and may have another that all the rows of its source share.

    Args:
        stated: Each row's own σ.
        sources: Each row's source, as a number from 0.
        between: τ, the σ of a source's error, on the scale of `stated`.
    """

    precision = 1e-15

    def __init__(
        self, curve: ConstantCurve, log_beta: Floats, stated: Floats, sources: Ints, between: float
    ) -> None:
        self.curve = curve
        self.observed = log_beta[:, None]
        self.stated = stated
        self.sources = sources
        self.between = between
        self.sigma = np.hypot(stated, between)
        self.parameters = curve.chemistry.parameters

    def evaluate(self, values: Values, by: Sequence[str] | None) -> Evaluation:
        calculated, slopes = self.curve.evaluate(values, by or ())
        columns = np.column_stack([self.observed[:, 0] - calculated, -slopes])
        columns *= (np.hypot(self.stated, self.between) / self.sigma)[:, None]  # if weighed anew
        weighted = decorrelated(columns, self.stated, self.sources, self.between)
        jacobian = None if by is None else weighted[:, 1:]
        return Evaluation(self.observed, calculated[:, None], weighted[:, 0], jacobian)

    def take(self, rows: Ints) -> Self:
        """A row that is drawn again stands for another source's."""
        taken = super().take(rows)
        taken.curve = ConstantCurve(self.curve.chemistry, self.curve.where.take(rows))
        taken.stated = self.stated[rows]
        order = np.argsort(rows, kind="stable")
        repeat = np.empty_like(rows)
        repeat[order] = np.arange(len(rows)) - np.searchsorted(rows[order], rows[order])
        taken.sources = self.sources[rows] + repeat * (self.sources.max() + 1)
        return taken
