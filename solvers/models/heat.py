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
        """By the way in which a program allows for what each injection pushes out."""
        d = np.cumsum(np.append(0.0, v)) / size
        kept, after, before = (2.0 - d) / (2.0 + d), size + v / 2.0, size - v / 2.0
        if convention == "overflow":
            kept = np.cumprod(np.append(1.0, 1.0 - v / size))
            after, before = np.full_like(v, size), size - v
        elif convention == "open":
            kept, after, before = 1.0 / (1.0 + d), size * (1.0 + d[1:]), size * (1.0 + d[:-1])
        added = d * (1.0 - d / 2.0) if convention == "microcal" else 1.0 - kept
        return cls(np.append(kept, 0.0), np.append(added, 1.0), np.column_stack([after, before, v]))


@dataclass(frozen=True)
class Calorimeter:
    """The strings name parameters."""

    dilution: str  # in joules for each litre injected
    dilution_slope: str
    scale: str | None  # what the instrument reads for a heat of 1
    joules: float  # in the unit of the readings
    buffer_delta_h: float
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
        further = np.append(np.setdiff1d(injections - 1, injections), len(cell.of_vessel) - 1)
        solved = np.append(injections, further)
        place = np.zeros_like(cell.of_vessel, dtype=np.intp)
        place[solved] = np.arange(len(solved))
        self.mixture, self._solved = run.take(injections), run.take(solved)
        # For each row: the solutions after, before and in the syringe, and what each counts for.
        self._places = place[np.column_stack([injections, injections - 1, 0 * injections - 1])]
        self._volumes = cell.volumes[injections - 1] * [1.0, -1.0, -1.0] / calorimeter.joules
        self._added, self.calorimeter = cell.of_syringe[injections], calorimeter
        self.observed, self.sigma = heats[:, None], sigma
        own = (calorimeter.dilution, calorimeter.dilution_slope, calorimeter.scale)
        self.parameters = run.parameters.union(filter(None, own))

    @property
    def n_solutions(self) -> int:
        return len(self._solved.tabulated)

    def parameters_in(self, chemistry: Chemistry) -> frozenset[str]:
        counts = chemistry.buffered if self.calorimeter.buffer_delta_h else frozenset()
        present = {PROTONS + name for name in chemistry.reactions}
        return super().parameters_in(chemistry) | (counts & present)

    def conditions(self, values: Values) -> Conditions:
        return Conditions.of(self._solved, values)

    def evaluate(
        self, values: Values, by: Sequence[str] | None, solutions: Solutions
    ) -> Evaluation:
        own, n = self.calorimeter, solutions.c.shape[1]
        enthalpies, terms = self._enthalpies(solutions.chemistry, values)
        amounts, injected = np.hstack([solutions.c, solutions.amounts]), -self._volumes[:, 2]
        formed = self._over_injections(amounts)
        dilution = {own.dilution: injected, own.dilution_slope: injected * self._added}
        heats = formed @ enthalpies + sum(values[name] * term for name, term in dilution.items())
        scale, slopes = values[own.scale] if own.scale else 1.0, None
        if by is not None:
            by_ln_c = (solutions.c * enthalpies[:n])[:, None, :]
            response = solutions.response(by_ln_c, by_amounts=enthalpies[n:])
            slopes = self._over_injections(response.by_parameters(by)[:, 0])
            for p, name in enumerate(by):
                if name in terms:
                    slopes[:, p] += formed[:, terms[name][0]] * terms[name][1]
                elif name in dilution:
                    slopes[:, p] = dilution[name]
                elif name == own.scale:
                    slopes[:, p] = heats / scale
            slopes *= scale
        return self._compare(self.observed[:, 0], scale * heats, slopes)

    def take(self, rows: Ints) -> Self:
        taken = super().take(rows)
        taken._places, taken._volumes = self._places[rows], self._volumes[rows]
        taken._added = self._added[rows]
        return taken

    def _over_injections(self, densities: Floats) -> Floats:
        return np.einsum("rk,rkq->rq", self._volumes, densities[self._places])

    def _enthalpies(
        self, chemistry: Chemistry, values: Values
    ) -> tuple[Floats, dict[str, tuple[int, float]]]:
        """Of forming each product, in J/mol; and each parameter's product, and its factor there."""
        own, degrees = self.calorimeter, self.mixture.medium.temperature_c
        warmer = 0.0 if degrees is None else degrees - chemistry.reference_c
        terms = {
            name: (j, 1000.0 * sign * (1.0 if order == 1 else warmer))
            for name, (j, order, sign) in chemistry.terms.items()
            if order
        }
        enthalpies, buffer = np.zeros(len(chemistry.reactions)), 1000.0 * own.buffer_delta_h
        for j, name in enumerate(chemistry.reactions if buffer else ()):
            if PROTONS + name in chemistry.buffered:
                terms[PROTONS + name] = (j, -buffer if name in chemistry.phases else buffer)
            elif own.held_proton is not None:
                enthalpies[j] = buffer * chemistry.matrix[j, own.held_proton]
        for name, (j, factor) in terms.items():
            enthalpies[j] += factor * values[name]
        return enthalpies, terms
