"""The layout of a ledger, from the SQL files that ship in `queries`."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from duckdb import DuckDBPyConnection as Connection

FORMAT = 1
TIME = "strftime(time, '%Y-%m-%dT%H:%M:%S.%fZ')"  # as it is hashed


@dataclass(frozen=True)
class Projection:
    """A typed table that is a pure function of some types of event."""

    table: str
    types: frozenset[str]
    query: str  # over `new_events`

    def of(self, first: int, last: int) -> str:
        """The query for the rows that come from this range of seq."""
        types = ", ".join(f"'{name}'" for name in sorted(self.types))
        return (
            f"WITH new_events AS (SELECT * FROM events WHERE seq BETWEEN {first} AND {last} "
            f"AND type IN ({types})) SELECT * FROM ({self.query})"
        )


def literal(text: object) -> str:
    return "'{}'".format(str(text).replace("'", "''"))


def sql_file(name: str) -> str:
    return (files("labledger.queries") / name).read_text(encoding="utf-8")


@cache
def projections() -> list[Projection]:
    """Each file opens with the types that it reads, as in `-- events: shot`."""
    found = []
    for name in sorted(f.name for f in (files("labledger.queries") / "projections").iterdir()):
        header, query = sql_file(f"projections/{name}").split("\n", 1)
        found.append(Projection(name.removesuffix(".sql"), frozenset(header.split()[2:]), query))
    return found


@cache
def views() -> dict[str, str]:
    """Each view's query. A view comes after those that it reads."""
    return dict(re.findall(r"(?ms)^CREATE VIEW (\w+) AS\n(.*?);$", sql_file("views.sql")))


def create(connection: Connection) -> None:
    connection.execute(sql_file("schema.sql"))
    connection.execute(f"INSERT INTO ledger VALUES ({FORMAT}, 0, NULL)")
    create_derived(connection)


def create_derived(connection: Connection) -> None:
    for projection in projections():
        connection.execute(f"CREATE TABLE {projection.table} AS {projection.of(1, 1 << 62)}")
    connection.execute(sql_file("views.sql"))


def drop_derived(connection: Connection) -> None:
    """Whatever now goes by the name of a projection or view."""
    names = {*views(), *(projection.table for projection in projections())}
    listing = "SELECT table_name, table_type FROM information_schema.tables"
    for name, kind in connection.execute(f"{listing} WHERE table_schema = 'main'").fetchall():
        if name.lower() in names:
            connection.execute(f"DROP {'VIEW' if kind == 'VIEW' else 'TABLE'} {name}")


def project(connection: Connection, first: int, last: int, types: Collection[str]) -> None:
    """Add the rows for a range of new events, which are of these types."""
    for projection in projections():
        if not projection.types.isdisjoint(types):
            connection.execute(f"INSERT INTO {projection.table} {projection.of(first, last)}")


def shadow_views(connection: Connection, only_for: str | None = None) -> None:
    """Put this release's views in front of the file's own, which nobody has vouched for.

    Each takes milliseconds, so `only_for` may give the text of the queries that are to come.
    """
    wanted = ""
    for name, query in reversed(views().items()):
        if only_for is None or re.search(rf"(FROM|JOIN) {name}\b", only_for + wanted):
            wanted = f"CREATE TEMP VIEW {name} AS {query}; {wanted}"
    if wanted:
        connection.execute(wanted)
