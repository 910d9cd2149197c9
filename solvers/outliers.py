"""Gross outliers: residuals that jump out of line with their neighbours.

A wrong model gives large residuals too, but smooth ones. So a misprint is sought as a spike, which
shows even before any fit. The rows on both sides say what a residual might have been: their own
values, and their straight continuations. A spike lies beyond all of those, by far more than the
noise of the whole series and the roughness of that stretch.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from solvers.arrays import Floats, Ints, Mask

_TIMES_NOISE = 8.0
_TIMES_ROUGHNESS = 3.0
_REACH = 4  # neighbours on each side
_FEWEST_ROWS = 8


def outlying_cells(observed: Floats, calculated: Floats, x: Floats) -> Mask:
    """Rows by signals. The rows are taken as they stand, or by x if that is smoother."""
    flags = np.zeros(observed.shape, bool)
    if len(x) >= _FEWEST_ROWS:
        order = _smoother_order(observed, x)
        floor = 1e-9 * np.nanmax(np.abs(observed), axis=0)
        flags[order] = _spikes((observed - calculated)[order], floor)
    return flags


def _smoother_order(observed: Floats, x: Floats) -> Ints:
    as_given, by_x = np.arange(len(x)), np.argsort(x, kind="stable")
    given, sorted_ = (np.nansum(np.abs(np.diff(observed[o], axis=0))) for o in (as_given, by_x))
    return by_x if sorted_ < 0.5 * given else as_given


def _spikes(residuals: Floats, floor: Floats) -> Mask:
    padded = np.pad(residuals, ((_REACH, _REACH), (0, 0)), constant_values=np.nan)
    window = np.moveaxis(sliding_window_view(padded, 2 * _REACH + 1, axis=0), -1, 0)
    before, after = window[_REACH - 1 :: -1], window[_REACH + 1 :]  # each from the nearest
    plausible = [before[0], after[0], 2 * before[0] - before[1], 2 * after[0] - after[1]]
    excess = np.fmax(residuals - np.fmax.reduce(plausible), np.fmin.reduce(plausible) - residuals)

    bends = np.abs([*np.diff(before, 2, axis=0), *np.diff(after, 2, axis=0)])
    roughness = np.fmax.reduce(bends)
    # The median of |second difference| is 1.65 σ for normal noise.
    second = np.sort(np.abs(np.diff(residuals, 2, axis=0)), axis=0)  # NaN sorts last
    middle = np.count_nonzero(~np.isnan(second), axis=0) // 2
    noise = second[middle, np.arange(len(middle))] / 1.65
    limit = np.maximum(_TIMES_NOISE * noise, floor)
    inside = ~np.isnan(before[0] + after[0])
    # A curve may bend sharply at its end, where only one side can vouch for a row.
    return excess > np.maximum(limit, _TIMES_ROUGHNESS * roughness) * np.where(inside, 1.0, 5.0)
