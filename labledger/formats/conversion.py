"""Recognising another program's file, and turning it into a study."""

import tomllib
from collections.abc import Callable
from dataclasses import dataclass

from labledger import limits
from labledger.errors import InputError
from labledger.formats import nytit, superquad
from labledger.formats.draft import Draft
from labledger.formats.writer import write_files
from labledger.tables import decode_text


@dataclass(frozen=True)
class Converted:
    """`files` holds the text of "study.toml" and of its tables, by file name."""

    format: str
    files: dict[str, str]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Format:
    name: str
    suffix: str
    recognises: Callable[[str], bool]
    read: Callable[[str, str], Draft]


_FORMATS = (
    _Format("SUPERQUAD", ".sup", superquad.recognises, superquad.read),
    _Format("LETAGROP NYTIT", ".in", nytit.recognises, nytit.read),
)


def is_foreign(content: bytes, source: str) -> bool:
    """Whether `convert` is the way to read a file. It never is for a study file."""
    try:
        return _format_of(decode_text(content, source), source) is not None
    except InputError:
        return False


def convert(content: bytes, source: str) -> Converted:
    """The study that a SUPERQUAD file or a LETAGROP NYTIT deck describes."""
    if len(content) > limits.STUDY_BYTES:
        raise InputError(f"{source}: larger than the limit of {limits.STUDY_BYTES:,} bytes")
    text = decode_text(content, source)
    if (found := _format_of(text, source)) is None:
        raise InputError(
            f"{source}: this is neither a SUPERQUAD file nor a LETAGROP NYTIT deck",
            "a study needs no converting, and a table of readings is the `file` of a data set",
        )
    draft = found.read(text, source)
    return Converted(found.name, write_files(draft), tuple(draft.warnings))


def _format_of(text: str, source: str) -> _Format | None:
    """The content decides. The name does only so that a damaged file gets its reader's message."""
    name = source.lower()
    matches = [found for found in _FORMATS if found.recognises(text)]
    matches += [found for found in _FORMATS if name.endswith(found.suffix)]
    return matches[0] if matches and not name.endswith(".toml") and not _is_toml(text) else None


def _is_toml(text: str) -> bool:
    try:
        return bool(tomllib.loads(text))
    except (ValueError, RecursionError):
        return False
