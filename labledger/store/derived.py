"""Derived tables and views: caches of the events, which are no part of a ledger's format.

The table `derived` lists each with the hash of the SQL that made it. Where that is not this
release's SQL, a writer makes them all again, and a reader computes what it needs in memory.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from duckdb import DuckDBPyConnection as Connection

from labledger.history.records import digest
from labledger.store.schema import TRUTH, literal, sql_file


@dataclass(frozen=True)
class DerivedTable:
    """A typed table that is a pure function of some types of event."""

    table: str
    types: frozenset[str]
    query: str  # over `new_events`

    def of(self, first: int = 1, last: int = 1 << 62) -> str:
        """The query for the rows that come from this range of seq."""
        types = ", ".join(f"'{name}'" for name in sorted(self.types))
        return (
            f"WITH new_events AS (SELECT * FROM events WHERE seq BETWEEN {first} AND {last} "
            f"AND type IN ({types})) SELECT * FROM ({self.query})"
        )


@cache
def projections() -> list[DerivedTable]:
    """Each file opens with the types that it reads, as in `-- events: shot`."""
    found = []
    for name in sorted(f.name for f in (files("labledger.queries") / "projections").iterdir()):
        header, query = sql_file(f"projections/{name}").split("\n", 1)
        found.append(DerivedTable(name.removesuffix(".sql"), frozenset(header.split()[2:]), query))
    return found


@cache
def views() -> dict[str, str]:
    """Each view's query. A view comes after those that it reads."""
    return dict(re.findall(r"(?ms)^CREATE VIEW (\w+) AS\n(.*?);$", sql_file("views.sql")))


def is_current(connection: Connection) -> bool:
    return _stored_versions(connection) == versions()


def rebuild(connection: Connection) -> None:
    """Another release's tables go too, since this one could not keep them up to date."""
    names = {"derived", *versions(), *_stored_versions(connection)}.difference(TRUTH)
    for name, kind in _relations(connection):
        if name.lower() in names:
            connection.execute(f"DROP {'VIEW' if kind == 'VIEW' else 'TABLE'} {quoted(name)}")
    for projection in projections():
        connection.execute(f"CREATE TABLE {projection.table} AS {projection.of()}")
    connection.execute(sql_file("views.sql"))
    rows = ", ".join(f"({literal(name)}, {literal(sha)})" for name, sha in versions().items())
    connection.execute(f"CREATE TABLE derived AS FROM (VALUES {rows}) AS made(name, version)")


def project(connection: Connection, first: int, last: int, types: Collection[str]) -> None:
    """Add the rows for a range of new events, which are of these types."""
    for projection in projections():
        if not projection.types.isdisjoint(types):
            connection.execute(f"INSERT INTO {projection.table} {projection.of(first, last)}")


def shadow(connection: Connection, only_for: str | None = None) -> None:
    """Put this release's SQL in front of the file's outdated tables, and of all its views.

    Nobody has vouched for a stored view. Each takes milliseconds to replace, so `only_for` may give
    the text of the queries that are to come.
    """
    stored, made = _stored_versions(connection), versions()
    outdated = {p.table: p.of() for p in projections() if stored.get(p.table) != made[p.table]}
    wanted = ""
    for name, query in reversed((outdated | views()).items()):
        if only_for is None or re.search(rf"(FROM|JOIN) {name}\b", only_for + wanted):
            wanted = f"CREATE TEMP VIEW {name} AS {query}; {wanted}"
    if wanted:
        connection.execute(wanted)


def quoted(name: str) -> str:
    return '"{}"'.format(name.replace('"', '""'))


@cache
def versions() -> dict[str, str]:
    queries = {projection.table: projection.of() for projection in projections()} | views()
    return {name: digest(query.encode()) for name, query in queries.items()}


def _stored_versions(connection: Connection) -> dict[str, str]:
    """Nothing for a ledger of format 1, which kept no list."""
    listed = connection.execute(
        "FROM system.main.duckdb_tables() WHERE table_name = 'derived' AND column_count = 2"
    ).fetchall()
    query = "SELECT #1::VARCHAR, #2::VARCHAR FROM derived"
    return dict(connection.execute(query).fetchall()) if listed else {}


def _relations(connection: Connection) -> list[tuple[str, str]]:
    listing = "SELECT table_name, table_type FROM information_schema.tables"
    return connection.execute(f"{listing} WHERE table_schema = 'main'").fetchall()
