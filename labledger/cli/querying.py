"""Commands that query and archive."""

from typing import Any

import click

from labledger.api import Ledger
from labledger.cli import options, output
from labledger.cli.app import command
from labledger.report.text import frame_table, query_list_text

_SECTION = "Query and archive"
_query_names = options.completer(lambda ledger: ledger.queries()["name"])


@command(_SECTION)
@click.argument("query")
@click.argument("parameters", metavar="[NAME=VALUE]...", nargs=-1)
@options.tabular
def sql(ledger: Ledger, query: str, parameters: tuple[str, ...], **how: Any) -> None:
    """Run SQL across all fits.

    A query can only read the ledger: it cannot change it, touch other files or load extensions.
    NAME=VALUE fills $NAME in the query.

    \b
    Examples:
      labledger sql "SHOW TABLES"
      labledger sql "SELECT study, u, bic FROM fits WHERE converged" -o fits.csv
    """
    frame = ledger.sql(query, options.pairs(parameters, "NAME=VALUE"))
    output.table(frame, **how, draw=lambda frame: frame_table(frame, as_asked=True))


@command(_SECTION)
@click.argument("name", required=False, shell_complete=_query_names)
@click.argument("parameters", metavar="[NAME=VALUE]...", nargs=-1)
@options.tabular
def query(ledger: Ledger, name: str | None, parameters: tuple[str, ...], **how: Any) -> None:
    """Run a named query, or list them.

    \b
    Examples:
      labledger query
      labledger query constant formula="M=1 L=1"
    """
    if name is None:
        output.table(ledger.queries(), **how, draw=query_list_text)
    else:
        output.table(ledger.query(name, **options.pairs(parameters, "NAME=VALUE")), **how)
