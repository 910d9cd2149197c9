"""Appending to a ledger, within one transaction."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime

from msgspec.structs import astuple

from labledger.errors import InputError
from labledger.history.event import Event, chain_hash, check_text
from labledger.history.records import encode
from labledger.store import derived
from labledger.store.reader import STRINGS, Pointer, Position, Reader

_BLOBS_AT_ONCE = 64


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def family(name: str) -> str:
    """A name without the ending that an import gives to a side that has diverged."""
    return re.sub(r"(?<=.)@[0-9a-f]{8,64}\Z", "", name)


def check_name(name: str) -> None:
    """Refuse a name for a branch or tag that could not be given back as a REF."""
    well_formed = re.fullmatch(r"[^-~ ][^~]{0,299}", family(name))
    if name == "HEAD" or not (well_formed and name.isprintable()):
        raise InputError(
            f"{name!r} cannot name a branch or tag",
            "use up to 300 printable characters, with no '~', and no '-' at the start",
        )


class Writer(Reader):
    def keep(self, blobs: Mapping[str, bytes]) -> None:
        if not blobs:
            return
        held = self.rows(f"SELECT hash FROM blobs WHERE hash IN {STRINGS}", encode(list(blobs)))
        new = sorted(blobs.keys() - {name for (name,) in held})
        for first in range(0, len(new), _BLOBS_AT_ONCE):
            names = new[first : first + _BLOBS_AT_ONCE]
            values = [value for name in names for value in (name, blobs[name])]
            self.rows(f"INSERT INTO blobs VALUES {', '.join(['(?, ?)'] * len(names))}", *values)

    def append(
        self, events: Sequence[Event], studies: Sequence[str], parent: Position | None
    ) -> Position:
        """Add a chain of events, each with its study's name. Gives the position of the last."""
        known = 0
        while known < len(events) and (twin := self._twin(events[known])):
            known, parent = known + 1, twin
        if known == len(events) and parent:
            return parent

        first = self.next_seq()
        segment = self._segment_after(parent, first)
        placed = zip(events[known:], studies[known:], strict=True)
        self.insert([(e, study, seq, segment) for seq, (e, study) in enumerate(placed, first)])
        return Position(events[-1].id, first + len(events) - known - 1, segment)

    def insert(self, placed: Sequence[tuple[Event, str, int, int]]) -> None:
        """Add events, each with its study, seq and segment, and project them."""
        self._bulk("events", [(*astuple(event), *place) for event, *place in placed])
        types = {event.type for event, *_ in placed}
        derived.project(self.connection, placed[0][2], placed[-1][2], types)

    def fork(self, segments: Mapping[int, Position | None]) -> None:
        """Record where new segments come from."""
        rows = [(s, p.segment, p.seq) if p else (s, None, None) for s, p in segments.items()]
        self._bulk("segments", rows)

    def move(self, kind: Pointer, name: str, to: Position, author: str, message: str) -> None:
        self.move_all([(kind, name, to, author, message)])

    def move_all(self, moves: Sequence[tuple[Pointer, str, Position, str, str]]) -> None:
        (count, link), time = self.rows("SELECT moves, last_move FROM ledger")[0], now()
        rows = []
        for number, (kind, name, to, author, message) in enumerate(moves, count + 1):
            check_text(name, author, message)
            link = chain_hash(link, kind, name, to.event, author, time, message)
            rows.append((number, kind, name, *to, author, time, message, link))
        self._bulk("moves", rows)
        self.rows("UPDATE ledger SET moves = ?, last_move = ?", count + len(rows), link)

    def create(self, kind: Pointer, name: str, at: Position, author: str, message: str) -> None:
        """A new branch or tag. The two share their names, so that a REF is never in doubt."""
        check_name(name)
        if taken := self.kind_of(name):
            raise InputError(f"there is already a {taken} '{name}'", "choose another name")
        self.move(kind, name, at, author, message)

    def next_seq(self) -> int:
        return self.rows("SELECT coalesce(max(seq), 0) + 1 FROM events")[0][0]

    def _twin(self, event: Event) -> Position | None:
        """The same event, made on another branch at the same instant. The time skips the scan."""
        query = "SELECT id, seq, segment FROM events WHERE time = ?::TIMESTAMP AND id = ?"
        found = self.rows(query, event.time, event.id)
        return Position(*found[0]) if found else None

    def _segment_after(self, parent: Position | None, seq: int) -> int:
        query = "SELECT 1 FROM events WHERE segment = ? AND seq > ? LIMIT 1"
        if parent and not self.rows(query, parent.segment, parent.seq):
            return parent.segment
        self.fork({seq: parent})
        return seq

    def _bulk(self, table: str, rows: Sequence[tuple[object, ...]]) -> None:
        """Columns as JSON arrays are exact, and far faster than a row at a time."""
        if columns := [encode(list(map(_text, column))) for column in zip(*rows, strict=True)]:
            unnested = ", ".join(["""unnest(from_json(?, '["VARCHAR"]'))"""] * len(columns))
            self.rows(f"INSERT INTO {table} SELECT {unnested}", *columns)


def _text(value: object) -> str | None:
    return None if value is None else str(value)
