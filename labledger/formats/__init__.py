"""Other programs' files, turned into studies."""

from dataclasses import dataclass

from labledger.errors import InputError


@dataclass(frozen=True)
class Converted:
    format: str
    files: dict[str, str]
    warnings: tuple[str, ...]


def is_foreign(content: bytes, source: str) -> bool:
    return source.lower().endswith((".sup", ".in"))


def convert(content: bytes, source: str) -> Converted:
    raise InputError(f"{source}: this format is not supported")
