"""Commands that write a study to start from."""

from pathlib import Path

import click

from labledger.api import Ledger, functions
from labledger.cli import options, output, terminal
from labledger.cli.app import command
from labledger.report.text import table


@command("Start")
@click.argument(
    "name", required=False, shell_complete=options.completer(lambda _: functions.list_examples())
)
@click.argument("folder", type=options.FILE, required=False)
@options.as_json
def example(ledger: Ledger, name: str | None, folder: Path | None, as_json: bool) -> None:
    """Write a commented, simulated study, or list them.

    FOLDER is by default the example's name.

    \b
    Example:
      labledger example titration first
    """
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
@options.as_json
def convert(ledger: Ledger, file: Path, folder: Path, as_json: bool) -> None:
    """Write a study for another program's file, or for a data file.

    It takes the files of SUPERQUAD, BSTAC, PyES and LETAGROP. For a table or an instrument's file,
    what the file does not state is marked to be filled in.

    \b
    Examples:
      labledger convert copper.sup -o copper
      labledger convert run.itc -o binding
    """
    output.written(functions.convert(file, folder), as_json)
