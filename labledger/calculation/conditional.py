"""How strongly a ligand holds a metal at one pH: pM, and conditional constants.

pM is −log [M] in a solution of the given totals. The conditional constant of MpLq is

    β′ = [MpLq]′ / ([M]′ᵖ [L]′^q)

where [MpLq]′ adds up the complex's protonated and hydroxo forms, [M]′ is all the metal that holds
no ligand, and [L]′ all the ligand that holds no metal. No solid, gas or second phase takes part.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from labledger.analysis.conversion import converted
from labledger.errors import InputError, suggest
from labledger.history.model import LOG_BETA, ORGANIC, Formula
from labledger.history.state import State
from labledger.summary import Quantity
from labledger.summary.notation import Notation
from labledger.summary.propagation import Propagation, Term
from labledger.summary.scripts import subscript
from labledger.view.fields import StateView
from solvers.arrays import LN10, Floats
from solvers.equilibrium.chemistry import Chemistry
from solvers.equilibrium.mixture import Conditions, Mixture
from solvers.equilibrium.solutions import solve
from solvers.errors import Undefined

METAL_MOLAR, LIGAND_MOLAR = 1e-6, 1e-5  # the totals for which pM is usually quoted
_LOWEST_PH, _HIGHEST_PH = -2.0, 16.0
_FAR = 12.0  # in log β: where an open side of a constant's limits is tried
_UNBOUNDED = 3.0  # a result that has moved so far there has no limit either
_NEGLIGIBLE = 0.005


@dataclass(frozen=True)
class Competition:
    """A metal and a ligand, in competition with the proton and with whatever else has a total."""

    notation: Notation
    errors: Propagation
    metal: str
    ligand: str
    totals: dict[str, float]

    @classmethod
    def of(
        cls,
        state: State,
        view: StateView,
        metal: str,
        ligand: str,
        totals: Mapping[str, float],
        ionic_strength: float | None = None,
        temperature_c: float | None = None,
    ) -> Competition:
        notation = Notation.of(state)
        if not notation.proton:
            raise InputError(
                "this study has no proton, so its constants do not depend on the pH",
                'if a component is the proton, name it in the study, as proton = "NAME"',
            )
        others = [name for name in state.study.components if name != notation.proton]
        component_of = {bare: component for component, bare in notation.bare.items()}
        metal, ligand = (component_of.get(name, name) for name in (metal, ligand))
        totals = {component_of.get(name, name): total for name, total in totals.items()}
        for name in (metal, ligand, *totals):
            if name not in others:
                cause = f"'{name}' is not a component other than the proton"
                raise InputError(cause, suggest(name, others))
        if metal == ligand:
            raise InputError("the metal and the ligand must be different components")
        amounts = {metal: METAL_MOLAR, ligand: LIGAND_MOLAR, **totals}
        for name, total in amounts.items():
            if not 0 < total < math.inf:
                raise InputError(f"total: {name} = {total:g} is not a positive concentration")
        errors = Propagation.at(view, converted(state, ionic_strength, temperature_c))
        found = cls(notation, errors, metal, ligand, amounts)
        if not found.complexes:
            raise InputError(
                f"the model has no complex of {metal} with {ligand}",
                "add one with `labledger model --add`, and fit again",
            )
        return found

    @property
    def formulas(self) -> dict[str, Formula]:
        """Of the species that can form."""
        present = {*self.totals, self.notation.proton}
        return {
            name: formula
            for name, formula in self.notation.state.formulas.items()
            if ORGANIC not in formula and formula.keys() <= present
        }

    @property
    def complexes(self) -> list[tuple[int, int]]:
        """The counts of metal and ligand in each, whatever its protons."""
        counts = {
            (formula.get(self.metal, 0), formula.get(self.ligand, 0))
            for name, formula in self.formulas.items()
            if self.errors.values[LOG_BETA + name] > -math.inf
        }
        return sorted(pair for pair in counts if min(pair) > 0)

    def doubts(self, ph: Sequence[float]) -> Iterator[str]:
        """A side reaction that the model lacks makes the binding look stronger than it is."""
        proton, formulas = self.notation.proton, self.formulas.values()
        if not any(f.keys() == {self.ligand, proton} for f in formulas):
            yield f"the model has no protonated {self.ligand}; add its constants, if it is a base"
        if max(ph) >= 7.0 and not any(f.keys() == {self.metal, proton} for f in formulas):
            yield (
                f"the model has no hydroxo complex of {self.metal}; if it hydrolyses at pH "
                f"{max(ph):g}, add those constants, or log K′ is too high"
            )

    def quantities(self, ph: float) -> list[Quantity]:
        if not _LOWEST_PH <= ph <= _HIGHEST_PH:
            raise InputError(f"ph: {ph:g} is not between {_LOWEST_PH:g} and {_HIGHEST_PH:g}")
        constants = [LOG_BETA + name for name in self.formulas]
        loose = [name for name in constants if self.errors.is_loose(name)]
        values, slopes = self._solved(ph, self.errors.values)
        shifts = [self._shifts(ph, name, values) for name in loose]
        rows = []
        for n, (name, reaction) in enumerate(self._names()):
            gradient = dict(zip(constants, slopes[n].tolist(), strict=True))
            firm = {p: slope for p, slope in gradient.items() if slope and p not in loose}
            row = self.errors.quantity(name, reaction, Term(float(values[n]), firm, False))
            down = sum(min(shift[:, n].min(), 0.0) for shift in shifts)
            up = sum(max(shift[:, n].max(), 0.0) for shift in shifts)
            rows.append(_widened(row, float(down), float(up)))
        return rows

    def _names(self) -> Iterator[tuple[str, str]]:
        bare = self.notation.bare
        metal, ligand = bare[self.metal], bare[self.ligand]
        given = ", ".join(f"{1e6 * total:g} µM {bare[k]}" for k, total in self.totals.items())
        yield f"p{metal}", f"−log [{self.notation.species(metal)}] in {given}"
        for counts in self.complexes:
            pairs = list(zip((metal, ligand), counts, strict=True))
            left = " + ".join(f"{k}′" if n == 1 else f"{n} {k}′" for k, n in pairs)
            whole = "".join(k if n == 1 else k + subscript(n) for k, n in pairs)
            yield "log K′" if counts == (1, 1) else "log β′", f"{left} ⇌ ({whole})′"

    def _solved(self, ph: float, values: Mapping[str, float]) -> tuple[Floats, Floats]:
        """pM and each log β′; and their derivatives, by the species' log β."""
        components = self.notation.state.study.components
        chemistry = Chemistry(components, self.formulas)
        totals = np.array([[self.totals.get(name, 0.0) for name in components]])
        ln_given = np.where([[k == self.notation.proton for k in components]], -LN10 * ph, np.nan)
        try:
            (found,) = solve(
                chemistry, [Conditions.of(Mixture(totals, ln_given, {}), dict(values))]
            )
        except Undefined as error:
            raise InputError(
                f"there is no equilibrium at pH {ph:g}: {error.reason}",
                "try another pH, or other totals",
            ) from None
        metals, ligands = (
            chemistry.stoichiometry[:, components.index(k)] for k in (self.metal, self.ligand)
        )

        def log_sum(weights: Floats) -> Floats:
            """log Σ weight·c, followed by its derivative by each ln c."""
            ln_c = np.where(weights > 0, found.ln_c[0], -np.inf)
            parts = weights * np.exp(ln_c - ln_c.max())
            return np.append(ln_c.max() + np.log(parts.sum()), parts / parts.sum()) / LN10

        spare_metal = log_sum(metals * (ligands == 0))
        spare_ligand = log_sum(ligands * (metals == 0))
        rows = [-log_sum(np.array([name == self.metal for name in chemistry.names], float))]
        for p, q in self.complexes:
            bound = log_sum(((metals == p) & (ligands == q)).astype(float))
            rows.append(bound - p * spare_metal - q * spare_ligand)
        table = np.array(rows)
        constants = [LOG_BETA + name for name in self.formulas]
        return table[:, 0], found.response(table[None, :, 1:]).by_parameters(constants)[0]

    def _shifts(self, ph: float, constant: str, best: Floats) -> Floats:
        """Two rows: how far each result moves with a loose constant at each of its limits."""
        p, values = self.errors.view.parameters[constant], self.errors.values
        is_zero = p.value == -math.inf
        conversion = 0.0 if is_zero else values[constant] - p.value
        shifts = []
        for limit, far in ((p.lower, -_FAR), (p.upper, _FAR)):
            trial = values[constant] + far if limit is None else limit + conversion
            shift = self._solved(ph, {**values, constant: trial})[0] - best
            is_open = (np.abs(shift) > _UNBOUNDED) & (limit is None)
            shifts.append(np.where(is_open, np.copysign(np.inf, shift), shift))
        return np.array(shifts)


def _widened(row: Quantity, down: float, up: float) -> Quantity:
    """If constants that are not determined can move it, it has only limits."""
    if row.value is None or max(-down, up) <= max(_NEGLIGIBLE, row.sigma or 0.0):
        return row
    spread = 3.0 * (row.sigma or 0.0)
    lower, upper = (
        end if math.isfinite(end) else None
        for end in (row.value + down - spread, row.value + up + spread)
    )
    return replace(
        row,
        value=None,
        sigma=None,
        lower=lower,
        upper=upper,
        status="undetermined" if lower is None and upper is None else "limit",
        note="",
        doubtful=True,
    )
