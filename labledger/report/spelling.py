"""Text for places that lack some of Unicode: an old code page, or LaTeX."""

from __future__ import annotations

import codecs
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

SPELL_OUT = "labledger-spell-out"  # a way for a stream to handle errors of encoding

_ASCII = {"Ł": "L", "ł": "l", "Ø": "O", "ø": "o", "Đ": "D", "đ": "d", "ı": "i", "ß": "ss"}
_ASCII |= {"±": "+/-", "−": "-", "–": "-", "·": "*", "×": "x", "°": "deg ", "µ": "u", "∞": "inf"}
_ASCII |= {"“": '"', "”": '"', "’": "'", "≤": "<=", "≥": ">=", "→": "->", "\ufffd": "?"}
_ASCII |= {"⇌": "=", "′": "'"}
_ASCII |= {"─": "-", "│": "|", "┴": "+", "╯": "'", "●": "*"}

_RAISED = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻]+")  # ML₂⁺ and ML²⁺ must not both become ML2+

_encoding = ContextVar("encoding", default="utf-8")


def in_ascii(character: str) -> str:
    """β is beta, Ł is L and ₂ is 2. What has no such spelling keeps its number, as in \\u6c34."""
    if character.isascii() or character in _ASCII:
        return _ASCII.get(character, character)
    if letter := _greek(character):
        return letter
    parts = [c for c in unicodedata.normalize("NFKD", character) if not unicodedata.combining(c)]
    if parts != [character]:
        return "".join(map(in_ascii, parts))
    return character.encode("ascii", "backslashreplace").decode()


def _greek(character: str) -> str | None:
    words = unicodedata.name(character, "").replace("LAMDA", "LAMBDA").split()
    if len(words) != 4 or words[0] != "GREEK" or words[2] != "LETTER":
        return None
    return words[3].lower() if words[1] == "SMALL" else words[3].capitalize()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(in_ascii, error.object[error.start : error.end])), error.end


codecs.register_error(SPELL_OUT, _spell_out)


@contextmanager
def output_in(encoding: str) -> Iterator[None]:
    """Tables are then spelled for this encoding before they are laid out, so they stay aligned."""
    token = _encoding.set(encoding)
    try:
        yield
    finally:
        _encoding.reset(token)


def for_output(text: str) -> str:
    """An old code page may be read as another, so it gets plain ASCII."""
    if text.isascii() or codecs.lookup(_encoding.get()).name.startswith("utf"):
        return text
    return "".join(map(in_ascii, _RAISED.sub(r"^\g<0>", text)))


_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    "⇌": r"$\rightleftharpoons$",
    "×": r"$\times$",
    "–": "--",
    "°": r"$^\circ$",
    "·": r"$\cdot$",
    "−": "$-$",
    "µ": r"$\mu$",
    "Ł": r"\L{}",
    "ł": r"\l{}",
} | {character: "\\" + character for character in "&%$#_{}"}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
_LATEX_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"


def in_latex(text: str) -> str:
    """With nothing that needs a package."""
    return "".join(map(_latex, " ".join(text.split())))


def _latex(character: str) -> str:
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character) if character.isprintable() else ""
    if character in _LATEX_GREEK:
        return f"$\\{_greek(character)}$"
    form = unicodedata.decomposition(character).partition(" ")[0]
    if form in ("<sub>", "<super>") and len(plain := in_ascii(character)) == 1:
        return f"${'_' if form == '<sub>' else '^'}{{{plain}}}$"
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return "".join(map(_latex, in_ascii(character)))
