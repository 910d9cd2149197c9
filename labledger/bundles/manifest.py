"""A bundle's manifest, and the check of its files against it. A bundle is untrusted input."""

from __future__ import annotations

import hashlib
import re
import stat
from pathlib import Path
from typing import BinaryIO

import msgspec

from labledger import disk, limits
from labledger.errors import InputError, warn
from labledger.history.ranges import brief
from labledger.history.records import Record, digest
from labledger.store import derived
from labledger.store.signatures import Signature

MANIFEST = "manifest.json"
BUNDLE_FORMAT = 3
_FOLDERS = ("files", "signatures")
_PATH = re.compile(r"(files/|signatures/)?[A-Za-z0-9_][A-Za-z0-9_.-]{0,200}")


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
    signatures: list[Signature] = []
    stale: dict[str, list[str]] = {}  # by fit: the sources that its sender had since refitted


class _FormatNumber(msgspec.Struct):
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


def read_manifest(bundle: Path) -> tuple[Manifest, str]:
    """With its hash."""
    with _opened(bundle, MANIFEST, limits.MANIFEST_BYTES) as file:
        content = file.read(limits.MANIFEST_BYTES).replace(b"\r\n", b"\n")
    manifest = _parse(content, bundle)
    for name in manifest.files:
        if not _PATH.fullmatch(name) or name in (MANIFEST, *_FOLDERS):
            raise refusal(bundle, f"the path {name[:80]!r} is not a file within the bundle")
    if sum(abs(entry.bytes) for entry in manifest.files.values()) > limits.BUNDLE_BYTES:
        raise refusal(bundle, f"it is larger than the limit of {limits.BUNDLE_BYTES:,} bytes")
    return manifest, digest(content)


def check_files(bundle: Path, manifest: Manifest, into: Path | None = None) -> None:
    """Check every listed file, and copy it to where nobody else can change it. Others are noted."""
    for folder in _FOLDERS if into else ():
        Path(into or "", folder).mkdir(parents=True)
    mended = [name for name in manifest.files if not _check(bundle, name, manifest, into)]
    with disk.explained(bundle):
        present = [*bundle.iterdir(), *(p for f in _FOLDERS for p in bundle.glob(f"{f}/*"))]
    strays = sorted(
        name
        for path in present
        if (name := path.relative_to(bundle).as_posix())
        not in (*manifest.files, MANIFEST, *_FOLDERS)
        and not is_litter(path.name)
    )
    if strays:
        warn([f"{bundle}: {brief(strays)} ignored, being no part of the bundle"])
    if mended:
        warn([f"{bundle}: {brief(mended)} had changed line ends, which were restored"])


def is_litter(name: str) -> bool:
    """What desktops and office programs leave behind."""
    return name.startswith((".", "~$")) or name.lower() in ("thumbs.db", "desktop.ini")


def _check(bundle: Path, name: str, manifest: Manifest, into: Path | None) -> bool:
    """Whether a file is as listed. If not, other line ends must give it the listed hash."""
    entry, is_table = manifest.files[name], name.endswith(".parquet")
    with _opened(bundle, name, entry.bytes * (1 if is_table else 2)) as source:
        if is_table and into:
            with (into / name).open("wb") as target:
                while target.tell() <= entry.bytes and (chunk := source.read(1 << 20)):
                    target.write(chunk)
        if is_table and entry == entry_of((into or bundle) / name):
            return True
        given = b"" if is_table else source.read(min(2 * entry.bytes, 2 * limits.FILE_BYTES) + 1)
    plain = given.replace(b"\r\n", b"\n")
    for content in () if is_table else (given, plain, plain.replace(b"\n", b"\r\n")):
        if Entry(digest(content), len(content)) == entry:
            if into:
                (into / name).write_bytes(content)
            return content is given
    raise refusal(bundle, f"{name} is truncated or altered: it does not have its hash")


def refusal(bundle: Path, cause: str) -> InputError:
    return InputError(f"{bundle}: the bundle is refused, because {cause}", "nothing was imported")


def _parse(content: bytes, bundle: Path) -> Manifest:
    try:
        if (
            not 1
            <= (found := msgspec.json.decode(content, type=_FormatNumber).format)
            <= BUNDLE_FORMAT
        ):
            raise InputError(
                f"{bundle}: its format is {found}, and this labledger reads 1 to {BUNDLE_FORMAT}",
                "if a newer labledger wrote it, upgrade",
            )
        return msgspec.json.decode(content, type=Manifest)
    except (ValueError, RecursionError) as error:
        raise refusal(bundle, f"{MANIFEST} cannot be read ({error})") from None


def _opened(bundle: Path, name: str, most: int) -> BinaryIO:
    path = bundle / name
    try:
        status = path.lstat()
        if not stat.S_ISREG(status.st_mode) or (path.parent != bundle and path.parent.is_symlink()):
            raise refusal(bundle, f"{name} is a link, or not a regular file")
        if status.st_size > most:
            raise refusal(bundle, f"{name} has {status.st_size:,} bytes, and may have {most:,}")
        return path.open("rb")
    except OSError as error:
        raise refusal(bundle, f"{name} cannot be read ({error.strerror})") from None
