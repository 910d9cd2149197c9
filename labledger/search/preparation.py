"""How the solutions of a new experiment are made: like an old data set's, and from what it used.

There are two ways. A `Titration` adds one titrant to one vessel, and `Flasks` are made one by one.
Totals are arrays by solute, in mol/L.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from labledger.analysis.chemistry import chemistry_of
from labledger.history.state import State
from labledger.kinds import additions, injections
from labledger.kinds.additions import BURETTE
from labledger.kinds.sheet import Sheet
from labledger.kinds.stand_alone import Pattern
from labledger.search.shelf import Impossible, Shelf, Solution, molarities, to_burette, to_figures
from solvers.arrays import LN10, Floats, Ints
from solvers.equilibrium.mixture import Conditions, Mixture
from solvers.equilibrium.solutions import Solutions, solve

Span = tuple[float, float]

_ROOM = 0.5  # the part of a vessel's volume that may be added, unless the old titration took more
_LEAST_VOLUME = 0.2  # of the old titration's, below which a weaker titrant is used
_DILUTIONS = (1, 2, 5, 10, 20, 50, 100)
_LEAST_PH_RANGE = 0.5


@dataclass(frozen=True)
class Titration:
    vessel: Solution
    titrant: Solution
    stock: str | None  # the titrant, if it is a stock as it stands
    amounts: Floats  # added so far: in mL, or for a current in mmol


@dataclass(frozen=True)
class Flasks:
    solutions: list[Solution]


@dataclass(frozen=True)
class Acidity:
    """The pH of solutions in an old data set's medium."""

    state: State
    mixture: Mixture
    k: int  # the proton's place among the solutes

    def ph(self, totals: Floats) -> Floats:
        found = self._solved(totals, None)
        return -(found.ln_c[:, self.k] + found.ln_gamma(self.k)) / LN10

    def at(self, totals: Floats, ph: Floats) -> Floats:
        """The totals, rows by solutes, with that of the proton changed to give each pH."""
        totals = np.array(np.broadcast_to(totals, (len(ph), totals.shape[-1])))
        found = self._solved(totals, ph)
        matrix = chemistry_of(self.state).matrix
        totals[:, self.k] = np.hstack([found.c, found.amounts]) @ matrix[:, self.k]
        return totals

    def kept(self, old: Floats, new: Floats) -> Floats:
        """The new totals, with each row at the pH of the old one."""
        return new if np.array_equal(old, new) else self.at(new, self.ph(old))

    def _solved(self, totals: Floats, ph: Floats | None) -> Solutions:
        ln_given = np.tile(self.mixture.ln_given[0], (len(totals), 1))
        if ph is not None:
            ln_given[:, self.k] = -LN10 * ph
        medium = self.mixture.medium.take(np.zeros(len(totals), int))
        conditions = Conditions.of(Mixture(totals, ln_given, {}, medium=medium), self.state.values)
        return solve(chemistry_of(self.state), [conditions])[0]


@dataclass(frozen=True)
class OldTitration:
    """The vessel and the one titrant of an old data set, which a new titration varies."""

    shelf: Shelf
    acidity: Acidity | None  # None unless the pH follows from the totals
    ml: float  # in the vessel at the start
    vessel: Floats
    at_hand: np.ndarray  # the solutes that were put into the vessel apart from any stock
    salt: Floats  # what that gave of the medium's ions
    titrant: Floats
    stock: str | None
    amounts: Floats
    dilution: float  # the mL that the vessel gains for each unit added

    @classmethod
    def of(
        cls,
        sheet: Sheet,
        pattern: Pattern,
        shelf: Shelf,
        acidity: Acidity | None,
    ) -> OldTitration | None:
        """None if nothing was added to a vessel."""
        state, values, options = sheet.state, pattern.values, pattern.options
        if not (ml := options.get("v0_ml", values.get("v0_ml"))):
            return None

        def by_solute(key: str) -> Floats:
            return np.array([values.get(f"{key}.{name}", 0.0) for name in shelf.solutes])

        scale, in_mmol = by_solute("scale"), options["vessel"] == "vessel_mmol"
        vessel = scale * by_solute(options["vessel"]) / (ml if in_mmol else 1.0)
        titrant, stock = scale * by_solute("burette_molar"), None
        amounts = pattern.inputs.get(BURETTE, np.zeros(len(sheet)))
        dilution = options.get("volume_factor", 1.0)
        moving = moving_stocks(sheet)
        if moving and not additions.has_a_burette(sheet):
            stock = _titrant_among(moving, shelf)
            titrant, amounts = molarities(state, stock), moving.pop(stock)
        for name in sorted(moving.keys() & shelf.contents):  # as much as was there at the start
            first = float(moving[name].min())
            vessel = (ml * vessel + first * shelf.contents[name]) / (ml + dilution * first)
            ml += dilution * first
        if stock and state.study.stocks[stock].electrons:
            dilution = 0.0
        if not titrant.any():
            return None
        names = (sheet.parameter(f"{sheet.options['vessel']}.{name}") for name in shelf.solutes)
        own = np.array([state.parameters[name].as_given for name in names])
        if sheet.options["vessel"] == "vessel_molar":
            own = own * (sheet.options.get("v0_ml") or sheet.value("v0_ml"))
        salt = np.where(shelf.is_component, 0.0, own / ml)
        return cls(shelf, acidity, ml, vessel, own != 0, salt, titrant, stock, amounts, dilution)

    @property
    def raises(self) -> np.ndarray:
        """Which components, but for the proton, the titrant makes more concentrated."""
        is_richer = self.titrant > 1.1 * self.dilution * self.vessel
        return is_richer & self.shelf.is_component & ~self.shelf.is_proton

    @property
    def is_acid_or_base(self) -> bool:
        """Whether the titrant is there to change the pH."""
        return bool(self.acidity and self.titrant[self.acidity.k] and not self.raises.any())

    def at_rows(self, rows: Ints) -> OldTitration:
        return replace(self, amounts=np.sort(self.amounts)[rows])

    def injected(self, factors: Floats) -> Titration:
        """The same additions, with each solute so many times as strong in vessel and titrant."""
        if self.is_acid_or_base:  # It must go as far as before, with what there is to titrate.
            titrant = self.titrant * factors
            reacting = factors[(self.vessel > 0) & (factors != 1.0)]
            titrant[self.shelf.is_proton] *= reacting.max() if len(reacting) else 1.0
        else:
            titrant = self._kept(self.titrant, factors)
        vessel = self._vessel_with(self._kept(self.vessel, factors))
        return self._with(vessel, titrant, self.amounts)

    def dosed(self, factors: Floats) -> Titration:
        """Likewise, but a titrant of one reagent is kept, and more or less of it is added."""
        alone = self.raises & (self.vessel == 0)
        if alone.sum() != 1 or self.raises.sum() != 1:
            return self.injected(factors)
        most = self.amounts.max()
        share = factors[alone].item() * most / (self.ml + self.dilution * most)
        if self.dilution * share >= 1.0:
            raise Impossible("the titrant is too weak")
        needed = share * self.ml / (1.0 - self.dilution * share)
        if needed > self._room * 1.001:
            raise Impossible("the titrant is too weak")
        if needed < _LEAST_VOLUME * most:
            return self.injected(factors)
        same_titrant = replace(self, amounts=to_burette(self.amounts * needed / most))
        return same_titrant.injected(np.where(alone, 1.0, factors))

    def through(self, factors: Floats, ph: Span, n: int) -> Titration:
        """Up to `n` points along as much of a range of pH as the stocks and the titrant reach."""
        assert self.acidity
        k = self.acidity.k
        path = np.linspace(*ph, 100)[:: -1 if self.titrant[k] > 0 else 1]
        start = self.acidity.at(self.vessel * factors, path[:1])[0]
        vessel = self._vessel_with(start)
        for fold in _DILUTIONS:
            titrant = self.titrant * factors
            titrant[k] /= fold
            amounts = self._amounts_for(vessel.totals, titrant, path)
            if not self.dilution or amounts.max() >= _LEAST_VOLUME * self.amounts.max():
                break
        is_reached = (amounts > 0) & (amounts < self._room)
        if not is_reached.any() or np.ptp(path[is_reached]) < _LEAST_PH_RANGE:
            raise Impossible("the titrant cannot cover that range of pH")
        amounts = np.append(0.0, amounts[is_reached])
        # Halfway between even in volume and even in pH, as a titrator would dose.
        along = np.cumsum(np.hypot(np.diff(amounts, prepend=0.0) / amounts[-1], 0.006))
        amounts = np.interp(np.linspace(along[0], along[-1], n), along, amounts)
        return self._with(vessel, titrant, np.unique(to_burette(amounts)))

    @property
    def _room(self) -> float:
        most = float(self.amounts.max())
        return max(most, _ROOM * self.ml / self.dilution) if self.dilution else 5.0 * most

    def _amounts_for(self, vessel: Floats, titrant: Floats, ph: Floats) -> Floats:
        """What brings the vessel to each pH, from 0 to all that there is room for.

        The balance of the proton gives it, for a dilution that is found by iteration.
        """
        assert self.acidity
        k, amounts = self.acidity.k, np.zeros(len(ph))
        for _ in range(4):
            whole = self.ml + self.dilution * amounts
            totals = (self.ml * vessel + np.outer(amounts, titrant)) / whole[:, None]
            acid = self.acidity.at(totals, ph)[:, k]
            surplus = titrant[k] - self.dilution * acid
            amounts = np.clip(self.ml * (acid - vessel[k]) / surplus, 0.0, self._room)
            amounts[surplus * titrant[k] <= 0] = self._room  # The titrant itself is not so far.
        return np.maximum.accumulate(amounts)

    def _vessel_with(self, totals: Floats) -> Solution:
        """The salt is put in as before: one ion alone cannot make up for less of a stock."""
        made = self.shelf.make(totals, self.ml, self.at_hand)
        rest = np.where(self.salt != 0, self.salt, made.rest)
        return replace(made, totals=made.totals - made.rest + rest, rest=rest)

    def _kept(self, old: Floats, factors: Floats) -> Floats:
        new = old * factors
        return self.acidity.kept(old[None], new[None])[0] if self.acidity else new

    def _with(self, vessel: Solution, titrant: Floats, amounts: Floats) -> Titration:
        ml = to_figures(max(2.0 * amounts.max(), 1.0), 1)
        if self.stock and np.array_equal(titrant, self.titrant):
            neat = Solution(ml, titrant, {self.stock: ml}, np.zeros_like(titrant))
            return Titration(vessel, neat, self.stock, amounts)
        if self.stock:
            return Titration(vessel, self.shelf.make(titrant, ml), None, amounts)
        return Titration(vessel, Solution(ml, titrant, {}, titrant), None, amounts)


def _titrant_among(moving: dict[str, Floats], shelf: Shelf) -> str:
    """The one that ran furthest, of the currents, or else the acids and bases, or else of all."""
    is_reagent = shelf.is_component & ~shelf.is_proton
    currents = [name for name in moving if name not in shelf.contents]
    acids_and_bases = [
        name
        for name, held in shelf.contents.items()
        if name in moving and held[shelf.is_proton].any() and not held[is_reagent].any()
    ]
    return max(currents or acids_and_bases or moving, key=lambda name: (np.ptp(moving[name]), name))


def moving_stocks(sheet: Sheet) -> dict[str, Floats]:
    """The amounts of those stocks that are added in the course of the run."""
    added = zip(additions.drawn_on(sheet), additions.added(sheet).T, strict=True)
    if "cell" in sheet.options:  # A syringe's column may be that of equal injections.
        return {stock: ml for stock, ml in added if stock not in injections.in_cell(sheet)}
    return {stock: amounts for stock, amounts in added if np.ptp(amounts) > 0}
