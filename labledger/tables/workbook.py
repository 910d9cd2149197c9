"""A sheet of an Excel workbook as rows."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from labledger import limits
from labledger.errors import InputError, suggest
from labledger.tables.cells import fortran_number, parse_cell
from labledger.tables.header import count_wanted
from labledger.tables.notes import Notes, setting
from labledger.tables.options import ReadOptions
from labledger.tables.rows import NUMBER, Row
from labledger.tables.table import Cell, check_size

if TYPE_CHECKING:
    import fastexcel

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_UNPACKED_BYTES = 5 * limits.FILE_BYTES
# The address of a cell that has content. Formatting alone may reach far beyond the data.
_ADDRESS = re.compile(rb"""\sr=["']([A-Za-z]+)([0-9]+)["'][^<>]*(?<!/)>""")
_ERROR_TYPE = re.compile(rb't="e"(?<=\st="e")')


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def read_sheet(
    content: bytes, options: ReadOptions, wanted: Sequence[str], notes: Notes
) -> list[Row]:
    """The rows of the sheet that was asked for, or else of the only one that could be meant."""
    import fastexcel

    with _refusing_damage(notes.source):
        book = fastexcel.read_excel(_prepared(content, notes.source))
        names = book.sheet_names
        if options.sheet is not None:
            names = [_sheet_name(options.sheet, names, notes.source)]
        sheets = {name: _rows(book, name, hidden_too=len(names) == 1) for name in names}
    name = _choose(sheets, wanted, notes.source)
    notes.how["sheet"] = name
    return [row for row in sheets[name] if row.line <= (options.last_line or row.line)]


@contextmanager
def _refusing_damage(source: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    # Damage surfaces as many unrelated types, and a panic of the Rust reader is no Exception.
    except BaseException as error:
        raise InputError(
            f"{source}: this is not an Excel workbook, or it is damaged",
            "open it in a spreadsheet program, and save it as .xlsx or CSV",
        ) from error


def _prepared(content: bytes, source: str) -> bytes:
    """The workbook with its errors (#DIV/0!) as text, for fastexcel would read them as empty."""
    parts = _unpack(content, source)
    sheets = {name: part for name, part in parts.items() if b"sheetData" in part}
    for sheet in sheets.values():
        _check_extent(sheet, source)
    if not any(map(_ERROR_TYPE.search, sheets.values())):
        return content
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, _ERROR_TYPE.sub(b't="str"', part) if name in sheets else part)
    return packed.getvalue()


def _unpack(content: bytes, source: str) -> dict[str, bytes]:
    if content.startswith(_OLD_EXCEL):
        raise InputError(
            f"{source}: an .xls workbook, or one with a password, cannot be read",
            "save it as .xlsx with no password, or as CSV",
        )
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(f"{source}: this is not an .xlsx workbook", "save it as .xlsx or CSV")
        if sum(member.file_size for member in archive.infolist()) > _UNPACKED_BYTES:
            raise InputError(
                f"{source}: unpacks to more than the limit of {_UNPACKED_BYTES:,} bytes"
            )
        return {name: archive.read(name) for name in archive.namelist()}


def _check_extent(sheet: bytes, source: str) -> None:
    """Refuse what would not fit in memory, where a sheet is a full rectangle of cells."""
    rows, columns, seen = 0, 0, set()
    for address in _ADDRESS.finditer(sheet):
        letters, row = address[1], int(address[2])
        if letters not in seen or row > rows:
            seen.add(letters)
            digits = enumerate(reversed(letters.upper()[:9]))
            column = sum((letter - ord("A") + 1) * 26**place for place, letter in digits)
            rows, columns = max(rows, row), max(columns, column)
            check_size(rows - 1, columns, source)


def _sheet_name(sheet: str | int, names: list[str], source: str) -> str:
    if isinstance(sheet, int):
        if not 1 <= sheet <= len(names):
            raise InputError(f"{source}: no sheet number {sheet}", f"there are {len(names)}")
        return names[sheet - 1]
    for name in names:
        if name.strip().casefold() == sheet.strip().casefold():
            return name
    raise InputError(f"{source}: no sheet '{sheet}'", suggest(sheet, names))


def _rows(book: fastexcel.ExcelReader, name: str, hidden_too: bool) -> list[Row]:
    # As text, numbers come rounded; as numbers, text is lost. So the sheet is loaded both ways.
    as_text = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
    if not as_text.width or not (hidden_too or as_text.visible == "visible"):
        return []
    as_numbers = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="float")
    pairs = zip(as_text.to_polars().iter_rows(), as_numbers.to_polars().iter_rows(), strict=True)
    rows = (_row(line, *pair) for line, pair in enumerate(pairs, start=1))
    return [row for row in rows if not row.is_blank]


def _row(line: int, strings: Sequence[str | None], numbers: Sequence[float | None]) -> Row:
    """A true number gets no text, so that no doubt about decimal marks can arise over it."""
    texts: list[str] = []
    cells: list[Cell] = []
    for string, number in zip(strings, numbers, strict=True):
        # Dates and truth values have a number too, but their text is none.
        is_number = number is not None and fortran_number(string or "") is not None
        texts.append("" if is_number else string or "")
        cells.append(number if is_number else parse_cell(string or ""))
    return Row.of(line, texts, cells)


def _choose(sheets: dict[str, list[Row]], wanted: Sequence[str], source: str) -> str:
    names = [name for name, rows in sheets.items() if any(NUMBER in row.shape for row in rows)]
    if not names:
        raise InputError(
            f"{source}: there are no numbers in the workbook or the chosen sheet",
            "check that the cells hold numbers and not text, or choose another `sheet`",
        )
    if len(names) > 1:
        found = {name: count_wanted(_edges(sheets[name]), wanted) for name in names}
        names = [name for name in names if found[name] == max(found.values())]
    if len(names) > 1:
        raise InputError(
            f"{source}: the data could be on the sheets {', '.join(map(repr, names[:12]))}",
            setting("sheet", f'"{names[0]}"'),
        )
    return names[0]


def _edges(rows: list[Row]) -> list[str]:
    """The text of the first rows and columns, where the names stand."""
    cells = [cell for row in rows[:50] for cell in row.cells]
    cells += [cell for row in rows[50:] for cell in row.cells[:2]]
    return [cell for cell in cells if isinstance(cell, str)]
