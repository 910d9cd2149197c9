"""The one reader of tables."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass

from labledger.tables.encoding import decode_text
from labledger.tables.options import ReadOptions
from labledger.tables.table import Cell, Table

_DETECT = ReadOptions()


@dataclass(frozen=True)
class Reading:
    table: Table
    how: dict[str, str | int | bool]
    warnings: tuple[str, ...]


def read_table(
    content: bytes, source: str, options: ReadOptions = _DETECT, wanted: Sequence[str] = ()
) -> Reading:
    header, *rows = [row for row in csv.reader(decode_text(content, source).splitlines()) if row]
    table = Table(tuple(header), [[_cell(text) for text in row] for row in rows], source)
    return Reading(table, {"separator": ","}, ())


def _cell(text: str) -> Cell:
    try:
        return float(text)
    except ValueError:
        return text or None
