"""SQL across all the fits of a ledger."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from labledger.api.session import Session

if TYPE_CHECKING:
    import polars as pl


class Querying(Session):
    def sql(self, query: str, parameters: Mapping[str, object] | None = None) -> pl.DataFrame:
        """Run one query that only reads. `parameters` fill its `$name` placeholders."""
        from labledger.store.sql import run_sql

        return run_sql(self._database, query, parameters or {})

    def query(self, name: str, /, **parameters: object) -> pl.DataFrame:
        """Run a named query. A parameter that is left out matches everything."""
        from labledger.store.sql import named_query

        found = named_query(name)
        return self.sql(found.text, found.bind(parameters))

    @staticmethod
    def queries() -> pl.DataFrame:
        """The named queries, with their purposes and parameters."""
        import polars as pl

        from labledger.store.sql import named_queries

        rows = [
            (
                query.name,
                query.purpose,
                [f"{name}: {what}" for name, what in query.parameters.items()],
            )
            for query in named_queries().values()
        ]
        return pl.DataFrame(rows, schema=["name", "purpose", "parameters"], orient="row")
