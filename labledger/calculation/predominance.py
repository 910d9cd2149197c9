"""Which species holds most of a component, over a plane of pH and one total."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from labledger.calculation.distribution import Distribution, distribute
from labledger.calculation.series import Series
from labledger.history.state import State
from solvers.arrays import Floats, Ints

_LOG_TOTALS = np.linspace(-6.0, -1.0, 61)


@dataclass(frozen=True)
class Predominance:
    found: Distribution  # of all the grid's solutions, row after row
    varied: str
    ph: Floats  # (columns,)
    log_totals: Floats  # (rows,)

    @property
    def shares(self) -> Floats:
        """Rows by columns by species."""
        shares = np.nan_to_num(self.found.fractions)
        return shares.reshape(len(self.log_totals), len(self.ph), -1)

    @property
    def winners(self) -> Ints:
        return self.shares.argmax(axis=2)

    def borders(self) -> Floats:
        """Short straight pieces: pieces by their two ends by (pH, log total).

        A border crosses the side of a cell where the shares of the two corners' species are equal.
        """
        shares = self.shares
        winners = self.winners
        corner = winners[:-1, :-1]
        is_split = (corner != winners[1:, :-1]) | (corner != winners[:-1, 1:])
        pieces = []
        for i, j in np.argwhere(is_split | (corner != winners[1:, 1:])).tolist():
            ring = [(i, j), (i, j + 1), (i + 1, j + 1), (i + 1, j), (i, j)]
            crossings = []
            for a, b in pairwise(ring):
                if winners[a] != winners[b]:
                    lead, lag = (shares[c][winners[a]] - shares[c][winners[b]] for c in (a, b))
                    ends = np.array([(self.ph[c[1]], self.log_totals[c[0]]) for c in (a, b)])
                    crossings.append(ends[0] + lead / (lead - lag or 1.0) * (ends[1] - ends[0]))
            if len(crossings) == 2:
                pieces.append(crossings)
            else:
                pieces += [[crossing, np.mean(crossings, axis=0)] for crossing in crossings]
        return np.array(pieces).reshape(-1, 2, 2)


def predominance(state: State, series: Series, of: str, varied: str) -> Predominance:
    """`series` is a range of pH, and gives the other totals."""
    count = len(series.x)
    mixture = series.mixture.take(np.tile(np.arange(count), len(_LOG_TOTALS)))
    totals = mixture.tabulated.copy()
    totals[:, state.study.solutes.index(varied)] = np.repeat(10.0**_LOG_TOTALS, count)
    x = np.tile(series.x, len(_LOG_TOTALS))
    grid = Series(series.axis, x, replace(mixture, tabulated=totals), [])
    return Predominance(distribute(state, grid, of, bands=False), varied, series.x, _LOG_TOTALS)
