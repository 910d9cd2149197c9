"""Making files last, and saying why the disk refused."""

from __future__ import annotations

import errno
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from labledger.errors import StorageError

FORBIDDEN = (errno.EACCES, errno.EPERM, errno.EROFS)
_FULL = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC))
_NO_ROOM = 1 << 20  # bytes
_TRIES = 6


def publish(partial: Path, target: Path) -> None:
    """Give a finished file or folder its name, so that after a power cut it is whole or absent."""
    for path in (*partial.rglob("*"), partial) if partial.is_dir() else (partial,):
        _sync(path)
    if partial.is_dir() and target.is_dir():
        target.rmdir()  # Windows renames onto no folder, even an empty one.
    for tries_left in reversed(range(_TRIES)):
        try:
            partial.replace(target)
            break
        except PermissionError:  # On Windows, a virus scanner may still have the new file open.
            if not tries_left:
                raise
            time.sleep(0.1)
    _sync(target.parent)


def _sync(path: Path) -> None:
    if path.is_dir():
        with suppress(OSError):  # Windows cannot open a folder, and needs no such step.
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
    else:
        with path.open("rb+") as file:
            os.fsync(file.fileno())


def is_full(error: Exception, file: Path) -> bool:
    with suppress(OSError):
        if shutil.disk_usage(file.parent).free < _NO_ROOM:
            return True
    return _is_one_of(error, _FULL, file)


def is_forbidden(error: Exception, file: Path) -> bool:
    return _is_one_of(error, FORBIDDEN, file) or not os.access(file.parent, os.W_OK)


def words_of(error: Exception, file: Path) -> str:
    """An error's text without the file's path, in which any word may stand."""
    return str(error).replace(str(file), "").replace(str(file.parent), "")


def _is_one_of(error: Exception, numbers: tuple[int, ...], file: Path) -> bool:
    """DuckDB passes on only the system's words, in the system's language."""
    if isinstance(error, OSError):
        return error.errno in numbers
    return any(os.strerror(number) in words_of(error, file) for number in numbers)


@contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        hint = "ask for access, or use another folder" if error.errno in FORBIDDEN else None
        raise StorageError(f"{error.filename or path}: {error.strerror or error}", hint) from None
