"""A fit's symmetric matrices, as the ledger keeps them.

NumPy is imported only to pack or unpack one, so that a history can be read without it.
"""

from __future__ import annotations

import struct
from typing import TYPE_CHECKING

from labledger.history.records import Record

if TYPE_CHECKING:
    from solvers.arrays import Floats

Matrix = tuple[tuple[float, ...], ...]

_DOUBLE = ">f8"  # big-endian, which is the order in which DuckDB casts bits to a number
_DOUBLE_BYTES = 8


class Triangle(Record):
    """The cells on and below the diagonal, row by row. JSON has the bytes in base64."""

    size: int  # rows, and columns
    values: bytes  # an IEEE 754 double for each cell
    nonzero: bytes = b""  # if given, a bit for each cell, and only those with a 1 have a value

    def __post_init__(self) -> None:
        cells = self.size * (self.size + 1) // 2
        stored = cells
        if self.nonzero:
            padding = 8 * len(self.nonzero) - cells
            if not 0 <= padding < 8:
                raise ValueError(f"a triangle of {self.size} rows has not a bit for each cell")
            stored = (int.from_bytes(self.nonzero, "big") >> padding).bit_count()
        if self.size < 0 or len(self.values) != _DOUBLE_BYTES * stored:
            raise ValueError(f"a triangle of {self.size} rows has not a value for each cell")

    @classmethod
    def of(cls, matrix: Floats, sparse: bool = False) -> Triangle:
        """With `sparse` the zeros are left out, and SQL cannot read the result."""
        import numpy as np

        cells = matrix[np.tril_indices(len(matrix))].astype(_DOUBLE)
        if not sparse or cells.all():
            return cls(len(matrix), cells.tobytes())
        return cls(len(matrix), cells[cells != 0].tobytes(), np.packbits(cells != 0).tobytes())


Symmetric = Triangle | Matrix  # Formats 1 and 2 have every cell, as text.


def unpacked(matrix: Symmetric) -> Floats:
    """The whole square array."""
    import numpy as np

    if not isinstance(matrix, Triangle):
        return np.array(matrix, dtype=float).reshape(len(matrix), len(matrix))
    rows, columns = np.tril_indices(matrix.size)
    if matrix.nonzero:
        bits = np.unpackbits(np.frombuffer(matrix.nonzero, np.uint8), count=len(rows))
        rows = rows[bits == 1]
        columns = columns[bits == 1]
    square = np.zeros((matrix.size, matrix.size))
    square[rows, columns] = square[columns, rows] = np.frombuffer(matrix.values, _DOUBLE)
    return square


def cell_of(matrix: Symmetric, row: int, column: int) -> float:
    """One cell of a covariance, which is never sparse. This needs no NumPy."""
    if not isinstance(matrix, Triangle):
        return matrix[row][column]
    assert not matrix.nonzero
    row, column = max(row, column), min(row, column)
    place = row * (row + 1) // 2 + column
    return float(struct.unpack_from(">d", matrix.values, _DOUBLE_BYTES * place)[0])
