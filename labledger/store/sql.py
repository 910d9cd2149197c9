"""Users' SQL, and the named queries.

`read_only` alone would still let a query write or read other files. So the connection also has
external access off, the file system disabled, and its configuration locked.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import duckdb
import polars as pl

from labledger.errors import InputError, suggest
from labledger.store import schema
from labledger.store.database import Database

_SEAL = "SET disabled_filesystems = 'LocalFileSystem'; SET lock_configuration = true"
_READING = ("SELECT", "EXPLAIN", "CALL", "MULTI")  # DuckDB makes several statements of a PIVOT


def run_sql(database: Database, query: str, parameters: Mapping[str, object]) -> pl.DataFrame:
    shipped = query in _shipped()  # Those need no seal, and so no instance of their own.
    with database.reading(heavy=not shipped) as connection:
        schema.shadow_views(connection, query if shipped else None)
        if not shipped:
            connection.execute(_SEAL)
        try:
            statements = connection.extract_statements(query)
            if len(statements) != 1 or statements[0].type.name not in _READING:
                raise InputError(
                    "give one query that only reads", "a ledger changes only by events"
                )
            relation = connection.sql(query, params=dict(parameters) or None)
            if relation is None:
                raise InputError("the statement gives no table")
            return _frame(relation)
        except duckdb.InterruptException:
            raise
        except duckdb.Error as error:
            cause, *more = str(error).split("\n\nLINE")[0].splitlines()
            hint = " ".join(more) or "`labledger sql 'SHOW TABLES'` lists the relations"
            raise InputError(f"SQL: {cause}", hint) from None


@cache
def _shipped() -> set[str]:
    return {schema.sql_file("branch_list.sql"), *(q.text for q in named_queries().values())}


def _frame(relation: duckdb.DuckDBPyRelation) -> pl.DataFrame:
    """Types that polars cannot take are read as text, and repeated names are told apart."""
    columns, seen = [], set()
    for number, (name, kind) in enumerate(zip(relation.columns, relation.types, strict=True), 1):
        exotic = re.search(r"\b(INTERVAL|UNION|BIT|BIGNUM|VARIANT|UHUGEINT|TIME WITH)\b", str(kind))
        label = f"{name}_{number}" if name in seen else name
        seen.add(name)
        quoted = label.replace('"', '""')
        columns.append(f'#{number}{"::VARCHAR" if exotic else ""} AS "{quoted}"')
    return pl.DataFrame(relation.project(", ".join(columns)))


@dataclass(frozen=True)
class NamedQuery:
    """A file in queries/named. It opens with its purpose, then `-- $name: meaning` lines."""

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
        parameters = dict(re.findall(r"^-- \$(\w+): (.*)$", text, re.MULTILINE))
        found[name] = NamedQuery(name, text.splitlines()[0].removeprefix("-- "), parameters, text)
    return found


def named_query(name: str) -> NamedQuery:
    queries = named_queries()
    if name.replace("_", "-") not in queries:
        raise InputError(f"there is no query '{name}'", suggest(name, queries))
    return queries[name.replace("_", "-")]
