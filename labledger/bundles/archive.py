"""A bundle, or a folder of them, read as one ledger."""

from __future__ import annotations

import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

from duckdb import DuckDBPyConnection as Connection

from labledger.bundles.manifest import find_bundles
from labledger.errors import InputError
from labledger.store.database import Database


class Archive(Database):
    """The bundles are verified and imported into a temporary ledger, so each event counts once."""

    def __init__(self, path: Path) -> None:
        scratch = Path(tempfile.mkdtemp(prefix="labledger-"))
        weakref.finalize(self, shutil.rmtree, scratch, ignore_errors=True)
        self._copy = Database(scratch / "archive.duckdb")
        self._imported: set[Path] = set()
        super().__init__(self._copy.path)
        self.path = path

    def exists(self) -> bool:
        return True

    @contextmanager
    def reading(self, folder: Path | None = None, heavy: bool = False) -> Iterator[Connection]:
        from labledger.bundles.intake import import_bundles

        with self.locked():
            if arrived := [b for b in find_bundles(self.path) if b not in self._imported]:
                import_bundles(self._copy, arrived, "archive", "")
                self._imported.update(arrived)
        with super().reading(folder, heavy) as connection:
            yield connection

    def writing(self, folder: Path | None = None) -> NoReturn:
        raise InputError(f"{self.path}: bundles can only be read", "`import` them into a ledger")
