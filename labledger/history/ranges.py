"""Row numbers as people write them: 1,5,70-76."""

import re
from collections.abc import Iterable
from itertools import groupby

from labledger.errors import InputError

Rows = int | str | Iterable[int | str]


def parse_rows(rows: Rows, count: int, place: str) -> list[int]:
    """The distinct rows, in order, of a table that has `count` of them."""
    items = [rows] if isinstance(rows, str) or not isinstance(rows, Iterable) else rows
    text = re.sub(r"\s*[-–]\s*", "-", ",".join(map(str, items)))
    found: set[int] = set()
    for part in re.findall(r"[^,\s]+", text):
        if not (match := re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", part)):
            raise InputError(f"{place}: '{part}' is not a row number, or a range like 70-76")
        first, last = int(match[1]), int(match[2] or match[1])
        if first > last:
            raise InputError(f"{place}: the range {part} runs backwards")
        if first < 1 or last > count:
            missing = first if first < 1 else last
            raise InputError(f"{place}: there is no row {missing}", f"the rows are 1 to {count}")
        found.update(range(first, last + 1))
    return sorted(found)


def rows_text(rows: Iterable[int]) -> str:
    """As in "row 5" or "rows 1, 70-76"."""
    ordered = sorted(rows)
    return f"row{'s' * (len(ordered) != 1)} {brief(spans(ordered))}"


def spans(rows: Iterable[int]) -> list[str]:
    """Ordered rows as their unbroken runs, like "1" and "70-76"."""
    runs = [[row for _, row in run] for _, run in groupby(enumerate(rows), lambda p: p[1] - p[0])]
    return [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]


def brief(names: Iterable[str], most: int = 12) -> str:
    """A list for a sentence, with the middle of a long one left out."""
    items = list(names)
    if len(items) > most:
        return f"{', '.join(items[: most - 2])}, … {items[-1]} ({len(items)} in all)"
    return ", ".join(items)
