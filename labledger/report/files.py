"""Tables as CSV, JSON and Parquet, and files that appear whole or not at all."""

from __future__ import annotations

import io
import json
import math
import os
from collections.abc import Mapping
from datetime import date, time
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labledger.errors import InputError, StorageError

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


def check_target(path: Path) -> None:
    if path.is_dir() or not path.parent.is_dir():
        cause = "this is a folder" if path.is_dir() else f"there is no folder '{path.parent}'"
        raise InputError(f"{path}: {cause}")
    if Path(f"{path}.lock").exists() or path.suffix == ".duckdb":
        raise InputError(f"{path}: this looks like a ledger, which must not be overwritten")


def write_file(path: Path, content: str | bytes) -> None:
    check_target(path)
    data = content.encode() if isinstance(content, str) else content
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device
            path.write_bytes(data)
        else:
            partial.write_bytes(data)
            partial.replace(path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise StorageError(f"{path}: cannot be written ({error.strerror})") from None


def write_new_files(folder: Path, files: Mapping[str, str | bytes]) -> list[Path]:
    """Fill a folder, without replacing anything that is there and differs."""
    paths = {folder / name: c.encode() if isinstance(c, str) else c for name, c in files.items()}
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
