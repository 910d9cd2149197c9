"""The layout of a ledger, from the SQL files that ship in `queries`."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from duckdb import DuckDBPyConnection as Connection

FORMAT = 1
TIME = "strftime(time, '%Y-%m-%dT%H:%M:%S.%fZ')"  # as it is hashed
# A full scan would otherwise keep all that it read in DuckDB's cache.
MODEST_MEMORY = "SET memory_limit = '512MB'; SET threads = 2"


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


def create(connection: Connection) -> None:
    connection.execute(sql_file("schema.sql"))
    connection.execute(f"INSERT INTO ledger VALUES ({FORMAT})")
    create_projections(connection)


def create_projections(connection: Connection) -> None:
    for projection in projections():
        everything = projection.of(1, 1 << 62)
        connection.execute(f"CREATE OR REPLACE TABLE {projection.table} AS {everything}")
    connection.execute(sql_file("views.sql").replace("CREATE VIEW", "CREATE OR REPLACE VIEW"))


def project(connection: Connection, first: int, last: int, types: Collection[str]) -> None:
    """Add the rows for a range of new events, which are of these types."""
    for projection in projections():
        if not projection.types.isdisjoint(types):
            connection.execute(f"INSERT INTO {projection.table} {projection.of(first, last)}")


def shadow_views(connection: Connection) -> None:
    """Put this release's views in front of the file's own, which nobody has vouched for."""
    connection.execute(sql_file("views.sql").replace("CREATE VIEW", "CREATE TEMP VIEW"))
