"""Commands that look at one state."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

import click

from labledger.cli import options, output
from labledger.cli.app import command

if TYPE_CHECKING:
    from labledger.api import Ledger

_SECTION = "Look at a state"


@command(_SECTION)
@options.ref
@click.option(
    "--all", "everything", is_flag=True, help="List every parameter and rejected species."
)
@click.option("--kcal", is_flag=True, help="Give ΔH, ΔG and TΔS in kcal, and not in kJ.")
@options.reads
def show(
    ledger: Ledger, ref: str | None, everything: bool, kcal: bool, branch: str | None, as_json: bool
) -> None:
    """Print a state exactly as it was recorded.

    \b
    Examples:
      labledger show
      labledger show published --json
    """
    state = ledger.show(ref, branch=branch, energy="kcal" if kcal else "kJ")
    output.state(state, as_json, everything)


@command(_SECTION)
@options.ref
@click.option("--outliers", is_flag=True, help="List only the gross outliers.")
@click.option(
    "--all", "everything", is_flag=True, help="List each signal of spectra, not each solution."
)
@options.together(options.branch, options.tabular)
def residuals(
    ledger: Ledger,
    ref: str | None,
    outliers: bool,
    everything: bool,
    branch: str | None,
    **how: Any,
) -> None:
    """Set the data beside the model, and mark gross outliers.

    It needs no fit, so a misprint can be found straight after `load`.

    \b
    Examples:
      labledger residuals
      labledger residuals -o residuals.csv
    """
    from labledger.report.residuals import residuals_text

    frame = ledger.residuals(ref, branch=branch)
    if outliers:
        output.table(frame.filter("outlier"), **how)
    else:
        output.table(frame, **how, draw=lambda frame: residuals_text(frame, everything))


@command(_SECTION)
@options.ref
@click.option(
    "--of",
    "which",
    type=click.Choice(["correlation", "covariance", "fisher"]),
    default="correlation",
    show_default=True,
    help="Which matrix.",
)
@click.option("--full", is_flag=True, help="From all the curvature of U, as Usikov takes it.")
@options.together(options.branch, options.tabular)
def matrix(
    ledger: Ledger,
    ref: str | None,
    which: Literal["correlation", "covariance", "fisher"],
    full: bool,
    branch: str | None,
    **how: Any,
) -> None:
    """Print the correlation, covariance or Fisher matrix.

    \b
    Example:
      labledger matrix --of covariance -o covariance.csv
    """
    output.table(ledger.matrix(which, ref, full=full, branch=branch), **how)


@command(_SECTION)
@click.argument("expressions", metavar="[EXPRESSION]...", nargs=-1)
@click.option("--at", "ref", metavar="REF", shell_complete=options.refs, help="Use this state.")
@click.option("--ionic-strength", type=float, metavar="I", help="Convert the constants to this.")
@click.option("--temperature-c", type=float, metavar="T", help="Convert them to this, in °C.")
@options.together(options.branch, options.tabular)
def derive(ledger: Ledger, expressions: tuple[str, ...], **how: Any) -> None:
    """Give stepwise or converted constants, or any expression, with σ.

    With no EXPRESSION it lists every step that adds one component. A proton's log K is the pKa.

    \b
    Examples:
      labledger derive
      labledger derive "log_beta.ML2 - 2*log_beta.ML"
      labledger derive --ionic-strength 0.15 --temperature-c 37
    """
    where = {key: how.pop(key) for key in ("ref", "branch", "ionic_strength", "temperature_c")}
    output.table(ledger.derive(*expressions, **where), **how)


@command(_SECTION)
@options.ref
@click.option(
    "--singular-values",
    is_flag=True,
    help="List those of the data instead: as many stand out as species absorb.",
)
@options.together(options.branch, options.tabular)
def signals(
    ledger: Ledger, ref: str | None, singular_values: bool, branch: str | None, **how: Any
) -> None:
    """Print the fitted spectra and chemical shifts, with σ.

    \b
    Example:
      labledger signals -o spectra.csv
    """
    read = ledger.singular_values if singular_values else ledger.coefficients
    output.table(read(ref, branch=branch), **how)
