"""The pages that audit: the graph, two states side by side, the story of a value, and checks."""

from __future__ import annotations

from contextlib import suppress

from flask import Blueprint, render_template, request

from labledger.audit.graph import lay_out
from labledger.audit.log import fold_shots, read_log
from labledger.errors import InputError, collected_warnings
from labledger.report import history as tables
from labledger.report.charts.fit import overlay
from labledger.report.text import as_plain_text
from labledger.ui.bench import current
from labledger.ui.model_chart import chosen_data, evaluated
from labledger.ui.place import Place
from labledger.ui.plotly_json import Json, figure

pages = Blueprint("history", __name__)
_LINES = 100  # on a page


@pages.get("/history")
def graph() -> str:
    place, start = Place.asked(), max(request.args.get("start", 0, int), 0)
    lines = read_log(place.checkout.database, place.checkout.head, None, relatives=True)
    if not request.args.get("shots"):
        lines = fold_shots(lines)
    rows = list(zip(lines, lay_out((line.event.id, line.parent) for line in lines), strict=True))
    return render_template(
        "history.html",
        place=place,
        rows=rows[start : start + _LINES],
        own={event.id for event in place.checkout.events},
        start=start,
        size=_LINES,
        count=len(rows),
    )


@pages.get("/compare")
def compare() -> str:
    ledger, (a, b) = current().ledger, (request.args.get(key, "") for key in "ab")
    if not (a and b) or a == b:
        raise InputError("choose two different states to compare", "mark one A, and the other B")
    place = Place.asked("a")
    with collected_warnings() as warnings:
        comparison = ledger.compare(a, b)
    return render_template(
        "compare.html",
        place=place,
        a=a,
        b=b,
        data=chosen_data(place.checkout.state),
        warnings=warnings,
        side_by_side=tables.comparison_table(comparison),
        sentences=tables.comparison_sentences(comparison),
        differences=tables.diff_table(ledger.diff(a, b).to_dicts()),
    )


@pages.get("/chart/compare")
def chart() -> Json:
    first, second = Place.asked("a"), Place.asked("b")
    name = chosen_data(first.checkout.state)
    states = {str(first.ref): evaluated(first, first.checkout.state, name)}
    with suppress(InputError):  # The other may lack this data set.
        states[str(second.ref)] = evaluated(second, second.checkout.state, name)
    return figure(overlay(states, request.args.get("signal")), name)


@pages.get("/why")
def why() -> str:
    place, name = Place.asked(), request.args.get("name", "")
    chapters = current().ledger.why(name, place.checkout.head).to_dicts()
    return render_template("why.html", place=place, name=name, chapters=chapters)


@pages.get("/audit/<any(whatif, verify, replay):command>")
def audit(command: str) -> str:
    place, bench, table, words = Place.asked(), current(), None, ""
    ledger, head = bench.ledger, place.checkout.head
    with bench.working(command):
        if command == "whatif":
            table = tables.whatif_table(ledger.whatif(head).to_dicts())
        elif command == "verify":
            words = as_plain_text(tables.check_text(ledger.verify(), "Verified"))
        else:
            words = as_plain_text(tables.check_text(ledger.replay(head), "Replayed"))
    line = command if command == "verify" else f"{command} {head[:12]}"
    return render_template("audit.html", place=place, command=line, table=table, words=words)
