"""What a plain table's headings and numbers say of the experiment. The user sees every guess."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from labledger.errors import InputError
from labledger.kinds.units import CONCENTRATION, POTENTIAL, VOLUME, Dimension
from labledger.tables import Table, header_number
from labledger.tables.scales import quantity_named
from labledger.worksheet.numbers import is_in, number
from solvers.arrays import Floats

_VOLUME = r"v|v[ _(/].*|vol.*|added.*"
_READING = {"emf": r"e|e[ _(/].*|emf.*|pot.*", "ph": r"p\[?h\]?(?:[ _(].*)?"}
_HOST = r"\[?(?:h|host|receptor|protein|m|metal)\]?(?:_?(?:0|t|tot\w*))?(?:[\s_(/,].*)?"
_GUEST = r"\[?(?:g|guest|l|ligand|anion|titrant)\]?(?:_?(?:0|t|tot\w*))?(?:[\s_(/,].*)?"
_AMOUNT = r"\[.*\].*|conc.*|c[_ (].*|total.*"
_NO_SIGNAL = r"eq(?:uiv\w*|s)?\.?(?:[\s_(].*)?|.*ratio.*|.*\]\s*/\s*\[.*|g/h|#|n|no\.?|point|row|"
_NO_SIGNAL += r"sample|solution|step|index|time.*|temp.*|sigma.*|σ.*"
_SHIFT = r".*(?:ppm|shift).*|δ(?![evg]|ph).*|delta.*"
_FEWEST_WAVELENGTHS = 5


@dataclass(frozen=True)
class Conditions:
    """The columns that say what the solutions contain."""

    totals: dict[str, str] = field(default_factory=dict)  # by component
    volume: str | None = None
    ph: str | None = None
    signals: list[str] | dict[str, float] | None = None  # None if all the other columns are


def values(table: Table, column: str) -> Floats:
    """NaN for what is no number."""
    return np.array([c if isinstance(c, float) else np.nan for c in table.cells(column)])


def unit_in(table: Table, column: str, dimension: Dimension) -> str | None:
    return dimension.unit(table.units.get(column, "")) or dimension.in_header(column)


def in_labels(table: Table | None, dimension: Dimension) -> list[float] | None:
    """The amounts by which the solutions are named, as in spectra headed "0 µL" and "5 µL"."""
    for column in table.columns if table else ():
        labels = table.cells(column) if table else []
        with suppress(InputError):
            if all(isinstance(label, str) and is_in(dimension, label) for label in labels):
                unit = "mol/L" if dimension is CONCENTRATION else dimension.base
                return [number(str(label), unit) for label in labels]
    return None


def wavelengths(table: Table) -> list[str]:
    """The columns of a spectrum, if the table has one in each row."""
    found = [name for name in table.columns if (header_number(name) or 0.0) >= 100]
    return found if len(found) >= _FEWEST_WAVELENGTHS else []


def signal_columns(table: Table) -> list[str]:
    """Those that may be readings, since they do not describe the solutions."""
    if spectrum := wavelengths(table):
        return spectrum
    others = {*_amounts(table), _volume(table), _first(table, _READING["ph"])}
    others |= {name for name in table.columns if _is(_NO_SIGNAL, name)}
    return [name for name in numeric(table) if name not in others]


def conditions(table: Table | None, solutes: Sequence[str]) -> Conditions:
    if not table:
        return Conditions()
    amounts, totals = _amounts(table), {}
    for name in solutes:
        if own := _first(
            table, rf"(?:total.|c_)?\[?{re.escape(name.lower())}\]?(?:[\s_(/,].*)?", amounts
        ):
            totals[name] = own
    # The host is the first component, and its concentration changes least.
    left = sorted((c for c in amounts if c not in totals.values()), key=lambda c: _change(table, c))
    unnamed = [name for name in solutes if name not in totals]
    if len(left) == len(unnamed):
        totals |= dict(zip(unnamed, left, strict=True))
    elif len(left) == 1 and len(unnamed) == 2:
        totals[unnamed[bool(_change(table, left[0]) > 0.5)]] = left[0]
    volume, ph = _volume(table), _first(table, _READING["ph"])
    signals = signal_columns(table)
    if spectrum := wavelengths(table):
        is_plain = set(numeric(table)) <= {*spectrum, *totals.values()}
        ends = [header_number(name) or 0.0 for name in spectrum]
        span = {"from": min(ends), "to": max(ends)}
        return Conditions(totals, volume, ph, None if is_plain else span)
    return Conditions(totals, volume, ph, signals)


def likely_way(table: Table | None) -> str:
    """One of `techniques.WAYS`."""
    if table and _first(table, _READING["ph"]):
        return "ph"
    if in_labels(table, CONCENTRATION):
        return "totals"
    if table and (_amounts(table) or not (_volume(table) or wavelengths(table))):
        return "totals"
    return "stock"


def titration(table: Table | None, kind: str) -> dict[str, str]:
    """The columns of an electrode's titration, by their roles."""
    if not table:
        return {}
    columns = numeric(table)
    reading = _first(table, _READING[kind])
    if kind == "emf":
        reading = reading or next((c for c in columns if unit_in(table, c, POTENTIAL)), None)
    found = {"volume": _volume(table), kind: reading}
    if len(columns) == 2:
        found["volume"] = found["volume"] or next(c for c in columns if c != reading)
        found[kind] = reading or next(c for c in columns if c != found["volume"])
    return {role: column for role, column in found.items() if column}


def has_shifts(table: Table) -> bool:
    return any(_is(_SHIFT, f"{name} {table.units.get(name, '')}") for name in numeric(table))


def likely_technique(table: Table) -> str | None:
    """Of a table that no reader knows. A formula is never likely."""
    signals = signal_columns(table)
    if not signals:
        return None
    readings = np.array([values(table, name) for name in signals])
    low, high = np.nanmin(readings), np.nanmax(readings)
    if has_shifts(table):
        return "nmr"
    if len(signals) == 1 and (
        _is(_READING["emf"], signals[0]) or unit_in(table, signals[0], POTENTIAL)
    ):
        return "emf"
    if named := [q for name in signals if (q := quantity_named(name))]:
        return named[0] if named[0] != "transmittance" else "absorbance"
    if all((header_number(name) or 0.0) >= 190 for name in signals):
        return "absorbance" if high < 5 else "fluorescence"
    if len(numeric(table)) == 2 and not _amounts(table):
        volume, reading = (values(table, name) for name in numeric(table))
        span = np.nanmax(reading) - np.nanmin(reading)
        if np.nanmin(np.diff(volume), initial=0.0) >= 0 and np.nanmin(volume) >= 0:
            if 0 < np.nanmin(reading) < np.nanmax(reading) < 14.5 and span > 2:
                return "ph"
            if span > 50 and np.nanmax(np.abs(reading)) < 1500:
                return "emf"
    if _amounts(table) or len(signals) < len(numeric(table)):
        return "nmr" if -250 < low <= high < 250 and max(-low, high) > 2 else "absorbance"
    return None


def _amounts(table: Table) -> list[str]:
    """Columns of concentrations. An H is a proton's shift unless it is far too small for one."""

    def is_one(name: str) -> bool:
        if _is(_NO_SIGNAL, name) or _is(_SHIFT, name) or unit_in(table, name, VOLUME):
            return False
        if unit_in(table, name, CONCENTRATION) or _is(_AMOUNT, name):
            return True
        numbers = values(table, name)
        is_dilute = 0 <= np.nanmin(numbers) <= np.nanmax(numbers) < 0.1
        if _is(f"{_HOST}|{_GUEST}", name):
            return bool(is_dilute or np.nanmin(numbers) == 0 or np.ptp(numbers) == 0)
        return bool(is_dilute and name in table.columns[:2] and header_number(name) is None)

    spectrum = set(wavelengths(table))
    return [name for name in numeric(table) if name not in spectrum and is_one(name)]


def _volume(table: Table) -> str | None:
    named = (c for c in numeric(table) if _is(_VOLUME, c) or unit_in(table, c, VOLUME))
    return next(named, None)


def numeric(table: Table) -> list[str]:
    rows = table.rows
    return [c for n, c in enumerate(table.columns) if any(isinstance(r[n], float) for r in rows)]


def _change(table: Table, column: str) -> float:
    """Its range, over its largest value."""
    numbers = values(table, column)
    return float((np.nanmax(numbers) - np.nanmin(numbers)) / (np.nanmax(np.abs(numbers)) or 1.0))


def _first(table: Table, pattern: str, among: Sequence[str] | None = None) -> str | None:
    return next((c for c in (table.columns if among is None else among) if _is(pattern, c)), None)


def _is(pattern: str, name: str) -> bool:
    return bool(re.fullmatch(pattern, name.strip().lower()))
