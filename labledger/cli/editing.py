"""Commands that change the model by hand."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import click

from labledger.cli import options, output
from labledger.cli.app import SECTIONS, command, main

if TYPE_CHECKING:
    from labledger.api import Ledger

_SECTION = "Change the model"
_names = click.argument(
    "names", metavar="NAME...", nargs=-1, required=True, shell_complete=options.parameter_names
)
_points = options.together(
    click.argument("data", shell_complete=options.data_names),
    click.argument("rows", nargs=-1),
    click.option(
        "--signal",
        "signals",
        multiple=True,
        metavar="NAME",
        help="A signal, or a range like 230-250; may be repeated.",
    ),
    click.option(
        "--cell",
        "cells",
        multiple=True,
        metavar="ROW:SIGNAL",
        help="One reading, like 5:NH; may be repeated.",
    ),
)
_species = click.argument("name", shell_complete=options.species_names)
_log_beta = click.option("--log-beta", type=float, metavar="X", help="The starting value.")


@command(_SECTION, "set", context_settings=options.NEGATIVE_NUMBERS)
@click.argument("name", shell_complete=options.parameter_names)
@click.argument("value", type=float, required=False)
@click.option(
    "--from",
    "source",
    metavar="REF",
    shell_complete=options.refs,
    help="Take the value from this fit, and fix it.",
)
@click.option(
    "--prior-sigma",
    metavar="SIGMA",
    help="How well the value is known: a σ, 0 for no prior, or `from` for its own fit's.",
)
@options.writes
def set_value(ledger: Ledger, prior_sigma: Any, as_json: bool, **settings: Any) -> None:
    """Give a parameter a value.

    A species' name stands for its log β.

    \b
    Examples:
      labledger set t1.e0_mv 401.2 -m "recalibrated"
      labledger set LH --from protonation
      labledger set LH 9.57 --prior-sigma 0.02
    """
    with suppress(TypeError, ValueError):
        prior_sigma = float(prior_sigma)
    output.change(lambda: ledger.set(prior_sigma=prior_sigma, **settings), as_json)


@command(_SECTION, context_settings=options.NEGATIVE_NUMBERS)
@click.argument("name", shell_complete=options.parameter_names)
@click.argument("expression")
@options.writes
def tie(ledger: Ledger, as_json: bool, **settings: Any) -> None:
    """Make a parameter follow an expression of others.

    `fix`, `free` and `set` untie it.

    \b
    Example:
      labledger tie HG2 "2*log_beta.HG - log10(4)" -m "two equal sites"
    """
    output.change(lambda: ledger.tie(**settings), as_json)


@command(_SECTION)
@options.together(_names, options.writes)
def fix(ledger: Ledger, names: tuple[str, ...], as_json: bool, **settings: Any) -> None:
    """Hold parameters at their values.

    \b
    Example:
      labledger fix log_beta.LH log_beta.LH2
    """
    output.change(lambda: ledger.fix(*names, **settings), as_json)


@command(_SECTION)
@options.together(_names, options.writes)
def free(ledger: Ledger, names: tuple[str, ...], as_json: bool, **settings: Any) -> None:
    """Let parameters be refined.

    `show --all` lists every parameter.

    \b
    Example:
      labledger free t1.e0_mv t1.vessel_mmol.H
    """
    output.change(lambda: ledger.free(*names, **settings), as_json)


@command(_SECTION)
@options.together(_points, options.writes)
def exclude(ledger: Ledger, as_json: bool, **settings: Any) -> None:
    """Leave rows, signals or cells out.

    ROWS are data rows, counted from 1 as `residuals` shows them.

    \b
    Examples:
      labledger exclude t1 1,70-76 -m "precipitate"
      labledger exclude spectra --signal 230-245 -m "detector saturated"
    """
    output.change(lambda: ledger.exclude(**settings), as_json)


@command(_SECTION)
@options.together(_points, options.writes)
def include(ledger: Ledger, as_json: bool, **settings: Any) -> None:
    """Take excluded rows, signals or cells back.

    \b
    Example:
      labledger include t1 70-72 -m "the solution was still clear"
    """
    output.change(lambda: ledger.include(**settings), as_json)


@command(_SECTION)
@click.argument("data", shell_complete=options.data_names)
@click.argument("injection", type=int)
@click.option("--end", "end_s", type=float, metavar="S", help="Seconds from its start to its end.")
@click.option(
    "--baseline",
    metavar="P[,P]",
    help="The power under it, in µcal/s: one level, or two for its start and end.",
)
@click.option("--automatic", is_flag=True, help="Take the correction back.")
@options.writes
def peak(ledger: Ledger, as_json: bool, baseline: str | None, **settings: Any) -> None:
    """Correct one peak of a thermogram.

    INJECTION is its row, counted from 1. The report draws the baseline and the ends.

    \b
    Examples:
      labledger peak run 17 --end 80 -m "a bubble after the peak"
      labledger peak run 9 --baseline 4.684,4.686
    """
    try:
        levels = [float(level) for level in baseline.split(",")] if baseline else None
    except ValueError:
        raise click.BadParameter("give one number, or two", param_hint="--baseline") from None
    output.change(lambda: ledger.peak(baseline=levels, **settings), as_json)


@command(_SECTION)
@click.argument("species", metavar="[FORMULA]...", nargs=-1)
@click.option("--add", is_flag=True, help="Keep the present species.")
@click.option(
    "--from",
    "source",
    metavar="REF",
    shell_complete=options.refs,
    help="First take from this fit, and fix, every constant that applies here.",
)
@options.writes
def model(ledger: Ledger, as_json: bool, **settings: Any) -> None:
    """Give the species by their formulas.

    Starting values are found from the data. Without --add, any other species is rejected unless it
    is fixed or pinned. M and L serve for any metal and ligand, and (org) marks the organic phase.

    \b
    Examples:
      labledger model LH LH2 LH3
      labledger model ML MLH MLH-1 --from protonation
      labledger model --add "Cu2L2(OH)2"
    """
    output.change(lambda: ledger.model(**settings), as_json)


@main.group()
def species() -> None:
    """Add, reject, accept or pin a species."""


SECTIONS[_SECTION].append("species")


@species.command()
@click.argument("name")
@click.argument("formula", metavar="COMPONENT=N...", nargs=-1, required=True)
@_log_beta
@click.option("--fixed", is_flag=True, help="Do not refine its constant.")
@click.option("--pinned", is_flag=True, help="Never let a search remove it.")
@options.together(options.writes, click.pass_obj)
def add(ledger: Ledger, formula: tuple[str, ...], as_json: bool, **settings: Any) -> None:
    """Accept a new species.

    Without --log-beta, it starts where it would just matter.

    \b
    Examples:
      labledger species add ML2 M=1 L=2 --log-beta 14 -m "seen at high L:M"
      labledger species add extracted "M=1 L=2 (org)"
    """
    coefficients = options.formula(" ".join(formula))
    output.change(lambda: ledger.add_species(formula=coefficients, **settings), as_json)


@species.command()
@options.together(_species, options.writes, click.pass_obj)
def reject(ledger: Ledger, as_json: bool, **settings: Any) -> None:
    """Put a species out of the model.

    \b
    Example:
      labledger species reject MLH2 -m "never above 3% of the metal"
    """
    output.change(lambda: ledger.reject_species(**settings), as_json)


@species.command()
@options.together(_species, _log_beta, options.writes, click.pass_obj)
def accept(ledger: Ledger, as_json: bool, **settings: Any) -> None:
    """Take a rejected species back, or record a decision to keep one.

    \b
    Example:
      labledger species accept MLH2 -m "the spectra show it"
    """
    output.change(lambda: ledger.accept_species(**settings), as_json)


@species.command()
@_species
@click.option("--off", is_flag=True, help="Let a search remove it again.")
@options.together(options.writes, click.pass_obj)
def pin(ledger: Ledger, off: bool, as_json: bool, **settings: Any) -> None:
    """Forbid a search to remove a species.

    \b
    Example:
      labledger species pin ML -m "known from the crystal structure"
    """
    output.change(lambda: ledger.pin_species(pinned=not off, **settings), as_json)
