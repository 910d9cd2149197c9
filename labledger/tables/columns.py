"""From a header and its rows to a table, either way round."""

import re
from collections.abc import Sequence

from labledger.tables.cells import MISSING, shortest
from labledger.tables.header import Header, count_wanted
from labledger.tables.names import column_names
from labledger.tables.notes import Notes, quote, setting
from labledger.tables.rows import EMPTY, NUMBER, TEXT, Row, as_name
from labledger.tables.table import Cell, Table, check_size

_AXIS_NAME = re.compile(r"|\W*(?:wave|wellen|lambda|λ|wl\b|nm\b|длина).*", re.IGNORECASE)


def upright_table(header: Header, body: list[Row], notes: Notes) -> Table:
    """Each row of the file is a row of the table."""
    places = [f"{notes.line_name} {row.line}" for row in body]
    table = _table(header.names, body, places, notes)
    _warn_of_strays(header.names, body, notes)
    return table


def names_column(body: list[Row]) -> int:
    """The column that would name the rows: the first that is not one label over and over."""
    for column in range(min(len(body[0].cells), 10)):
        values = [row.cells[column] for row in body if column < len(row.cells)]
        if 3 * len(set(values) - {None}) > len(body):
            return column
    return 0


def row_names(rows: list[Row], column: int) -> list[str]:
    return [
        as_name(row.texts[column], row.cells[column]) if column < len(row.cells) else ""
        for row in rows
    ]


def transposed_table(rows: list[Row], column: int, wanted: Sequence[str], notes: Notes) -> Table:
    """Each row of the file is a column of the table, named by its cell in `column`."""
    names = row_names(rows, column)
    width = max(len(row.cells) for row in rows)
    check_size(width, len(rows), notes.source)
    _refuse_repeats(names, rows, notes)
    series = [_padded(row.cells, width)[column + 1 :] for row in rows]
    if _AXIS_NAME.fullmatch(names[0]) and not count_wanted(names[:1], wanted):
        # Beside "wavelength" stand the labels of the solutions. Even 1, 2, 3 are no signal.
        series[0] = [shortest(cell) if isinstance(cell, float) else cell for cell in series[0]]
    turned = enumerate(zip(*series, strict=True), start=column + 2)
    body = [Row.of(number, [], list(cells)) for number, cells in turned]
    body = [row for row in body if NUMBER in row.shape]
    if not body:
        raise notes.error(rows[0].line, "there are no numbers beside the names", "add the data")
    return _table(names, body, [f"column {row.line} of the file" for row in body], notes)


def _refuse_repeats(names: list[str], rows: list[Row], notes: Notes) -> None:
    seen = set()
    for name, row in zip(names, rows, strict=True):
        if name and name in seen:
            raise notes.error(
                row.line,
                f"a second row is named {quote(name)}; a second table may begin here",
                f"to read the part above, {setting('last_line', row.line - 1)}",
            )
        seen.add(name)


def _table(names: list[str], body: list[Row], places: list[str], notes: Notes) -> Table:
    shapes = {row.shape for row in body}
    width = max(len(names), *map(len, shapes))
    check_size(len(body), width, notes.source)
    names = names + [""] * (width - len(names))
    if shapes == {NUMBER * width}:
        return Table(column_names(names), [row.cells for row in body], notes.source, tuple(places))
    columns = zip(*(_padded(row.cells, width) for row in body), strict=True)
    kept = [
        (name, cells)
        for name, cells in zip(names, map(_without_markers, columns), strict=True)
        if name or cells.count(None) < len(cells)
    ]
    rows = [list(row) for row in zip(*(cells for _, cells in kept), strict=True)]
    return Table(column_names([name for name, _ in kept]), rows, notes.source, tuple(places))


def _padded(cells: list[Cell], width: int) -> list[Cell]:
    return cells + [None] * (width - len(cells))


def _without_markers(cells: Sequence[Cell]) -> Sequence[Cell]:
    """A column with its markers for missing values emptied. Among names, NA is a name too."""
    words = {cell for cell in cells if isinstance(cell, str)}
    if not words or (words - MISSING and float not in map(type, cells)):
        return cells
    return [None if cell in MISSING else cell for cell in cells]


def _warn_of_strays(names: list[str], body: list[Row], notes: Notes) -> None:
    """Warn of the first text among numbers, number under no name, and gap between columns."""
    shapes = [row.shape for row in body]
    if len(set(shapes)) == 1 and (names or EMPTY not in shapes[0].rstrip()):
        return
    width = max(map(len, shapes))
    grid = "".join([shape.ljust(width) for shape in shapes])
    doubts: dict[str, tuple[int, str]] = {}
    for column in range(width):
        kinds = grid[column::width]
        name = names[column] if column < len(names) else ""
        numbers = kinds.count(NUMBER)
        if 0 < kinds.count(TEXT) <= numbers:
            row = body[kinds.index(TEXT)]
            where = f"column {quote(name) if name else column + 1}"
            doubt = f"{quote(row.texts[column])} stands among the numbers of {where}"
            doubts.setdefault(
                "if the column is used, correct or exclude that row", (row.line, doubt)
            )
        elif names and not name and 0 < 2 * numbers <= len(body):
            doubt = f"a number stands in column {column + 1}, which has no name"
            line = body[kinds.index(NUMBER)].line
            doubts.setdefault("check that it has not slipped out of its column", (line, doubt))
        elif not names and not kinds.strip() and column < shapes[0].rfind(NUMBER):
            doubt = f"column {column + 1} is empty"
            doubts.setdefault("column numbers do not count it", (body[0].line, doubt))
    for cure, (line, doubt) in doubts.items():
        notes.warn(line, doubt, cure)
