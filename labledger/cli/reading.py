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
@click.option(
    "--energy", type=click.Choice(["kJ", "kcal"]), default="kJ", help="The unit of ΔH, ΔG and TΔS."
)
@options.reads
def show(
    ledger: Ledger,
    ref: str | None,
    everything: bool,
    energy: Literal["kJ", "kcal"],
    branch: str | None,
    as_json: bool,
) -> None:
    """Print a state exactly as it was recorded.

    \b
    Examples:
      labledger show
      labledger show published --json
    """
    state = ledger.show(ref, branch=branch, energy=energy)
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
@click.option(
    "--full",
    is_flag=True,
    help="Use the second derivatives of the sum of squares too, as Usikov does.",
)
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
@click.argument("metal")
@click.argument("ligand")
@click.option(
    "--ph",
    type=float,
    multiple=True,
    default=[7.4],
    help="−log [H⁺], by default 7.4; may be repeated.",
)
@click.option(
    "--total",
    "totals",
    multiple=True,
    metavar="NAME=MOLAR",
    help="A component's total; by default 1e-6 of METAL and 1e-5 of LIGAND.",
)
@click.option("--at", "ref", metavar="REF", shell_complete=options.refs, help="Use this state.")
@click.option("--ionic-strength", type=float, metavar="I", help="Convert the constants to this.")
@click.option("--temperature-c", type=float, metavar="T", help="Convert them to this, in °C.")
@options.together(options.branch, options.tabular)
def conditional(
    ledger: Ledger, metal: str, ligand: str, totals: tuple[str, ...], **how: Any
) -> None:
    """Give pM and the conditional constants at a pH, with σ.

    \b
    Examples:
      labledger conditional Cu L
      labledger conditional Cu L --ph 5 --ph 7.4 --total L=1e-4
    """
    from labledger.report.conditional import conditional_text

    where = {
        key: how.pop(key) for key in ("ph", "ref", "branch", "ionic_strength", "temperature_c")
    }
    amounts = options.numbers(totals, float, "L=1e-5")
    frame = ledger.conditional(metal, ligand, totals=amounts, **where)
    output.table(frame, **how, draw=conditional_text)


@command(_SECTION)
@options.ref
@click.option(
    "--singular-values",
    is_flag=True,
    help="List the data's singular values instead: one stands out for each species that absorbs.",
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
