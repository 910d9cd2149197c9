"""A state's data beside its model, whether or not it has been fitted."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from labledger.analysis.setup import Setup
from labledger.history.records import decode
from labledger.history.results import Coefficients
from labledger.history.state import State
from labledger.kinds.base import Prepared
from labledger.kinds.materials import Content
from solvers.arrays import Floats, Mask
from solvers.outliers import outlying_cells


@dataclass(frozen=True)
class Residuals:
    """One data set. The arrays are rows by signals, with NaN for a missing observation."""

    prepared: Prepared
    observed: Floats
    calculated: Floats
    outliers: Mask

    @property
    def weighted(self) -> Floats:
        return (self.observed - self.calculated) / self.prepared.model.sigma[:, None]

    @property
    def label(self) -> str:
        """Of `weighted`."""
        return "residual / σ" if self.prepared.weights else "residual"

    def frame(self) -> pl.DataFrame:
        prepared = self.prepared
        row, signal = np.nonzero(~np.isnan(self.observed))
        return pl.DataFrame(
            {
                "data": prepared.sheet.name,
                "row": prepared.sheet.rows[row],
                "signal": pl.Series(prepared.signals).gather(signal),
                "x": prepared.x[row],
                "observed": self.observed[row, signal],
                "calculated": self.calculated[row, signal],
                "residual": (self.observed - self.calculated)[row, signal],
                "sigma": prepared.model.sigma[row],
                "weighted": self.weighted[row, signal],
                "outlier": self.outliers[row, signal],
            }
        )


def residuals(setup: Setup) -> list[Residuals]:
    problem = setup.problem()
    with setup.explained():
        parts = problem.evaluate(problem.start)
    return [
        Residuals(
            prepared,
            part.observed,
            part.calculated,
            outlying_cells(part.observed, part.calculated, prepared.x),
        )
        for prepared, part in zip(setup.sets, parts, strict=True)
    ]


def fitted_coefficients(state: State, data: str, blobs: Content) -> Coefficients | None:
    """A data set's spectra or shifts, as the state's fit recorded them."""
    part = state.fitted_data(data)
    return decode(blobs[part.coefficients], Coefficients) if part and part.coefficients else None


def singular_values(prepared: Prepared) -> Floats:
    """Of the complete signals. As many stand clear of the rest as there are absorbing species."""
    observed = prepared.model.observed
    return np.asarray(np.linalg.svdvals(observed[:, ~np.isnan(observed).any(axis=0)]), float)
