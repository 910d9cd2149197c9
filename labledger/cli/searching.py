"""Commands that search for species, and plan the next experiment."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from labledger.cli import options, output, terminal
from labledger.cli.app import command
from labledger.errors import InputError

if TYPE_CHECKING:
    from labledger.api import Ledger


@command("Fit")
@options.strategy
@click.option(
    "--candidates", metavar="RANGES", help='Every formula in ranges like "H=-8:-1 M=1:6".'
)
@click.option(
    "--candidate",
    "listed",
    multiple=True,
    metavar="FORMULA",
    help='One formula, like "M=2 H=-2"; may be repeated.',
)
@click.option(
    "--rejection-factor",
    type=float,
    metavar="F",
    help="Keep a species only if β exceeds F times its σ.",
)
@click.option("--max-species", type=int, metavar="N", help="Refine at most N constants.")
@click.option(
    "--conservative/--no-conservative",
    default=None,
    help="Select first, and only then free the systematic errors.",
)
@click.option(
    "--where", multiple=True, metavar="CONDITION", help='Only formulas with, say, "L <= 3*M".'
)
@click.option(
    "--retry-rejected/--no-retry-rejected",
    default=None,
    help="Try the species that were rejected by hand too.",
)
@click.option(
    "--shots",
    type=int,
    metavar="N",
    help="With --strategy styre, the most steps for each trial fit.",
)
@options.together(options.method_name, options.scheduler, options.writes)
def select(
    ledger: Ledger, candidates: str | None, listed: tuple[str, ...], as_json: bool, **settings: Any
) -> None:
    """Search for the species that the data call for.

    What is not given comes from the study's [selection]. An interrupted search goes on where it
    stood. Its close rivals, and the plainest model that fits, are kept as branches.

    \b
    Examples:
      labledger select
      labledger select --strategy styre --candidates "H=-6:-1 M=1:4"
    """
    if candidates and listed:
        raise InputError("give --candidates or --candidate, not both")
    ranges = options.numbers((candidates or "").split(), _range, "M=1:6")
    formulas = [options.formula(formula) for formula in listed]
    settings["where"] = list(settings["where"]) or None
    output.fit(ledger.select(candidates=ranges or formulas or None, **settings), as_json)


def _range(text: str) -> tuple[int, int]:
    low, _, high = text.partition(":")
    return int(low), int(high or low)


@command("Fit")
@options.ref
@options.together(options.branch, options.tabular)
def candidates(ledger: Ledger, ref: str | None, branch: str | None, **how: Any) -> None:
    """List a search's formulas, with their prior odds.

    \b
    Example:
      labledger candidates
    """
    output.table(ledger.candidates(ref, branch=branch), **how)


@command("Fit")
@click.option(
    "-o",
    "--output",
    "folder",
    type=options.FILE,
    default="proposed",
    show_default=True,
    metavar="FOLDER",
    help="Where to write the study.",
)
@click.option(
    "--constant",
    metavar="NAME",
    shell_complete=options.parameter_names,
    help="Pin down this constant, in place of separating the rivals.",
)
@click.option(
    "--like",
    metavar="DATA",
    shell_complete=options.data_names,
    help="Use this data set's kind, apparatus and medium; by default the first's.",
)
@click.option(
    "--total",
    "totals",
    multiple=True,
    metavar="NAME=FROM:TO",
    help="Limits on a total, in mol/L; by default within what was used, or the stocks give.",
)
@click.option("--ratio", metavar="FROM:TO", help="Limits on the second total over the first.")
@click.option(
    "--ph",
    metavar="FROM:TO",
    help="Limits on the pH, of concentration or activity as in the data set that it is like; "
    "by default those of the data.",
)
@options.writes
def propose(ledger: Ledger, totals: tuple[str, ...], as_json: bool, **settings: Any) -> None:
    """Design the experiment that would settle the most.

    It best separates the rivals of the last search, or else best fixes a constant. It gives a
    recipe, and writes a study with empty readings, which `simulate` accepts.

    \b
    Examples:
      labledger propose -o next
      labledger propose --constant MLH --total M=0.0005:0.01 --ph 2.5:9
    """
    from labledger.report.text import text

    for key in ("ratio", "ph"):
        settings[key] = settings[key] and _ends(settings[key])
    found = ledger.propose(totals=options.numbers(totals, _ends, "M=0.001:0.01"), **settings)
    if as_json:
        terminal.show_json(found.to_dict())
    else:
        terminal.show(text(f"Proposed {found.experiment}.\nWith it, {found.gain}."))
        for number, step in enumerate(found.recipe, 1):
            terminal.show(text(f"{number}. {step}"))
        terminal.show(text(f"wrote {settings['folder'] / 'study.toml'}"))


def _ends(given: str) -> tuple[float, float]:
    ends = options.span(given, (1, 2), "FROM:TO")
    return ends[0], ends[-1]
