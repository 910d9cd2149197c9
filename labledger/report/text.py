"""Plain tables for a terminal. Users' text is never read as markup or control codes."""

from __future__ import annotations

import copy
import io
import math
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import accumulate
from typing import IO, TYPE_CHECKING, NamedTuple

from rich import box
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, Group, JustifyMethod, RenderableType, RenderResult
from rich.segment import Segment
from rich.table import Column, Table
from rich.text import Text

from labledger.report.spelling import for_output

if TYPE_CHECKING:
    import polars as pl

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_LONGEST_WORD = 24  # a longer one, such as a hash, may be folded
_FEW_ROWS, _FEWEST_COLUMNS = 3, 4
_UNLIMITED = 10_000


def text(words: object, style: str = "") -> Text:
    return Text(for_output(harmless(str(words))), style)


def harmless(words: str) -> str:
    """Without the codes by which a terminal can be steered."""
    return _CONTROL.sub("\ufffd", words.replace("\t", " "))


def cell(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.7g}"
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}"
    if isinstance(value, list | tuple):
        return ", ".join(map(cell, value))
    return str(value)


def table(
    headers: Sequence[str],
    rows: Iterable[Sequence[object]],
    numeric: Collection[str] = (),
    keep_empty: bool = False,
) -> Table:
    """A column that is empty in every row is left out, unless it is to be kept."""
    cells = [[v if isinstance(v, Text) else text(cell(v)) for v in row] for row in rows]
    used = [
        n
        for n in range(len(headers))
        if keep_empty or not cells or any(row[n].plain for row in cells)
    ]
    drawn = _Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for n in used or range(len(headers)):
        words = [
            *text(headers[n]).plain.split(),
            *(word for row in cells for word in row[n].plain.split()),
        ]
        narrowest = min(max(map(len, words), default=0), _LONGEST_WORD)
        justify: JustifyMethod = "right" if headers[n] in numeric else "left"
        drawn.add_column(text(headers[n]), justify=justify, overflow="fold", min_width=narrowest)
    for row in cells:
        drawn.add_row(*(row[n] for n in used))
    return drawn


class _Table(Table):
    """It never splits a number to fit the terminal.

    A long table that is too wide loses its last columns, and says so. A short one, or one in a very
    narrow terminal, becomes a list for each row.
    """

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        if options.max_width == _UNLIMITED and (lines := self._unwrapped()):
            yield Segment("".join(f"{line}\n" for line in lines))
            return
        edges = accumulate((column.min_width or 0) + 2 for column in self.columns)
        fitting = sum(edge - 2 <= options.max_width for edge in edges)
        hidden = [str(column.header) or "a mark" for column in self.columns[fitting:]]
        if hidden and (self.row_count <= _FEW_ROWS or fitting < _FEWEST_COLUMNS):
            yield from self._as_lists()
            return
        shown = copy.copy(self)
        shown.columns = _sized(self.columns[:fitting], options.max_width)
        yield from Table.__rich_console__(shown, console, options)
        if hidden:
            yield text(f"No room for {', '.join(hidden)}: widen the terminal, or pipe.", "dim")

    def _unwrapped(self) -> list[str] | None:
        """For a pipe, in a fraction of the time that rich takes. None if a cell has two lines."""
        padded = []
        for column in self.columns:
            cells = [str(item) for item in (column.header, *column.cells)]
            if any("\n" in item for item in cells):
                return None
            width = max(map(cell_len, cells))
            gaps = [" " * (width - cell_len(item)) for item in cells]
            parts = (gaps, cells) if column.justify == "right" else (cells, gaps)
            padded.append([first + second for first, second in zip(*parts, strict=True)])
        lines = ["  ".join(row) for row in zip(*padded, strict=True)]
        return [lines[0], "─" * cell_len(lines[0]), *lines[1:]] if lines else None

    def _as_lists(self) -> RenderResult:
        for number, row in enumerate(zip(*(column.cells for column in self.columns), strict=True)):
            yield from [""] * (number > 0)
            for column, value in zip(self.columns, row, strict=True):
                if str(value):
                    label = f"{column.header}: " if str(column.header) else ""
                    yield text(label, "bold") + text(value)


def _sized(columns: list[Column], room: int) -> list[Column]:
    """Each column gets its longest word. What is left goes first to those that need least."""
    widths = [column.min_width or 0 for column in columns]
    wishes = [
        max(
            cell_len(line)
            for item in (column.header, *column.cells)
            for line in str(item).split("\n")
        )
        for column in columns
    ]
    spare = room - sum(widths) - 2 * (len(columns) - 1)
    for n in sorted(range(len(columns)), key=lambda n: wishes[n] - widths[n]):
        extra = max(min(wishes[n] - widths[n], spare), 0)
        widths[n], spare = widths[n] + extra, spare - extra
    return [
        replace(c, width=width, min_width=None) for c, width in zip(columns, widths, strict=True)
    ]


def frame_table(frame: pl.DataFrame, as_asked: bool = False) -> Table:
    """Hashes are cut short and empty columns dropped, unless the user chose the columns."""

    def shown(value: object) -> object:
        is_hash = not as_asked and isinstance(value, str) and re.fullmatch("[0-9a-f]{64}", value)
        return str(value)[:12] if is_hash else value

    numeric = [name for name, kind in frame.schema.items() if kind.is_numeric()]
    rows = (list(map(shown, row)) for row in frame.iter_rows())
    return table(frame.columns, rows, numeric, keep_empty=as_asked)


def query_list_text(queries: pl.DataFrame) -> Table:
    rows = [
        (name, "\n  ".join([purpose, *parameters]))
        for name, purpose, parameters in queries.iter_rows()
    ]
    return table(["Query", "Purpose, and parameters"], rows)


def paragraphs(*parts: RenderableType | None) -> Group:
    spaced = [item for part in parts if part is not None for item in (part, "")]
    return Group(*spaced[:-1])


def console(file: IO[str], fit_width: bool) -> Console:
    """Output for a pipe or a file is never wrapped."""
    return Console(
        file=file,
        width=None if fit_width else _UNLIMITED,
        markup=False,
        highlight=False,
        emoji=False,
        force_jupyter=False,
    )


def as_plain_text(renderable: RenderableType) -> str:
    buffer = io.StringIO()
    console(buffer, fit_width=False).print(renderable)
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())


class TitledTable(NamedTuple):
    """For the terminal and the report alike."""

    title: str
    headers: list[str]
    rows: list[list[str]]
    numeric: list[str]  # of the headers
