"""Opening a ledger safely.

A DuckDB writer shuts out every other process, readers included. So each use takes a lock on a
sidecar file, opens the database, and closes it again at once. Nothing else may open the file in
this process: closing it would silently drop DuckDB's own lock.
"""

from __future__ import annotations

import errno
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb
from duckdb import DuckDBPyConnection as Connection
from filelock import FileLock

from labledger.errors import InputError, StorageError
from labledger.store import schema

CONFIG: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
    "storage_compatibility_version": "v1.4.0",  # so that older DuckDB tools can read a ledger
    "default_block_size": 16384,
}
_PATIENCE = 120.0  # seconds to wait for a program that has the file open without our lock


class Database:
    def __init__(self, path: Path) -> None:
        self.path = path  # as the user gave it, for messages
        self._file = Path(os.path.realpath(path))
        self._lock = FileLock(f"{self._file}.lock", is_singleton=True)

    def exists(self) -> bool:
        return self._file.exists()

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep all other users out. It may be nested."""
        if not self._file.parent.is_dir():
            raise InputError(f"{self.path}: there is no folder '{self.path.parent}'")
        try:
            self._lock.acquire(poll_interval=0.01)
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EPERM, errno.EROFS):
                raise self._failure(error) from error
            yield  # A read-only archive has no writers to wait for.
            return
        try:
            yield
        finally:
            self._lock.release()

    @contextmanager
    def reading(self, folder: Path | None = None) -> Iterator[Connection]:
        """A connection that can reach no other file, except in `folder`."""
        if not self.exists():
            raise InputError(
                f"{self.path}: there is no ledger here",
                "`labledger run STUDY` makes one, and --ledger FILE names another",
            )
        with self.locked(), self._explained(), self._open(True, folder) as connection:
            yield connection

    @contextmanager
    def writing(self, folder: Path | None = None) -> Iterator[Connection]:
        """One transaction. A ledger that it has to create stays only if the work is not refused."""
        with self.locked(), self._explained():
            if created := not self.exists():
                self._create()
            try:
                with self._open(False, folder) as connection:
                    connection.begin()
                    yield connection
                    connection.commit()
            except InputError:
                if created:
                    self._file.unlink()
                raise

    def _create(self) -> None:
        """Build the file aside, so that a crash never leaves half a ledger."""
        draft = Path(f"{self._file}.new")
        leftovers = (draft, Path(f"{draft}.wal"))
        try:
            for leftover in (*leftovers, Path(f"{self._file}.wal")):
                leftover.unlink(missing_ok=True)
            with duckdb.connect(draft, config=CONFIG) as connection:
                connection.begin()
                schema.create(connection)
                connection.commit()
                connection.execute("CHECKPOINT")
            draft.replace(self._file)
        finally:
            for leftover in leftovers:
                with suppress(OSError):
                    leftover.unlink()

    @contextmanager
    def _open(self, read_only: bool, folder: Path | None) -> Iterator[Connection]:
        if not self._file.is_file():
            raise self._not_a_ledger()
        with self._connect(read_only) as connection:
            if folder:
                connection.execute(f"SET allowed_directories = [{schema.literal(folder)}]")
            connection.execute("SET enable_external_access = false")
            self._check_format(connection)
            yield connection

    def _connect(self, read_only: bool) -> Connection:
        deadline = time.monotonic() + _PATIENCE
        while True:
            try:
                return duckdb.connect(self._file, read_only=read_only, config=CONFIG)
            except duckdb.CatalogException as error:
                raise self._not_a_ledger() from error  # DuckDB took it for CSV, or the like.
            except duckdb.IOException as error:
                if "not a valid DuckDB" in str(error) or "Extension" in str(error):
                    raise self._not_a_ledger() from error
                busy = "set lock" in str(error) or "used by another process" in str(error)
                if not busy or time.monotonic() > deadline:
                    raise
            time.sleep(0.05)

    def _check_format(self, connection: Connection) -> None:
        try:
            formats = connection.execute("SELECT format::INTEGER FROM ledger").fetchall()
        except duckdb.ProgrammingError as error:
            raise self._not_a_ledger() from error
        if len(formats) == 1 and formats[0][0] > schema.FORMAT:
            raise InputError(
                f"{self.path}: this ledger has format {formats[0][0]}, "
                f"and this labledger reads formats up to {schema.FORMAT}",
                "a newer labledger wrote it: upgrade",
            )
        if formats != [(schema.FORMAT,)]:
            raise self._not_a_ledger()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except duckdb.InterruptException as error:
            raise KeyboardInterrupt from error
        except RuntimeError as error:
            if "interrupted" in str(error):
                raise KeyboardInterrupt from error
            raise
        except (duckdb.Error, OSError) as error:
            raise self._failure(error) from error

    def _failure(self, error: Exception) -> StorageError:
        cause = str(error).splitlines()[0]
        if "space" in cause or "too large" in cause or "quota" in cause:
            return StorageError(f"{self.path}: {cause}", "make room: all earlier work is intact")
        return StorageError(f"{self.path}: {cause}", "`labledger verify` checks the ledger")

    def _not_a_ledger(self) -> InputError:
        with suppress(OSError):
            Path(self._lock.lock_file).unlink()  # Leave no litter beside somebody's data.
        return InputError(f"{self.path}: this is not a ledger", "name another with --ledger FILE")
