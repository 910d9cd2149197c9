"""Subscripts and superscripts, and how wide a text is.

Arial lacks most of Unicode's raised and lowered characters, so they are drawn as ordinary ones,
smaller and off the line. A figure then needs only the one font, wherever it is opened.
"""

from __future__ import annotations

import html
import unicodedata
from functools import lru_cache
from itertools import groupby

SIZE = 10.0  # of the type
_SMALL = 0.75  # of that, for a subscript or a superscript
_DROPS = {"<sub>": 2.2, "<super>": -3.6}
# In Arial, roughly, and in ems.
_WIDTHS = dict.fromkeys("ijl'|", 0.23) | dict.fromkeys(" ftI.,:;/[]!·", 0.28)
_WIDTHS |= dict.fromkeys("r()-", 0.34) | dict.fromkeys("cksvxyzJ", 0.5)
_WIDTHS |= dict.fromkeys("mM%", 0.85) | {"w": 0.73, "W": 0.95, "L": 0.56, "…": 1.0}
_CAPITAL = 0.72
_OTHER = 0.57


@lru_cache(maxsize=1024)
def markup(words: str) -> str:
    """The contents of a text element."""
    parts = []
    level = 0.0
    for drop, letters in _stretches(words):
        escaped = html.escape(letters)
        if drop or level:
            size = f' font-size="{_SMALL:.0%}"' if drop else ""
            escaped = f'<tspan dy="{drop - level:.1f}"{size}>{escaped}</tspan>'
        parts.append(escaped)
        level = drop
    return "".join(parts)


def width(words: str) -> float:
    return sum(
        _ems(letter) * SIZE * (_SMALL if drop else 1.0)
        for drop, letters in _stretches(words)
        for letter in letters
    )


def _ems(letter: str) -> float:
    return _WIDTHS.get(letter, _CAPITAL if letter.isupper() else _OTHER)


def _stretches(words: str) -> list[tuple[float, str]]:
    """Each run of characters at one level: how far it is below the line, and its plain letters."""
    stretches = []
    for drop, run in groupby(filter(str.isprintable, words), _drop):
        letters = "".join(run)
        stretches.append((drop, unicodedata.normalize("NFKC", letters) if drop else letters))
    return stretches


def _drop(character: str) -> float:
    return _DROPS.get(unicodedata.decomposition(character).partition(" ")[0], 0.0)
