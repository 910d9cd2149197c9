"""Users' SQL, and the named queries.

`read_only` alone would still let a query write or read other files. So the connection also has
external access off, the file system disabled, and its configuration locked.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from importlib.resources import files
from itertools import count

import duckdb
import polars as pl
from duckdb import DuckDBPyConnection as Connection

from labledger.errors import InputError, suggest, warn
from labledger.store import derived, places, schema
from labledger.store.conversion import repair_advice
from labledger.store.database import Database
from labledger.store.reader import Reader

_SEAL = "SET disabled_filesystems = 'LocalFileSystem'; SET lock_configuration = true"
_READING = ("SELECT", "EXPLAIN", "CALL", "PRAGMA", "MULTI")  # A PIVOT is several statements.
# Types that polars cannot take or give back. The last is a map whose keys are nested.
_EXOTIC = re.compile(
    r"\b(INTERVAL|UNION|BIT|BIGNUM|VARIANT|UHUGEINT|TIME WITH|GEOMETRY|TYPE)\b"
    r"|MAP\((STRUCT|TUPLE|MAP|[^,]*\])"
)


def run_sql(database: Database, query: str, parameters: Mapping[str, object]) -> pl.DataFrame:
    shipped = query in _shipped()  # Those need no seal, and so no instance of their own.
    with database.reading(heavy=not shipped) as connection:
        relations = query if shipped else _relations_read(connection, query)
        _read_around_damaged_places(connection, relations)
        derived.shadow(connection, relations, every_view=not shipped)
        if not shipped:
            connection.execute(_SEAL)
        try:
            statements = connection.extract_statements(query)
            if len(statements) != 1 or statements[0].type.name not in _READING:
                raise InputError(
                    "give one query that only reads", "a ledger changes only by events"
                )
            return _interruptibly(connection, partial(_run, connection, query, parameters))
        except duckdb.InterruptException:
            raise
        except duckdb.Error as error:
            cause, *more = str(error).split("\n\nLINE")[0].splitlines()
            hint = " ".join(more) or "`labledger sql 'SHOW TABLES'` lists the relations"
            raise InputError(f"SQL: {cause}", hint) from None


def _relations_read(connection: Connection, query: str) -> str:
    """Text that names them. A table function can compute a name, and so may read any."""
    tree = ""
    with suppress(duckdb.Error):  # Running the query will say what is wrong with it.
        parse = f"SELECT system.main.json_serialize_sql({schema.literal(query)})"
        ((tree,),) = connection.execute(parse).fetchall()
    if not tree.startswith('{"error":false') or '"TABLE_FUNCTION"' in tree:
        return " ".join(derived.versions())
    return query


def _read_around_damaged_places(connection: Connection, relations: str) -> None:
    reader = Reader(connection)
    is_needed = places.TABLES & derived.reached_by(relations)
    if is_needed and places.faults(reader, every_move=False):
        places.shadow(reader)
        advice = repair_advice(connection)
        warn([f"{places.DAMAGE}, so this answer comes from the events; {advice}"])


def _run(connection: Connection, query: str, parameters: Mapping[str, object]) -> pl.DataFrame:
    relation = connection.sql(_unterminated(query), params=dict(parameters) or None)
    if relation is None:
        raise InputError("the statement gives no table")
    return _frame(relation)


def _interruptibly(connection: Connection, job: Callable[[], pl.DataFrame]) -> pl.DataFrame:
    """DuckDB does not notice Ctrl-C within a long step, so this thread only waits."""
    with ThreadPoolExecutor(1) as pool:
        result = pool.submit(job)
        try:
            while not wait([result], timeout=0.1).done:
                pass
        finally:
            while not result.done():
                connection.interrupt()
                wait([result], timeout=0.1)
        return result.result()


@cache
def _shipped() -> set[str]:
    return {schema.sql_file("branch_list.sql"), *(q.text for q in named_queries().values())}


def _unterminated(query: str) -> str:
    """Without its last semicolon, which DuckDB trips over if a comment follows."""
    text = query.encode()
    tokens = duckdb.tokenize(query) if ";" in query else []
    words = [start for start, kind in tokens if kind != duckdb.token_type.comment]
    while words and text[words[-1] :].startswith(b";"):
        text = text[: words.pop()]
    return text.decode()


def _frame(relation: duckdb.DuckDBPyRelation) -> pl.DataFrame:
    columns = []
    named = zip(_distinct(relation.columns), map(str, relation.types), strict=True)
    for number, (name, kind) in enumerate(named, 1):
        value = f"#{number}"
        if _EXOTIC.search(kind):
            value += "::VARCHAR"
        elif re.fullmatch(r"DATE|TIMESTAMP[\w ]*", kind):  # Python has no other years.
            value = f"CASE WHEN year({value}) BETWEEN 1 AND 9999 THEN {value} END"
        columns.append(f"{value} AS {derived.quoted(name)}")
    # Run to the end first: from the midst of a stream, polars would not pass an error on.
    return pl.DataFrame(relation.project(", ".join(columns)).materialize())


def _distinct(names: list[str]) -> list[str]:
    """A repeated name takes the first number that is free."""
    labels: list[str] = []
    for name in names:
        spare = (f"{name}_{n}" for n in count(1))
        taken = {*names, *labels}
        labels.append(next(s for s in spare if s not in taken) if name in labels else name)
    return labels


@dataclass(frozen=True)
class NamedQuery:
    """A file in queries/named. It opens with its purpose, then `-- $name: meaning` lines.

    A line `-- include: FILE` stands for that file of queries/.
    """

    name: str
    purpose: str
    parameters: dict[str, str]
    text: str

    def bind(self, given: Mapping[str, object]) -> dict[str, object]:
        """A parameter that is not given is NULL, which matches everything."""
        for name in given:
            if name not in self.parameters:
                hint = suggest(name, self.parameters)
                raise InputError(f"the query {self.name} has no parameter '{name}'", hint)
        return {name: given.get(name) for name in self.parameters}


@cache
def named_queries() -> dict[str, NamedQuery]:
    found = {}
    for file in sorted((files("labledger.queries") / "named").iterdir(), key=lambda f: f.name):
        name, text = file.name.removesuffix(".sql"), file.read_text(encoding="utf-8")
        text = re.sub(r"(?m)^-- include: (.*)\n", lambda line: schema.sql_file(line[1]), text)
        parameters = dict(re.findall(r"^-- \$(\w+): (.*)$", text, re.MULTILINE))
        found[name] = NamedQuery(name, text.splitlines()[0].removeprefix("-- "), parameters, text)
    return found


def named_query(name: str) -> NamedQuery:
    queries = named_queries()
    if name.replace("_", "-") not in queries:
        raise InputError(f"there is no query '{name}'", suggest(name, queries))
    return queries[name.replace("_", "-")]
