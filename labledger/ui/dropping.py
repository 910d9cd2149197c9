"""What is dropped on Home: tables, a study with its tables, or a bundle, in a zip file or not."""

from __future__ import annotations

import shutil
from collections.abc import Mapping
from dataclasses import replace
from itertools import count
from pathlib import Path, PurePosixPath
from typing import Any

from flask import request, url_for

from labledger import formats
from labledger.api import Ledger, write_example
from labledger.bundles.manifest import MANIFEST
from labledger.bundles.zips import check_paths, unzipped
from labledger.errors import InputError, warn
from labledger.formats.writer import STUDY
from labledger.history.ranges import brief
from labledger.report.files import write_new_files
from labledger.study.document import read_toml
from labledger.study.source import StudySource
from labledger.ui.actions import action, given
from labledger.ui.bench import current
from labledger.ui.data import take_tables
from labledger.worksheet.document import unfilled

_OF_A_BUNDLE = (MANIFEST, "events.parquet")
_OF_A_STUDY = {"data", "species", "database", "compartments"}


@action
def open_files(ledger: Ledger) -> str:
    label, files = _received()
    if any(PurePosixPath(path).name in _OF_A_BUNDLE for path in files):
        return current().receive(label, lambda folder: _write(folder, files)).root + "start"
    if studies := [path for path in files if path.lower().endswith(".toml")]:
        return _take_study(ledger, label, files, STUDY if STUDY in studies else studies[0])
    if foreign := [path for path, content in files.items() if formats.is_foreign(content, path)]:
        return _take_study(ledger, label, *_converted(files, foreign[0]))
    return take_tables([(PurePosixPath(path).name, content) for path, content in files.items()])


@action
def example(ledger: Ledger) -> str:
    bench, name = current(), given("name")
    folder = bench.new_folder(name)
    bench.do(["example", name, folder], lambda: write_example(name, folder))
    problem = folder / "problem.toml"
    return run_study(ledger, problem if problem.exists() else folder / STUDY, apart=True)


@action
def open_study(ledger: Ledger) -> str:
    return run_study(ledger, current().study(given("study")), apart=True)


def run_study(ledger: Ledger, path: Path, apart: bool = False) -> str:
    """`apart` gives it a new branch, even if an earlier study has its name."""
    source: Any = replace(StudySource.of(path), confined=True)
    if any(unfilled(source.document)):
        return url_for("data.page", study=path.relative_to(current().folder).as_posix())
    verb = "run" if source.document.get("data") else "load"
    if "compartments" in source.document:
        verb = "equilibrate"
    branch, taken = None, _names_in_use(ledger)
    if apart and source.name in taken:
        branch = next(name for n in count(2) if (name := f"{source.name}-{n}") not in taken)
        warn([f"There is a study called {source.name} already, so this one is {branch}."])
    words = [verb, path, *(["--branch", branch] if branch else [])]
    current().do(words, lambda: getattr(ledger, verb)(source, branch=branch))
    return url_for("fit.state")


def _names_in_use(ledger: Ledger) -> set[str]:
    if not current().has_ledger:
        return set()
    return set(ledger.sql("SELECT name FROM branches UNION SELECT name FROM tags")["name"])


def _received() -> tuple[str, dict[str, bytes]]:
    """A name for the drop, and its files by their paths below any folder that holds them all."""
    uploads = [(u.filename, u.read()) for u in request.files.getlist("files") if u.filename]
    if not uploads:
        raise InputError("choose at least one file")
    check_paths(name for name, _ in uploads)
    files, first = dict(uploads), uploads[0][0]
    label = PurePosixPath(first.partition("/")[0]).stem
    if zips := [name for name in files if "/" not in name and name.lower().endswith(".zip")]:
        if len(files) > 1:
            raise InputError(f"{zips[0]}: drop a zip file on its own")
        files = unzipped(files[first], first)
    files = {path: content for path, content in files.items() if not _is_litter(path)}
    if not files:
        raise InputError(f"{first}: there is nothing here but hidden files", "check the name")
    while all("/" in path for path in files) and len({p.partition("/")[0] for p in files}) == 1:
        files = {path.partition("/")[2]: content for path, content in files.items()}
    return label, files


def _is_litter(path: str) -> bool:
    """What a system leaves in any folder."""
    parts = path.split("/")
    return any(p.startswith(".") or p in ("__MACOSX", "Thumbs.db", "desktop.ini") for p in parts)


def _write(folder: Path, files: Mapping[str, bytes]) -> None:
    for path, content in files.items():
        write_new_files((folder / path).parent, {PurePosixPath(path).name: content})


def _converted(files: Mapping[str, bytes], path: str) -> tuple[dict[str, bytes], str]:
    """Another program's file as a study, which is named after it."""
    made, warnings = formats.study_for(files[path], path, beside=files.get)
    warn(warnings)
    name = f"{PurePosixPath(path).stem}.toml"
    made = {name if file == STUDY else file: text for file, text in made.items()}
    return {**files, **{f: t.encode() if isinstance(t, str) else t for f, t in made.items()}}, name


def _take_study(ledger: Ledger, label: str, files: Mapping[str, bytes], name: str) -> str:
    """The folder is kept only if the study reaches the ledger, or is still to be filled in."""
    if not read_toml(files[name], name).keys() & _OF_A_STUDY:
        raise InputError(f"{name}: this is no study, since it has no data and no species")
    is_in_a_folder = any("/" in (u.filename or "") for u in request.files.getlist("files"))
    folder = current().new_folder(label if is_in_a_folder or name == STUDY else Path(name).stem)
    path, before = folder / name, _names_in_use(ledger)
    page = None
    try:
        _write(folder, files)
        page = run_study(ledger, path, apart=True)
    finally:
        if not page and _names_in_use(ledger) == before:
            shutil.rmtree(folder, ignore_errors=True)
    if others := [other for other in files if other.lower().endswith(".toml") and other != name]:
        warn([f"Not opened yet, and listed on Home: {brief(others)}."])
    return page
