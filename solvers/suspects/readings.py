"""What an electrode may add to its readings. All data sets are taken to share one electrode.

Each error is a function of the pH that was read, and is given in units of pH, or of pX.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from solvers.arrays import LN10, Floats, Ints, Values
from solvers.errors import Undefined
from solvers.models.electrode import ReadingModel
from solvers.suspects.base import LinearSuspect, Suspect, Term

NEUTRAL = 7.0  # the pH about which a wrong slope turns
ACID, ALKALINE = 2.0, 12.0  # the pH at which the size of a junction's error is stated


@dataclass(frozen=True)
class Readings:
    """One data set's."""

    model: ReadingModel
    ph: Floats
    per_ph: float  # the change in the reading for a unit of pH
    runs: Sequence[Ints]

    @classmethod
    def of(cls, model: ReadingModel, values: Values, runs: Sequence[Ints]) -> Readings | None:
        """None if the calibration gives no pH for them."""
        try:
            with np.errstate(all="ignore"):
                ph = -model.electrode.ln_h(values, model.observed[:, 0]) / LN10
        except Undefined:
            return None
        return cls(model, ph, -model.electrode.per_decade(values), runs)


def wrong_calibration(sets: Mapping[int, Readings], sigma: float) -> Iterator[Suspect]:
    """An offset, as from taking activity for concentration; and that with a wrong slope, in %."""
    slope = 100.0 * sigma / (NEUTRAL - ACID)  # which puts the ends of the scale as far out
    level = Term(sigma, readings={g: np.full_like(r.ph, r.per_ph) for g, r in sets.items()})
    tilt = Term(slope, readings={g: r.per_ph * (r.ph - NEUTRAL) / 100.0 for g, r in sets.items()})
    yield LinearSuspect("offset", {"offset": level})
    yield LinearSuspect("slope", {"offset": level, "slope": tilt})


def junction_potential(sets: Mapping[int, Readings], sigma: float) -> Iterator[Suspect]:
    """In proportion to [H] and to [OH]."""
    acid = {g: 10.0 ** (ACID - r.ph) * r.per_ph for g, r in sets.items()}
    base = {g: 10.0 ** (r.ph - ALKALINE) * r.per_ph for g, r in sets.items()}
    terms = {"acid": Term(sigma, readings=acid), "base": Term(sigma, readings=base)}
    yield LinearSuspect("junction", terms)


def alkaline_error(sets: Mapping[int, Readings], sigma: float) -> Iterator[Suspect]:
    """Glass takes sodium for protons: log₁₀(1 + k·[Na]/[H]), which is linear while it is small."""
    too_low = {g: -(10.0 ** (r.ph - ALKALINE)) * r.per_ph for g, r in sets.items()}
    yield LinearSuspect("alkaline", {"error": Term(sigma, True, readings=too_low)})


def slow_readings(sets: Mapping[int, Readings], sigma: float) -> Iterator[Suspect]:
    """A first-order lag: a reading falls short by a part of the step from the one before."""
    steps_back = {}
    for g, readings in sets.items():
        if readings.model.mixture.titration:
            observed = readings.model.observed[:, 0]
            steps_back[g] = np.zeros_like(observed)
            for rows in map(np.sort, readings.runs):
                steps_back[g][rows[1:]] = -np.diff(observed[rows])
    if steps_back:
        yield LinearSuspect("slow", {"lag": Term(sigma, True, readings=steps_back)})
