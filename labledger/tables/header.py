"""Finding the row that names the columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from labledger.tables.cells import resembles_number
from labledger.tables.names import NameIndex, header_number
from labledger.tables.notes import Notes, quote, setting
from labledger.tables.pattern import Pattern
from labledger.tables.rows import NUMBER, TEXT, Row, without_comment_sign

_UNIT = re.compile(
    r"[(\[].*[)\]]|/.*|[-–—%]+|(?:[mµμunkcd]?(?:l|L|M|V|m|g|s|mol|Hz)|min|h|ppm|pH|K|°?C|deg ?C"
    r"|Å|[aA]\.?[uU]\.?|[aA]bs|OD|cps|counts|eq(?:uiv)?\.?|[ /·*^]|-?[123¹²³]|⁻){1,8}"
)
_UNIT_AFTER_NAME = re.compile(r"[(\[/].*|[mµμu][lLVM]|nm|ppm|cm-1")
_NAME = re.compile(r"^[^\W\dOoIl]|[^\W\dOoIl]{2}")  # O and l are how people misprint 0 and 1.
_CANDIDATES = 300


@dataclass(frozen=True)
class Header:
    """The names of the columns, if the file has any, and the index of the row after them."""

    names: list[str]
    line: int
    end: int


@dataclass(frozen=True)
class HeaderSearch:
    """`lines` is the text of a table set out with spaces, where a name may be several words."""

    rows: list[Row]
    pattern: Pattern
    wanted: Sequence[str]
    lines: list[str] | None

    def at(self, index: int) -> Header:
        return Header(self._names(self.rows[index]), self.rows[index].line, index + 1)

    def by_names(self) -> Header | None:
        """The row with the most wanted names. Of equals, the first that has data under it."""
        best, most = None, (0, False)
        for index in self._candidates() if self.wanted else ():
            header = self.at(index)
            below = self.rows[index + 1 : index + 3]
            score = (count_wanted(header.names, self.wanted), any(map(self.pattern.fits, below)))
            is_full = self.pattern.is_named_by(header.names)
            if score > most and score[0] >= (1 if is_full else 2):
                best, most = header, score
            if most == (len(self.wanted), True):
                break
        return best

    def by_position(self, required: bool) -> Header:
        """The row of names above the data, or else their first row if that is unlike the rest."""
        top = self._top_of_numbers()
        named = [h for i in range(max(top - 5, 0), top) if self._could_name(h := self.at(i))]
        if wavelengths := self._is_wavelengths(top):
            # "Absorbance" over and over is a heading for the wavelengths, not a list of names.
            named = [header for header in named if len(set(header.names)) == len(header.names)]
        # A row of units, or a comment, names the columns only where nothing else does.
        plain = [h for h in named if not is_units(h.names) and not self.rows[h.end - 1].is_comment]
        if named:
            return (plain or named)[-1]
        if required or wavelengths or self.pattern.has_words(self.rows[top]):
            return self.at(top)
        return Header([], 0, top)

    def _top_of_numbers(self) -> int:
        """Climb from the first typical row, over gaps and misprints, until words begin."""
        top = next(i for i, row in enumerate(self.rows) if row.shape == self.pattern.shape)
        for index in reversed(range(top)):
            row = self.rows[index]
            if row.is_comment:
                continue
            words = self.pattern.has_words(row)
            if (words and not self.pattern.fits(row)) or self._is_wavelengths(top):
                break
            if NUMBER in row.shape:
                top = index
        return top

    def _is_wavelengths(self, index: int) -> bool:
        """Whether a row is a scale: evenly spaced, or else far above the numbers under it."""
        scale, *below = (
            [cell for cell in row.cells if isinstance(cell, float)][-20:]
            for row in self.rows[index : index + 2]
        )
        if not below or not below[0] or not is_scale(scale):
            return False
        return max(below[0]) < min(scale) / 10 or (_is_even(scale) and not _is_even(below[0]))

    def _could_name(self, header: Header) -> bool:
        row = self.rows[header.end - 1]
        if self.lines or row.is_comment:
            # A sentence splits into words too, so here the count must be exact.
            return len(self.pattern.shape.rstrip()) == max(
                (number for number, name in enumerate(header.names, start=1) if name), default=0
            )
        return self.pattern.has_words(row) and self.pattern.is_named_by(header.names)

    def _candidates(self) -> list[int]:
        """The first rows that are unlike the data, and the first few that are like them."""
        shapes = list(enumerate(row.shape for row in self.rows[: 10 * _CANDIDATES]))
        like = [index for index, shape in shapes if shape == self.pattern.shape]
        unlike = [index for index, shape in shapes if shape != self.pattern.shape and TEXT in shape]
        return sorted(unlike + like[: 10 if TEXT in self.pattern.shape else 1])[:_CANDIDATES]

    def _names(self, row: Row) -> list[str]:
        if self.lines:
            return self._spaced_names(row, self.lines[row.line - 1])
        first, *rest = row.names
        keep = not row.is_comment or count_wanted([first], self.wanted)
        return [first if keep else without_comment_sign(first) or first, *rest]

    def _spaced_names(self, row: Row, line: str) -> list[str]:
        """The first way of grouping the words that gives one name a column."""
        words, width = row.names, len(self.pattern.shape)
        if row.is_comment and (words[0] not in ("#", "%") or len(words) != width):
            line = without_comment_sign(line)
            words = [word for word in (without_comment_sign(words[0]), *words[1:]) if word]
        ways = (
            words,
            re.split(r"\s{2,}|\t", line.strip()),
            _join_units(words),
            _join_units(_join_wanted(words, self.wanted)),
        )
        return next((names for names in ways if len(names) == width), words)


def count_wanted(names: Sequence[str], wanted: Sequence[str]) -> int:
    index = NameIndex(names)
    return sum(bool(index.matches(name)) for name in wanted)


def numbers_in(names: Sequence[str]) -> list[float]:
    return [number for name in names if (number := header_number(name)) is not None]


def is_scale(numbers: list[float]) -> bool:
    """Whether numbers could be wavelengths: three or more, from 100 up, rising or falling."""
    rises = {b > a for a, b in pairwise(numbers)}
    return len(set(numbers)) == len(numbers) >= 3 and min(numbers) >= 100 and len(rises) == 1


def is_units(names: list[str]) -> bool:
    return all(not name or _UNIT.fullmatch(name) for name in names)


def warn_if_doubtful(header: Header, rows: list[Row], notes: Notes) -> None:
    """Say so where a header may be data with a misprint, or where a header may have been missed."""
    if header.names:
        alike = any(resembles_number(name) and not _NAME.search(name) for name in header.names)
        row, doubt = rows[header.end - 1], "was taken for the header, but may be data"
        if not alike or (TEXT in row.shape and is_scale(numbers_in(header.names))):
            return
    elif TEXT in rows[header.end].shape:
        row, doubt = rows[header.end], "was taken for data, but may be the header"
    elif header.end and rows[header.end - 1].shape.count(TEXT) > 1:
        row, doubt = rows[header.end - 1], "is no header, as it has not one name for each column"
    else:
        return
    cure = f"{setting('header', row.line)}, or false for none"
    notes.warn(row.line, f"{quote(str(row))} {doubt}", cure)


def _is_even(numbers: list[float]) -> bool:
    steps = {round(b - a, 6) for a, b in pairwise(numbers)}
    return len(numbers) >= 5 and len(steps) == 1 and 0 not in steps


def _join_units(words: list[str]) -> list[str]:
    names: list[str] = []
    for previous, word in pairwise(["", *words]):
        if names and (previous == "/" or _UNIT_AFTER_NAME.fullmatch(word)):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


def _join_wanted(words: list[str], wanted: Sequence[str]) -> list[str]:
    index = NameIndex(name for name in wanted if header_number(name) is None)
    names, start = [], 0
    while start < len(words):
        runs = (n for n in (4, 3, 2) if index.matches(" ".join(words[start : start + n])))
        length = next(runs, 1) if wanted else 1
        names.append(" ".join(words[start : start + length]))
        start += length
    return names
