"""The numbers and lines of text of a LETAGROP deck, in order."""

import re

from labledger.formats.fields import FilePlace


class Stream:
    """The numbers of a deck, parted by commas, spaces and line ends."""

    def __init__(self, text: str, source: str) -> None:
        self.place = FilePlace(source, 1)
        self._lines = enumerate(text.rstrip().split("\n"), start=1)
        self._fields: list[str] = []

    def at_end(self) -> bool:
        while not self._fields:
            if (line := self._next_line()) is None:
                return True
            if re.search(r",\s*,", line):
                raise self.place.error("there is no number between two commas")
            self._fields = line.replace(",", " ").split()[::-1]
        return False

    def number(self, what: str) -> float:
        if self.at_end():
            raise self.place.error(f"the deck ends where {what} should follow")
        return self.place.number(self._fields.pop(), what)

    def numbers(self, count: int, what: str) -> list[float]:
        return [self.number(what) for _ in range(count)]

    def integer(self, what: str, low: int, high: int) -> int:
        value = self.number(what)
        return self.place.integer(value, what, low, high)

    def text_line(self) -> str:
        if self._fields:
            raise self.place.error(
                "command 14 must end its line, because the next line is its text"
            )
        return (self._next_line() or "").strip()

    def _next_line(self) -> str | None:
        number, line = next(self._lines, (self.place.line, None))
        self.place = FilePlace(self.place.source, number)
        return line
