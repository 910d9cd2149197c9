"""From files or an example to a study, and from its form to a fit."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec
from flask import Blueprint, render_template, request, url_for

from labledger import limits
from labledger.api import Ledger
from labledger.errors import InputError, LabledgerError
from labledger.history.records import digest
from labledger.kinds import KINDS
from labledger.report.files import write_file, write_new_files
from labledger.study.document import read_toml
from labledger.study.source import StudySource
from labledger.tables import ReadOptions, Table, decode_text, read_file, read_table
from labledger.ui import study_form, uploads
from labledger.ui.actions import action, given
from labledger.ui.bench import current
from labledger.ui.place import Place
from labledger.ui.study_text import rewritten

pages = Blueprint("start", __name__)


def _place() -> Place | None:
    return Place.asked() if current().has_ledger else None


@pages.get("/study")
def study() -> str:
    path = current().study(name := request.args.get("study", ""))
    source, text = _source(path), _text(path)
    document: dict[str, Any] = dict(source.document)
    sets = study_form.field_at(document, "data").value
    tables = {
        name: _table(source, keys)
        for name, keys in (sets.items() if isinstance(sets, dict) else ())
        if isinstance(keys, dict)
    }
    return render_template(
        "study.html",
        place=_place(),
        study=name,
        text=text,
        seen=digest(text.encode()),
        document=document,
        form=study_form,
        kinds=list(KINDS),
        tables=tables,
    )


def _source(path: Path) -> StudySource:
    return replace(StudySource.of(path), confined=True)


def _text(path: Path) -> str:
    return decode_text(read_file(path, limits.STUDY_BYTES), str(path))


def _table(source: StudySource, keys: dict[str, Any]) -> Table | None:
    """For a first look. If it cannot be read, running the study will say why."""
    with suppress(InputError, msgspec.ValidationError):
        if isinstance(keys.get("file"), str):
            label, content = source.read(keys["file"])
            options = msgspec.convert(keys.get("read", {}), ReadOptions)
            kind = KINDS.get(str(keys.get("kind")))
            return read_table(
                content, label, options, spectra=bool(kind and kind.READS_SPECTRA)
            ).table
    return None


def field_of(error: LabledgerError) -> str | None:
    return study_form.field_named(error.message, list(request.form))


def _run(ledger: Ledger, path: Path) -> str:
    source: Any = _source(path)
    verb, method = ("run", ledger.run) if source.document.get("data") else ("load", ledger.load)
    current().do([verb, path], lambda: method(source))
    return url_for("fit.state")


def _page_of(path: Path) -> str:
    return url_for("start.study", study=path.relative_to(current().folder).as_posix())


def take_tables(tables: list[tuple[str, bytes]]) -> str:
    files = dict(tables)
    folder = current().new_folder(Path(next(iter(files))).stem)
    name, made = uploads.new_study(files, folder.name)
    write_new_files(folder, made)
    return _page_of(folder / name)


@action
def upload(ledger: Ledger) -> str:
    """Nothing is written unless every file can be read."""
    bench, files = current(), uploads.received(request.files.getlist("files"))
    if given("study"):
        path = bench.study(given("study"))
        text = uploads.with_data(_text(path), files)
        write_new_files(path.parent, files)
        write_file(path, text)
    else:
        folder = bench.new_folder(Path(next(iter(files))).stem)
        name, made = uploads.new_study(files, folder.name)
        write_new_files(folder, made)
        path = folder / name
    bench.commands.append(f"# wrote {path}")
    return _page_of(path)


def _save() -> Path:
    path = current().study(given("study"))
    old = _text(path)
    if "text" in request.form:
        text = request.form["text"].replace("\r\n", "\n")
        if not read_toml(text.encode(), "text").keys() & {"data", "species", "database"}:
            raise InputError("text: a study needs [species] or a [data.NAME] table")
    else:
        last_said = {name: values[-1] for name, values in request.form.lists()}
        text = rewritten(old, study_form.filled_in(read_toml(old.encode(), str(path)), last_said))
    if text != old:
        if digest(old.encode()) != given("seen"):
            raise InputError(f"{path} was changed elsewhere", "reload the page to see it")
        write_file(path, text)
    return path


@action
def save(ledger: Ledger) -> str:
    return _page_of(_save())


@action
def run(ledger: Ledger) -> str:
    return _run(ledger, _save())
