"""Commands that load and fit."""

from pathlib import Path
from typing import Any

import click

from labledger.api import Ledger
from labledger.cli import options, output
from labledger.cli.app import command
from labledger.errors import InputError

_method_name = click.option(
    "--method",
    type=click.Choice(["lm", "letagrop", "newton", "gradient-line"]),
    help="The minimiser. By default that of the fit under way, or else lm.",
)
_method = options.together(
    _method_name,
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
        help="Believe the data's σ, or rescale them by σ_y. By default the study says.",
    ),
)
_max_shots = click.option(
    "--max-shots", type=click.IntRange(min=1), metavar="N", help="Stop after N shots."
)
_look_further = click.option(
    "--look-further/--no-look-further",
    default=True,
    help="Look for other minima, and go on from a better one. By default it does.",
)
_strategy = click.option(
    "--strategy",
    type=click.Choice(["screen", "styre"]),
    help="How to search for species. By default screen.",
)
_scheduler = click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="Run trial fits on this Dask cluster; `local` starts one.",
)


@command("Start")
@click.argument("study", type=options.FILE)
@options.together(_method, _max_shots, _look_further, _strategy, _scheduler, options.writes)
def run(ledger: Ledger, study: Path, as_json: bool, **settings: Any) -> None:
    """Load a study, select species if it asks, fit, and print.

    STUDY is a TOML study file, a SUPERQUAD file or a LETAGROP deck. The ledger is created if it
    does not exist.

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
    branch if that holds it, and otherwise to the branch of its name, which becomes current.

    \b
    Example:
      labledger load study.toml -m "corrected the burette's concentration"
    """
    output.change(lambda: ledger.load(study, **settings), as_json)


@command("Fit")
@options.together(_method, _max_shots, _look_further, options.writes)
def fit(ledger: Ledger, as_json: bool, **settings: Any) -> None:
    """Refine to convergence.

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
@_strategy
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
    "--rejection-factor", type=float, metavar="F", help="Keep a species only if β > F σ(β)."
)
@click.option("--max-species", type=int, metavar="N", help="Refine at most N constants.")
@click.option(
    "--conservative/--no-conservative",
    default=None,
    help="Select first, and only then free the systematic errors.",
)
@options.together(_method_name, _scheduler, options.writes)
def select(
    ledger: Ledger, candidates: str | None, listed: tuple[str, ...], as_json: bool, **settings: Any
) -> None:
    """Search for the species that the data call for.

    What is not given comes from the study's [selection]. An interrupted search goes on where it
    stood. Models that the data cannot tell from the winner are kept as branches.

    \b
    Examples:
      labledger select
      labledger select --strategy styre --candidates "H=-6:-1 M=1:4"
    """
    if candidates and listed:
        raise InputError("give --candidates or --candidate, not both")
    ranges = options.numbers((candidates or "").split(), _range, "M=1:6")
    formulas = [options.numbers(formula.split(), int, "M=2") for formula in listed]
    output.fit(ledger.select(candidates=ranges or formulas or None, **settings), as_json)


def _range(text: str) -> tuple[int, int]:
    low, _, high = text.partition(":")
    return int(low), int(high or low)


@command("Fit")
@click.option(
    "--method",
    type=click.Choice(["bootstrap", "profile", "normality"]),
    default="bootstrap",
    show_default=True,
    help="How to estimate the errors.",
)
@click.option("--confidence", type=float, default=0.95, show_default=True, help="Of the limits.")
@click.option(
    "--samples", type=int, metavar="N", help="Resamples (200), or draws for normality (2000)."
)
@click.option("--seed", type=int, default=1, show_default=True, help="It is recorded.")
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
@options.together(_scheduler, options.writes)
def uncertainty(ledger: Ledger, as_json: bool, **settings: Any) -> None:
    """Estimate errors beyond the covariance matrix.

    The bootstrap allows for errors that a whole solution or titration shares. The profile gives
    asymmetric limits, and says when a side is open. Normality is Usikov's test of whether values
    and standard deviations describe the fit at all.

    \b
    Examples:
      labledger uncertainty --method bootstrap --unit titrations
      labledger uncertainty --method profile --parameter ML2
    """
    output.state(ledger.uncertainty(**settings), as_json)
