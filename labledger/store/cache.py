"""The user's own cache. Its files are named by hashes of what they are made from."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from labledger import disk


def folder() -> Path:
    homes = (os.environ.get(name) for name in ("XDG_CACHE_HOME", "LOCALAPPDATA"))
    return Path(next(filter(None, homes), None) or os.path.expanduser("~/.cache"), "labledger")  # noqa: PTH111


def keep(file: Path, write: Callable[[Path], object], most: int) -> None:
    """The oldest of its kind go, beyond `most`. A cache that cannot be written only costs time."""
    with suppress(OSError):
        file.parent.mkdir(0o700, parents=True, exist_ok=True)
        write(partial := file.with_suffix(f".{os.urandom(4).hex()}"))
        disk.publish(partial, file)
        by_age = sorted(file.parent.glob(f"*{file.suffix}"), key=lambda p: -p.stat().st_mtime)
        for old in by_age[most:]:
            old.unlink()
            Path(f"{old}.lock").unlink(missing_ok=True)
