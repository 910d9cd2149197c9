"""Tables as CSV, JSON and Parquet, and files that appear whole or not at all."""

from __future__ import annotations

import io
import json
import math
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, time
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labledger import disk, limits
from labledger.errors import InputError, StorageError
from labledger.history.records import digest
from labledger.store.database import Database

if TYPE_CHECKING:
    import polars as pl

_FORMULA = r"^(\s*[=+\-@]|[\t\r])"  # how a spreadsheet's formula can start
_NUMBER = r"^[+-]?[0-9.]+([eE][+-]?[0-9]+)?$"


def json_text(value: object) -> str:
    """Strict JSON: null stands for NaN and infinity."""
    return json.dumps(_plain(value), indent=2, allow_nan=False)


def csv_text(frame: pl.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe, and so stays text."""
    import polars as pl

    def defused(words: pl.Series) -> pl.Series:
        risky = words.str.contains(_FORMULA) & ~words.str.contains(_NUMBER)
        return ("'" + words).zip_with(risky.fill_null(False), words).alias(words.name)

    columns = []
    for series in frame.iter_columns():
        if series.dtype.is_nested() or series.dtype == pl.Binary:
            cells = [None if v is None else json.dumps(_plain(v)) for v in series.to_list()]
            series = pl.Series(series.name, cells, pl.String)
        numeric = series.dtype.is_numeric() or series.dtype.is_temporal()
        columns.append(series if numeric else defused(series.cast(pl.String)))
    safe = pl.DataFrame(columns)
    safe.columns = defused(pl.Series(frame.columns, dtype=pl.String)).to_list()
    return safe.write_csv()


def parquet_bytes(frame: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    frame.write_parquet(buffer)
    return buffer.getvalue()


def check_target(path: Path, ledger: Database | None = None) -> None:
    """Refuse a file that cannot be written, or that holds work which must not be lost."""
    with disk.explained(path):
        if path.is_dir() or not path.parent.is_dir():
            cause = "this is a folder" if path.is_dir() else f"there is no folder '{path.parent}'"
            raise InputError(f"{path}: {cause}")
        if what := _precious(path, ledger):
            raise InputError(f"{path}: this is {what}, which is never overwritten", "name another")


def _precious(path: Path, ledger: Database | None) -> str | None:
    if path.suffix.lower() in (".duckdb", ".wal", ".lock") or Path(f"{path}.lock").exists():
        return "the name of a ledger's file"
    if not path.is_file():
        return None
    with path.open("rb") as file:
        if file.read(12)[8:] == b"DUCK":
            return "a ledger"
    if path.suffix.lower() == ".toml":
        return "a study file"
    from labledger.tables import read_file

    named = re.compile(rf"""["'/\\]{re.escape(path.name)}["']""".encode())
    for folder in (path.parent, path.parent.resolve().parent):
        for listing in (*folder.glob("*.toml"), *folder.glob("manifest.json")):
            with suppress(InputError):
                if named.search(read_file(listing, limits.STUDY_BYTES)):
                    return f"a file that {listing.name} names"
    if ledger and ledger.exists() and path.stat().st_size <= limits.FILE_BYTES:
        with ledger.reading() as connection:
            query = "SELECT 1 FROM blobs WHERE hash = ? LIMIT 1"
            if connection.execute(query, [digest(path.read_bytes())]).fetchall():
                return "a file that was loaded into the ledger"
    return None


def write_file(path: Path, content: str | bytes) -> None:
    """The caller has checked the target."""
    data = content.encode() if isinstance(content, str) else content
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device
            path.write_bytes(data)
        else:
            partial.write_bytes(data)
            disk.publish(partial, path)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        raise StorageError(f"{path}: cannot be written ({error.strerror})") from None


def write_new_files(folder: Path, files: Mapping[str, str | bytes]) -> list[Path]:
    """Fill a folder, without replacing anything that is there and differs."""
    paths = {folder / name: c.encode() if isinstance(c, str) else c for name, c in files.items()}
    with disk.explained(folder):
        for path, content in paths.items():
            if path.exists() and not (path.is_file() and path.read_bytes() == content):
                raise InputError(f"{path} already exists", "choose another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made ({error.strerror})") from None
    for path, content in paths.items():
        write_file(path, content)
    return list(paths)


def _plain(value: Any) -> Any:
    match value:
        case float():
            return value if math.isfinite(value) else None
        case str() | int() | None:
            return value
        case dict():
            return {str(key): _plain(item) for key, item in value.items()}
        case list() | tuple():
            return [_plain(item) for item in value]
        case Decimal():
            return int(value) if value == int(value) else float(value)
        case date() | time():
            return value.isoformat()
        case bytes():
            return value.hex()
    return str(value)
