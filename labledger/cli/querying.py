"""Commands that query and archive."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from labledger.cli import options, output, terminal
from labledger.cli.app import command

if TYPE_CHECKING:
    from labledger.api import Ledger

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
      labledger --ledger archive/ sql "SELECT count(*) FROM fits"
    """
    from labledger.report.text import frame_table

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
    from labledger.report.text import query_list_text

    if name is None:
        output.table(ledger.queries(), **how, draw=query_list_text)
    else:
        output.table(ledger.query(name, **options.pairs(parameters, "NAME=VALUE")), **how)


@command(_SECTION)
@click.argument("formula", nargs=-1, required=True)
@click.option(
    "-o",
    "--output",
    "folder",
    required=True,
    type=options.FILE,
    metavar="FOLDER",
    help="Where to write.",
)
@click.option(
    "--study",
    "studies",
    multiple=True,
    metavar="NAME",
    help="Pool only this study; * stands for anything. It may be repeated.",
)
@click.option(
    "--fit",
    "fits",
    multiple=True,
    metavar="REF",
    shell_complete=options.refs,
    help="Let this fit stand for its data, even before a tagged one. It may be repeated.",
)
@click.option(
    "--charge",
    "charges",
    multiple=True,
    metavar="NAME=Z",
    help="A component's charge, if the ionic strengths differ and no study gives it.",
)
@options.as_json
def pool(
    ledger: Ledger,
    formula: tuple[str, ...],
    folder: Path,
    studies: tuple[str, ...],
    fits: tuple[str, ...],
    charges: tuple[str, ...],
    as_json: bool,
) -> None:
    """Write a study that pools every fit of one constant.

    FORMULA may also be a species' name. Each measurement counts once, and tagged fits come first.
    Rows that you add to FOLDER/constants.csv stay when you pool again.

    \b
    Examples:
      labledger --ledger archive/ pool "Cu=1 L=1" -o pooled
      labledger run pooled/study.toml
    """
    from labledger.report.pool import pool_text

    given = options.numbers(charges, int, "Cu=2")
    frame = ledger.pool(" ".join(formula), folder, studies=studies, charges=given, fits=fits)
    output.table(frame, as_json=as_json, draw=lambda frame: pool_text(frame, folder))


@command(_SECTION)
@click.argument("bundle", type=options.FILE)
@click.argument("refs", metavar="[REF]...", nargs=-1, shell_complete=options.refs)
@click.option("--no-tags", is_flag=True, help="Leave out the tags, and their signatures.")
@options.as_json
def export(
    ledger: Ledger, bundle: Path, refs: tuple[str, ...], no_tags: bool, as_json: bool
) -> None:
    """Write histories as a bundle of Parquet tables.

    BUNDLE is a new folder. With no REF it takes every branch. The original data files, and the fits
    from which values were taken, go with it. It lists the studies that it includes.

    \b
    Example:
      labledger export archive/copper-2026 published
    """
    from labledger.report.text import text

    with terminal.appended_events() as contents:
        path = ledger.export(bundle, *refs, tags=not no_tags)
    output.written([path], as_json)
    terminal.show(text("\n".join(contents)), sys.stderr if as_json else None)


@command(_SECTION, "import")
@click.argument("bundles", metavar="BUNDLE...", nargs=-1, required=True, type=options.FILE)
@options.together(options.message, options.as_json)
def import_bundles(ledger: Ledger, bundles: tuple[Path, ...], message: str, as_json: bool) -> None:
    """Verify bundles, and take in their histories.

    A BUNDLE may also be a folder of bundles. A branch that has only grown moves forward. Where two
    people diverged, the incoming side is kept as NAME@ID. Importing twice changes nothing.

    \b
    Example:
      labledger import archive/
    """
    output.table(ledger.import_bundles(*bundles, message=message), as_json=as_json)
