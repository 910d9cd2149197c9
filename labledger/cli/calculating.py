"""Commands that calculate from a state or a problem."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from labledger import limits
from labledger.cli import options, output, terminal
from labledger.cli.app import command
from labledger.errors import InputError

if TYPE_CHECKING:
    from labledger.api import Ledger

_SECTION = "Calculate"
_state = click.argument("ref", metavar="[REF|STUDY]", required=False, shell_complete=options.refs)


@command(_SECTION)
@_state
@click.option(
    "--data",
    metavar="NAME",
    shell_complete=options.data_names,
    help="Follow this data set; by default the first.",
)
@click.option(
    "--ph", metavar="FROM:TO", help="Span a range of pH, or give one value; see --ph-scale."
)
@click.option(
    "--ph-scale",
    type=click.Choice(["concentration", "activity"]),
    help="What each pH, given or printed, is of. By default the data set's `electrode`; "
    "with --total alone, concentration.",
)
@click.option(
    "--total",
    "totals",
    multiple=True,
    metavar="NAME=MOLAR",
    help="A component's total; may be repeated.",
)
@click.option(
    "--phase-ratio",
    type=float,
    metavar="R",
    help="Organic volume over aqueous. By default the data set's; with --total alone, 1.",
)
@click.option("--points", type=int, default=101, show_default=True, help="How many pH values.")
@click.option(
    "--of", metavar="COMPONENT", help="Give shares of this component; by default the scarcest."
)
@click.option("--log", "logarithmic", is_flag=True, help="Show log concentrations, not shares.")
@click.option(
    "--bands/--no-bands",
    default=True,
    help="Show 95% bands, from the uncertainty of the constants.",
)
@options.together(options.branch, options.tabular)
def speciate(
    ledger: Ledger,
    ph: str | None,
    totals: tuple[str, ...],
    form: str | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Give the distribution of species, as a table or a plot.

    It takes a recorded state, or a study file, which needs no data. Solids in the study's [solids]
    precipitate where they must. An output file that ends in .png, .svg or .pdf is a plot.

    \b
    Examples:
      labledger speciate --data t2 -o species.png
      labledger speciate study.toml --ph 2:12 --total M=0.001 --total L=0.002
    """
    from labledger.report.wide import distribution_text

    path = settings.pop("output")
    is_plot = _is_a_plot(path)
    ends = options.span(ph, (1, 2), "--ph 2:12") if ph else None
    frame = ledger.speciate(
        ph=(ends[0], ends[-1]) if ends else None,
        totals=options.numbers(totals, float, "M=0.001"),
        plot=path if is_plot else None,
        **settings,
    )
    if as_json or not is_plot:
        target = None if is_plot else path
        output.table(
            frame, form, target, as_json, lambda f: distribution_text(f, settings["logarithmic"])
        )


def _is_a_plot(path: Path | None) -> bool:
    return path is not None and path.suffix.lower() in (".png", ".svg", ".pdf")


@command(_SECTION)
@_state
@click.option(
    "--data",
    metavar="NAME",
    shell_complete=options.data_names,
    help="By default each data set that holds only strong acid and base.",
)
@click.option("--acid", metavar="FROM:TO", help="The acid line's range of pH; by default 0:4.")
@click.option("--alkaline", metavar="FROM:TO", help="The alkaline line's; by default 10.8:14.")
@options.together(options.branch, options.tabular)
def gran(ledger: Ledger, form: str | None, as_json: bool, **settings: Any) -> None:
    """Find both end points by Gran's plot, and the carbonate.

    It takes a recorded state, or a study file. Each pH is of concentration or of activity, as the
    data set's `electrode` is. An output file that ends in .png, .svg or .pdf is a plot.

    \b
    Examples:
      labledger gran study.toml
      labledger gran --acid 2.5:4 --alkaline 10.7:11.5 -o gran.png
    """
    from labledger.report.gran import gran_text

    path = settings.pop("output")
    is_plot = _is_a_plot(path)
    for side, example in (("acid", "--acid 2.5:4"), ("alkaline", "--alkaline 10.7:11.5")):
        if settings[side] is not None:
            settings[side] = options.span(settings[side], (2,), example)
    ends = ledger.gran(plot=path if is_plot else None, **settings)
    output.table(ends, form, None if is_plot else path, as_json, gran_text)


@command(_SECTION)
@_state
@click.option(
    "-o",
    "--output",
    "folder",
    type=options.FILE,
    default="simulated",
    show_default=True,
    metavar="FOLDER",
    help="Where to write the study and its tables.",
)
@click.option(
    "--seed", type=int, default=1, show_default=True, help="The same seed gives the same noise."
)
@click.option(
    "--noise",
    multiple=True,
    metavar="[DATA=]SIGMA",
    help="The noise of the readings. By default the study's sigmas, or the scatter about the fit.",
)
@options.reads
def simulate(
    ledger: Ledger, folder: Path, noise: tuple[str, ...], as_json: bool, **settings: Any
) -> None:
    """Write synthetic data from a state, to plan an experiment.

    The state's values are taken as true. In a study file, the column of readings may be empty.

    \b
    Examples:
      labledger simulate -o trial --seed 7
      labledger simulate plan.toml -o trial --noise 0.2
    """
    from labledger.report.text import text

    single = len(noise) == 1 and "=" not in noise[0]
    sigmas = (
        options.span(noise[0], (1,), "--noise 0.2")[0]
        if single
        else options.numbers(noise, float, "t1=0.2")
    )
    tables = ledger.simulate(folder=folder, noise=sigmas, **settings)
    if as_json:
        terminal.show_json({name: table.to_dicts() for name, table in tables.items()})
    else:
        terminal.show(
            text(f"wrote simulated data; fit them with: labledger run {folder / 'study.toml'}")
        )


@command(_SECTION)
@click.argument("problem", type=options.FILE)
@click.option(
    "--sweep",
    metavar="NAME=FROM:TO:POINTS",
    help="Vary a total, as totals.C, or a constant, as c.gas.CO.",
)
@options.together(options.branch, options.message, options.tabular)
def equilibrate(
    ledger: Ledger, problem: Path, sweep: str | None, branch: str | None, message: str, **how: Any
) -> None:
    """Minimise free energy over any number of compartments.

    \b
    Examples:
      labledger equilibrate problem.toml
      labledger equilibrate problem.toml --sweep totals.C=0.5:2:16 -o sweep.csv
    """
    if sweep:
        from labledger.report.wide import sweep_text

        ((name, span),) = options.pairs([sweep], "totals.C=0.5:2:16").items()
        first, last, count = options.span(span, (3,), "totals.C=0.5:2:16")
        if not (count.is_integer() and 2 <= count <= limits.POINTS):
            raise InputError(f"a sweep has from 2 to {limits.POINTS:,} points")
        values = [first + (last - first) * n / (count - 1) for n in range(int(count))]
        output.table_format(**how)
        frame = ledger.sweep(problem, name, values, branch=branch, message=message)
        output.table(frame, **how, draw=sweep_text)
        converged = frame["converged"].all()
    else:
        from labledger.report.equilibrium import equilibrium_text

        if how["output"] or how["form"]:
            raise InputError("--format and -o go with --sweep", "use --json for one equilibrium")
        found = ledger.equilibrate(problem, branch=branch, message=message)
        converged = found.converged
        if how["as_json"]:
            terminal.show_json(found.to_dict())
        else:
            terminal.show(equilibrium_text(found))
    if not converged:
        click.get_current_context().exit(1)
