"""The text of a cell as a number, in the spellings that people and programs use."""

import math
import re
import unicodedata

from labledger.tables.table import Cell

# Letter case counts: Na and Nd are elements.
MISSING = frozenset(
    {"NA", "na", "N/A", "n/a", "N.A.", "n.a.", "#N/A", "<NA>", "#NV", "NaN", "nan", "NAN", "-nan"}
    | {"ND", "nd", "N.D.", "n.d.", "NULL", "null", "None", "none", "missing", "?", "."}
    | {"-", "--", "---", "–", "—", "−"}
)

_LONGEST_NUMBER = 100
_SIGNS = str.maketrans(dict.fromkeys("−–‐‑‒", "-") | dict.fromkeys("\u200b\u200e\u200f\u2060"))
_FORTRAN = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?")
_GROUPED = re.compile(
    r"([+-]?[1-9][0-9]{0,2}([,. '’])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)[.,]([0-9]+))?"
)
_NEARLY_A_NUMBER = re.compile(r"[\W_OoIl]{0,2}[0-9]|[A-Z#][A-Z/]+[!?0]|[-+]?(?i:inf)\b")


def fortran_number(text: str) -> float | None:
    """The finite value of text like `11.`, `-.081` or `0.17D-13`, else None."""
    if not _FORTRAN.fullmatch(text):
        return None
    value = float(text.lower().replace("d", "e"))
    return value if math.isfinite(value) else None


def plain_spelling(text: str) -> str:
    """Text with ASCII in place of typographic signs, spaces and digits."""
    text = text.strip()
    if text.isascii() or len(text) > _LONGEST_NUMBER:
        return text
    # Normalising would turn 10² into 102.
    wide = (unicodedata.normalize("NFKC", c) if c.isspace() or c > "\uff00" else c for c in text)
    return "".join(wide).translate(_SIGNS).strip()


def parse_cell(text: str) -> Cell:
    """A number, other text, or None. A lone point or comma is taken for the decimal mark."""
    if not (plain := plain_spelling(text)):
        return None
    if not plain.endswith(",") and (value := fortran_number(plain.replace(",", "."))) is not None:
        return value
    return ungrouped(plain) or text.strip()


def ungrouped(text: str) -> float | None:
    """The value of a number with its thousands set apart, like `1,234.5`, `1 234` or `1.234`."""
    if not (match := _GROUPED.fullmatch(text)):
        return None
    return fortran_number(f"{match[1].replace(match[2], '')}.{match[3] or 0}")


def resembles_number(cell: Cell) -> bool:
    """Whether a cell is a number, a misprint of one, or the error that a calculation left."""
    return isinstance(cell, float) or bool(cell and _NEARLY_A_NUMBER.match(cell))


def shortest(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(value).removesuffix(".0")
