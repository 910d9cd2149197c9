"""A summary's tables as cells of text."""

from __future__ import annotations

from labledger.report.text import TitledTable
from labledger.summary import Quantity, QuantityTable

_HEADERS = ("Quantity", "Data", "Reaction", "Value", "σ", "Unit", "3σ limits", "Note", "Key")


def as_table(table: QuantityTable, keys: bool = False, limits: bool = True) -> TitledTable:
    """Empty columns are left out. `keys` adds each parameter's name in commands."""
    names_data = len({row.data for row in table.rows} - {""}) > 1 and table.topic != "parameters"
    rows = [_cells(row, names_data, keys) for row in table.rows]
    headers = list(_HEADERS)
    if table.topic == "signals":
        headers[headers.index("Reaction")] = "Species"
    used = [n for n in range(len(headers)) if any(row[n] for row in rows)]
    used = [n for n in used if limits or headers[n] != "3σ limits"]
    kept = [[row[n] for n in used] for row in rows]
    return TitledTable(table.title, [headers[n] for n in used], kept, ["Value", "σ"])


def _cells(row: Quantity, names_data: bool, keys: bool) -> list[str]:
    return [
        row.name,
        row.data if names_data else "",
        row.reaction,
        row.value_text,
        row.sigma_text,
        row.unit,
        row.limits_text,
        row.note,
        row.key if keys and row.key != row.name else "",
    ]
