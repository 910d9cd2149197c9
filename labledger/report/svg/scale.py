"""From values to places on the page, and the ticks of an axis."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Floats

_FAR = 100.0  # lengths of the axis. A place beyond is brought in to this, since viewers overflow.


@dataclass(frozen=True)
class Scale:
    """The values from `low` to `high`, laid out from `start` to `end`."""

    low: float
    high: float
    start: float
    end: float
    whole_numbers: bool = False
    names: tuple[str, ...] = ()  # of the ticks at 0, 1, 2 and so on

    @property
    def length(self) -> float:
        return abs(self.end - self.start)

    @property
    def middle(self) -> float:
        return 0.5 * (self.start + self.end)

    def __call__(self, values: Floats) -> Floats:
        span = self.high - self.low
        near = np.clip(values, self.low - _FAR * span, self.high + _FAR * span)
        return self.start + (near - self.low) / span * (self.end - self.start)

    def ticks(self, spacing: float) -> list[tuple[str, float]]:
        """Round values as text, with their places: about `spacing` apart, and three if it can."""
        if self.names:
            shown = [n for n in range(len(self.names)) if self.low <= n <= self.high]
            places = self(np.array(shown, float)).tolist()
            return [(self.names[n], place) for n, place in zip(shown, places, strict=True)]
        longest = 1.5 * (self.high - self.low) * min(spacing / self.length, 0.5)
        power = 10.0 ** math.floor(math.log10(longest))
        for multiple in (5, 2, 1, 0.5, 0.2):
            step = max(multiple * power, 1.0) if self.whole_numbers else multiple * power
            first = math.ceil(self.low / step)
            last = math.floor(self.high / step)
            if step <= longest and last - first >= 2:
                break
        values = step * np.arange(first, last + 1, dtype=np.float64)
        texts = [_tick_text(value, step) for value in values]
        return list(zip(texts, self(values).tolist(), strict=True))

    def longest_tick(self, spacing: float) -> int:
        """In letters."""
        return max((len(words) for words, _ in self.ticks(spacing)), default=0)


def limits(values: Floats, margin: float) -> tuple[float, float]:
    """The range of `values`, widened at each end by a fraction of itself. It is never empty."""
    if not len(values):
        return 0.0, 1.0
    low = float(values.min())
    high = float(values.max())
    if high - low > 1e-10 * abs(high) + 1e-290:
        room = margin * (high - low)
    elif abs(high) > 1e-280:
        room = 0.05 * abs(high)
    else:
        room = 1.0
    return low - room, high + room


def _tick_text(value: float, step: float) -> str:
    """An axis's ticks have the same decimals, or else all have exponents."""
    decimals = -math.floor(math.log10(step) + 1e-9)
    if -6 < decimals < 6:
        words = f"{value:.{max(decimals, 0)}f}"
    elif value == 0:
        words = "0"
    else:
        mantissa, exponent = f"{value:.11e}".split("e")
        words = f"{float(mantissa):.12g}e{int(exponent)}"
    return words.replace("-", "−")
