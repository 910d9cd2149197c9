"""Reading a file that a user named."""

import stat
from pathlib import Path

from labledger.errors import InputError, suggest


def read_file(path: Path, limit: int) -> bytes:
    """The bytes of a regular file of at most `limit` bytes."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path}: this is a folder, not a file", "name a file inside it")
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path}: this is not a regular file", "save the data to a file")
        if status.st_size <= limit:
            with path.open("rb") as file:
                # An instrument may still be writing, so the size above is no guarantee.
                content = file.read(limit + 1)
            if len(content) <= limit:
                return content
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path}: no such file", _similar_file(path)) from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error})") from None
    except ValueError:
        raise InputError(f"{str(path)!r} is not a valid file name") from None
    raise InputError(f"{path}: the file is larger than the limit of {limit:,} bytes")


def _similar_file(path: Path) -> str | None:
    try:
        names = sorted(entry.name for entry in path.parent.iterdir() if entry.suffix == path.suffix)
    except OSError:
        return f"there is no readable folder '{path.parent}'"
    return suggest(path.name, names)
