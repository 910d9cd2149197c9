"""A state as text."""

from __future__ import annotations

from dataclasses import dataclass

from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult

from labledger.history.changes.data import points_text
from labledger.history.numbers import rounded
from labledger.history.ranges import brief
from labledger.report.bottles import bottle_lines
from labledger.report.constants import parameter_rows
from labledger.report.equilibrium import equilibrium_text
from labledger.report.errors import MARK, error_tables
from labledger.report.quantities import as_table
from labledger.report.search import search_tables, verdict_text
from labledger.report.spelling import for_output
from labledger.report.suspects import HEADING, suspect_texts
from labledger.report.text import TitledTable, paragraphs, table, text
from labledger.summary import Quantity, QuantityTable, Summary, Verdict
from labledger.view.fields import StateView

_MOST_REJECTED, _MOST_SIGNALS = 8, 6
_PLAIN_LIMITS = 4.0  # in σ; a limit that lies further out is worth knowing
_STYLES = {"usable": "green", "caution": "yellow", "unusable": "red", "unfitted": "yellow"}


def state_text(state: StateView, summary: Summary, everything: bool = False) -> RenderableType:
    """The verdict comes first, then what a paper would quote, and the minimiser last.

    With `everything`, also every parameter as the ledger has it, and every rejected species.
    """
    return paragraphs(
        _verdict(summary.verdict),
        _heading(state, summary),
        *(_Quantities(found) for found in summary.tables if found.leading),
        text(state.fit.caveat, "dim") if state.fit and state.fit.caveat else None,
        _suspects(state, summary),
        *(map(_titled, search_tables(state.search)) if state.search else ()),
        text(verdict_text(state.search), "green" if state.search.established else "yellow")
        if state.search
        else None,
        *(_Quantities(found) for found in summary.tables if not found.leading),
        _parameters(state) if everything else None,
        *map(text, bottle_lines(state)),
        *map(_titled, error_tables(state, summary.labels)),
        *(_uncertainty(state, summary, method) for method in state.uncertainty),
        equilibrium_text(state.equilibrium) if state.equilibrium else None,
        _rejected(state, everything),
        _data(state, summary),
        _minimiser(state),
    )


def _verdict(verdict: Verdict) -> RenderableType:
    headline = text(verdict.headline, f"bold {_STYLES[verdict.level]}")
    return Group(headline, *map(text, verdict.reasons))


@dataclass(frozen=True)
class _Quantities:
    """Where the terminal is too narrow, limits that σ implies anyway are left out."""

    found: QuantityTable

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        cells = as_table(self.found, keys=True)
        columns = zip(cells.headers, *cells.rows, strict=True)
        width = sum(max(len(for_output(cell)) for cell in column) + 2 for column in columns) - 2
        if width > options.max_width and all(map(_has_plain_limits, self.found.rows)):
            cells = as_table(self.found, keys=True, limits=False)
        rows = [
            [text(cell, "yellow" if quantity.doubtful else "") for cell in row]
            for quantity, row in zip(self.found.rows, cells.rows, strict=True)
        ]
        yield text(cells.title, "bold")
        yield table(cells.headers, rows, cells.numeric)
        yield from (text(note, "dim") for note in self.found.notes)


def _has_plain_limits(row: Quantity) -> bool:
    if row.value is None or row.lower is None or row.upper is None:
        return True
    reach = max(row.upper - row.value, row.value - row.lower)
    return reach <= _PLAIN_LIMITS * (row.sigma or 0.0)


def _heading(state: StateView, summary: Summary) -> RenderableType:
    branch = f" on branch {state.branch}" if state.branch else ""
    where = f"event {state.event[:12]}{branch}, state {state.state[:12]}"
    conditions = [text(summary.conditions)] if summary.conditions else []
    return Group(text(state.title or state.study, "bold"), text(where, "dim"), *conditions)


def _parameters(state: StateView) -> RenderableType | None:
    headers = ["Key", "Formula", "Charge", "Value", "σ", "Method's σ", "3σ limits", "Note"]
    rows = [
        [
            row.name,
            row.formula,
            row.charge,
            row.value,
            row.sigma,
            row.own_sigma,
            row.limits,
            row.note,
        ]
        for row in parameter_rows(state, everything=True)
    ]
    return _titled(TitledTable("Every parameter", headers, rows, headers[2:6])) if rows else None


def _titled(found: TitledTable) -> RenderableType:
    rows = [
        [text(cell, "yellow" if cell.endswith(MARK) else "") for cell in row] for row in found.rows
    ]
    return Group(text(found.title, "bold"), table(found.headers, rows, found.numeric))


def _rejected(state: StateView, everything: bool) -> RenderableType | None:
    if len(state.rejected) > _MOST_REJECTED and not everything:
        return text(f"{len(state.rejected)} species were rejected: `show --all` lists them.")
    rows = [(name, rejection.reason) for name, rejection in state.rejected.items()]
    return table(["Rejected", "Reason"], rows) if rows else None


def _data(state: StateView, summary: Summary) -> RenderableType | None:
    rows = [
        (
            name,
            d.quantity or d.kind,
            d.file,
            d.rows,
            brief(d.signals, _MOST_SIGNALS),
            ", ".join(f"{column} in {unit}" for column, unit in d.units.items()),
            points_text(d.excluded_rows, d.excluded_signals, d.excluded_cells),
            summary.misfits[name].text if name in summary.misfits else "",
            d.u,
        )
        for name, d in state.data.items()
    ]
    return (
        table(
            [
                "Data",
                "Kind",
                "File",
                "Rows",
                "Fitted",
                "Converted",
                "Excluded",
                "rms residual",
                "U",
            ],
            rows,
            ["Rows", "U"],
        )
        if rows
        else None
    )


def _minimiser(state: StateView) -> RenderableType | None:
    if run := state.under_way:
        return text(f"{run.method} is under way. Shot {run.shots}, U = {run.u:.8g}: {run.note}")
    if not (fit := state.fit):
        return None
    outcome = "converged" if fit.converged else "did NOT converge"
    shots = "1 shot" if fit.shots == 1 else f"{fit.shots} shots"
    counts = f"{fit.n_observations} observations, {fit.n_parameters} parameters"
    figures = f"U = {fit.u:.7g}, σ_y = {fit.sigma_y:.4g}, AIC = {fit.aic:.1f}, BIC = {fit.bic:.1f}"
    if fit.chi_square_probability is not None:
        figures += f", P(χ²) = {fit.chi_square_probability:.2g}"
    if fit.absolute_sigma:
        figures += "; the given σ are taken as absolute"
    return text(f"The minimiser {fit.method} {outcome} in {shots}: {counts}\n{figures}", "dim")


def _suspects(state: StateView, summary: Summary) -> RenderableType | None:
    if not (state.fit and state.fit.suspects):
        return None
    lines = [text(HEADING, "bold")]
    for suspect in suspect_texts(state.fit.suspects, summary.labels):
        lines += [text(suspect.what, "yellow"), text(suspect.weight), text(suspect.check, "dim")]
    return Group(*lines)


def _uncertainty(state: StateView, summary: Summary, method: str) -> RenderableType:
    found = state.uncertainty[method]
    headers = ["Parameter", "Value", "Formal σ", f"σ by {method}", "Lower", "Upper", "Note"]
    rows = []
    for name, limits in found.intervals.items():
        p = state.parameters[name]
        lower, upper = (
            rounded(limit, p.sigma)[0] if abs(limit) < float("inf") else "open"
            for limit in (limits.lower, limits.upper)
        )
        spread = f"{limits.sigma:.2g}" if limits.sigma else ""
        label = summary.labels.get(name, name)
        rows.append((label, *rounded(p.value, p.sigma), spread, lower, upper, limits.note))
    verdict = text(f"Uncertainty by {method}: {found.verdict}")
    return Group(verdict, table(headers, rows, headers[1:6])) if rows else verdict
