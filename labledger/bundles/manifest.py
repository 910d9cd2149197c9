"""A bundle's manifest, and the check of its files against it. A bundle is untrusted input."""

from __future__ import annotations

import hashlib
import os
import re
import stat
from pathlib import Path

import msgspec

from labledger import limits
from labledger.errors import InputError
from labledger.history.records import Record, digest
from labledger.store import derived

MANIFEST = "manifest.json"
BUNDLE_FORMAT = 2
_PATH = re.compile(r"(files/)?[A-Za-z0-9_][A-Za-z0-9_.-]{0,200}")
_DESKTOP_LITTER = ("Thumbs.db", "desktop.ini")


class Entry(Record):
    sha256: str
    bytes: int


class Tag(Record):
    event: str
    author: str
    message: str


class Manifest(Record):
    format: int
    labledger: str
    current: str
    branches: dict[str, str]
    tags: dict[str, Tag]
    sources: list[str]  # further heads: the fits on which the branches rest
    files: dict[str, Entry]


class _Format(msgspec.Struct):
    format: int


def derived_tables() -> list[str]:
    """What a bundle holds for other programs to read. Importing makes these again."""
    return [
        *(projection.table for projection in derived.projections()),
        "residuals",
        "coefficients",
    ]


def entry_of(path: Path) -> Entry:
    with path.open("rb") as file:
        return Entry(hashlib.file_digest(file, "sha256").hexdigest(), file.tell())


def find_bundles(path: Path) -> list[Path]:
    """The bundle at a path, or those in the folders below it."""
    if not path.is_dir():
        raise InputError(f"{path}: {'a bundle is a folder' if path.exists() else 'no such bundle'}")
    found = []
    for folder, inner, names in os.walk(path):
        is_bundle = MANIFEST in names or "events.parquet" in names
        found += [Path(folder)] * is_bundle
        inner[:] = [] if is_bundle else sorted(name for name in inner if not name.startswith("."))
    if not found:
        raise InputError(f"{path}: this folder is neither a ledger nor a bundle, and holds none")
    return found


def copy_checked(bundle: Path, into: Path) -> tuple[Manifest, str]:
    """Copy a bundle to where nobody else can change it. Gives its manifest, and that one's hash."""
    (into / "files").mkdir(parents=True)
    _copy(bundle, MANIFEST, into, limits.MANIFEST_BYTES)
    content = (into / MANIFEST).read_bytes()
    manifest = _parse(content, bundle)
    for name in manifest.files:
        if not _PATH.fullmatch(name) or name in (MANIFEST, "files"):
            raise refusal(bundle, f"the path {name[:80]!r} is not a file within the bundle")
    if sum(abs(entry.bytes) for entry in manifest.files.values()) > limits.BUNDLE_BYTES:
        raise refusal(bundle, f"it is larger than the limit of {limits.BUNDLE_BYTES:,} bytes")
    for path in (*bundle.iterdir(), *bundle.glob("files/*")):
        name = path.relative_to(bundle).as_posix()
        litter = path.name.startswith(".") or path.name in _DESKTOP_LITTER
        if not litter and name not in (*manifest.files, MANIFEST, "files"):
            raise refusal(bundle, f"{name} is not in the manifest")
    for name, entry in manifest.files.items():
        _copy(bundle, name, into, entry.bytes)
        if entry_of(into / name) != entry:
            raise refusal(bundle, f"{name} is truncated or altered: it does not have its hash")
    return manifest, digest(content)


def refusal(bundle: Path, cause: str) -> InputError:
    return InputError(f"{bundle}: the bundle is refused, because {cause}", "nothing was imported")


def _parse(content: bytes, bundle: Path) -> Manifest:
    try:
        if not 1 <= (found := msgspec.json.decode(content, type=_Format).format) <= BUNDLE_FORMAT:
            raise InputError(
                f"{bundle}: its format is {found}, and this labledger reads 1 to {BUNDLE_FORMAT}",
                "if a newer labledger wrote it, upgrade",
            )
        return msgspec.json.decode(content, type=Manifest)
    except (ValueError, RecursionError) as error:
        raise refusal(bundle, f"{MANIFEST} cannot be read ({error})") from None


def _copy(bundle: Path, name: str, into: Path, most: int) -> None:
    path = bundle / name
    try:
        status = path.lstat()
        if not stat.S_ISREG(status.st_mode) or (path.parent != bundle and path.parent.is_symlink()):
            raise refusal(bundle, f"{name} is a link, or not a regular file")
        if status.st_size > most:
            raise refusal(bundle, f"{name} has {status.st_size:,} bytes, and may have {most:,}")
        source = path.open("rb")
    except OSError as error:
        raise refusal(bundle, f"{name} cannot be read ({error.strerror})") from None
    with source, (into / name).open("wb") as target:
        while target.tell() <= most and (chunk := source.read(1 << 20)):
            target.write(chunk)
