"""A bundle for a referee, with an account of all that it holds."""

from __future__ import annotations

import io
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl
from flask import Blueprint, Response, render_template, request, send_file

from labledger.audit.log import relatives
from labledger.bundles.manifest import read_manifest
from labledger.bundles.zips import zipped
from labledger.ui.bench import current
from labledger.ui.naming import ref_of
from labledger.ui.place import Place
from labledger.ui.saving import file_name

pages = Blueprint("sending", __name__)
_SCOPES = {
    "state": "This state, with the fits that it rests on",
    "study": "Also this study's other branches",
    "all": "Every study in the ledger",
}


@dataclass(frozen=True)
class Parcel:
    """What the user has asked to send. By default it is the least that replays."""

    place: Place
    scope: str
    has_tags: bool

    @classmethod
    def asked(cls) -> Parcel:
        scope = request.args.get("scope", "")
        return cls(Place.asked(), scope if scope in _SCOPES else "state", "tags" in request.args)

    @property
    def refs(self) -> list[str]:
        checkout, own = self.place.checkout, ref_of(self.place)
        if self.scope == "study":
            return list(dict.fromkeys([own, *relatives(checkout.database, checkout.branch)]))
        return [own] if self.scope == "state" else []

    @property
    def name(self) -> str:
        what = {"state": "bundle", "study": "all-branches", "all": "and-all-studies"}[self.scope]
        return file_name(self.place, what, "zip").removesuffix(".zip")

    @property
    def words(self) -> list[object]:
        return ["export", self.name, *self.refs, *([] if self.has_tags else ["--no-tags"])]

    def write(self, folder: str) -> Path:
        return current().ledger.export(Path(folder, self.name), *self.refs, tags=self.has_tags)


@pages.get("/send")
def page() -> str:
    parcel = Parcel.asked()
    with current().working("packing the bundle"), tempfile.TemporaryDirectory() as scratch:
        contents = _contents(parcel.write(scratch))
    return render_template(
        "send.html", place=parcel.place, parcel=parcel, scopes=_SCOPES, **contents
    )


@pages.get("/send/bundle.zip")
def bundle() -> Response:
    parcel = Parcel.asked()
    with current().working("packing the bundle"), tempfile.TemporaryDirectory() as scratch:
        content = io.BytesIO(zipped(parcel.write(scratch)))
    return send_file(content, as_attachment=True, download_name=f"{parcel.name}.zip")


def _contents(bundle: Path) -> dict[str, Any]:
    """Read from the bundle itself, so that the account cannot differ from it."""
    manifest, _ = read_manifest(bundle)
    columns = ["study", "type", "author", "message"]
    events = pl.read_parquet((bundle / "events.parquet").read_bytes(), columns=columns)
    written = events.filter(pl.col("message") != "")
    is_note = pl.col("type") == "note"
    files = (path.partition("-")[2] for path in manifest.files if path.startswith("files/"))
    return {
        "studies": events["study"].unique(maintain_order=True).to_list(),
        "branches": list(manifest.branches),
        "tags": manifest.tags,
        "authors": events["author"].unique(maintain_order=True).to_list(),
        "notes": written.filter(is_note)["message"].unique(maintain_order=True).to_list(),
        "reasons": written.filter(~is_note)["message"].unique(maintain_order=True).to_list(),
        "files": sorted(set(files)),
    }
