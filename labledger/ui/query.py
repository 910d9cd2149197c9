"""SQL, and one constant across all fits."""

from __future__ import annotations

import io

import polars as pl
from flask import Blueprint, Response, render_template, request, send_file, url_for

from labledger.errors import InputError
from labledger.report.charts.history import constant
from labledger.report.files import csv_text
from labledger.report.text import TitledTable, cell
from labledger.ui.bench import current
from labledger.ui.place import Place
from labledger.ui.plotly_json import Json, figure
from labledger.ui.saving import file_name

pages = Blueprint("query", __name__)
_MOST_ROWS = 500
_CONSTANTS = """
    SELECT formula, string_agg(DISTINCT species, ', ' ORDER BY species) AS names, count(*) AS fits
    FROM estimates WHERE formula IS NOT NULL AND NOT fixed GROUP BY ALL ORDER BY fits DESC, formula
"""


@pages.get("/query")
def query() -> str:
    ledger, table, error, height = current().ledger, None, None, 0
    try:
        if (frame := _answer()) is not None:
            numeric = [name for name, kind in frame.schema.items() if kind.is_numeric()]
            rows = [[_short(cell(value)) for value in row] for row in frame.head(_MOST_ROWS).rows()]
            table, height = TitledTable("", frame.columns, rows, numeric), frame.height
    except InputError as refusal:
        error = refusal
    return render_template(
        "query.html",
        place=Place.asked(),
        named=ledger.queries().rows(),
        constants=ledger.sql(_CONSTANTS).rows(),
        table=table,
        height=height,
        error=error,
    )


def _answer() -> pl.DataFrame | None:
    asked, ledger = request.args, current().ledger
    if name := asked.get("named"):
        return ledger.query(name, **{k[1:]: v for k, v in asked.items() if k[0] == "$" and v})
    return ledger.sql(asked["sql"]) if asked.get("sql", "").strip() else None


def _short(words: str) -> str:
    """An event's id is cut to the length at which commands show it."""
    is_id = len(words) == 64 and all(c in "0123456789abcdef" for c in words)
    return words[:12] if is_id else words if len(words) <= 300 else words[:300] + "…"


@pages.get("/chart/constant")
def chart() -> Json:
    table = current().ledger.query("constant", formula=request.args.get("formula", ""))
    fits = table.filter(~pl.col("fixed")).to_dicts()
    links = [url_for("fit.state", ref=fit["event"][:12]) for fit in fits]
    return figure(constant(fits, links), str(links))


@pages.get("/download/<any(residuals, answer):what>.csv")
def download(what: str) -> Response:
    place = Place.asked()
    with current().working(f"making the {what}"):
        frame = (
            current().ledger.residuals(place.checkout.head) if what == "residuals" else _answer()
        )
    content = io.BytesIO(b"" if frame is None else csv_text(frame).encode())
    name = file_name(place, what, "csv") if what == "residuals" else "answer.csv"
    return send_file(content, "text/csv", as_attachment=True, download_name=name)
