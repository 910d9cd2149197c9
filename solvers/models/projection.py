"""Variable projection, for one data set of signals or for several that share their coefficients.

For each signal y = D·ε, where D comes from the speciation. ε is solved by linear least squares for
every trial of the constants. The Jacobian is the joint problem's with the columns of ε projected
out. So the gradient is exact, a step is the joint Gauss-Newton step, and (JᵀJ)⁻¹ is the constants'
block of the joint covariance.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Floats, Ints, Values, spans_of
from solvers.equilibrium.chemistry import Chemistry
from solvers.equilibrium.solutions import Solutions
from solvers.errors import Undefined
from solvers.models.base import Evaluation, LinearFit
from solvers.models.linear import Projection, project


class LinearSignals(Protocol):
    """What is needed here of a data set. `SignalModel` says what each part is."""

    observed: Floats
    sigma: Floats
    weight: float
    signal_indices: Ints

    @property
    def baseline(self) -> str | None: ...
    @property
    def non_negative(self) -> bool: ...
    def design(self, solutions: Solutions, columns: list[int]) -> Floats: ...
    def design_slopes(self, solutions: Solutions, columns: list[int]) -> Floats: ...
    def fitted(self, chemistry: Chemistry) -> list[int]: ...
    def known(self, chemistry: Chemistry) -> tuple[list[int], Floats]: ...
    def sums(self, chemistry: Chemistry) -> dict[str, list[float]]: ...


class _Block:
    """One model's rows in the joint linear problem. Its arrays begin with signals by rows."""

    def __init__(
        self, model: LinearSignals, values: Values, solutions: Solutions, relative_weight: float
    ) -> None:
        self.model = model
        self.solutions = solutions
        self.root_weight = np.sqrt(relative_weight)
        fitted = model.fitted(solutions.chemistry)
        known, self.held = model.known(solutions.chemistry)
        self.columns = fitted + known
        self.sigma = model.sigma / self.root_weight
        self.baseline = values[offset] if (offset := model.baseline) else 0.0
        self.design = model.design(solutions, self.columns)
        self.present = ~np.isnan(model.observed.T)
        self.weighted = self.design[:, : len(fitted)] / self.sigma[:, None]
        y = model.observed.T - self.baseline - self.held @ self.design[:, len(fitted) :].T
        self.y = np.where(self.present, y / self.sigma, 0.0)

    def coefficients(self, solved: Floats) -> Floats:
        """Its own signals by species: those that were solved for, and then the known ones."""
        return np.hstack([solved[self.model.signal_indices], self.held])

    def sums(
        self, solved: Floats, projection: Projection, slopes: Floats | None
    ) -> LinearFit | None:
        """The species whose signals are weighted sums. `slopes` are those of the fitted ones."""
        if not (sums := self.model.sums(self.solutions.chemistry)):
            return None
        weights = np.array(list(sums.values()))
        of_fitted = weights[:, : solved.shape[1]]
        return LinearFit(
            tuple(sums),
            weights @ self.coefficients(solved).T,
            projection.variances_of_sums(of_fitted)[self.model.signal_indices].T,
            None if slopes is None else np.tensordot(of_fitted, slopes, 1),
            roots=np.tensordot(of_fitted, projection.roots(self.model.signal_indices), 1),
        )

    def signal_slopes(self, solved: Floats, by: Sequence[str]) -> Floats:
        """The derivatives of the weighted signals, with the coefficients held."""
        by_ln_c = self.model.design_slopes(self.solutions, self.columns) / self.sigma[:, None, None]
        slopes_held = self.coefficients(solved) @ self.solutions.response(by_ln_c).by_parameters(by)
        if (offset := self.model.baseline) and offset in by:
            slopes_held[:, :, by.index(offset)] += 1.0 / self.sigma[:, None]
        return slopes_held.transpose(1, 0, 2) * self.present[:, :, None]

    def readings(self, stacked: Floats, rows: slice) -> Floats:
        """Its own part of the joint residuals or derivatives, reading by reading."""
        return (
            stacked[self.model.signal_indices, rows].swapaxes(0, 1)[self.present.T]
            / self.root_weight
        )


def evaluate_together(
    models: Sequence[LinearSignals],
    values: Values,
    by: Sequence[str] | None,
    solutions: Sequence[Solutions],
) -> list[Evaluation]:
    """With one set of coefficients for all, as if their tables were one."""
    first = models[0]
    chemistry = solutions[0].chemistry
    blocks = [
        _Block(model, values, own, model.weight / first.weight)
        for model, own in zip(models, solutions, strict=True)
    ]
    for n, block in enumerate(blocks):
        if not (finite := np.isfinite(block.design).all(axis=1)).all():
            raise Undefined("the observed component is absent", int(finite.argmin()), n)
    spans = spans_of(len(model.sigma) for model in models)

    def stacked(arrays: list[NDArray[Any]]) -> NDArray[Any]:
        """The data sets' arrays as one, which begins with all the signals by all the rows."""
        n_signals = 1 + max(model.signal_indices.max() for model in models)
        whole = np.zeros((n_signals, spans[-1].stop, *arrays[0].shape[2:]), arrays[0].dtype)
        for model, rows, array in zip(models, spans, arrays, strict=True):
            whole[model.signal_indices, rows] = array
        return whole

    y = stacked([m.y for m in blocks])
    present = stacked([m.present for m in blocks])
    non_negative = first.non_negative
    projection = project(np.vstack([m.weighted for m in blocks]), y, present, non_negative)
    solved, residuals = (part[:, :, 0] for part in projection.split(y[:, :, None]))
    solved = np.maximum(solved, 0.0) if non_negative else solved
    if by is not None:
        slopes_held = stacked([block.signal_slopes(solved, by) for block in blocks])
        absorbed, left = projection.split(slopes_held)
        # A change that the coefficients absorb whole leaves rounding noise, not information.
        left *= np.abs(left).max(axis=(0, 1)) > 1e-12 * np.abs(slopes_held).max(axis=(0, 1))

    names = tuple(chemistry.names[j] for j in first.fitted(chemistry))
    parts = []
    for block, rows in zip(blocks, spans, strict=True):
        own_signals = block.model.signal_indices
        share = (rows.stop - rows.start) / spans[-1].stop
        slopes = None if by is None else -absorbed[own_signals].transpose(1, 0, 2)
        variances = projection.variances[own_signals].T
        sums = block.sums(solved, projection, slopes)
        roots = None if by is None else projection.roots(own_signals)
        linear = LinearFit(names, solved[own_signals].T, variances, slopes, share, sums, roots)
        calculated = block.design @ block.coefficients(solved).T + block.baseline
        jacobian = None if by is None else -block.readings(left, rows)
        own = block.readings(residuals, rows)
        parts.append(Evaluation(block.model.observed, calculated, own, jacobian, linear))
    return parts
