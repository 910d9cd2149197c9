"""The pages of one state: its fit, and its search."""

from __future__ import annotations

import math

from flask import Blueprint, render_template, request
from msgspec.structs import replace

from labledger.analysis.residuals import Residuals, fitted_coefficients, residuals, unexcluded
from labledger.analysis.setup import Setup
from labledger.audit.log import Line, read_log
from labledger.calculation.distribution import distribute
from labledger.calculation.series import as_fitted
from labledger.errors import InputError
from labledger.history.changes.search import ExperimentProposed
from labledger.history.fold import change_of
from labledger.history.model import Parameter, Selection
from labledger.history.numbers import rounded
from labledger.history.ranges import spans
from labledger.history.state import State
from labledger.report.charts.fit import fit
from labledger.report.charts.spectra import MANY_SIGNALS, spectra
from labledger.report.constants import parameter_rows
from labledger.report.errors import error_tables
from labledger.report.search import search_tables, verdict_text
from labledger.ui.place import Place
from labledger.ui.plotly_json import Json, figure
from labledger.view.staleness import stale_lines
from solvers.minimise import METHODS

pages = Blueprint("fit", __name__)
_OF_A_FIT = ("fit_started", "shot", "fit_finished")


@pages.get("/model")
def state() -> str:
    place = Place.asked()
    view, name = place.view, chosen_data(place.checkout.state)
    state = place.checkout.state
    rows = [row for row in parameter_rows(view, True) if state.owner(row.name) in (None, name)]
    main = {row.name for row in parameter_rows(view)}
    return render_template(
        "fit.html",
        place=place,
        view=view,
        parameters=[row for row in rows if row.name in main],
        settings=[row for row in rows if row.name not in main],
        error_tables=error_tables(view),
        stale=stale_lines(view.stale),
        data=name,
        has_spectra=bool(name) and len(view.data[name].signals) >= MANY_SIGNALS,
        methods=METHODS,
        reach=_reach,
        rounded=rounded,
        spans=spans,
        verdict_text=verdict_text,
        **_neighbours(place),
    )


def chosen_data(state: State) -> str:
    asked = request.args.get("data", "")
    return asked if asked in state.data else next(iter(state.data), "")


def _reach(name: str, p: Parameter) -> tuple[float, float] | None:
    """The ends of a parameter's slider."""
    width = 1.5 if name.startswith("log_") else 0.1 * abs(p.value) or 1.0
    return (p.value - width, p.value + width) if math.isfinite(p.value) else None


def _neighbours(place: Place) -> dict[str, object]:
    """The events just before and after this one on its branch, and the steps of its fit."""
    checkout = place.checkout
    events, at = checkout.events, len(checkout.events) - 1
    if checkout.branch and not place.is_head:
        lines = read_log(checkout.database, checkout.branch, None, relatives=False)
        events = [line.event for line in reversed(lines)]
    first = last = at
    while events[first].type in _OF_A_FIT[1:] and events[first - 1].type in _OF_A_FIT[:2]:
        first -= 1
    while last + 1 < len(events) and events[last + 1].type in _OF_A_FIT[1:]:
        last += 1
    return {
        "earlier": events[at].parent,
        "later": events[at + 1].id if at + 1 < len(events) else None,
        "steps": [Line(event, None, ()) for event in events[first : last + 1]],
    }


def evaluated(place: Place, state: State, name: str) -> Residuals:
    for data in residuals(Setup.of(state, place.materials)):
        if data.prepared.sheet.name == name:
            return data
    raise InputError(f"no row of {name} is in use here")


@pages.get("/chart/fit")
def chart() -> Json:
    """With `name` and `value`, it previews a change."""
    place = Place.asked()
    state = shown = place.checkout.state
    name, tried = chosen_data(state), request.args.get("name", "")
    value = request.args.get("value", math.nan, float)
    recorded = None
    if tried in state.parameters and math.isfinite(value):
        changed = replace(state.parameters[tried], value=value, tie=None)
        shown = state.changed(parameters=state.parameters | {tried: changed})
        recorded = evaluated(place, state, name)
    data = evaluated(place, shown, name)
    series, of = as_fitted(data.prepared), request.args.get("of")
    of = of if of in state.study.components else None
    species = distribute(shown, series, of, bands=False) if series else None
    with_excluded = unexcluded(shown, place.materials, [name]).get(name)
    signal = request.args.get("signal")
    drawn = fit(data, with_excluded, signal=signal, recorded=recorded, species=species)
    return figure(drawn, name, drag_picks_rows=True)


@pages.get("/chart/spectra")
def spectra_chart() -> Json:
    place = Place.asked()
    state = place.checkout.state
    name = chosen_data(state)
    fitted = fitted_coefficients(state, name, place.checkout.blobs)
    return figure(spectra(evaluated(place, state, name), fitted), name)


@pages.get("/search")
def search() -> str:
    place = Place.asked()
    state, found = place.checkout.state, place.view.search
    proposals = [e for e in place.checkout.events if e.type == ExperimentProposed.TYPE]
    selection = state.search.selection if state.search else state.study.selection or Selection()
    tables = search_tables(found, always=True) if found else []
    return render_template(
        "search.html",
        place=place,
        view=place.view,
        selection=selection,
        is_interrupted=bool(state.search),
        verdict=found and verdict_text(found),
        tables=tables,
        proposals=[(event, change_of(event)) for event in reversed(proposals)],
    )
