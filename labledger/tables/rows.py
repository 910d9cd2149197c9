"""The rows of a file, before it is known which of them are titles, header, data or footer."""

from __future__ import annotations

import math
import re

import msgspec

from labledger.tables.cells import MISSING, parse_cell, shortest
from labledger.tables.names import header_number
from labledger.tables.table import Cell

NUMBER, TEXT, EMPTY = "n", "t", " "

_COMMENT = re.compile(r"(?!#[A-Z][A-Z/0]+[!?]?$)(?:#+|//|%|!)")
_RULE = re.compile(r"[-=_*~+:| \u2500-\u257f]{3,}")


class Row(msgspec.Struct, gc=False):
    """One line. `shape` has a letter for each cell: NUMBER, TEXT or EMPTY (or marked missing)."""

    line: int
    texts: list[str]
    cells: list[Cell]
    shape: str

    @classmethod
    def parse(cls, line: int, texts: list[str]) -> Row:
        # Nearly every row is plain numbers, which float() reads ten times faster than parse_cell.
        try:
            numbers = list(map(float, texts))
        except ValueError:
            return cls.of(line, texts, list(map(_quick_cell, texts)))
        if math.isfinite(sum(numbers)) and "_" not in "".join(texts):
            return cls(line, texts, numbers, NUMBER * len(numbers))  # type: ignore[arg-type]
        return cls.of(line, texts, list(map(parse_cell, texts)))

    @classmethod
    def of(cls, line: int, texts: list[str], cells: list[Cell]) -> Row:
        kinds = [
            NUMBER if type(cell) is float else EMPTY if cell is None or cell in MISSING else TEXT
            for cell in cells
        ]
        return cls(line, texts, cells, "".join(kinds))

    @property
    def first(self) -> Cell:
        return next((cell for cell in self.cells if cell is not None), None)

    @property
    def is_comment(self) -> bool:
        return TEXT in self.shape and bool(_COMMENT.match(str(self.first)))

    @property
    def is_blank(self) -> bool:
        """Whether the row is empty, or only a rule drawn across the page."""
        if NUMBER in self.shape:
            return False
        return all(cell is None or _RULE.fullmatch(str(cell)) for cell in self.cells)

    @property
    def names(self) -> list[str]:
        return [as_name(text, cell) for text, cell in zip(self.texts, self.cells, strict=True)]

    def __str__(self) -> str:
        return " ".join(self.names[:40])


def as_name(text: str, cell: Cell) -> str:
    """A cell as a column name. A wavelength has one name, be it typed 437,0 or 4.37E+02."""
    if isinstance(cell, float) and (not text or header_number(text) == cell):
        return shortest(cell)
    return text.strip()


def without_comment_sign(text: str) -> str:
    sign = _COMMENT.match(text := text.strip())
    return text[sign.end() :].strip() if sign else text


def _quick_cell(text: str) -> Cell:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return parse_cell(text)
    plain = math.isfinite(value) and "_" not in text and text.rstrip()[-1] != ","
    return value if plain else parse_cell(text)
