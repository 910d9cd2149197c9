"""Mettler LabX CSV files. Each sample has a scope, a result, and columns in mL, s, mV and °C."""

import re

from labledger.tables.instruments.export import (
    ExportedTitration,
    Instrument,
    Text,
    separator_of,
    temperature,
)
from labledger.tables.names import column_names
from labledger.tables.table import Cell

_OPENING = re.compile(r'(?:.*\n){0,3}?"?Scope .*\n"?Result\b')
_SCOPE = re.compile(r'"?Scope [^(]*(?:\((.*)\))?')


def read(text: Text) -> ExportedTitration:
    scopes = {
        n: found[1] or "" for n, line in enumerate(text.lines) if (found := _SCOPE.match(line))
    }
    names, starts = list(scopes.values()), [*scopes, len(text.lines)]
    chosen = text.sample(names)
    lines = text.filled(starts[chosen] + 1, starts[chosen + 1])
    if len(lines) < 2:
        raise text.error(starts[chosen], "this sample has no table")
    separator = separator_of(text.lines[lines[1]].replace(" ", ""))
    columns = column_names(text.cells(lines[1], separator))
    if not {"V", "E"} <= set(columns):
        raise text.error(lines[1], "expected the columns V and E", "export the measured values")
    rows: dict[int, list[Cell]] = {}
    for n in lines[2:]:
        cells = text.cells(n, separator)
        if len(cells) > len(columns) or (separator == "," and "." not in text.lines[n]):
            raise text.error(n, "the cells do not match the header; are commas decimal marks too?")
        rows[n] = [text.number_or_none(n, c) for c in cells + [""] * (len(columns) - len(cells))]
    table = text.table(columns, rows)
    keys = {"kind": "emf", "columns": {"volume": "V", "emf": "E"}}
    return ExportedTitration(table, keys, temperature(table, "T"), names)


LABX = Instrument("Mettler LabX", _OPENING.match, read)
