"""The audit report: one HTML file with no scripts and no links outside itself."""

from __future__ import annotations

import base64
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.resources import files

import polars as pl

from labledger._version import VERSION
from labledger.analysis.residuals import Residuals, fitted_coefficients, residuals, unexcluded
from labledger.analysis.setup import Setup
from labledger.audit.graph import lay_out
from labledger.audit.log import Line
from labledger.audit.whatif.table import what_if
from labledger.calculation.distribution import distribute
from labledger.calculation.gran import gran
from labledger.calculation.series import as_fitted
from labledger.errors import InputError
from labledger.fitting import frames
from labledger.history.changes.data import Excluded, Included, PeakCorrected
from labledger.history.changes.fitting import FitStarted
from labledger.history.changes.history import Noted, Reverted
from labledger.history.changes.search import (
    CandidatesScreened,
    ExperimentProposed,
    SearchRound,
    SearchStarted,
)
from labledger.history.changes.species import SpeciesAccepted, SpeciesRejected
from labledger.history.event import Change, Event
from labledger.history.fold import change_of
from labledger.history.numbers import rounded
from labledger.history.state import State
from labledger.kinds import KINDS
from labledger.kinds.materials import Materials
from labledger.kinds.peaks import thermograms
from labledger.progress import Progress
from labledger.report import svg, templates
from labledger.report.bottles import bottle_lines
from labledger.report.chart import Chart
from labledger.report.charts.fit import fit
from labledger.report.charts.gran import gran_chart
from labledger.report.charts.history import descent
from labledger.report.charts.paper import main_figure
from labledger.report.charts.search import search_map
from labledger.report.charts.species import distribution
from labledger.report.charts.spectra import MANY_SIGNALS, rank, spectra
from labledger.report.charts.thermogram import caption as thermogram_caption
from labledger.report.charts.thermogram import thermogram
from labledger.report.constants import parameter_rows
from labledger.report.errors import MARK, error_tables
from labledger.report.history import whatif_table
from labledger.report.paper import methods_of
from labledger.report.paper.methods import Methods
from labledger.report.search import search_tables, verdict_text
from labledger.report.text import TitledTable
from labledger.store.checkout import Checkout
from labledger.summary import summary_of
from labledger.summary.labels import label_of
from labledger.summary.parameters import is_setting
from labledger.summary.records import Energy
from labledger.view.fields import StateView
from labledger.view.making import view_of
from solvers.models.constants import ConstantsModel

_COLUMN_MM = 82.5

History = list[tuple[Event, Change]]


@dataclass(frozen=True)
class Picture:
    caption: str
    source: str

    @classmethod
    def of(cls, caption: str, chart: Chart, width_mm: float | None = None) -> Picture:
        """As an image, and not inline, so that nothing in it can act on the page."""
        content = svg.draw(chart, width_mm=width_mm).encode()
        return cls(caption, f"data:image/svg+xml;base64,{base64.b64encode(content).decode()}")


def page(
    checkout: Checkout,
    materials: Materials,
    lines: list[Line],
    progress: Progress,
    energy: Energy = "kJ",
) -> str:
    """`lines` are the log of all the branches of this history's root."""
    state = checkout.state
    history = [(event, change_of(event)) for event in checkout.events]
    view = view_of(checkout, StateView)
    summary = summary_of(checkout, energy, view)
    shown = [name for name in view.parameters if not is_setting(view, name)]
    troubles: list[str] = []
    starts = {event.id: change for event, change in history if isinstance(change, FitStarted)}
    return (
        templates.environment()
        .get_template("page.html")
        .render(
            style=(files("labledger.report") / "page.css").read_text(encoding="utf-8"),
            version=VERSION,
            view=view,
            state=state,
            head=checkout.events[-1],
            authors=list(dict.fromkeys(event.author for event in checkout.events)),
            rounded=rounded,
            summary=summary,
            main_picture=_main_picture(state, materials, energy),
            methods=_methods(checkout, materials, troubles),
            label=lambda name: label_of(state, name).name,
            bottles=bottle_lines(view),
            error_tables=error_tables(view, summary.labels),
            mark=MARK,
            verdict_text=verdict_text,
            search_tables=search_tables,
            proposals=list(_entries(history, (ExperimentProposed,))),
            settings=[row for row in parameter_rows(view, True) if row.name not in shown],
            correlations=_correlations(state, shown),
            logarithmic=[
                n for n, data in checkout.state.data.items() if KINDS[data.kind].FITS_LOGARITHM
            ],
            recipe=starts.get(state.fit.started) if state.fit else None,
            pictures=_data_pictures(checkout, materials, troubles, progress),
            choices=_choices(checkout, materials, troubles, progress),
            troubles=troubles,
            where=checkout.whereabouts(),
            descent=_descent(history),
            search=_search(history, checkout),
            decisions=list(_entries(history, (SpeciesAccepted, SpeciesRejected))),
            exclusions=list(_entries(history, (Excluded, Included, PeakCorrected))),
            notes=[(event, change) for event, change in history if isinstance(change, Noted)],
            graph=list(
                zip(lines, lay_out((line.event.id, line.parent) for line in lines), strict=True)
            ),
            own={event.id for event in checkout.events},
        )
    )


def _main_picture(state: State, materials: Materials, energy: Energy) -> Picture | None:
    try:
        chart = main_figure(state, materials, energy=energy) if state.data else None
    except InputError:
        return None  # The data's own pictures fail too, and say why.
    return Picture.of(chart.caption, chart, _COLUMN_MM) if chart else None


def _methods(checkout: Checkout, materials: Materials, troubles: list[str]) -> Methods | None:
    try:
        return methods_of(checkout, materials) if checkout.state.data else None
    except InputError as error:
        troubles.append(f"the methods cannot be described: {error.message}")
        return None


def _choices(
    checkout: Checkout, materials: Materials, troubles: list[str], progress: Progress
) -> TitledTable | None:
    if not (checkout.state.fit and checkout.state.fit.converged):
        return None
    try:
        rows = what_if(checkout, materials, progress).to_dicts()
    except InputError as error:
        troubles.append(f"the decisions cannot be undone in turn: {error.message}")
        return None
    return whatif_table(rows) if rows else None


def _correlations(state: State, shown: list[str]) -> pl.DataFrame | None:
    """Of the parameters in the table of results."""
    names = [name for name in state.fit.refined if name in shown] if state.fit else []
    if len(names) < 2:
        return None
    matrix = frames.matrix(state, "correlation")
    return matrix[[matrix.columns[0], *names]].filter(pl.first().is_in(names))


def _entries(history: History, kinds: tuple[type[Change], ...]) -> Iterator[tuple[Event, Change]]:
    """Changes of these kinds, with those that a revert implies."""
    for event, change in history:
        implied = (
            (*change.accepted, *change.rejected, *change.excluded, *change.included)
            if isinstance(change, Reverted)
            else ()
        )
        yield from ((event, entry) for entry in (change, *implied) if isinstance(entry, kinds))


def _data_pictures(
    checkout: Checkout, materials: Materials, troubles: list[str], progress: Progress
) -> dict[str, list[Picture]]:
    """A state that cannot be evaluated still gets its report, which says why it has no plots."""
    if not checkout.state.data:
        return {}
    try:
        setup = Setup.of(checkout.state, materials)
        pictures: dict[str, list[Picture]] = {}
        with_excluded = unexcluded(checkout.state, materials, checkout.state.data)
        for data in residuals(setup):
            progress("drawing the data", len(pictures), len(setup.sets))
            name = data.prepared.sheet.name
            pictures[name] = list(_pictures(checkout, data, with_excluded.get(name)))
        return pictures
    except InputError as error:
        troubles.append(f"the data cannot be plotted: {error.message}")
        return {}


def _pictures(
    checkout: Checkout, data: Residuals, with_excluded: Residuals | None
) -> Iterator[Picture]:
    state = checkout.state
    name = data.prepared.sheet.name
    shown = "the data, the model and the residuals"
    if isinstance(data.prepared.model, ConstantsModel):
        shown = "the reported values, moved by the model to the conditions of each plot"
    yield Picture.of(f"{name}: {shown}.", fit(data, with_excluded))
    for stored in thermograms(state.data[name], data.prepared.sheet.materials):
        yield Picture.of(f"{name}: {thermogram_caption(stored)}.", thermogram(stored))
    if len(data.prepared.signals) >= MANY_SIGNALS:
        fitted = fitted_coefficients(state, name, checkout.blobs)
        yield Picture.of(f"{name}: the spectra.", spectra(data, fitted))
        caption = "the singular values; count those above the floor of noise"
        yield Picture.of(f"{name}: {caption}.", rank(data.prepared))
    if (ends := gran(data.prepared)) and ends.lines and not ends.others:
        caption = "; ".join(["Gran's plot, by the electrode as it is above", *ends.doubts()])
        yield Picture.of(f"{name}: {caption}.", gran_chart([ends]))
    if series := as_fitted(data.prepared):
        found = distribute(state, series)
        bands = ", with 95% bands from the covariance" if found.bands else ""
        caption = "; ".join([f"the species{bands}", *found.warnings])
        yield Picture.of(f"{name}: {caption}.", distribution(found))


def _descent(history: History) -> Picture | None:
    changes = [change for _, change in history]
    if not any(isinstance(change, FitStarted | SearchRound) for change in changes):
        return None
    return Picture.of("U along the shots of every fit.", descent(changes))


def _search(history: History, checkout: Checkout) -> dict[str, object] | None:
    """The latest search."""
    changes = [change for _, change in history]
    starts = [(c, changes[n + 1 :]) for n, c in enumerate(changes) if isinstance(c, SearchStarted)]
    if not starts:
        return None
    start, since = starts[-1]
    picture = None
    if start.candidates:
        chart = search_map(start, since, checkout.state.species)
        picture = Picture.of("The formulas that were tried.", chart)
    return {
        "start": start,
        "rounds": [change for change in since if isinstance(change, SearchRound)],
        "screened": sum(len(c.candidates) for c in since if isinstance(c, CandidatesScreened)),
        "map": picture,
    }
