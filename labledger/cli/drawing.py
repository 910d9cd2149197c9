"""The command that draws a figure for a paper."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from labledger.cli import options, terminal
from labledger.cli.app import command

if TYPE_CHECKING:
    from labledger.api import Ledger


@command("Calculate")
@click.argument("ref", metavar="[REF|STUDY]", required=False, shell_complete=options.refs)
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    default="figure.pdf",
    show_default=True,
    metavar="FILE",
    help="A .pdf, .svg or .png file.",
)
@click.option(
    "--show",
    type=click.Choice(["fit", "species", "predominance", "spectra", "titration"]),
    default="fit",
    help="By default the fit: the data, the model and the residuals.",
)
@click.option(
    "--data",
    multiple=True,
    metavar="NAME",
    shell_complete=options.data_names,
    help="May be repeated. By default the first, with any that can share its panel.",
)
@click.option(
    "--against",
    metavar="AXIS",
    help="volume, equivalents, pH or concentration. For predominance, the component to vary.",
)
@click.option(
    "--width",
    default="single",
    metavar="WIDTH",
    help="single (82.5 mm, the default), double (171 mm), or a number of mm.",
)
@click.option(
    "--energy", type=click.Choice(["kJ", "kcal"]), default="kJ", help="For heats; by default kJ."
)
@click.option(
    "--signal",
    "signals",
    multiple=True,
    metavar="NAME",
    help="A wavelength or nucleus to follow; may be repeated.",
)
@click.option("--ph", metavar="FROM:TO", help="The range of pH, for species and predominance.")
@click.option(
    "--total",
    "totals",
    multiple=True,
    metavar="NAME=MOLAR",
    help="A component's total in that range, or in the vessel; may be repeated.",
)
@click.option(
    "--of", metavar="COMPONENT", help="Draw shares of this component; by default the scarcest."
)
@click.option(
    "--burette",
    multiple=True,
    metavar="NAME=MOLAR",
    help="For a titration: what is added, as H=-0.1 for a base; may be repeated.",
)
@click.option("--volumes", metavar="START:ADDED", help="For a titration, in mL.")
@options.reads
def figure(
    ledger: Ledger,
    output: Path,
    ph: str | None,
    totals: tuple[str, ...],
    burette: tuple[str, ...],
    volumes: str | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Draw a figure for a paper, with its numbers beside it.

    Each kind of data has its own. It is as wide as a journal's column, with type of 8 pt. For
    fit.pdf, all that is drawn is also written to fit.numbers.csv, and a caption is printed.

    \b
    Examples:
      labledger figure -o titration.pdf --against equivalents
      labledger figure -o itc.png --energy kcal
      labledger figure -o species.svg --show species --ph 2:12
    """
    ends = options.span(ph, (2,), "--ph 2:12") if ph else None
    millilitres = options.span(volumes, (2,), "--volumes 25:3") if volumes else None
    drawn = ledger.figure(
        output,
        ph=(ends[0], ends[1]) if ends else None,
        totals=options.numbers(totals, float, "M=0.001"),
        burette=options.numbers(burette, float, "H=-0.1"),
        volumes=(millilitres[0], millilitres[1]) if millilitres else None,
        **settings,
    )
    if as_json:
        terminal.show_json({"files": drawn.files, "caption": drawn.caption})
    else:
        terminal.show(f"Wrote {drawn.files[0]} and {drawn.files[1]}.\n{drawn.caption}")
