"""The errors that labledger raises on purpose."""

import contextlib
import difflib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path

_collected = ContextVar[list[str] | None]("warnings", default=None)


class LabledgerError(Exception):
    """A failure with a message fit for a user, and often a hint at the cure."""

    def __init__(self, message: str, hint: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.hint = hint

    def __str__(self) -> str:
        return f"{self.message}\nhint: {self.hint}" if self.hint else self.message


class InputError(LabledgerError):
    """A file, name or option is wrong. Nothing was appended."""


class StorageError(LabledgerError):
    """The ledger could not be read or written. What it acknowledged earlier is intact."""


class LabledgerWarning(UserWarning):
    """Something that did not stop the work, but that a careful user should know."""


def suggest(name: str, known: Iterable[str]) -> str | None:
    """A hint for a mistyped name: the nearest known one, or else a short list of them."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    if nearest := difflib.get_close_matches(name.lower(), by_lower_case, n=1):
        return f"did you mean '{by_lower_case[nearest[0]]}'?"
    names = list(by_lower_case.values())
    if not names:
        return None
    return "choose from " + ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")


def warn(messages: Iterable[str]) -> None:
    """Each warning points at the caller's own line."""
    if (collected := _collected.get()) is not None:
        collected += [message for message in dict.fromkeys(messages) if message not in collected]
        return
    package = str(Path(__file__).parent)
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith((package, contextlib.__file__)):
        level, frame = level + 1, frame.f_back
    for message in dict.fromkeys(messages):
        warnings.warn(message, LabledgerWarning, stacklevel=level)


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """This thread's warnings go to a list instead. Python's own means would catch all threads'."""
    token = _collected.set(found := list[str]())
    try:
        yield found
    finally:
        _collected.reset(token)
