"""Column names, and the ways in which a person may spell one."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence

_NUMBER = r"[+-]?(?:[0-9]{1,15}(?:[.,][0-9]*)?|[.,][0-9]+)(?:e[+-]?[0-9]{1,2})?"
_AXIS_UNIT = r"nm|[μu]m|å|cm\^?-1|1/cm"
_AXIS_HEADER = re.compile(
    rf"({_NUMBER})(?:{_AXIS_UNIT}|\((?:{_AXIS_UNIT})\)|\[(?:{_AXIS_UNIT})\])?"
)


def fold(name: str) -> str:
    """A name without its letter case, its spaces, and differences that do not show in print."""
    plain = unicodedata.normalize("NFKC", name).casefold().replace("−", "-")
    return "".join(plain.split())


def header_number(name: str) -> float | None:
    """The wavelength in a header like "437 nm". None for a name like "ArH 1" or "31P ppm"."""
    if re.search(r"[0-9]\s+[0-9]", name):
        return None
    match = _AXIS_HEADER.fullmatch(fold(name))
    return float(match[1].replace(",", ".")) if match else None


def _without_word_marks(name: str) -> str:
    return re.sub(r"[_()\[\]/]", "", fold(name))


class NameIndex:
    """Finds names by ever looser spellings, so that the closest kind of match wins."""

    _SPELLINGS: tuple[Callable[[str], Hashable], ...] = (
        str,
        lambda name: "".join(name.split()),
        fold,
        header_number,
        _without_word_marks,
    )

    def __init__(self, names: Iterable[str]) -> None:
        self._names = tuple(names)
        self._by_spelling: dict[int, dict[Hashable, list[str]]] = {}

    def matches(self, name: str) -> list[str]:
        for level, spell in enumerate(self._SPELLINGS):
            if (key := spell(name)) not in (None, "") and (found := self._level(level).get(key)):
                return found
        return []

    def _level(self, level: int) -> dict[Hashable, list[str]]:
        if level not in self._by_spelling:
            index = defaultdict(list)
            for name in self._names:
                index[self._SPELLINGS[level](name)].append(name)
            self._by_spelling[level] = index
        return self._by_spelling[level]


def column_names(headers: Sequence[str]) -> tuple[str, ...]:
    """Distinct names: a blank header is named by its position, and so are repeated ones."""
    names = [" ".join(header.split()) for header in headers]
    counts = Counter(names)
    return tuple(
        name if name and counts[name] == 1 else f"{name} (column {number})".strip()
        for number, name in enumerate(names, start=1)
    )
