"""The bundles in a folder. None is passed over without a word."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from labledger import disk
from labledger.bundles.manifest import MANIFEST, is_litter
from labledger.errors import InputError, warn

_PACKED = (".zip", ".tar", ".gz", ".tgz", ".xz", ".7z")
_SIGNS = {MANIFEST, "events.parquet", "blobs.parquet"}  # any two, so that a stray one is harmless


def find_bundles(path: Path) -> list[Path]:
    """The bundle at a path, and those in the folders below it, in the order of their names."""
    with disk.explained(path):
        if not path.is_dir():
            cause = "a bundle is a folder" if path.exists() else "no such bundle"
            raise InputError(f"{path}: {cause}")
        notes: list[str] = []
        found = list(_below(path, set(), notes))
    warn(notes)
    if not found:
        raise InputError(f"{path}: this folder is neither a ledger nor a bundle, and holds none")
    return found


def _below(folder: Path, seen: set[Path], notes: list[str]) -> Iterator[Path]:
    if folder.resolve() in seen:
        return
    seen.add(folder.resolve())
    try:
        entries = sorted(folder.iterdir())
        inner = [entry for entry in entries if entry.is_dir()]
    except OSError as error:
        cause = f"this folder cannot be read ({error.strerror}), and may hold a colleague's work"
        raise InputError(
            f"{folder}: {cause}", "ask for access, or name the other bundles"
        ) from None
    if is_bundle := _is_bundle(folder, {entry.name for entry in entries}):
        yield folder
    for entry in entries:
        if entry in inner and not entry.name.startswith("."):
            yield from _below(entry, seen, notes)
        elif entry in inner and (entry / MANIFEST).exists():
            notes.append(f"{entry}: not read, since it is hidden, as an unfinished export is")
        elif is_bundle or is_litter(entry.name):
            continue
        elif not entry.exists():
            notes.append(f"{entry}: not read, since it is a link to nothing")
        elif entry.suffix.lower() in _PACKED:
            notes.append(f"{entry}: not read; if it is a bundle, unpack it")


def _is_bundle(folder: Path, names: set[str]) -> bool:
    """One that has lost most of its files still counts, so that it is refused."""
    if len(names & _SIGNS) != 1:
        return bool(names & _SIGNS)
    if MANIFEST not in names:
        return "fits.parquet" in names
    with (folder / MANIFEST).open("rb") as file:
        return b'"labledger"' in file.read(200)
