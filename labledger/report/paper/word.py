"""A paper's tables and methods as a Word document."""

from __future__ import annotations

import io
import re

import docx
from docx.document import Document
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_COLOR_INDEX
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Cm, Pt, RGBColor
from docx.table import _Cell
from docx.text.paragraph import Paragraph

from labledger.report.paper.methods import Methods
from labledger.report.paper.prose import GAP_OPENS
from labledger.report.paper.tables import PaperTables, runs
from labledger.report.quantities import as_table
from labledger.summary import QuantityTable

_GAP = re.compile(rf"({re.escape(GAP_OPENS)}[^\]]*\])")
_TEXT_CM = 16.0  # the width between the margins
_CM_FOR_A_CHARACTER, _PADDING_CM, _WIDEST = 0.21, 0.6, 40  # characters
_BREAKABLE = ("Quantity", "Data", "Reaction", "Species", "3σ limits", "Note")


def word(paper: PaperTables, methods: Methods | None) -> bytes:
    document = _blank_document(paper.title)
    _write(document.add_heading(level=1), paper.title)
    for warning in paper.warnings:
        _write(document.add_paragraph(), warning, is_marked=True)
    for n, table in enumerate(paper.quoted, 1):
        caption = document.add_paragraph(style="Caption")
        caption.paragraph_format.keep_with_next = True
        conditions = f". {paper.conditions}." if paper.conditions and n == 1 else ""
        _write(caption, f"Table {n}. {table.title}{conditions}")
        _add_table(document, table)
        if table.notes:
            _write(document.add_paragraph(style="Table Note"), " ".join(table.notes))
    _write(document.add_paragraph(style="Table Note"), " ".join(paper.notes))
    if methods:
        document.add_heading("Methods", level=2)
        for text in methods.paragraphs:
            paragraph = document.add_paragraph()
            for n, piece in enumerate(_GAP.split(text)):
                _write(paragraph, piece, is_marked=n % 2 == 1)
    content = io.BytesIO()
    document.save(content)
    return content.getvalue()


def _blank_document(title: str) -> Document:
    """A4, in black, with styles that a journal's template can take over."""
    document = docx.Document()
    properties = document.core_properties
    properties.title = "".join(words for words, _ in runs(title))[:255]
    properties.author = "labledger"
    properties.comments = ""
    section = document.sections[0]
    section.page_width, section.page_height = Cm(21.0), Cm(29.7)
    section.left_margin = section.right_margin = Cm((21.0 - _TEXT_CM) / 2)
    styles = document.styles
    styles["Normal"].font.name = "Times New Roman"
    for name in ("Heading 1", "Heading 2", "Caption"):
        styles[name].font.color.rgb = RGBColor(0, 0, 0)
    styles["Caption"].paragraph_format.space_before = Pt(14)
    styles["Caption"].paragraph_format.space_after = Pt(4)
    for name, size, space in (("Table Text", 9.5, 1.5), ("Table Note", 8.5, 4)):
        style = styles.add_style(name, styles["Normal"].type)
        style.base_style = styles["Normal"]
        style.font.size = Pt(size)
        style.paragraph_format.space_before = style.paragraph_format.space_after = Pt(space)
        style.paragraph_format.line_spacing = 1.0
    return document


def _add_table(document: Document, table: QuantityTable) -> None:
    """With three rules, as journals have them."""
    cells = as_table(table)
    lines = [cells.headers, *cells.rows]
    widths = _widths(lines)
    grid = document.add_table(rows=len(lines), cols=len(widths))
    grid.autofit = False
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = Cm(width)
    for n, (row, texts) in enumerate(zip(grid.rows, lines, strict=True)):
        sides = ("top", "bottom") if n == 0 else ("bottom",) if n == len(lines) - 1 else ()
        for cell, header, text, width in zip(row.cells, cells.headers, texts, widths, strict=True):
            cell.width = Cm(width)
            paragraph = cell.paragraphs[0]
            paragraph.style = document.styles["Table Text"]
            if header in cells.numeric:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
            _write(paragraph, text)
            _rule(cell, sides)


def _widths(lines: list[list[str]]) -> list[float]:
    """In cm. Words may be broken into lines to fit the page, but numbers may not."""
    columns = list(zip(*lines, strict=True))
    widths = [_PADDING_CM + _CM_FOR_A_CHARACTER * min(max(map(len, c)), _WIDEST) for c in columns]
    of_words = [n for n, column in enumerate(columns) if column[0] in _BREAKABLE]
    excess = max(sum(widths) - _TEXT_CM, 0.0)
    kept = max(1.0 - excess / sum(widths[n] for n in of_words), 0.4)
    return [width * kept if n in of_words else width for n, width in enumerate(widths)]


def _rule(cell: _Cell, sides: tuple[str, ...]) -> None:
    """python-docx has no call for a cell's borders."""
    if sides:
        borders = OxmlElement("w:tcBorders")
        for side in sides:
            borders.append(OxmlElement(f"w:{side}", {qn("w:val"): "single", qn("w:sz"): "6"}))
        cell._tc.get_or_add_tcPr().append(borders)


def _write(paragraph: Paragraph, text: str, is_marked: bool = False) -> None:
    for words, script in runs(text):
        run = paragraph.add_run(words)
        if script == "sub":
            run.font.subscript = True
        elif script == "super":
            run.font.superscript = True
        if is_marked:
            run.font.highlight_color = WD_COLOR_INDEX.YELLOW
