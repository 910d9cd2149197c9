"""Commands that audit."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from labledger.cli import options, output, terminal
from labledger.cli.app import command

if TYPE_CHECKING:
    from labledger.api import Ledger

_SECTION = "Audit"


@command(_SECTION)
@click.argument("before", metavar="REF", shell_complete=options.refs)
@click.argument("after", metavar="[REF]", required=False, shell_complete=options.refs)
@options.together(options.branch, options.tabular)
def diff(ledger: Ledger, before: str, after: str | None, branch: str | None, **how: Any) -> None:
    """List what differs between two states.

    The second is by default the branch's head. A shift is also given in the first state's σ.

    \b
    Example:
      labledger diff published no-dimer
    """
    from labledger.report.history import diff_text

    found = ledger.diff(before, after, branch=branch)
    output.table(found, **how, draw=lambda frame: diff_text(frame.to_dicts()))


@command(_SECTION)
@click.argument("refs", metavar="[REF]...", nargs=-1, shell_complete=options.refs)
@options.reads
def compare(ledger: Ledger, refs: tuple[str, ...], branch: str | None, as_json: bool) -> None:
    """Set models side by side, and say which the data favour.

    With no REF it takes all the branches of the current study.

    \b
    Example:
      labledger compare published no-dimer
    """
    from labledger.report.history import comparison_text

    comparison = ledger.compare(*refs, branch=branch)
    if as_json:
        terminal.show_json(comparison.to_dict())
    else:
        terminal.show(comparison_text(comparison))


@command(_SECTION)
@click.argument("name", shell_complete=options.species_names)
@options.together(options.ref, options.reads)
def why(ledger: Ledger, as_json: bool, **which: Any) -> None:
    """Tell the story of a parameter, species or row.

    NAME may also be a formula, a data set or a signal. A value that was taken from another fit is
    followed there.

    \b
    Examples:
      labledger why MLH2
      labledger why "M=2 H=-2"
      labledger why t1:38
    """
    from labledger.report.history import story_text

    output.table(ledger.why(**which), as_json=as_json, draw=lambda f: story_text(f.to_dicts()))


@command(_SECTION)
@options.together(options.ref, options.branch, options.tabular)
def whatif(ledger: Ledger, ref: str | None, branch: str | None, **how: Any) -> None:
    """Undo each decision in turn, and rank them by how far the constants move.

    Each data set is left out in turn too, and the other branches are listed. The alternatives that
    fit about as well come first. Nothing is recorded.

    \b
    Example:
      labledger whatif published
    """
    from labledger.report.history import whatif_text

    output.table(ledger.whatif(ref, branch=branch), **how, draw=lambda f: whatif_text(f.to_dicts()))


@command(_SECTION)
@options.ref
@click.option(
    "-o",
    "--output",
    "path",
    type=options.FILE,
    default="report.html",
    show_default=True,
    metavar="FILE",
    help="A .html page; tables and methods as .docx; tables as .xlsx or .tex; methods as .txt; "
    "every parameter as .csv; or a PHREEQC database as .dat.",
)
@click.option(
    "--energy", type=click.Choice(["kJ", "kcal"]), default="kJ", help="The unit of the tables."
)
@options.reads
def report(ledger: Ledger, as_json: bool, **which: Any) -> None:
    """Write a page for a referee, or a paper's tables and methods.

    \b
    Examples:
      labledger report published -o audit.html
      labledger report published -o paper.docx
      labledger report published -o model.dat
    """
    output.written([ledger.report(**which)], as_json)


@command(_SECTION)
@click.option(
    "--expect", metavar="EVENT", help="Fail unless this event, known from elsewhere, is there."
)
@click.option("--rebuild", is_flag=True, help="First remake the SQL tables from the events.")
@click.option(
    "--signers",
    type=options.FILE,
    metavar="FILE",
    help="OpenSSH's file of allowed signers. Fail unless one of them has signed each tag.",
)
@click.option("--tag", "tags", multiple=True, metavar="NAME", help="Only this tag must be signed.")
@options.as_json
def verify(ledger: Ledger, as_json: bool, **what: Any) -> None:
    """Check every hash, and every value that SQL shows.

    \b
    Examples:
      labledger verify --expect 3f9c2a71d0be
      labledger verify --signers allowed_signers --tag published
    """
    output.check(ledger.verify(**what), as_json, "Verified")


@command(_SECTION)
@click.argument("tag", shell_complete=options.refs)
@click.option("--key", type=options.FILE, required=True, metavar="FILE", help="Your SSH key.")
@options.as_json
def sign(ledger: Ledger, tag: str, key: Path, as_json: bool) -> None:
    """Sign a tag, and so all the history that led to it.

    \b
    Example:
      labledger sign published --key ~/.ssh/id_ed25519
    """
    output.change(lambda: ledger.sign(tag, key), as_json, f"signed {tag}")


@command(_SECTION)
@options.together(options.ref, options.reads)
def replay(ledger: Ledger, ref: str | None, branch: str | None, as_json: bool) -> None:
    """Recompute a history's results from its stored data.

    \b
    Example:
      labledger replay published
    """
    output.check(ledger.replay(ref, branch=branch), as_json, "Replayed")
