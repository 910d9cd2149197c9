"""The part of a constant's σ that a new titration can lessen, and the part that it cannot."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from labledger.history.matrices import cell_of
from labledger.history.ranges import brief
from labledger.history.state import State


@dataclass(frozen=True)
class Budget:
    """A design is judged with the fixed constants exact. This puts its σ on the fit's footing."""

    factor: float = 1.0  # the fit's own σ over the design's, for the same data
    inherited: float = 0.0  # the σ that comes from constants that are fixed, with a σ
    sources: tuple[str, ...] = ()  # those of them that count most
    own: float = math.inf  # the σ that would be left without them
    caveat: str = ""

    @classmethod
    def of(cls, state: State, constant: str, designed: float) -> Budget:
        """`designed` is the σ that the design finds for the present data."""
        fit, sigma = state.fit, state.sigma(constant)
        if not (fit and sigma and math.isfinite(sigma)) or constant in fit.undetermined:
            return cls(caveat="the fit does not determine it, so these figures are rough")
        inherited, sources = _inherited(state, constant)
        own = math.sqrt(max(sigma**2 - inherited**2, 0.0))
        if any(prior.from_errors for prior in state.priors.values()):
            return cls(own / designed, inherited, sources, own)
        caveat = f"these allow for the usual systematic errors, unlike the fit's σ of {sigma:#.2g}"
        return cls(1.0, inherited, sources, designed, caveat)

    def whole(self, designed: float) -> float:
        return math.hypot(self.factor * designed, self.inherited)

    def remarks(self, proposed: float) -> Iterator[str]:
        if self.caveat:
            yield self.caveat
        if self.sources and self.own < proposed:
            share = self.inherited**2 / (self.inherited**2 + self.own**2)
            yield (
                f"remeasuring {brief(self.sources)} could gain more, since the fixed constants "
                f"give {share:.0%} of the variance, and without them σ would be {self.own:#.2g}"
            )


def _inherited(state: State, constant: str) -> tuple[float, tuple[str, ...]]:
    """By regression on the carried constants, in the fit's joint covariance."""
    fit = state.fit
    if not (fit and fit.carried and fit.joint_covariance and constant in fit.refined):
        return 0.0, ()
    first = len(fit.refined)
    places = [fit.refined.index(constant), *range(first, first + len(fit.carried))]
    joint = np.array([[cell_of(fit.joint_covariance, i, j) for j in places] for i in places])
    if not np.isfinite(joint).all():
        return 0.0, ()
    slopes = np.linalg.lstsq(joint[1:, 1:], joint[0, 1:])[0]
    sizes = np.abs(slopes) * np.sqrt(np.diag(joint)[1:])
    main = (name for name, size in zip(fit.carried, sizes, strict=True) if size > sizes.max() / 2)
    return math.sqrt(max(float(slopes @ joint[0, 1:]), 0.0)), tuple(main)
