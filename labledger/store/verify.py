"""Checking a ledger: every hash, every link, and every projected value.

Events are read a batch at a time, so memory does not grow with the ledger.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import duckdb

from labledger.errors import LabledgerError, StorageError
from labledger.history.changes.study import StudyDescribed
from labledger.history.check import Check, Fault
from labledger.history.event import Event, chain_hash
from labledger.history.fold import change_of
from labledger.store import schema
from labledger.store.database import CONFIG, Database
from labledger.store.reader import EVENT_COLUMNS, Reader

_BATCH = 20_000
_MOST_FAULTS = 20
_LAST = 1 << 62  # sorts a fault that belongs to no event after all that do

Finding = tuple[int, str | None, str]  # seq, event, cause


def verify(database: Database, expect: str | None = None) -> Check:
    with database.reading() as connection:
        return verify_connection(connection, expect)


def verify_connection(connection: duckdb.DuckDBPyConnection, expect: str | None = None) -> Check:
    connection.execute(schema.MODEST_MEMORY)
    reader = Reader(connection)
    audit = _Audit(reader)
    findings = audit.truth() or audit.derived()
    if expect and not (len(expect) >= 4 and reader.find(expect.lower())):
        findings.append((_LAST, None, f"the expected event {expect} is not in the ledger"))
    findings.sort(key=lambda finding: finding[0])
    faults = tuple(Fault(event, cause) for _, event, cause in findings[:_MOST_FAULTS])
    counts = {table: audit.count(table) for table in ("events", "blobs", "moves")}
    heads = {name: head.event for name, head in reader.pointers("branch").items()}
    return Check(not faults, counts, faults, (), heads)


def rebuild(database: Database) -> None:
    """Drop the projections and views, and make them again from the events."""
    with database.locked():
        with database.reading() as connection:
            if findings := _Audit(Reader(connection)).truth():
                _, event, cause = min(findings, key=lambda finding: finding[0])
                raise StorageError(f"cannot rebuild from damaged events: {event or ''} {cause}")
        with database.writing() as connection:
            schema.create_projections(connection)


class _Audit:
    def __init__(self, reader: Reader) -> None:
        self.reader, self.rows = reader, reader.rows
        self.last = self.rows("SELECT coalesce(max(seq), 0) FROM events")[0][0]

    def count(self, table: str) -> int:
        return self.rows(f"SELECT count(*) FROM {table}")[0][0]

    def truth(self) -> list[Finding]:
        """Faults in what cannot be rebuilt."""
        blobs = dict(self._blobs())
        findings = [*self._macros(), *self._events(blobs), *self._forks(), *self._moves()]
        findings += [(_LAST, None, f"blob {name} is altered") for name in blobs if not blobs[name]]
        return findings

    def derived(self) -> list[Finding]:
        findings = list(self._views())
        for projection in schema.projections():
            try:
                findings += self._projection(projection)
            except duckdb.Error:
                findings.append(
                    (_LAST, None, f"the table {projection.table} is missing or malformed")
                )
        return findings

    def _batches(self, query: str) -> Iterator[tuple[Any, ...]]:
        for first in range(1, self.last + 1, _BATCH):
            yield from self.rows(query, first, first + _BATCH - 1)

    def _macros(self) -> Iterator[Finding]:
        """A stored macro could stand in for a function that these checks rely on."""
        for (name,) in self.rows("SELECT function_name FROM duckdb_functions() WHERE NOT internal"):
            yield 0, None, f"the file defines a macro, {name}, which a ledger never does"

    def _blobs(self) -> Iterator[tuple[str, bool]]:
        altered = "SELECT hash, sha256(content) IS NOT DISTINCT FROM hash AS good FROM blobs"
        yield from self.rows(f"SELECT hash, bool_and(good) FROM ({altered}) GROUP BY hash")

    def _events(self, blobs: dict[str, bool]) -> Iterator[Finding]:
        tips: dict[int, tuple[str, str]] = {}  # each segment's last event so far, and its study
        links: dict[str, tuple[int, str]] = {}
        query = f"SELECT {EVENT_COLUMNS}, study, seq, segment FROM events WHERE seq BETWEEN ? AND ?"
        seen = 0
        for *fields, study, seq, segment in self._batches(f"{query} ORDER BY seq"):
            event, seen = Event(*fields), seen + 1
            parent, expected = tips.get(segment, (event.parent, study))
            tips[segment] = event.id, study
            if event.rehash() != event.id:
                yield seq, event.id, "its content does not give its id"
                continue
            if event.parent != parent:
                yield seq, event.id, f"its parent {event.parent} is missing or out of place"
            try:
                change = change_of(event)
            except LabledgerError as error:
                yield seq, event.id, error.message
                continue
            if study != (change.study.name if isinstance(change, StudyDescribed) else expected):
                yield seq, event.id, "it is filed under the wrong study"
            for name in change.blobs():
                if not blobs.get(name):
                    yield (
                        seq,
                        event.id,
                        f"its blob {name} is {'altered' if name in blobs else 'missing'}",
                    )
            links |= {link: (seq, event.id) for link in change.links() if link not in links}
        for link in links.keys() - self.reader.among(links):
            yield *links[link], f"the event {link}, on which it rests, is missing"
        if not seen == self.last == self.count("events"):
            yield _LAST, None, "the events are not numbered 1, 2, 3 ...: some were removed or added"

    def _forks(self) -> Iterator[Finding]:
        for seq, event, parent in self.rows(schema.sql_file("checks/forks.sql")):
            yield seq, event, f"its parent {parent} is missing or out of place"

    def _moves(self) -> Iterator[Finding]:
        previous, total = None, self.count("moves")
        query = f"SELECT hash, kind, name, event, author, {schema.TIME}, message, seq FROM moves"
        seen = 0
        for first in range(1, total + 1, _BATCH):
            batch = f"{query} WHERE number BETWEEN ? AND ? ORDER BY number"
            for link, kind, name, event, *rest, seq in self.rows(batch, first, first + _BATCH - 1):
                if chain_hash(previous, kind, name, event, *rest) != link:
                    yield (
                        seq,
                        event,
                        f"the move of {kind} '{name}' to it is altered, or follows a gap",
                    )
                previous, seen = link, seen + 1
        if seen != total:
            yield _LAST, None, "the moves are not numbered 1, 2, 3 ...: some were removed or added"
        yield from self.rows(schema.sql_file("checks/pointers.sql"))

    def _projection(self, projection: schema.Projection) -> Iterator[Finding]:
        table = projection.table
        for first in range(1, self.last + 1, 5 * _BATCH):
            last = first + 5 * _BATCH - 1
            (seq,) = self.rows(
                f"WITH fresh AS MATERIALIZED ({projection.of(first, last)}), "
                f"kept AS (FROM {table} WHERE seq BETWEEN {first} AND {last}) SELECT min(seq) FROM "
                "((FROM fresh EXCEPT ALL FROM kept) UNION ALL (FROM kept EXCEPT ALL FROM fresh))"
            )[0]
            if seq is not None:
                event = self.rows("SELECT min(id) FROM events WHERE seq = ?", seq)[0][0]
                yield seq, event, f"the table {table} does not say what this event does"
                return
        if self.rows(
            f"FROM {table} WHERE seq IS NULL OR seq NOT BETWEEN 1 AND {self.last} LIMIT 1"
        ):
            yield _LAST, None, f"the table {table} has a row that comes from no event"

    def _views(self) -> Iterator[Finding]:
        """DuckDB's versions spell a view differently, so other text is judged by its rows."""
        listing = "SELECT view_name, sql FROM duckdb_views() WHERE NOT internal"
        with duckdb.connect(config=CONFIG) as model:
            schema.create(model)
            expected = dict(model.execute(listing).fetchall())
        stored = dict(self.rows(listing))
        for name, text in expected.items():
            if stored.get(name) != text and not self._same_rows(name, text.split(" AS ", 1)[1]):
                yield _LAST, None, f"the view {name} is missing or altered"

    def _same_rows(self, view: str, query: str) -> bool:
        fresh = f"FROM ({query.rstrip().rstrip(';')})"
        lost, gained = f"{fresh} EXCEPT ALL FROM {view}", f"FROM {view} EXCEPT ALL {fresh}"
        try:
            return not self.rows(f"({lost}) UNION ALL ({gained}) LIMIT 1")
        except duckdb.Error:
            return False
