"""A summary's tables as one sheet for Excel, in which the numbers are numbers."""

from __future__ import annotations

import io
import math
from typing import Any

import xlsxwriter

from labledger.report.paper.tables import PaperTables, runs
from labledger.summary import Quantity

_COLUMNS = {  # with their widths, in characters
    "Table": 26,
    "Quantity": 24,
    "Data": 10,
    "Reaction": 30,
    "Value": 12,
    "σ": 10,
    "Unit": 11,
    "Lower 3σ limit": 14,
    "Upper 3σ limit": 14,
    "Status": 13,
    "Note": 44,
}


def excel(paper: PaperTables) -> bytes:
    """Each number is stored whole, and shown to the second digit of its σ."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        results = _Sheet(book, "Results")
        for column, (header, width) in enumerate(_COLUMNS.items()):
            results.page.set_column(column, column, width)
            side = "right" if header == "Value" or "σ" in header else "left"
            results.text(0, column, header, bold=True, bottom=1, align=side)
        results.page.freeze_panes(1, 0)
        rows = [(table.title, row) for table in paper.tables for row in table.rows]
        for n, (title, quantity) in enumerate(rows, 1):
            _write_quantity(results, n, title, quantity)
        about = _Sheet(book, "Notes")
        about.page.set_column(0, 0, 110)
        footnotes = (note for table in paper.tables for note in table.notes)
        lines = (paper.title, paper.conditions, *paper.warnings, *footnotes, *paper.notes)
        for n, line in enumerate(filter(None, dict.fromkeys(lines))):
            about.text(n, 0, line, text_wrap=True)
        if paper.warnings:  # It must be seen by one who never opens the second sheet.
            results.text(0, len(_COLUMNS), paper.warnings[0], bold=True, font_color="#B00020")
    return content.getvalue()


class _Sheet:
    def __init__(self, book: Any, name: str) -> None:
        self.book = book
        self.page = book.add_worksheet(name)
        self.page.set_landscape()
        self.page.fit_to_pages(1, 0)

    def text(self, row: int, column: int, words: str, **style: object) -> None:
        """It is always stored as text, even if it looks like a formula."""
        pieces = runs(words)
        if len(pieces) < 2:
            self.page.write_string(row, column, words, self.book.add_format(style))
            return
        fragments = []
        for piece, script in pieces:
            font = {key: value for key, value in style.items() if key in ("bold", "font_color")}
            font["font_script"] = {"": 0, "super": 1, "sub": 2}[script]
            fragments += [self.book.add_format(font), piece]
        self.page.write_rich_string(row, column, *fragments, self.book.add_format(style))

    def number(self, row: int, column: int, value: float | None, pattern: str) -> None:
        if value is not None and math.isfinite(value):
            style = self.book.add_format({"num_format": pattern})
            self.page.write_number(row, column, value, style)


def _write_quantity(sheet: _Sheet, row: int, title: str, q: Quantity) -> None:
    cells = (title, q.name, q.data, q.reaction, q.value, q.sigma, q.unit, q.lower, q.upper)
    pattern = _pattern(q)
    for column, cell in enumerate((*cells, q.status, q.note)):
        if not isinstance(cell, str):
            sheet.number(row, column, cell, pattern)
        elif cell:
            sheet.text(row, column, cell)


def _pattern(q: Quantity) -> str:
    if not (q.sigma and math.isfinite(q.sigma)):
        return "General"
    places = 1 - math.floor(math.log10(q.sigma))
    if -3 <= places <= 6:
        return "0." + "0" * places if places > 0 else "0"
    digits = math.floor(math.log10(max(abs(q.value or 0.0), q.sigma))) + places
    return f"0.{'0' * min(max(digits, 1), 14)}E+00"
