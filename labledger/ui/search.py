"""The Search screen: which species the data call for, and the experiment that would settle it."""

from __future__ import annotations

from functools import partial

from flask import Blueprint, Response, render_template, request, url_for
from msgspec.structs import replace

from labledger.analysis import rules
from labledger.api import Ledger
from labledger.errors import InputError
from labledger.history.changes.search import ExperimentProposed, SearchStarted
from labledger.history.event import Event
from labledger.history.fold import change_of
from labledger.history.model import Formula, Selection, Species, formula_name, formula_text
from labledger.history.state import State
from labledger.modelling import named
from labledger.report.charts.proposal import predictions
from labledger.report.search import search_tables, verdict_text
from labledger.summary import summary_of
from labledger.summary.notation import Notation
from labledger.ui.actions import action, given, number, on_branch, option, state_in_view
from labledger.ui.bench import current
from labledger.ui.place import Place
from labledger.ui.plotly_json import Json, figure
from labledger.ui.saving import sent

pages = Blueprint("search", __name__)


@pages.get("/search")
def page() -> str:
    place = Place.asked()
    state, found = place.checkout.state, place.view.search
    selection = state.search.selection if state.search else state.study.selection or Selection()
    usual_ranges = {} if selection.formulas else named.usual_ranges(state)
    proposed = _last_proposal(place)
    return render_template(
        "search.html",
        place=place,
        view=place.view,
        summary=summary_of(place.checkout, view=place.view),
        selection=selection,
        ranges=_last_ranges(place) or selection.ranges or usual_ranges,
        usual=named.usual_candidates(state),
        bare_ligand=named.ligand_without_acids(state),
        is_interrupted=bool(state.search),
        verdict=found and verdict_text(found),
        tables=search_tables(found, always=True) if found else [],
        written=partial(_written, state),
        proposed=proposed,
        proposal=proposed and change_of(proposed),
    )


def _written(state: State, *formulas: Formula) -> str:
    """The smallest first, with subscripts, and named as a search would if the state lacks them."""
    texts = []
    for counts in sorted(formulas, key=lambda formula: sum(map(abs, formula.values()))):
        formula = rules.species_formula(counts, state.study.components, "search")
        name = state.species_with(formula) or formula_name(formula, state.study.proton)
        having = replace(state, species=state.species | {name: Species(formula)})
        texts.append(Notation.of(having).species(name))
    return ", ".join(texts)


def _last_ranges(place: Place) -> dict[str, tuple[int, int]]:
    """Those of the latest search that had any."""
    state = place.checkout.state
    for event in reversed(place.checkout.events):
        change = change_of(event) if event.type == SearchStarted.TYPE else None
        if isinstance(change, SearchStarted) and change.selection.ranges:
            ranges = change.selection.ranges
            return {name: ends for name, ends in ranges.items() if name in state.study.components}
    return {}


def _last_proposal(place: Place) -> Event | None:
    events = reversed(place.checkout.events)
    return next((event for event in events if event.type == ExperimentProposed.TYPE), None)


@pages.get("/chart/proposal")
def chart() -> Json:
    event = _last_proposal(Place.asked())
    proposal = event and change_of(event)
    if not (event and isinstance(proposal, ExperimentProposed) and proposal.curves):
        raise InputError("no curves were recorded with this proposal")
    return figure(predictions(proposal.curves), event.id)


@pages.get("/save/proposed/<name>")
def proposed_file(name: str) -> Response:
    place = Place.asked()
    event = _last_proposal(place)
    proposal = event and change_of(event)
    if not (isinstance(proposal, ExperimentProposed) and name in proposal.files):
        raise InputError(f"no file '{name}' was proposed here")
    stem, _, ending = name.rpartition(".")
    return sent(place.checkout.blobs[proposal.files[name]], place, stem, ending)


@action
def usual(ledger: Ledger) -> str:
    formulas = named.usual_candidates(state_in_view())
    if not formulas:
        raise InputError("there are no usual models for these components", "give ranges to search")
    flags = [word for formula in formulas for word in ("--candidate", formula_text(formula))]
    settings = {"candidates": formulas, "retry_rejected": True}
    on_branch(["select", *flags, "--retry-rejected"], ledger.select, **settings)
    return url_for("search.page", ref=given("branch"))


@action
def select(ledger: Ledger) -> None:
    lows, highs = _by_component("from."), _by_component("to.")
    ranges = {name: (lows[name], highs[name]) for name in lows if lows[name] or highs[name]}
    strategy, where, most = given("strategy"), given("where"), number("max_species", int)
    retry = bool(given("retry"))
    words = [
        "select",
        *option("--strategy", strategy),
        *option("--candidates", " ".join(f"{k}={a}:{b}" for k, (a, b) in ranges.items())),
        *option("--where", where),
        *option("--max-species", most),
        "--retry-rejected" if retry else "--no-retry-rejected",
    ]
    settings = {"candidates": ranges or None, "where": where or None, "max_species": most}
    on_branch(words, ledger.select, strategy or None, retry_rejected=retry, **settings)


def _by_component(prefix: str) -> dict[str, int]:
    fields = (key for key in request.form if key.startswith(prefix))
    return {key.removeprefix(prefix): number(key, int) or 0 for key in fields}


@action
def propose(ledger: Ledger) -> None:
    folder = current().new_folder("proposed")
    constant, like = given("constant") or None, given("like") or None
    words = ["propose", "-o", folder, *option("--constant", constant), *option("--like", like)]
    on_branch(words, ledger.propose, folder, constant=constant, like=like)
