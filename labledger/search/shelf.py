"""The bottles that a new experiment may draw on, and how much of each makes a solution."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from labledger.history.state import State
from labledger.kinds import stocks
from solvers.arrays import Floats

_CLOSE = 0.03  # how far a total may miss what was asked for, as a part of it
_PROTON_WEIGHT = 1e-3  # Where the stocks cannot give both, the other totals come before the pH.
_LEAST_SHARE = 2e-4  # of a solution's volume, that can be pipetted


class Impossible(Exception):
    """An experiment cannot be made, or cannot be read. The text says why."""


@dataclass(frozen=True)
class Solution:
    """Stocks, and whatever no stock supplies, made up to a volume with the medium."""

    ml: float
    totals: Floats  # by solute, in mol/L, as the rounded volumes give them
    pipetted: dict[str, float]  # the mL of each stock
    rest: Floats  # the part of `totals` that is not from stocks


@dataclass(frozen=True)
class Shelf:
    solutes: tuple[str, ...]
    contents: dict[str, Floats]  # by stock and solute, in mol/L
    is_component: np.ndarray  # by solute. The others are the medium's ions.
    is_proton: np.ndarray

    @classmethod
    def of(cls, state: State, drawn_on: Collection[str], proton: str | None) -> Shelf:
        """The stocks that a data set has drawn on, and with them the study's acids and bases."""
        study, contents = state.study, {}
        for name, stock in study.stocks.items():
            is_acid_or_base = set(stock.solutes) & set(study.components) == {proton}
            if not stock.electrons and (name in drawn_on or (drawn_on and is_acid_or_base)):
                contents[name] = molarities(state, name)
        solutes = np.array(study.solutes)
        return cls(study.solutes, contents, np.isin(solutes, study.components), solutes == proton)

    @property
    def supplies(self) -> np.ndarray:
        """Whether each solute is in any stock."""
        return np.any([np.zeros(len(self.solutes)), *self.contents.values()], axis=0)

    def make(self, totals: Floats, ml: float, at_hand: np.ndarray | bool = False) -> Solution:
        """The nearest solution to `totals` that can be pipetted. Raises `Impossible`.

        A solute that is in no stock, or is `at_hand` apart from them, is put in as an amount. The
        proton may miss, since there may be no acid or base to add: the caller checks the pH.
        """
        is_loose = at_hand | ~self.supplies
        reagents = [n for n, held in self.contents.items() if held[self.is_component].any()]
        salts = [n for n, held in self.contents.items() if held.any() and n not in reagents]
        shares = self._shares(reagents, totals, self.is_component & ~is_loose)
        shares |= self._shares(salts, totals - self._mixed(shares), ~self.is_component & ~is_loose)
        pipetted = {n: to_figures(s * ml, 3) for n, s in shares.items() if s >= _LEAST_SHARE}
        if sum(pipetted.values()) > ml:
            raise Impossible("the stocks are too weak")
        drawn = self._mixed(pipetted) / ml
        rest = np.where(is_loose, totals - drawn, 0.0)
        rest = np.where(self.is_proton, rest, np.maximum(rest, 0.0))
        missed = np.abs(drawn + rest - totals) > _CLOSE * np.abs(totals)
        if (missed & self.is_component & ~self.is_proton).any():
            raise Impossible("the stocks cannot be pipetted to give such totals")
        return Solution(ml, drawn + rest, pipetted, rest)

    def _mixed(self, amounts: Mapping[str, float]) -> Floats:
        parts = (amount * self.contents[name] for name, amount in amounts.items())
        return sum(parts, np.zeros(len(self.solutes)))

    def _shares(self, names: list[str], totals: Floats, wanted: np.ndarray) -> dict[str, float]:
        """The parts of the volume that come nearest to the `wanted` totals, in relative terms."""
        if not (names and wanted.any() and totals.any()):
            return {}
        from scipy.optimize import nnls

        sizes = np.where(self.is_proton | (totals == 0), np.abs(totals).max(), np.abs(totals))
        weights = np.where(self.is_proton, _PROTON_WEIGHT, 1.0) * wanted / sizes
        matrix = np.transpose([self.contents[name] * weights for name in names])
        return dict(zip(names, nnls(matrix, totals * weights)[0].tolist(), strict=True))


def molarities(state: State, stock: str) -> Floats:
    """By solute: as the study gives them, or as a fit found those of which it knew nothing."""
    values = {n: p.as_given for n, p in state.parameters.items() if state.stock_of(n) == stock}
    names = stocks.contents(state, stock)
    scale = values.get(stocks.stock_parameter(stock, stocks.SCALE), 1.0)
    return np.array([scale * values[names[k]] if k in names else 0.0 for k in state.study.solutes])


def to_figures(value: float, figures: int) -> float:
    return float(f"{value:.{figures}g}")


def to_burette(amounts: Floats) -> Floats:
    """Rounded to four figures of the largest, and never −0."""
    return amounts.round(3 - math.floor(math.log10(amounts.max()))) + 0.0
