"""A plain table of time and power, with the study's word on when the injections were made."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from labledger import limits
from labledger.errors import InputError
from labledger.tables.instruments.peaks import (
    FEWEST_READINGS,
    IntegratedRun,
    Thermogram,
    integrated_run,
    is_cut,
)
from labledger.tables.instruments.timing import checked_starts
from labledger.tables.notes import Notes, setting
from labledger.tables.options import ReadOptions
from labledger.tables.table import Table
from solvers.arrays import Floats

KEYS = (
    "injection_ul",
    "first_injection_ul",
    "first_injection_s",
    "spacing_s",
    "time_unit",
    "power_unit",
)
_NAMES = {
    "time": re.compile(r"(?i)time|^t(?![a-z])|^sec|^min"),
    "power": re.compile(r"(?i)power|heat.?(flow|rate)|^d?p(?![a-z])|cal/s"),
}
_CALORIE = 4.184
# In seconds, and in µcal/s.
_UNITS = {
    "time": {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0},
    "power": {"ucal/s": 1.0, "mcal/s": 1e3}
    | {unit: size / _CALORIE for unit, size in (("nW", 1e-3), ("uW", 1), ("mW", 1e3), ("W", 1e6))},
}
_SPELLINGS = (
    ("[µμ]", "u"),
    ("milli", "m"),
    (r"sec(ond)?s?\b", "s"),
    (r"min(ute)?s?\b", "min"),
    (r"(?<=cal)[_ ](per[_ ])?s\b", "/s"),
    (r"J[/_]s\b", "W"),
)


def is_power_table(table: Table) -> bool:
    return all(any(map(name.search, table.columns)) for name in _NAMES.values())


def read(table: Table, options: ReadOptions, notes: Notes) -> IntegratedRun:
    seconds = _quantity(table, "time", options.time_unit)
    power = _quantity(table, "power", options.power_unit)
    rows = np.flatnonzero(~np.isnan(seconds) & ~np.isnan(power))
    if len(rows) < 2 * FEWEST_READINGS:
        raise InputError(
            f"{table.source}: only {len(rows)} rows have a time and a power", "export the whole run"
        )
    if not (forward := np.diff(seconds[rows]) > 0).all():
        place = table.place(rows[forward.argmin() + 1] + 1, _column(table, "time"))
        raise InputError(
            f"{place}: the time does not go forward",
            "check the column of times, and keep each run in its own file",
        )
    if isinstance(options.injection_ul, str):
        starts, volumes = _marked(table, seconds, options)
    else:
        starts, volumes = _scheduled(seconds[rows], options, table.source)
    if options.first_injection_ul:
        volumes[0] = options.first_injection_ul
    starts, doubts = checked_starts(seconds[rows], power[rows], starts)
    notes.warnings += [f"{table.source}: {doubt}" for doubt in doubts]

    before = np.searchsorted(seconds[rows], starts, "right")
    if (few := np.diff(before, prepend=0) < FEWEST_READINGS).any():
        raise InputError(
            f"{table.source}: fewer than {FEWEST_READINGS} readings lead up to injection "
            f"{few.argmax() + 1}, at {starts[few.argmax()]:g} s",
            "check the times of the injections, and the unit of time",
        )
    places = tuple(table.places[rows[n - 1]] for n in before)
    raw = Thermogram(seconds[rows], power[rows], starts, tuple(volumes.tolist()), places)
    notes.how |= {key: given for key in KEYS if (given := getattr(options, key)) is not None}
    raw = replace(raw, is_cut=is_cut(raw, options.spacing_s))
    return integrated_run(raw, notes, options.baseline)


def _column(table: Table, what: str) -> str:
    """By its name; or by its place, time first, if there are only two columns."""
    named = [column for column in table.columns if _NAMES[what].search(column)]
    if len(named) == 1:
        return named[0]
    if len(table.columns) == 2 and not any(_NAMES["time"].search(c) for c in table.columns[1:]):
        return table.columns[list(_NAMES).index(what)]
    cause = f"{len(named)} columns could be the {what}" if named else f"no column is the {what}"
    raise InputError(f"{table.source}: {cause}", f"head just one of them '{what}'")


def _quantity(table: Table, what: str, given: str | None) -> Floats:
    column, units = _column(table, what), _UNITS[what]
    heading = f"{column} {table.units.get(column, '')}"
    for pattern, plain in _SPELLINGS:
        heading = re.sub(pattern, plain, heading)
    stated = [u for u in units if re.search(rf"(?<![A-Za-z]){u}(?![A-Za-z/])", heading)]
    if given and stated and given not in stated:
        cause = f"column '{column}' is in {stated[0]}, and `{what}_unit` says {given}"
        raise InputError(f"{table.source}: {cause}")
    if not given and len(stated) != 1:
        hint = f"{setting(f'{what}_unit', '...')}, with one of {', '.join(units)}"
        cause = f"column '{column}' does not say its unit, or not one that labledger knows"
        raise InputError(f"{table.source}: {cause}", hint)
    with np.errstate(over="ignore"):
        return np.clip(table.numbers([column])[:, 0] * units[given or stated[0]], -1e100, 1e100)


def _marked(table: Table, seconds: Floats, options: ReadOptions) -> tuple[Floats, Floats]:
    """A column has each injection's volume in the row where it starts, and is else 0 or empty."""
    if options.first_injection_s is not None or options.spacing_s is not None:
        cause = "a column marks the injections, so `first_injection_s` and `spacing_s` must go"
        raise InputError(f"{table.source}: {cause}")
    column = table.find(str(options.injection_ul))
    volumes = np.nan_to_num(table.numbers([column])[:, 0])
    if not len(marked := np.flatnonzero(volumes)):
        raise InputError(
            f"{table.source}: column '{column}' marks no injection",
            "give each injection's volume in the row where it starts",
        )
    if (untimed := np.isnan(seconds[marked])).any():
        place = table.place(marked[untimed.argmax()] + 1, column)
        raise InputError(f"{place}: this injection has no time", "fill in the time in that row")
    return seconds[marked], volumes[marked]


def _scheduled(seconds: Floats, options: ReadOptions, source: str) -> tuple[Floats, Floats]:
    first, spacing = options.first_injection_s, options.spacing_s
    if first is None or spacing is None:
        raise InputError(
            f"{source}: the times of the injections are needed",
            "give `read` a `first_injection_s` and a `spacing_s`",
        )
    # A record that ends with its last injection's time may run over by a reading or two.
    count = np.ceil((seconds[-FEWEST_READINGS] - first) / spacing)
    if not 1 <= count <= limits.INJECTIONS:
        raise InputError(
            f"{source}: from {first:g} s to its end at {seconds[-1]:g} s there would be "
            f"{max(count, 0):.0f} injections, and there must be 1 to {limits.INJECTIONS}",
            "check `first_injection_s`, `spacing_s` and the unit of time",
        )
    return first + spacing * np.arange(count), np.full(int(count), options.injection_ul, float)
