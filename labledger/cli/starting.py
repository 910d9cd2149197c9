"""Commands to start with."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING

import click

from labledger.cli import options, output, terminal
from labledger.cli.app import command
from labledger.errors import InputError

if TYPE_CHECKING:
    from labledger.api import Ledger


def _example_names(_: Ledger) -> list[str]:
    from labledger.api import functions

    return list(functions.list_examples())


@command("Start")
@click.argument("name", required=False, shell_complete=options.completer(_example_names))
@click.argument("folder", type=options.FILE, required=False)
@options.as_json
def example(ledger: Ledger, name: str | None, folder: Path | None, as_json: bool) -> None:
    """Write a commented, simulated study, or list them.

    FOLDER is by default the example's name.

    \b
    Example:
      labledger example titration first
    """
    from labledger.api import functions
    from labledger.report.text import table

    if name is not None:
        output.written(functions.write_example(name, folder or name), as_json)
    elif as_json:
        terminal.show_json(functions.list_examples())
    else:
        terminal.show(table(["Example", "What it shows"], functions.list_examples().items()))


@command("Start")
@click.argument("file", type=options.FILE)
@click.option(
    "-o",
    "--output",
    "folder",
    type=options.FILE,
    required=True,
    metavar="FOLDER",
    help="Where to write study.toml and its tables.",
)
@click.option(
    "--read",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    help="How to read a data file: a key of `read`, such as header, separator, sheet or sample.",
)
@options.as_json
def convert(
    ledger: Ledger, file: Path, folder: Path, settings: tuple[str, ...], as_json: bool
) -> None:
    """Write a study for another program's file, or for a data file.

    It takes the files of SUPERQUAD, BSTAC, PyES and LETAGROP. For a table or an instrument's file,
    what the file does not state is marked to be filled in.

    \b
    Examples:
      labledger convert copper.sup -o copper
      labledger convert run.itc -o binding
      labledger convert notes.csv -o notes --read header=4 --read decimal=,
    """
    from labledger.api import functions

    read = {key: value for text in settings for key, value in _read_keys(text).items()}
    try:
        written = functions.convert(file, folder, read)
    except InputError as error:
        raise InputError(_as_flags(error.message), error.hint and _as_flags(error.hint)) from None
    output.written(written, as_json)


def _read_keys(text: str) -> dict[str, object]:
    """From `header=4`, or from `{ header = 4 }` as a study has it. Text needs no quotes."""
    import tomllib

    inner = re.sub(r"^\s*(?:read\s*=\s*)?\{(.*)\}\s*$", r"\1", text)
    key, equals, value = inner.partition("=")
    if not equals:
        raise InputError(f"--read: expected KEY=VALUE, not '{text}'", "as in --read header=4")
    try:
        return dict(tomllib.loads(f"read = {{ {inner} }}")["read"])
    except (ValueError, RecursionError):
        return {key.strip(): value.strip() or value}


def _as_flags(text: str) -> str:
    """A reader's advice is for a study, and there is none yet."""
    return re.sub(r"the data set read = \{ (\w+) = (.*?) \}", r"--read \1=\2", text)


@command("Start")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="By default a free one."
)
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def ui(ledger: Ledger, port: int, no_browser: bool) -> None:
    """Open the workbench in a browser.

    It runs on this computer alone, until Quit or Ctrl-C. Its address holds a key: show it to
    nobody.

    \b
    Example:
      labledger --ledger copper.duckdb ui
    """
    from labledger.ui.server import Server

    server = Server(ledger.path, ledger.author, port)
    click.echo(server.address)
    server.run(page=None if no_browser else "")


@command("Start")
def shortcut(ledger: Ledger) -> None:
    """Put the workbench on the desktop, to be double-clicked.

    It then needs no terminal. Its ledger is $LABLEDGER_LEDGER, or else labledger/labledger.duckdb
    in your Documents.

    \b
    Example:
      labledger shortcut
    """
    from labledger.ui import shortcuts

    output.written(shortcuts.make(), False)
