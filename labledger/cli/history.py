"""Commands that read and shape the history."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from labledger.cli import options, output, terminal
from labledger.cli.app import command

if TYPE_CHECKING:
    from labledger.api import Ledger

_SECTION = "Branch"


@command(_SECTION)
@options.ref
@click.option(
    "--type",
    "types",
    multiple=True,
    metavar="TYPE",
    help="Only events of this type, such as species, fit or excluded; may be repeated.",
)
@click.option("--shots", is_flag=True, help="List every shot. JSON always does.")
@click.option("--graph", is_flag=True, help="Draw the study's other branches too.")
@click.option("-n", "--limit", type=click.IntRange(min=0), metavar="N", help="Only the newest N.")
@options.reads
def log(
    ledger: Ledger, shots: bool, graph: bool, limit: int | None, as_json: bool, **which: Any
) -> None:
    """List the history, newest first.

    \b
    Examples:
      labledger log --graph
      labledger log --type species
    """
    from labledger.report.history import log_text

    lines = ledger.log(shots=shots or as_json, relatives=graph, **which)[:limit].to_dicts()
    if as_json:
        terminal.show_json(lines)
    else:
        terminal.show(log_text(lines, graph))


@command(_SECTION)
@click.argument("name", required=False)
@options.together(options.ref, options.writes)
def branch(ledger: Ledger, name: str | None, as_json: bool, **settings: Any) -> None:
    """Start a branch at any event, or list the branches.

    It does not switch to the new branch.

    \b
    Examples:
      labledger branch no-dimer
      labledger branch retry main~3
    """
    if name is None:
        output.table(ledger.branches(), as_json=as_json)
    else:
        output.change(lambda: ledger.branch(name, **settings), as_json, f"started branch {name}")


@command(_SECTION)
@click.argument("name", shell_complete=options.branch_names)
@options.together(options.message, options.as_json)
def switch(ledger: Ledger, name: str, message: str, as_json: bool) -> None:
    """Make a branch the current one.

    \b
    Example:
      labledger switch no-dimer
    """
    output.change(lambda: ledger.switch(name, message=message), as_json, f"on branch {name}")


@command(_SECTION)
@click.argument("name", required=False)
@options.together(options.ref, options.writes)
def tag(ledger: Ledger, name: str | None, as_json: bool, **settings: Any) -> None:
    """Name an event for good, or list the tags.

    \b
    Example:
      labledger tag published -m "Table 2 of the paper"
    """
    if name is None:
        output.table(ledger.tags(), as_json=as_json)
    else:
        output.change(lambda: ledger.tag(name, **settings), as_json, f"tagged {name}")


@command(_SECTION)
@click.argument("text")
@options.writes
def note(ledger: Ledger, as_json: bool, **settings: Any) -> None:
    """Add a remark to the history.

    \b
    Example:
      labledger note "t2 was run on a new electrode"
    """
    output.change(lambda: ledger.note(**settings), as_json)


@command(_SECTION)
@click.argument("ref", shell_complete=options.refs)
@options.writes
def revert(ledger: Ledger, as_json: bool, **settings: Any) -> None:
    """Return to an earlier state, by a new event.

    Everything since stays in the history.

    \b
    Examples:
      labledger revert published
      labledger revert HEAD~1 -m "excluded the wrong row"
    """
    output.change(lambda: ledger.revert(**settings), as_json)


@command(_SECTION)
@options.writes
def undo(ledger: Ledger, as_json: bool, **settings: Any) -> None:
    """Revert the last action that is not yet undone.

    A change and the fit after it are one action. Everything stays in the history.

    \b
    Example:
      labledger undo
    """
    output.change(lambda: ledger.undo(**settings), as_json)


@command(_SECTION)
@options.writes
def redo(ledger: Ledger, as_json: bool, **settings: Any) -> None:
    """Bring back the action that was last undone.

    \b
    Example:
      labledger redo
    """
    output.change(lambda: ledger.redo(**settings), as_json)


@command(_SECTION)
@click.argument("ref", shell_complete=options.refs)
@click.option("--take", multiple=True, metavar="NAME", help="Settle a conflict, or all, their way.")
@click.option("--keep", multiple=True, metavar="NAME", help="Settle a conflict, or all, your way.")
@options.writes
def merge(ledger: Ledger, as_json: bool, **settings: Any) -> None:
    """Bring another branch's decisions to this one.

    They keep their authors and reasons. Nothing is written until every conflict is settled.

    \b
    Examples:
      labledger merge copper@3f9c2a71
      labledger merge no-dimer --take MLH --keep all
    """
    output.change(lambda: ledger.merge(**settings), as_json)
