"""A state as text."""

from __future__ import annotations

from rich.console import Group, RenderableType

from labledger.history.changes.data import points_text
from labledger.history.model import LOG_BETA
from labledger.history.numbers import rounded
from labledger.history.ranges import brief
from labledger.report.bottles import bottle_lines
from labledger.report.constants import ParameterRow, parameter_rows
from labledger.report.equilibrium import equilibrium_text
from labledger.report.errors import MARK, error_tables
from labledger.report.search import search_tables, verdict_text
from labledger.report.suspects import HEADING, suspect_texts
from labledger.report.text import TitledTable, paragraphs, table, text
from labledger.view.fields import StateView, UncertaintySummary
from labledger.view.staleness import stale_lines

_MOST_REJECTED, _MOST_SIGNALS = 8, 6


def state_text(state: StateView, everything: bool = False) -> RenderableType:
    """With `everything`, also the data sets' fixed parameters and every rejected species."""
    rows = parameter_rows(state, everything)
    return paragraphs(
        _heading(state),
        _parameters([row for row in rows if row.name.startswith(LOG_BETA)], "Species", "log β"),
        _parameters(
            [row for row in rows if not row.name.startswith(LOG_BETA)], "Parameter", "Value"
        ),
        *map(text, bottle_lines(state)),
        _derived(state),
        *map(_titled, error_tables(state)),
        _rejected(state, everything),
        _data(state),
        _fit(state),
        _suspects(state),
        *(text(line, "bold yellow") for line in stale_lines(state.stale)),
        *(map(_titled, search_tables(state.search)) if state.search else ()),
        text(verdict_text(state.search), "green" if state.search.established else "yellow")
        if state.search
        else None,
        equilibrium_text(state.equilibrium) if state.equilibrium else None,
        *(_uncertainty(state, method, found) for method, found in state.uncertainty.items()),
    )


def _heading(state: StateView) -> RenderableType:
    branch = f" on branch {state.branch}" if state.branch else ""
    where = f"event {state.event[:12]}{branch}, state {state.state[:12]}"
    conditions = [text(f"Constants for {state.conditions}")] if str(state.conditions) else []
    return Group(text(state.title or state.study, "bold"), text(where, "dim"), *conditions)


def _parameters(rows: list[ParameterRow], what: str, value: str) -> RenderableType | None:
    headers = [what, "Formula", "Charge", value, "σ", "Method's σ", "3σ limits", "Note"]
    cells = [
        (
            row.label,
            row.formula,
            row.charge,
            row.value,
            row.sigma,
            row.own_sigma,
            row.limits,
            text(row.note, "yellow" * row.doubtful),
        )
        for row in rows
    ]
    return table(headers, cells, numeric=headers[2:6]) if rows else None


def _derived(state: StateView) -> RenderableType | None:
    rows = [(name, *rounded(d.value, d.sigma), d.expression) for name, d in state.derived.items()]
    return table(["Derived", "Value", "σ", "Expression"], rows, ["Value", "σ"]) if rows else None


def _titled(found: TitledTable) -> RenderableType:
    rows = [[text(cell, "yellow" * cell.endswith(MARK)) for cell in row] for row in found.rows]
    return Group(text(found.title, "bold"), table(found.headers, rows, found.numeric))


def _rejected(state: StateView, everything: bool) -> RenderableType | None:
    if len(state.rejected) > _MOST_REJECTED and not everything:
        return text(f"{len(state.rejected)} species were rejected: `show --all` lists them.")
    rows = [(name, rejection.reason) for name, rejection in state.rejected.items()]
    return table(["Rejected", "Reason"], rows) if rows else None


def _data(state: StateView) -> RenderableType | None:
    rows = [
        (
            name,
            d.quantity or d.kind,
            d.file,
            d.rows,
            brief(d.signals, _MOST_SIGNALS),
            ", ".join(f"{column} in {unit}" for column, unit in d.units.items()),
            points_text(d.excluded_rows, d.excluded_signals, d.excluded_cells),
            d.u,
        )
        for name, d in state.data.items()
    ]
    return (
        table(
            ["Data", "Kind", "File", "Rows", "Fitted", "Converted", "Excluded", "U"],
            rows,
            ["Rows", "U"],
        )
        if rows
        else None
    )


def _fit(state: StateView) -> RenderableType | None:
    if fit := state.fit:
        verdict = "converged" if fit.converged else "did NOT converge"
        shots = f"{fit.shots} shot{'s' * (fit.shots != 1)}"
        counts = f"{fit.n_observations} observations, {fit.n_parameters} parameters"
        figures = (
            f"U = {fit.u:.7g}, σ_y = {fit.sigma_y:.4g}, AIC = {fit.aic:.1f}, BIC = {fit.bic:.1f}"
        )
        if fit.chi_square_probability is not None:
            figures += f", P(χ²) = {fit.chi_square_probability:.2g}"
        return Group(
            text(
                f"{fit.method} {verdict} in {shots}: {counts}",
                "green" if fit.converged else "bold red",
            ),
            text(figures + "; the given σ are taken as absolute" * fit.absolute_sigma),
            *([text(fit.caveat)] if fit.caveat else []),
        )
    if run := state.under_way:
        return text(f"{run.method} is under way. Shot {run.shots}, U = {run.u:.8g}: {run.note}")
    return text("Not fitted at these values.", "yellow") if state.data else None


def _suspects(state: StateView) -> RenderableType | None:
    if not (state.fit and state.fit.suspects):
        return None
    lines = [text(HEADING, "bold")]
    for suspect in suspect_texts(state.fit.suspects):
        lines += [text(suspect.what, "yellow"), text(suspect.weight), text(suspect.check, "dim")]
    return Group(*lines)


def _uncertainty(state: StateView, method: str, found: UncertaintySummary) -> RenderableType:
    headers = ["Parameter", "Value", "Formal σ", f"σ by {method}", "Lower", "Upper", "Note"]
    rows = []
    for name, limits in found.intervals.items():
        p = state.parameters[name]
        lower, upper = (
            rounded(limit, p.sigma)[0] if abs(limit) < float("inf") else "open"
            for limit in (limits.lower, limits.upper)
        )
        spread = f"{limits.sigma:.2g}" if limits.sigma else ""
        rows.append((name, *rounded(p.value, p.sigma), spread, lower, upper, limits.note))
    verdict = text(f"Uncertainty by {method}: {found.verdict}")
    return Group(verdict, table(headers, rows, headers[1:6])) if rows else verdict
