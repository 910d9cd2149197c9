"""A bundle, or a folder of them, read as one ledger.

The bundles are imported into a ledger of their own, so that each event counts once. That is kept in
the user's cache, under a name made from the bundles' manifests. Every file is still checked against
its manifest, and the cached ledger against its checksum, so a change in either is always noticed.
"""

from __future__ import annotations

import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import NoReturn

from duckdb import DuckDBPyConnection as Connection

from labledger import disk
from labledger._version import VERSION
from labledger.bundles.finding import find_bundles
from labledger.bundles.manifest import check_files, read_manifest
from labledger.errors import InputError, LabledgerError
from labledger.history.records import digest
from labledger.progress import Progress
from labledger.store import cache, derived
from labledger.store.database import Database

_KIND = "duckdb"
_MOST_KEPT = 8  # ledgers in the cache


class Archive(Database):
    def __init__(self, path: Path, progress: Progress, cached: bool = True) -> None:
        self._scratch = Path(tempfile.mkdtemp(prefix="labledger-"))
        weakref.finalize(self, shutil.rmtree, self._scratch, ignore_errors=True)
        super().__init__(self._scratch / "archive.duckdb")
        self.path, self._progress, self._cached = path, progress, cached
        self._source: Database | None = None
        self._stamps: object = None  # of the bundles' files and that ledger, when last checked

    def exists(self) -> bool:
        return True

    def afresh(self) -> Database:
        return Archive(self.path, self._progress, cached=False)

    @contextmanager
    def reading(self, folder: Path | None = None, heavy: bool = False) -> Iterator[Connection]:
        with self.locked():
            bundles = find_bundles(self.path)
            with disk.explained(self.path):
                stamps = [(p, *_stamp(p)) for bundle in bundles for p in sorted(bundle.rglob("*"))]
            if not self._source or self._stamps != (stamps, _stamp_of(self._source)):
                self._source = self._imported(bundles)
                self._stamps = stamps, _stamp_of(self._source)
        with self._source.reading(folder, heavy) as connection:
            yield connection

    def writing(self, folder: Path | None = None, repair: bool = False) -> NoReturn:
        raise InputError(f"{self.path}: bundles can only be read", "`import` them into a ledger")

    def _imported(self, bundles: list[Path]) -> Database:
        manifests = [read_manifest(bundle) for bundle in bundles]
        self.stale_when_sent = {f: refs for m, _ in manifests for f, refs in m.stale.items()}
        names = [(bundle.name, name) for bundle, (_, name) in zip(bundles, manifests, strict=True)]
        key = digest(repr((VERSION, derived.versions(), names)).encode())
        kept = cache.files(_KIND).get(key) if self._cached else None
        if kept and _is_usable(found := Database(kept)):
            for bundle, (manifest, _) in zip(bundles, manifests, strict=True):
                check_files(bundle, manifest)
            return found

        from labledger.bundles.intake import import_bundles

        made = Database(self._scratch / f"{key}.duckdb")
        import_bundles(made, bundles, "archive", "", self._progress)
        if self._cached and manifests == [read_manifest(bundle) for bundle in bundles]:
            cache.keep(key, _KIND, partial(shutil.copy, made.path), _MOST_KEPT)
        return made


def _stamp(path: Path) -> tuple[int, int, int]:
    status = path.lstat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _stamp_of(database: Database) -> tuple[int, int, int] | None:
    with suppress(OSError):
        return _stamp(database.path)
    return None


def _is_usable(cached: Database) -> bool:
    """The lock sees to it that this process does not have the file open while it is hashed."""
    with suppress(LabledgerError), cached.locked():
        if cache.is_sound(cached.path):
            with cached.reading():
                return True
    return False
