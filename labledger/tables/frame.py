"""Tables from data frames."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from labledger.errors import InputError
from labledger.tables.names import column_names
from labledger.tables.table import Cell, Table, check_size

if TYPE_CHECKING:
    import polars


def table_from_frame(frame: polars.DataFrame, source: str) -> Table:
    """The table that a file of the same numbers would give. NaN and null are empty cells."""
    import polars

    if not isinstance(frame, polars.DataFrame):
        raise InputError(
            f"{source}: expected a polars DataFrame, not {type(frame).__name__}",
            "polars.DataFrame(...) takes a dict of columns, a NumPy array or a pandas frame",
        )
    if frame.is_empty():
        raise InputError(f"{source}: the frame has no rows")
    check_size(frame.height, frame.width, source)
    columns = [_cells(series, source) for series in frame.iter_columns()]
    rows = [list(row) for row in zip(*columns, strict=True)]
    return Table(column_names(frame.columns), rows, source)


def _cells(series: polars.Series, source: str) -> list[Cell]:
    if series.dtype.is_nested():
        raise InputError(
            f"{source}: column '{series.name}' holds {series.dtype}, not single values"
        )
    if not series.dtype.is_numeric():
        return [None if value is None else str(value).strip() or None for value in series]
    values = series.cast(float).fill_nan(None).to_list()
    for row, value in enumerate(values, start=1):
        if value is not None and math.isinf(value):
            raise InputError(
                f"{source}, row {row}, column '{series.name}': {value} is not a finite number",
                "use null or NaN for a missing value",
            )
    return values
