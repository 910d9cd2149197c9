"""What a paper needs, saved from the state on the screen and named after it."""

from __future__ import annotations

import io
import re
import tempfile
from pathlib import Path

from flask import Blueprint, Response, send_file

from labledger.report import figures
from labledger.ui.bench import current
from labledger.ui.model_chart import Plot
from labledger.ui.place import Place

pages = Blueprint("saving", __name__)
_CONTENTS = {"txt": "methods", "html": "report"}  # Any other ending is for the tables.


@pages.get("/save/figure.<any(svg, pdf, png):ending>")
def figure(ending: str) -> Response:
    plot = Plot.asked(Place.asked())
    with current().working("drawing the figure"):
        width = figures.millimetres(plot.wishes.get("width", "single"))
        content = figures.content(plot.chart(), f".{ending}", width)
    what = "-".join(filter(None, ("figure" if plot.picks_rows else plot.view, plot.data)))
    return sent(content.encode() if isinstance(content, str) else content, plot.place, what, ending)


@pages.get("/save/results.<any(docx, xlsx, tex, csv, txt, html):ending>")
def results(ending: str) -> Response:
    plot = Plot.asked(Place.asked())
    with current().working("writing the file"), tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, f"results.{ending}")
        current().ledger.report(file, plot.place.checkout.head, energy=plot.energy)
        return sent(file.read_bytes(), plot.place, _CONTENTS.get(ending, "table"), ending)


def file_name(place: Place, what: str, ending: str) -> str:
    """As copper-table-179c74a6.docx, where the last part is the state's event."""
    stem = f"{place.checkout.state.study.name}-{what}-{place.checkout.head[:8]}"
    return re.sub(r"[^\w-]+", "-", stem) + f".{ending}"


def sent(content: bytes, place: Place, what: str, ending: str) -> Response:
    name = file_name(place, what, ending)
    return send_file(io.BytesIO(content), as_attachment=True, download_name=name)
