"""The tables of heats of Origin, NITPIC and PEAQ, which do not state the unit of DH."""

import re

from labledger.tables.instruments.export import ExportedTitration, Instrument, Text, separator_of
from labledger.tables.names import column_names
from labledger.tables.table import Cell

_HEADER = re.compile(r'\s*"?DH"?[ \t,;]+"?IN(?:JV|VJ)\b')


def read(text: Text) -> ExportedTitration:
    first, *lines = text.filled(0)
    separator = separator_of(text.lines[first].strip())
    names = column_names(text.cells(first, separator))
    rows: dict[int, list[Cell]] = {}
    for n in lines:
        cells = text.cells(n, separator)
        if text.lines[n].startswith("BEGIN"):  # NITPIC's thermograms follow.
            break
        if len(cells) > len(names):
            raise text.error(n, f"{len(cells)} cells stand under {len(names)} names")
        rows[n] = [
            text.number_or_none(n, cell) for cell in cells + [""] * (len(names) - len(cells))
        ]
    if rows and rows[last := max(rows)][:2] == [None, None]:
        del rows[last]  # It only gives the concentrations after the last injection.
    keys = {"kind": "calorimetry", "columns": {"injection": names[1], "heat": names[0]}}
    return ExportedTitration(text.table(names, rows), keys)


HEAT_TABLE = Instrument("a table of heats from Origin, NITPIC or PEAQ", _HEADER.match, read)
