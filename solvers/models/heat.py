"""Calorimetry: the heat that each injection takes up.

A solution's enthalpy density is h = Σ c·(ΔH(T) + protons·ΔH_buffer), with zero for the components.
An injection of volume v, which leaves the share x of the cell as syringe solution, takes up

    q = A·h_after − B·h_before − v·h_syringe + v·(dilution + dilution_slope·x)

A and B are the volumes that the calorimeter senses. A row carries the solution before it too, so
rows can be left out or drawn again without changing the others.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from solvers.arrays import Floats, Ints, Values
from solvers.equilibrium.chemistry import PROTONS, Chemistry
from solvers.equilibrium.mixture import Conditions, Mixture
from solvers.equilibrium.solutions import Solutions
from solvers.models.base import Evaluation
from solvers.models.chemical import ChemicalModel


@dataclass(frozen=True)
class Cell:
    """A run, whose solution 0 is the start, and whose last is the syringe. In litres."""

    of_vessel: Floats  # each solution's share of what the cell held at the start
    of_syringe: Floats
    volumes: Floats  # for each injection: A, B and v

    @classmethod
    def of(cls, convention: str, size: float, v: Floats) -> Cell:
        """For a cell of this `size` and injections of volumes v, both in litres.

        `convention` is the way in which a program allows for what each injection pushes out.
        """
        d = np.cumsum(np.append(0.0, v)) / size  # all that has been injected, in cells
        if convention == "overflow":
            kept = np.cumprod(np.append(1.0, 1.0 - v / size))
            after = np.full_like(v, size)
            before = size - v
        elif convention == "open":
            kept = 1.0 / (1.0 + d)
            after = size * (1.0 + d[1:])
            before = size * (1.0 + d[:-1])
        else:
            kept = (2.0 - d) / (2.0 + d)
            after = size + v / 2.0
            before = size - v / 2.0
        added = d * (1.0 - d / 2.0) if convention == "microcal" else 1.0 - kept
        return cls(np.append(kept, 0.0), np.append(added, 1.0), np.column_stack([after, before, v]))

    def per(self, amounts: Floats) -> Cell:
        """The same run, with each injection's heat divided by its amount."""
        return Cell(self.of_vessel, self.of_syringe, self.volumes / amounts[:, None])


@dataclass(frozen=True)
class Calorimeter:
    """The strings name parameters."""

    dilution: str  # in joules for each litre injected
    dilution_slope: str
    scale: str | None  # what the instrument reads for a heat of 1
    joules: float  # in the unit of the readings
    buffer_delta_h: float  # kJ/mol
    held_proton: int | None  # the proton, if the buffer holds its free concentration


class HeatModel(ChemicalModel):
    reads_heat = True

    def __init__(
        self,
        run: Mixture,
        cell: Cell,
        injections: Ints,
        calorimeter: Calorimeter,
        heats: Floats,
        sigma: Floats,
    ) -> None:
        """`run` holds all the cell's solutions, and `injections` are those in use, from 1."""
        syringe = len(cell.of_vessel) - 1
        further = np.append(np.setdiff1d(injections - 1, injections), syringe)
        solved = np.append(injections, further)
        place = np.zeros_like(cell.of_vessel, dtype=np.intp)
        place[solved] = np.arange(len(solved))
        self.mixture = run.take(injections)
        self._solved = run.take(solved)
        # For each row: the solutions after, before and in the syringe, and what each counts for.
        in_syringe = np.full_like(injections, syringe)
        self._places = place[np.column_stack([injections, injections - 1, in_syringe])]
        self._volumes = cell.volumes[injections - 1] * [1.0, -1.0, -1.0] / calorimeter.joules
        self._added = cell.of_syringe[injections]
        self.calorimeter = calorimeter
        self.observed = heats[:, None]
        self.sigma = sigma
        own = (calorimeter.dilution, calorimeter.dilution_slope, calorimeter.scale)
        self.parameters = run.parameters.union(filter(None, own))

    @property
    def n_solutions(self) -> int:
        return len(self._solved.tabulated)

    @property
    def solved_mixture(self) -> Mixture:
        return self._solved

    def with_solved_mixture(self, mixture: Mixture) -> Self:
        changed = super().with_solved_mixture(mixture)
        changed.mixture = mixture.take(self._places[:, 0])
        changed._solved = mixture
        return changed

    def parameters_in(self, chemistry: Chemistry) -> frozenset[str]:
        counts = chemistry.buffered if self.calorimeter.buffer_delta_h else frozenset()
        present = {PROTONS + name for name in chemistry.reactions}
        return super().parameters_in(chemistry) | (counts & present)

    def conditions(self, values: Values) -> Conditions:
        return Conditions.of(self._solved, values)

    def evaluate(
        self, values: Values, by: Sequence[str] | None, solutions: Solutions
    ) -> Evaluation:
        own = self.calorimeter
        n = solutions.c.shape[1]
        enthalpies, terms = self._enthalpies(solutions.chemistry, values)
        amounts = np.hstack([solutions.c, solutions.amounts])
        injected = -self._volumes[:, 2]
        formed = self._over_injections(amounts)
        dilution = {own.dilution: injected, own.dilution_slope: injected * self._added}
        heats = formed @ enthalpies + sum(values[name] * term for name, term in dilution.items())
        scale = values[own.scale] if own.scale else 1.0
        slopes = None
        if by is not None:
            by_ln_c = (solutions.c * enthalpies[:n])[:, None, :]
            response = solutions.response(by_ln_c, by_amounts=enthalpies[n:])
            slopes = self._over_injections(response.by_parameters(by)[:, 0])
            for p, name in enumerate(by):
                if name in terms:
                    product, factor = terms[name]
                    slopes[:, p] += formed[:, product] * factor
                elif name in dilution:
                    slopes[:, p] = dilution[name]
                elif name == own.scale:
                    slopes[:, p] = heats / scale
            slopes *= scale
        return self._compare(self.observed[:, 0], scale * heats, slopes)

    def take(self, rows: Ints) -> Self:
        taken = super().take(rows)
        taken._places = self._places[rows]
        taken._volumes = self._volumes[rows]
        taken._added = self._added[rows]
        return taken

    def _over_injections(self, densities: Floats) -> Floats:
        """A·after − B·before − v·syringe: rows by quantities, from solutions by quantities."""
        return np.einsum("rk,rkq->rq", self._volumes, densities[self._places])

    def _enthalpies(
        self, chemistry: Chemistry, values: Values
    ) -> tuple[Floats, dict[str, tuple[int, float]]]:
        """Of forming each product, in J/mol; and each parameter's product, and its factor there."""
        own = self.calorimeter
        warmer = chemistry.celsius(self.mixture.medium.temperature_c) - chemistry.reference_c
        terms = {
            name: (j, 1000.0 * sign * (1.0 if order == 1 else warmer))
            for name, (j, order, sign) in chemistry.terms.items()
            if order > 0
        }
        enthalpies = np.zeros(len(chemistry.reactions))
        buffer = 1000.0 * own.buffer_delta_h
        for j, name in enumerate(chemistry.reactions if buffer else ()):
            if PROTONS + name in chemistry.buffered:
                terms[PROTONS + name] = (j, -buffer if name in chemistry.phases else buffer)
            elif own.held_proton is not None:
                enthalpies[j] = buffer * chemistry.matrix[j, own.held_proton]
        for name, (j, factor) in terms.items():
            enthalpies[j] += factor * values[name]
        return enthalpies, terms
