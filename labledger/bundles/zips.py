"""Bundles as zip files, which is how they travel by mail. A zip file is untrusted input."""

from __future__ import annotations

import io
import re
import stat
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path

from labledger import limits
from labledger.errors import InputError

_PART = re.compile(r"""[^\x00-\x1f\\/:*?"<>|]{0,200}[^\x00-\x1f\\/:*?"<>|. ]""")
_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|(com|lpt)[0-9¹²³]) *(\..*)?")  # on Windows
_DEEPEST = 8


def zipped(folder: Path) -> bytes:
    """With the folder itself, so that it unpacks under its name."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(folder.rglob("*")):
            archive.write(path, path.relative_to(folder.parent))
    return content.getvalue()


def unzipped(content: bytes, label: str) -> dict[str, bytes]:
    """The files by their paths. Nothing is unpacked unless all the names and sizes are sound."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            entries = [entry for entry in archive.infolist() if not entry.is_dir()]
            _check(entries)
            files = {}
            for entry in entries:
                with archive.open(entry) as file:  # One that is longer than it says fails its CRC.
                    files[_path(entry)] = file.read(entry.file_size + 1)
            return files
    except InputError as error:
        raise InputError(f"{label}: {error.message}", error.hint) from None
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError) as error:
        raise InputError(
            f"{label}: this zip file is damaged ({error})", "ask for it again"
        ) from None


def check_paths(paths: Iterable[str]) -> None:
    """Each must name a file of its own, within a folder, on any system."""
    files: set[str] = set()
    folders: set[str] = set()
    for path in paths:
        parts = path.lower().split("/")
        if len(parts) > _DEEPEST or not all(
            _PART.fullmatch(part) and not _DEVICE.fullmatch(part) for part in parts
        ):
            raise InputError(f"{path[:80]!r} cannot be a file's name here", "rename it")
        above = {"/".join(parts[:n]) for n in range(1, len(parts))}
        if path.lower() in files or path.lower() in folders or not above.isdisjoint(files):
            raise InputError(f"two files or folders have the name {path[:80]!r}", "rename one")
        files.add(path.lower())
        folders |= above


def _path(entry: zipfile.ZipInfo) -> str:
    """Some programs of Windows write its own separator."""
    return entry.filename.replace("\\", "/")


def _check(entries: list[zipfile.ZipInfo]) -> None:
    advice = "if you trust it, unpack it yourself"
    if len(entries) > limits.ZIP_FILES:
        raise InputError(f"it has more files than the limit of {limits.ZIP_FILES:,}", advice)
    if sum(entry.file_size for entry in entries) > limits.ZIP_BYTES:
        raise InputError(f"it unpacks to more than {limits.ZIP_BYTES // 10**6} MB", advice)
    check_paths(map(_path, entries))
    for entry in entries:
        if stat.S_IFMT(entry.external_attr >> 16) not in (0, stat.S_IFREG):
            raise InputError(f"{entry.filename} is a link or a device, and not a file")
        if entry.flag_bits & 1:
            raise InputError("it needs a password", advice)
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{entry.filename} is packed by an unusual method", advice)
