"""From any file's record of power to a table of heats, and what is in doubt about them."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from labledger import limits
from labledger.errors import InputError
from labledger.tables.instruments.export import DAMAGED, ExportedTitration
from labledger.tables.notes import Notes
from labledger.tables.table import Cell, Table
from solvers.arrays import Floats

if TYPE_CHECKING:
    from solvers.thermogram import Correction, Integration

INJECTION, HEAT, SIGMA = "injection_ul", "heat_ucal", "sigma_ucal"
SCALE_SIGMA = "scale_sigma"  # in how a file was read: the relative error that its heats share
FEWEST_READINGS = 5  # before the first injection, and after each
_WHOLE = 0.9  # of its planned time: a last injection with less was cut short
_WHOLE_UNPLANNED = 0.75  # of the shortest other injection's time, where there is no plan
_ABSURD = 1e12
_BRIEFEST = 1e-3  # seconds between readings
_SYRINGE = 0.002  # the relative σ of the volume injected, which no thermogram shows
_SHARED_ERROR = 0.005  # less is lost in any calorimeter's calibration
_MOST_SHARED_ERROR = 0.2  # more means that the heats are noise, which their own σ say
_OVERLAP = 0.02  # of all the heat
_DOUBTFUL = 0.02  # of the largest heat
_NEGLIGIBLE = 0.25  # µcal, or about 1 µJ
_STANDS_OUT = 3.0  # times a σ


@dataclass(frozen=True, eq=False)
class Thermogram:
    seconds: Floats
    power: Floats  # in µcal/s
    starts: Floats  # of the injections
    microlitres: tuple[float, ...]
    places: tuple[str, ...]  # of the injections in the file, as "line 7"
    is_cut: bool = False  # whether the record stops during the last injection
    planned: int | None = None  # the number of injections

    @property
    def whole(self) -> int:
        """How many injections have a heat."""
        return len(self.starts) - self.is_cut

    def integrate(self, corrections: Mapping[int, Correction] | None = None) -> Integration:
        """The whole injections. `corrections` count them from 0."""
        kept = self.seconds <= self.starts[-1] if self.is_cut else slice(None)
        arrays = (self.seconds[kept], self.power[kept], self.starts[: self.whole])
        given = tuple(sorted((corrections or {}).items()))
        return _integrated(tuple(array.tobytes() for array in arrays), given)


@dataclass(frozen=True)
class IntegratedRun(ExportedTitration):
    thermogram: Thermogram = field(kw_only=True)

    @property
    def stated(self) -> dict[str, Any]:
        """A study need not name the column of σ, which it loses if it gives `read.baseline`."""
        return {key: value for key, value in super().stated.items() if key != "sigma"}


@lru_cache(maxsize=64)
def _integrated(
    arrays: tuple[bytes, ...], corrections: tuple[tuple[int, Correction], ...]
) -> Integration:
    """One command may read a file several times."""
    from solvers.thermogram import Record, integrate

    return integrate(Record(*map(np.frombuffer, arrays)), dict(corrections))


def is_cut(raw: Thermogram, planned_seconds: float | None = None) -> bool:
    *others, last = np.diff(raw.starts, append=raw.seconds[-1])
    if np.count_nonzero(raw.seconds > raw.starts[-1]) < FEWEST_READINGS:
        return True
    if planned_seconds:  # The plan can be changed during a run.
        return bool(last < _WHOLE * min([planned_seconds, *others[-1:]]))
    return bool(last < _WHOLE_UNPLANNED * min(others, default=0.0))


def integrated_run(raw: Thermogram, notes: Notes, quiet: float | None = None) -> IntegratedRun:
    """With `quiet`, the baselines are straight, through that last part of each injection."""
    _check(raw, notes.source)
    found = raw.integrate()
    keys: dict[str, Any] = {
        "kind": "calorimetry",
        "columns": {"injection": INJECTION, "heat": HEAT},
        "heat_unit": "ucal",
    }
    columns: tuple[str, ...]
    if quiet is None:
        notes.how["integration"] = "smooth baseline"
        keys["sigma"] = SIGMA
        if found.scale_sigma > _SHARED_ERROR:
            most = max(_MOST_SHARED_ERROR, min(found.too_slow, 1.0))
            notes.how[SCALE_SIGMA] = round(min(found.scale_sigma, most), 3)
        columns, rows = (INJECTION, HEAT, SIGMA), rows_of(raw, found)
        doubts = [*_overlap(found), *_beyond_the_method(found), *unsure_heats(found)]
    else:
        from solvers.thermogram.straight import straight_heats

        notes.how["baseline"] = quiet
        # One that was cut short has a heat if it has readings enough, as in release 0.2.0.
        count = np.count_nonzero(raw.starts < raw.seconds[-FEWEST_READINGS])
        heats = straight_heats(raw.seconds, raw.power, raw.starts, quiet, int(count))
        cells: list[Cell] = [*(float(f"{heat:.7g}") for heat in heats), None]
        columns = (INJECTION, HEAT)
        rows = [[volume, cell] for volume, cell in zip(raw.microlitres, cells, strict=False)]
        doubts = [*_missed_by_straight_lines(found, heats)]
    stops = _early_stop(raw, has_last_heat=rows[-1][1] is not None)
    notes.warnings += [f"{notes.source}: {doubt}" for doubt in (*stops, *_flaws(found), *doubts)]
    return IntegratedRun(Table(columns, rows, notes.source, raw.places), keys, thermogram=raw)


def rows_of(raw: Thermogram, found: Integration) -> list[list[Cell]]:
    """An injection that was cut short keeps its row, since it still added its volume.

    Digits far below σ are dropped, as they differ from one processor to another.
    """
    sigmas = np.hypot(found.sigmas, _SYRINGE * found.heats)
    rows: list[list[Cell]] = []
    for volume, heat, sigma in zip(raw.microlitres, found.heats, sigmas, strict=False):
        digits = 1 - math.floor(math.log10(sigma))
        rows.append([volume, round(float(heat), digits) + 0.0, round(float(sigma), digits)])
    return [*rows, [raw.microlitres[-1], None, None]] if raw.is_cut else rows


def _check(raw: Thermogram, source: str) -> None:
    if len(raw.starts) > limits.INJECTIONS:
        cause = f"{len(raw.starts):,} injections are more than the limit of {limits.INJECTIONS}"
        raise InputError(f"{source}: {cause}", "split the run into several files")
    if not raw.whole:
        raise InputError(
            f"{source}: the run stops during its first injection",
            "check that the whole run was saved",
        )
    if max(np.abs(raw.seconds).max(), np.abs(raw.power).max()) > _ABSURD:
        raise InputError(f"{source}: a time or a power is absurd", DAMAGED)
    steps = np.diff(raw.seconds)
    if steps.min() < _BRIEFEST:
        cause = f"the readings at {raw.seconds[steps.argmin()]:g} s are less than 1 ms apart"
        raise InputError(f"{source}: {cause}", "check the unit of time")
    if steps.max() > 100 * np.median(np.diff(raw.starts, append=raw.seconds[-1])):
        cause = f"after {raw.seconds[steps.argmax()]:g} s the time jumps by {steps.max():g} s"
        raise InputError(f"{source}: {cause}", DAMAGED)


def _early_stop(raw: Thermogram, has_last_heat: bool) -> Iterator[str]:
    count = len(raw.starts)
    planned = f" of {raw.planned}" if raw.planned and raw.planned > count else ""
    if raw.is_cut and has_last_heat:
        yield f"the run stops during injection {count}{planned}; exclude it, as its heat is short"
    elif raw.is_cut:
        yield (
            f"the run stops during injection {count}{planned}, which has no heat; "
            f"the {raw.whole} before it are kept"
        )
    elif planned:
        yield f"the run stops after injection {count}{planned}"


def _overlap(found: Integration) -> Iterator[str]:
    total = np.abs(found.heats).sum()
    late = abs(found.overlaps @ np.sign(found.heats))
    if late > max(_OVERLAP * total, _STANDS_OUT * found.overlap_sigma):
        yield (
            f"the peaks overlap: {100 * late / total:.1f} ± {100 * found.overlap_sigma / total:.1f}"
            "% of the heat comes after the next injection has begun, and was found from their "
            "common tail; check the baseline in the report, and wait longer between injections"
        )


def _area_that_matters(found: Integration) -> float:
    return max(_DOUBTFUL * float(np.abs(found.heats).max()), _NEGLIGIBLE)


def _flaws(found: Integration) -> Iterator[str]:
    for areas, cause, cure in (
        (found.in_gaps, "readings are missing", "exclude"),
        (found.clipped, "the power is clipped flat", "raise the reference power, or exclude"),
    ):
        if len(flawed := np.flatnonzero(areas > _area_that_matters(found))):
            listed = _listed(flawed, found.heats, "±", found.sigmas)
            yield f"{cause} during {listed}; {cure} {'it' if len(flawed) == 1 else 'them'}"
    if found.too_sharp > _DOUBTFUL and found.too_sharp * np.abs(found.heats).max() > _NEGLIGIBLE:
        yield (
            f"the peaks are too sharp for readings {found.record.interval:.3g} s apart: unless "
            "each is the mean since the one before, all the heats may be wrong by "
            f"{found.too_sharp:.0%}; record the power more often"
        )


def _beyond_the_method(found: Integration) -> Iterator[str]:
    if found.too_slow > _DOUBTFUL:
        yield (
            "the peaks are too slow for their spacing, and beyond the method: slower tails would "
            f"change all the heats by {found.too_slow:.0%}; wait longer between injections"
        )
    usual = np.median(found.sigmas)
    if usual > _area_that_matters(found):
        yield (
            f"the baseline wanders or is noisy throughout: the usual heat has a σ of {usual:.2g} "
            f"µcal, and the largest is {np.abs(found.heats).max():.3g} µcal; see the thermogram "
            "in the report"
        )


def unsure_heats(found: Integration, settled: Collection[int] = ()) -> Iterator[str]:
    """Those that stand out, but for the `settled` injections and those with flawed readings."""
    usual = np.hypot(np.median(found.sigmas), np.median(found.sigmas / _sizes(found)) * found.heats)
    least = np.maximum(_area_that_matters(found), _STANDS_OUT * usual)
    is_unsure = found.sigmas > least
    is_unsure &= np.maximum(found.in_gaps, found.clipped) <= _area_that_matters(found)
    is_unsure[list(settled)] = False
    if len(unsure := np.flatnonzero(is_unsure)):
        yield (
            f"the baseline is in doubt under {_listed(unsure, found.heats, '±', found.sigmas)}; "
            "see the thermogram in the report, and correct it with `labledger peak`, or exclude it"
        )


def _sizes(found: Integration) -> Floats:
    """Of the heats, but no less than their mean: a small heat's σ says little of a large one's."""
    sizes = np.abs(found.heats)
    return np.maximum(sizes, sizes.mean() + found.sigmas)


def _missed_by_straight_lines(found: Integration, heats: Floats) -> Iterator[str]:
    missed = np.abs(heats[: len(found.heats)] - found.heats)
    least = np.maximum(_area_that_matters(found), _STANDS_OUT * found.sigmas)
    if len(wrong := np.flatnonzero(missed > least)):
        yield (
            "the power has not settled, so that straight baselines and a smooth one give other "
            f"heats for {_listed(wrong, heats, 'against', found.heats)}; remove `read.baseline`"
        )


def _listed(injections: Any, first: Floats, word: str, second: Floats) -> str:
    each = [f"{n + 1} ({first[n]:.3g} {word} {second[n]:.3g} µcal)" for n in injections[:3]]
    more = f" and {len(injections) - 3} more" if len(injections) > 3 else ""
    return f"{'injection' if len(each) == 1 else 'injections'} {', '.join(each)}{more}"
