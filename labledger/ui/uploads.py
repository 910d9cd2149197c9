"""From dropped files to the files of a study."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterable, Mapping
from itertools import count
from pathlib import PurePath

from werkzeug.datastructures import FileStorage

from labledger import formats
from labledger.errors import InputError, warn
from labledger.formats.writer import STUDY
from labledger.study.document import read_toml
from labledger.tables.instruments.companions import ERRORS_SUFFIX
from labledger.toml import entry
from labledger.ui.study_text import rewritten

_PLAIN_NAME = re.compile(r"""[^\x00-\x1f\\/:*?"<>|.][^\x00-\x1f\\/:*?"<>|]{0,150}""")


def received(uploads: Iterable[FileStorage]) -> dict[str, bytes]:
    files = {upload.filename: upload.read() for upload in uploads if upload.filename}
    for name in files:
        if not _PLAIN_NAME.fullmatch(name):
            raise InputError(f"{name!r} cannot be a file's name here", "rename it")
    if not files:
        raise InputError("choose at least one file")
    return files


def new_study(files: Mapping[str, bytes], name: str) -> tuple[str, dict[str, str | bytes]]:
    """The study file's name, and all that is to be written. A dropped study is kept as it is."""
    if given := [file for file in files if file.lower().endswith(".toml")]:
        if not read_toml(files[given[0]], given[0]).keys() & {"data", "species", "database"}:
            raise InputError(f"{given[0]}: this is no study, since it has no data and no species")
        return given[0], {**files}
    first, *others = _leading_first(files)
    made, warnings = formats.study_for(files[first], first, beside=files.get)
    warn(warnings)
    text = f"{entry('name', name)}\n{made[STUDY]!s}"
    return STUDY, {
        **files,
        **made,
        STUDY: with_data(text, {f: files[f] for f in others if f not in made}),
    }


def _leading_first(files: Iterable[str]) -> list[str]:
    """SEDPHAT's settings take their heats along, and the heats take NITPIC's errors."""
    ranks = {".xp": -1, ERRORS_SUFFIX: 1}
    return sorted(files, key=lambda name: ranks.get(PurePath(name).suffix.lower(), 0))


def with_data(text: str, files: Mapping[str, bytes]) -> str:
    """A study with a data set for each of these files."""
    document = tomllib.loads(text)
    data = document.setdefault("data", {})
    taken: set[str] = set()
    for file in _leading_first(files):
        if file in taken:
            continue
        made, warnings = formats.study_for(files[file], file, beside=files.get)
        taken.update(made)
        if file not in made:
            raise InputError(f"{file}: this is a whole study", "drop it on its own, on Start")
        warn(warnings)
        for keys in tomllib.loads(str(made[STUDY]))["data"].values():
            like = [old for old in data.values() if old.get("kind") == keys["kind"]]
            for key in ("vessel_molar", "burette_molar", "totals"):  # with the study's components
                if like and key in keys and key in like[-1]:
                    keys[key] = dict.fromkeys(like[-1][key], next(iter(keys[key].values())))
            data[next(name for n in count(1) if (name := f"t{n}") not in data)] = keys
    return rewritten(text, document)
