"""An event: a change, with who made it, when and why, chained to its parent by a hash."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, ClassVar

import msgspec

from labledger.errors import InputError
from labledger.history.records import Record, digest, encode
from labledger.history.state import State


class Event(msgspec.Struct, frozen=True):
    id: str
    parent: str | None
    type: str
    version: int
    author: str
    time: str  # UTC, as 2026-01-31T09:30:00.000000Z
    message: str
    payload: str  # the change as JSON, hashed exactly as it is stored

    @classmethod
    def of(cls, change: Change, parent: str | None, author: str, time: str, message: str) -> Event:
        fields = (change.TYPE, change.VERSION, author, time, message, encode(change))
        check_text(author, message, fields[-1])
        return cls(chain_hash(parent, *fields), parent, *fields)

    def rehash(self) -> str:
        return chain_hash(*msgspec.structs.astuple(self)[1:])


def chain_hash(previous: str | None, *fields: object) -> str:
    """SHA-256 of the fields in UTF-8, with a zero byte between them."""
    return digest("\0".join([previous or "", *map(str, fields)]).encode())


def check_text(*texts: str) -> None:
    """Refuse what cannot be hashed without ambiguity."""
    for text in texts:
        if "\0" in text or text != text.encode(errors="replace").decode():
            raise InputError(f"{text[:60]!r} holds a zero byte, or is not valid Unicode")


class Change(Record):
    """What an event does. Each subclass is one type of event, and its fields are the payload."""

    TYPE: ClassVar[str]
    VERSION: ClassVar[int] = 1

    def apply(self, state: State, event: Event) -> State:
        return state

    def describe(self) -> str:
        """One line, in plain words."""
        raise NotImplementedError

    def blobs(self) -> Iterable[str]:
        """The hashes of the stored content that this change refers to."""
        return ()

    def links(self) -> Iterable[str]:
        """The events of other histories that this change rests on."""
        return ()

    @classmethod
    def upgrade(cls, version: int, payload: dict[str, Any]) -> dict[str, Any]:
        """A payload of this old version, as the next version has it. Stored events never change."""
        raise ValueError(f"there is no version {version}")
