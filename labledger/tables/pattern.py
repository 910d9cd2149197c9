"""What the data of a file look like, as a yardstick for each of its rows."""

import re
from collections import Counter

from labledger.tables.cells import resembles_number
from labledger.tables.rows import NUMBER, TEXT, Row

_SUMMARY = re.compile(
    r"(?:grand |sub)?totals?|sum(?:me|a)?|means?|averages?|avg|median|mittelwert|moyenne|count"
    r"|min(?:imum)?|max(?:imum)?|r?sd|st(?:d|andard)?[. _]*(?:dev(?:iation)?)?|итого|среднее",
    re.IGNORECASE,
)


class Pattern:
    """The shape of row that holds most of the numbers."""

    def __init__(self, rows: list[Row]) -> None:
        counts = Counter([row.shape for row in rows])

        def weight(shape: str) -> float:
            # Many lines like "Temperature, 25" must not outweigh a short table, nor one long line.
            numbers = shape.count(NUMBER)
            return (counts[shape] - 0.9) * numbers**3 / (numbers + shape.count(TEXT) or 1)

        self.shape = max(reversed(counts), key=weight, default="")
        self.columns = [index for index, kind in enumerate(self.shape) if kind == NUMBER]
        self._numeric = frozenset(self.columns)

    def fits(self, row: Row) -> bool:
        """Whether a row has numbers in at least half of the places where the data have them."""
        if row.shape == self.shape:
            return True
        return 2 * len(self._places(row, NUMBER)) >= len(self.columns)

    def has_words(self, row: Row) -> bool:
        """Whether a row has text where the data have a number."""
        return bool(self._places(row, TEXT))

    def is_named_by(self, names: list[str]) -> bool:
        """Whether there is a name over most of the columns of numbers."""
        named = sum(bool(name) and index in self._numeric for index, name in enumerate(names))
        return 2 * named > len(self.columns)

    def is_data(self, row: Row) -> bool:
        """Whether a row near the end of a file is surely data, rather than a footer."""
        first = row.first
        if not isinstance(first, str) or not row.shape.lstrip().startswith(TEXT):
            return True
        if _SUMMARY.fullmatch(first.rstrip(":.")):
            return False
        if row.shape.index(TEXT) in self._numeric:
            return self.fits(row) and resembles_number(first)
        return bool(self._places(row, NUMBER)) and (
            self.fits(row) or len(row.shape) >= len(self.shape)
        )

    def resembles(self, row: Row) -> bool:
        """Whether a row could be data with misprints."""
        alike = sum(resembles_number(row.cells[i]) for i in self.columns if i < len(row.cells))
        return 2 * alike >= len(self.columns) or resembles_number(row.first)

    def _places(self, row: Row, kind: str) -> list[int]:
        return [i for i, found in enumerate(row.shape) if found == kind and i in self._numeric]
