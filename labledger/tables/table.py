"""A parsed table, in the form that the ledger stores."""

from __future__ import annotations

import json
from dataclasses import dataclass

import msgspec
import numpy as np
from numpy.typing import NDArray

from labledger.errors import InputError, suggest

Cell = float | str | None


class _Stored(msgspec.Struct):
    columns: tuple[str, ...]
    rows: list[list[Cell]]


@dataclass(frozen=True)
class Table:
    """Named columns of cells. A cell is a finite number, text, or None where it is empty.

    `source` and `places` (one for each row, such as "line 7") serve only to point at a cell in a
    message. They are not stored, so the same numbers give the same bytes however they were saved.
    """

    columns: tuple[str, ...]
    rows: list[list[Cell]]
    source: str = "table"
    places: tuple[str, ...] = ()

    def encode(self) -> bytes:
        stored = {"columns": self.columns, "rows": self.rows}
        return json.dumps(stored, separators=(",", ":"), allow_nan=False).encode()

    @classmethod
    def decode(cls, content: bytes, source: str) -> Table:
        stored = msgspec.json.decode(content, type=_Stored)
        return cls(stored.columns, stored.rows, source)

    def find(self, column: str | int) -> str:
        """The table's own name for a column that a user gave by name, or by number from 1."""
        if column in self.columns:
            return str(column)
        raise InputError(f"{self.source}: no column '{column}'", suggest(str(column), self.columns))

    def numbers(self, columns: list[str]) -> NDArray[np.float64]:
        """Rows by columns, with NaN for an empty cell. Text in one of the columns is an error."""
        position = {name: index for index, name in enumerate(self.columns)}
        indices = [position[name] for name in columns]
        cells = [[row[index] for index in indices] for row in self.rows]
        for number, row in enumerate(cells, start=1):
            for name, cell in zip(columns, row, strict=True):
                if isinstance(cell, str):
                    raise InputError(f"{self.place(number, name)}: '{cell}' is not a number")
        return np.array(cells, dtype=float).reshape(len(cells), len(columns))

    def place(self, row: int, column: str) -> str:
        """Where a cell is, for a message. Data rows count from 1."""
        origin = f" ({self.places[row - 1]})" if self.places else ""
        return f"{self.source}, row {row}{origin}, column '{column}'"
