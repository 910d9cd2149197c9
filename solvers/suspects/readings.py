"""What an electrode may add to its readings. All data sets are taken to share one electrode.

Each error is in units of pH, or of pX, and is a function of the calculated one. Were it a function
of the reading, it could shrink every residual by cancelling a part of the reading itself.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from solvers.arrays import LN10, Floats, Ints, Values
from solvers.errors import Undefined
from solvers.models.electrode import Distortion, ReadingModel
from solvers.suspects.base import LinearSuspect, Suspect, Term

NEUTRAL = 7.0  # the pH about which a wrong slope turns
ACID, ALKALINE = 2.0, 12.0  # the pH at which the size of a junction's error is stated


@dataclass(frozen=True)
class Readings:
    """One data set's."""

    model: ReadingModel
    ph: Floats
    runs: Sequence[Ints]

    @classmethod
    def of(cls, model: ReadingModel, values: Values, runs: Sequence[Ints]) -> Readings | None:
        """None if the calibration gives no pH for them."""
        try:
            with np.errstate(all="ignore"):
                ph = -model.electrode.ln_h(values, model.observed[:, 0]) / LN10
        except Undefined:
            return None
        return cls(model, ph, runs)


def wrong_calibration(sets: Collection[int], sigma: float) -> Iterator[Suspect]:
    """An offset, as from taking activity for concentration; and that with a wrong slope, in %."""
    slope = 100.0 * sigma / (NEUTRAL - ACID)  # which puts the ends of the scale as far out
    level = Term(sigma, sensed=dict.fromkeys(sets, Distortion(level=1.0)))
    tilt = Term(slope, sensed=dict.fromkeys(sets, Distortion(level=-NEUTRAL / 100.0, tilt=0.01)))
    yield LinearSuspect("offset", {"offset": level})
    yield LinearSuspect("slope", {"offset": level, "slope": tilt})


def junction_potential(sets: Collection[int], sigma: float) -> Iterator[Suspect]:
    """In proportion to [H] and to [OH]."""
    acid = Term(sigma, sensed=dict.fromkeys(sets, Distortion(acid=10.0**ACID)))
    base = Term(sigma, sensed=dict.fromkeys(sets, Distortion(base=10.0**-ALKALINE)))
    yield LinearSuspect("junction", {"acid": acid, "base": base})


def alkaline_error(sets: Collection[int], sigma: float) -> Iterator[Suspect]:
    """Glass takes sodium for protons: log₁₀(1 + k·[Na]/[H]), which is linear while it is small."""
    too_low = dict.fromkeys(sets, Distortion(base=-(10.0**-ALKALINE)))
    yield LinearSuspect("alkaline", {"error": Term(sigma, True, sensed=too_low)})


def slow_readings(sets: Mapping[int, Readings], sigma: float) -> Iterator[Suspect]:
    """A first-order lag: a reading falls short by a part of the step from the one before.

    That step is the measured one. But a lag is positive, and so can only add to the noise.
    """
    steps_back = {}
    for g, readings in sets.items():
        if readings.model.mixture.titration:
            observed = readings.model.observed[:, 0]
            steps_back[g] = np.zeros_like(observed)
            for rows in map(np.sort, readings.runs):
                steps_back[g][rows[1:]] = -np.diff(observed[rows])
    if steps_back:
        yield LinearSuspect("slow", {"lag": Term(sigma, True, readings=steps_back)})
