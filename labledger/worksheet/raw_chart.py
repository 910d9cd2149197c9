"""The readings as they are in their files, before anything is known of the solutions."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from labledger.kinds.heats import JOULES
from labledger.report.chart import PALETTE, SYMBOLS, Axis, Chart, Line, Panel, Points
from labledger.tables import Table, header_number
from labledger.worksheet import headings
from labledger.worksheet.document import Document, list_at, runs_of, table_at
from labledger.worksheet.techniques import SIGNALS, technique_of
from labledger.worksheet.worksheet import Worksheet
from solvers.arrays import Floats

_MOST_SPECTRA, _MOST_SIGNALS = 60, 12
_FIRST, _LAST = np.array([0x00, 0x72, 0xB2]), np.array([0xD5, 0x5E, 0x00])  # blue to red
_X_ROLES = ("volume", "molar_ratio")
_Y_ROLES = ("emf", "ph", "heat", "z", "solubility", "ratio", "log_beta")
_READINGS = {"emf": "emf / mV", "ph": "pH", "cd": "CD", "nmr": "change of shift / ppm"}


def raw_chart(sheet: Worksheet) -> Chart | None:
    """One panel for each technique, and for each run of spectra."""
    panels: dict[str, Panel] = {}
    for n, (run, keys) in enumerate(runs_of(sheet.document).items()):
        if not (table := sheet.table(run)):
            continue
        technique = technique_of(keys)
        if keys.get("kind") == "absorbance" and headings.wavelengths(table):
            panels[f"spectra {run}"] = _spectra(run, table, technique)
            continue
        x_label, x = _abscissa(keys, table)
        readings = dict(_readings(keys, table, x_label))
        traces: list[Line | Points] = [
            Points(
                x,
                y,
                PALETTE[(n if len(readings) == 1 else k) % len(PALETTE)],
                run if len(readings) == 1 else name,
                symbol=SYMBOLS[n % len(SYMBOLS)],
            )
            for k, (name, y) in enumerate(readings.items())
        ]
        y_label = _READINGS.get(
            technique, next(iter(readings)) if len(readings) == 1 else "reading"
        )
        if keys.get("heat_unit") in JOULES:
            y_label = f"heat / {keys['heat_unit'].replace('u', 'µ')}"
        old = panels.get(technique, Panel(Axis(x_label), Axis(y_label), []))
        panels[technique] = Panel(old.x, old.y, [*old.traces, *traces])
    return Chart(list(panels.values())[:4]) if panels else None


def _spectra(run: str, table: Table, technique: str) -> Panel:
    columns = headings.wavelengths(table)
    x = np.array([header_number(name) for name in columns], dtype=float)
    places = [table.columns.index(name) for name in columns]
    last = len(table.rows) - 1
    lines = []
    for row in np.unique(np.linspace(0, last, _MOST_SPECTRA).round().astype(int)):
        cells = [table.rows[row][place] for place in places]
        y = np.array([cell if isinstance(cell, float) else np.nan for cell in cells])
        colour = "#" + bytes((_FIRST + (_LAST - _FIRST) * row / max(last, 1)).astype("u1")).hex()
        label = {0: "first", last: "last"}.get(row, "")
        lines.append(Line(x, y, colour, label, tips=f"solution {row + 1}", width=1.0))
    is_wavenumber = table.scales and table.scales.x_unit == "1/cm"
    x_label = "wavenumber / cm⁻¹" if is_wavenumber else "wavelength / nm"
    return Panel(Axis(x_label), Axis(_READINGS.get(technique, technique)), lines, title=run)


def _abscissa(keys: Document, table: Table) -> tuple[str, Floats]:
    named = [table_at(keys, "columns").get(role) for role in _X_ROLES]
    named += [*table_at(keys, "p_free").values(), *table_at(keys, "added").values()]
    named += list(table_at(keys, "totals").values())[::-1]
    if keys.get("kind") not in (*SIGNALS, "calorimetry") and len(table.columns) > 1:
        named.append(table.columns[0])
    for column in named:
        if column in table.columns and np.ptp(np.nan_to_num(headings.values(table, column))):
            return column, headings.values(table, column)
    counted = "injection" if keys.get("kind") == "calorimetry" else "row"
    return counted, np.arange(1.0, len(table.rows) + 1)


def _readings(keys: Document, table: Table, x: str) -> Iterator[tuple[str, Floats]]:
    named = [table_at(keys, "columns").get(role) for role in _Y_ROLES] + [keys.get("response")]
    columns = [name for name in (*named, *list_at(keys, "signals")) if name in table.columns]
    columns = columns or [name for name in headings.signal_columns(table) if name != x]
    for name in columns[:_MOST_SIGNALS]:
        y = headings.values(table, name)
        first = y[np.isfinite(y)][:1].sum()
        yield name, y - first if keys.get("kind") == "nmr" else y
