"""Commands that load and fit."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from labledger.cli import options, output
from labledger.cli.app import command

if TYPE_CHECKING:
    from labledger.api import Ledger

_method = options.together(
    options.method_name,
    click.option(
        "--option",
        "options",
        multiple=True,
        metavar="NAME=VALUE",
        callback=lambda context, option, items: options.pairs(items, "NAME=VALUE"),
        help="An option of the method; may be repeated.",
    ),
    click.option(
        "--absolute-sigma/--rescaled-sigma",
        default=None,
        help="Take the data's σ as exact, or scale them to the scatter. By default the study says.",
    ),
)
_max_shots = click.option(
    "--max-shots",
    type=click.IntRange(min=1),
    metavar="N",
    help="Stop after N shots, which are the minimiser's steps.",
)
_look_further = click.option(
    "--look-further/--no-look-further",
    default=True,
    help="Look for other minima, and go on from a better one. By default it does.",
)


@command("Start")
@click.argument("study", type=options.FILE)
@options.together(
    _method, _max_shots, _look_further, options.strategy, options.scheduler, options.writes
)
def run(ledger: Ledger, study: Path, as_json: bool, **settings: Any) -> None:
    """Load a study, select species if it asks, fit, and print.

    STUDY is a TOML study file, a SUPERQUAD file or a LETAGROP deck. The ledger is created if it
    does not exist. Like `load`, it switches to the study's branch, or to that of --branch.

    \b
    Examples:
      labledger run study.toml
      labledger run study.toml --method letagrop -m "second batch of base"
    """
    output.fit(ledger.run(study, **settings), as_json)


@command("Start")
@click.argument("study", type=options.FILE)
@options.writes
def load(ledger: Ledger, study: Path, as_json: bool, **settings: Any) -> None:
    """Append what changed in a study and its files.

    Refined values and decisions that the edit did not touch are kept. The study goes to the current
    branch if that holds it, and otherwise to the branch of its name. Unlike other commands, it
    switches to that branch, or to the one that --branch names.

    \b
    Example:
      labledger load study.toml -m "corrected the burette's concentration"
    """
    from labledger.report.bottles import bottle_lines

    output.change(lambda: ledger.load(study, **settings), as_json, remarks=bottle_lines)


@command("Fit")
@options.together(_method, _max_shots, _look_further, options.writes)
def fit(ledger: Ledger, as_json: bool, **settings: Any) -> None:
    """Refine the parameters until they fit best.

    A fit that was interrupted, or branched from a shot, goes on from where it stood.

    \b
    Examples:
      labledger fit
      labledger fit --method newton --option epsilon=1e-9
    """
    output.fit(ledger.fit(**settings), as_json)


@command("Fit")
@options.together(_method, options.writes)
def shot(ledger: Ledger, as_json: bool, **settings: Any) -> None:
    """Make one step of a minimiser.

    \b
    Example:
      labledger shot --method letagrop
    """
    output.fit(ledger.shot(**settings), as_json)


@command("Fit")
@click.option("--dry-run", is_flag=True, help="Show what would move, and record nothing.")
@click.option(
    "--branch",
    metavar="NAME",
    shell_complete=options.branch_names,
    help="Only this branch, and those that it rests on.",
)
@options.together(_look_further, options.message, options.as_json)
def refresh(ledger: Ledger, as_json: bool, **settings: Any) -> None:
    """Refit, in order, every fit whose sources have changed.

    Each takes its sources' new values, keeps its exclusions and edits, and is fitted as it last
    was. No tag moves. If it is stopped, the same command goes on. The exit status is 1 if a fit
    fails, or has to wait for another.

    \b
    Examples:
      labledger refresh --dry-run
      labledger refresh --branch copper -m "recalibrated the electrode"
    """
    from labledger.report.refresh import refresh_text

    found = ledger.refresh(**settings)
    output.table(found, as_json=as_json, draw=lambda rows: refresh_text(rows, settings["dry_run"]))
    if {"failed", "waiting"} & set(found["outcome"]):
        click.get_current_context().exit(1)


@command("Fit")
@click.option(
    "--method",
    type=click.Choice(["bootstrap", "profile", "normality"]),
    default="bootstrap",
    show_default=True,
    help="How to estimate the errors.",
)
@click.option(
    "--confidence",
    type=float,
    default=0.95,
    show_default=True,
    help="The probability that the limits span.",
)
@click.option(
    "--samples", type=int, metavar="N", help="Resamples (200), or draws for normality (2000)."
)
@click.option(
    "--seed", type=int, default=1, show_default=True, help="The same seed gives the same result."
)
@click.option(
    "--unit",
    type=click.Choice(["solutions", "titrations"]),
    default="solutions",
    show_default=True,
    help="What the bootstrap resamples whole.",
)
@click.option(
    "--parameter",
    "parameters",
    multiple=True,
    metavar="NAME",
    shell_complete=options.parameter_names,
    help="Profile only this one; may be repeated.",
)
@options.together(options.scheduler, options.writes)
def uncertainty(ledger: Ledger, as_json: bool, **settings: Any) -> None:
    """Check a fit's σ by another method.

    The bootstrap allows for errors that a whole solution or titration shares. The profile gives
    asymmetric limits, and says when a side is open. Normality is Usikov's test of whether values
    and standard deviations describe the fit at all.

    \b
    Examples:
      labledger uncertainty --method bootstrap --unit titrations
      labledger uncertainty --method profile --parameter ML2
    """
    output.state(ledger.uncertainty(**settings), as_json)
