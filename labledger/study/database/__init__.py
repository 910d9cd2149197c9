"""A study's `[database]`: known constants from the user's own file in PHREEQC's format.

The file gives an `Extract`, and the study is filled in from that alone. So a history replays
without the file.
"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import PureWindowsPath

from labledger.errors import InputError
from labledger.formats.phreeqc.reader import read_database
from labledger.history.model import DatabaseFile
from labledger.history.records import decode, digest, encode
from labledger.kinds.materials import Content
from labledger.study.database.extract import Extract
from labledger.study.database.filling import Filling
from labledger.study.database.medium import check_medium, check_salt
from labledger.study.database.taking import Taking
from labledger.study.keys import StudyKeys
from labledger.study.source import StudySource, printable


def with_database(
    keys: StudyKeys, source: StudySource, blobs: Content, warn: Callable[[str], None]
) -> tuple[StudyKeys, DatabaseFile]:
    """The keys with the database's constants among them, and the record of where those are from."""
    place = f"{source.label}: database"
    check_medium(keys, place, warn)
    record = source.database if source.is_stored else _taken(keys, source, blobs, place, warn)
    if record is None:
        raise InputError(f"{place}: what was taken from it is not recorded")
    extract = decode(blobs[record.extract], Extract)
    check_salt(keys, extract, place, warn)
    return Filling(keys, extract, place, warn).filled(), record


def _taken(
    keys: StudyKeys, source: StudySource, blobs: Content, place: str, warn: Callable[[str], None]
) -> DatabaseFile:
    assert keys.database
    try:
        label, content = source.read(keys.database.file)
    except InputError as error:
        raise InputError(f"{place}.file: {error.message}", error.hint) from None
    name = printable(PureWindowsPath(keys.database.file).name)
    taking = Taking(
        read_database(content, label), name, keys.database, keys.components, place, warn
    )
    return DatabaseFile(name, digest(content), blobs.keep(encode(taking.extract()).encode()))
