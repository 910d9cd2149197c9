"""Work across studies and branches: to pool a constant, refresh what is stale, and merge."""

from __future__ import annotations

import re
from collections.abc import Iterator

from flask import Blueprint, render_template, request, url_for

from labledger.api import Ledger
from labledger.audit.conflicts import Conflicts
from labledger.audit.log import Line, relatives
from labledger.audit.merging import merge as merge_into
from labledger.errors import InputError, warn
from labledger.history.ranges import brief
from labledger.pooling.choice import SAME_DATA
from labledger.report.pool import STUDY
from labledger.report.refresh import outcome_sentences, shift_tables
from labledger.store.draft import Draft
from labledger.ui.actions import action, given, on_branch
from labledger.ui.bench import current
from labledger.ui.dropping import run_study
from labledger.ui.place import Place

pages = Blueprint("upkeep", __name__)
_CONSTANTS = """
    SELECT formula, string_agg(DISTINCT species, ', ' ORDER BY species) AS names,
        list(DISTINCT study ORDER BY study) AS studies
    FROM estimates WHERE formula IS NOT NULL AND NOT fixed AND study NOT IN (
        SELECT study FROM events
        WHERE type = 'data_loaded' AND (payload->>'$.data.kind') = 'constants'
    )
    GROUP BY ALL ORDER BY count(DISTINCT study) DESC, formula
"""


@pages.get("/pool")
def pooling() -> str:
    constants = current().ledger.sql(_CONSTANTS).to_dicts()
    asked = [row for row in constants if row["formula"] == request.args.get("formula")]
    chosen = next(iter(asked or constants), None)
    return render_template("pool.html", place=Place.asked(), constants=constants, chosen=chosen)


@action
def pool(ledger: Ledger) -> str:
    """Always into the constant's own folder, so that rows added there stay."""
    bench, formula, studies = current(), given("formula"), request.form.getlist("study")
    if not studies:
        raise InputError("tick at least one study")
    charges = dict(_charges())
    folder = bench.folder / ("pooled-" + re.sub(r"[^\w-]+", "_", formula.replace("=", "")))
    words = ["pool", formula, "-o", folder]
    words += [word for study in studies for word in ("--study", study)]
    words += [word for name, z in charges.items() for word in ("--charge", f"{name}={z}")]

    def write() -> None:
        fits = ledger.pool(formula, folder, studies=studies, charges=charges)
        # Of a study that is pooled, its other fits of the same data are no news.
        is_pooled = fits["study"].is_in(fits.drop_nulls("row")["study"].to_list())
        is_repeat = is_pooled & (fits["left_out"] == SAME_DATA).fill_null(False)
        others = fits.filter(~is_repeat).drop_nulls("left_out")
        omitted = others.group_by("left_out", maintain_order=True)
        for (why,), rows in omitted:
            count = "a fit" if len(rows) == 1 else f"{len(rows)} fits"
            warn([f"Left out {count} of {brief(rows['study'].unique().sort())}: {why}."])

    bench.do(words, write)
    return run_study(ledger, folder / STUDY)


def _charges() -> Iterator[tuple[str, int]]:
    for key in request.form:
        if key.startswith("charge.") and given(key):
            try:
                yield key.removeprefix("charge."), int(given(key).replace("−", "-"))
            except ValueError:
                raise InputError(f"{key}: '{given(key)}' is not a whole number") from None


@pages.get("/refresh")
def refreshing() -> str:
    bench = current()
    with bench.working("trying the refresh") as warnings:
        tables = shift_tables(bench.ledger.refresh(dry_run=True))
    return render_template("refresh.html", place=Place.asked(), tables=tables, warnings=warnings)


@action
def refresh_all(ledger: Ledger) -> str:
    current().do(["refresh"], lambda: warn(outcome_sentences(ledger.refresh())))
    return url_for("home.page")


@pages.app_template_filter()
def without_ids(text: str) -> str:
    text = re.sub(r"reverted to [0-9a-f]{12}\b", "went back", text)
    return re.sub(r" \([0-9a-f]{12}\)", "", text)


@pages.app_template_filter()
def without_starts(text: str) -> str:
    """A refined constant's value is only where the next fit starts, and may be undetermined."""
    return re.sub(r", log β = [^,; ]+(?=[,; ]|$)(?!, (?:fixed|tied))", "", text)


@pages.get("/merge")
def merging() -> str:
    """The merge is tried on a draft that is never written."""
    ledger, branch = current().ledger, Place.asked().checkout.branch
    place = Place(branch, ledger._read(None, branch))
    others = relatives(place.checkout.database, branch)[1:]
    asked = request.args.get("other")
    other = asked if asked in others else next(iter(others), None)
    draft = Draft.on(place.checkout.database, branch, ledger.author, "", False)
    start, conflicts, refusal = len(draft.events), [], None
    try:
        if other:
            merge_into(draft, ledger._materials(draft), other, (), ())
    except Conflicts as found:
        conflicts = found.conflicts
    except InputError as error:
        refusal = error
    return render_template(
        "merge.html",
        place=place,
        others=others,
        other=other,
        conflicts=conflicts,
        refusal=refusal,
        brought=[Line(event, None, ()) for event in draft.events[start:]],
        warnings=draft.warnings,
    )


@action
def merge(ledger: Ledger) -> str:
    sides: dict[str, list[str]] = {"take": [], "keep": []}
    for key, side in request.form.items():
        if key.startswith("conflict.") and side in sides:
            sides[side].append(key.removeprefix("conflict."))
    flags = [
        word for side, names in sides.items() for name in names for word in (f"--{side}", name)
    ]
    on_branch(["merge", given("other"), *flags], ledger.merge, given("other"), **sides)
    return url_for("fit.state", ref=given("branch"))
