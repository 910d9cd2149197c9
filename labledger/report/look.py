"""What all plots share, whether they are drawn for a file or for the workbench."""

import numpy as np

from labledger.kinds.base import runs
from labledger.kinds.signals import wavelengths
from solvers.arrays import Floats

# The first six are Okabe and Ito's, which colour-blind readers can tell apart.
INK, GREY, BLUE, RED = "#1f2933", "#9aa5b1", "#0072b2", "#d55e00"
PALETTE = [BLUE, RED, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b5ea7", "#8c6d31", INK]
MANY_SIGNALS = 9  # from here on, signals are drawn as spectra
VISIBLE_SHARE = 0.005


def busiest(observed: Floats, count: int) -> list[int]:
    """The signals that change most; of a spectrum, the one that does so in each stretch."""
    change = np.nanmax(observed, axis=0) - np.nanmin(observed, axis=0)
    if len(change) < MANY_SIGNALS:
        return list(range(len(change)))
    return [
        int(part[change[part].argmax()]) for part in np.array_split(np.arange(len(change)), count)
    ]


def curves(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """One line, with a gap between series."""
    line_x, line_y = (np.concatenate([np.append(v[r], np.nan) for r in runs(x)]) for v in (x, y))
    return line_x, line_y


def signal_axis(signals: tuple[str, ...]) -> tuple[str, Floats]:
    numbers = wavelengths(signals)
    if len(numbers) < len(signals):
        return "signal", np.arange(1.0, len(signals) + 1)
    return "wavelength", np.array(list(numbers.values()))
