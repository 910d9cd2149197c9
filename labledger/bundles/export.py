"""Writing a bundle."""

from __future__ import annotations

import logging
import os
import re
import shutil
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import msgspec

from labledger import disk
from labledger._version import VERSION
from labledger.bundles.manifest import (
    BUNDLE_FORMAT,
    MANIFEST,
    Manifest,
    Tag,
    derived_tables,
    entry_of,
)
from labledger.errors import InputError, StorageError, warn
from labledger.history.changes.data import DataLoaded
from labledger.history.event import Event
from labledger.history.fold import change_of
from labledger.history.records import encode
from labledger.progress import Progress
from labledger.store import derived, schema
from labledger.store.conversion import repair_advice
from labledger.store.database import Database
from labledger.store.links import stale_refs_by_fit
from labledger.store.reader import EVENT_COLUMNS, Position, Scanner
from labledger.store.signatures import Signature, signatures_in
from labledger.store.verify import caches_are_sound

_log = logging.getLogger("labledger")

# One bit for each seq. A lookup, unlike a join, needs no memory and keeps the order of the rows.
_CHOSEN = "get_bit(getvariable('chosen'), seq::INTEGER) = 1"
_EVENTS = f"(FROM events WHERE {_CHOSEN})"
_DAMAGED_CACHE = (
    "the ledger's cache of tables was found damaged, so the bundle's come from the events"
)
_READERS = "labledger 0.2.0 and earlier will refuse this bundle: its reader needs 0.3.0 or later"
_README = """\
This folder is a labledger bundle: the whole history of some fits of equilibrium constants.

  manifest.json    the branches and tags, and the SHA-256 of every other file
  events.parquet   every step, each with the hash of the one before
  blobs.parquet    the parsed tables and the arrays that events refer to by hash
  files/           the data and study files, as they were loaded
  signatures/      if any tag is signed: what was signed, and the SSH signature
  other .parquet   tables made from the events: fits, estimates, decisions, residuals ...

Any Parquet reader opens the tables. To check the bundle and recompute its results:

  labledger --ledger THIS_FOLDER verify
  labledger --ledger THIS_FOLDER replay BRANCH

To check a signature, and then that its event is in the bundle:

  ssh-keygen -Y verify -n labledger -f ALLOWED_SIGNERS -I WHO -s FILE.txt.sig < FILE.txt
  labledger --ledger THIS_FOLDER verify --expect EVENT
"""


def export(
    database: Database, bundle: Path, refs: Sequence[str], progress: Progress, tags: bool = True
) -> None:
    """The folder is filled under another name, so that it appears whole or not at all."""
    with disk.explained(bundle):
        if bundle.exists() and not (bundle.is_dir() and not any(bundle.iterdir())):
            raise InputError(f"{bundle} already exists", "a bundle never changes: give a new name")
    target = bundle.resolve()
    partial = target.with_name(f".{target.name}.{os.getpid()}")
    stale = _stale(database)
    try:
        with database.reading(partial) as connection:
            reader = Scanner(connection)
            is_sound = caches_are_sound(reader, "a damaged ledger is not exported", progress)
            if not is_sound:
                warn([f"{_DAMAGED_CACHE}; {repair_advice(connection)}"])
            progress("writing the bundle", 0, None)
            derived.shadow(connection, " ".join(derived_tables()) if is_sound else None)
            packer = _Packer(reader, refs, tags)
            (partial / "files").mkdir(parents=True)
            packer.write(partial, stale)
            contents = list(packer.contents())
        disk.publish(partial, target)
    except OSError as error:
        raise StorageError(f"{bundle}: cannot be written ({error.strerror})") from None
    finally:
        shutil.rmtree(partial, ignore_errors=True)
    for line in contents:
        _log.info("%s", line)
    _log.info("%s", _READERS)


def _stale(database: Database) -> dict[str, list[str]]:
    """A bundle may lack the newer fit of a source, and then cannot tell this by itself."""
    return stale_refs_by_fit(database) | database.stale_when_sent


class _Packer:
    def __init__(self, reader: Scanner, refs: Sequence[str], has_tags: bool) -> None:
        self.reader, self.has_tags = reader, has_tags
        self.branches = self._branches(refs) if refs else reader.pointers("branch")
        if not self.branches:
            raise InputError("the ledger is empty")
        self.sources = list(reader.pointers("tag").values()) if has_tags and not refs else []
        self.blobs: set[str] = set()
        self.last = reader.rows("SELECT max(seq) FROM events")[0][0]
        while links := self._scan():
            self.sources += [position for link in sorted(links) for position in reader.find(link)]

    def write(self, folder: Path, stale: dict[str, list[str]]) -> None:
        rows = self.reader.rows
        originals = dict(self._originals())
        for name, path in originals.items():
            (folder / path).write_bytes(self.reader.blobs([name])[name])
        rows(
            "CREATE TEMP TABLE packed AS SELECT unnest(from_json(?, '[\"VARCHAR\"]')) AS hash",
            encode(sorted(self.blobs - originals.keys())),
        )
        heads = {name: head.event for name, head in self.branches.items()}
        listing = "SELECT name, event, author, message FROM tags"
        held = rows(f"{listing} WHERE event IN (SELECT id FROM {_EVENTS}) ORDER BY name")
        tags = {name: Tag(*tag) for name, *tag in held} if self.has_tags else {}
        tables = {
            "events": f"SELECT * EXCLUDE (seq, segment) FROM {_EVENTS} {self._order()}",
            "blobs": "FROM blobs SEMI JOIN packed USING (hash)",
            **pointer_tables(heads, tags),
            **{table: rows_of(table, _CHOSEN) for table in derived_tables()},
        }
        rows("SET preserve_insertion_order = false")  # for the limit in bytes; one thread keeps it
        for table, query in tables.items():
            path = schema.literal(folder / f"{table}.parquet")
            rows(f"COPY ({query}) TO {path} (COMPRESSION zstd, ROW_GROUP_SIZE_BYTES '16MB')")
        (folder / "README.txt").write_bytes(_README.encode())
        signatures = [found for found in signatures_in(self.reader) if found.tag in tags]
        for path, content in signature_files(signatures).items():
            (folder / path).parent.mkdir(exist_ok=True)
            (folder / path).write_bytes(content)

        paths = sorted(path for path in folder.rglob("*") if path.is_file())
        current = self.reader.current()
        manifest = Manifest(
            BUNDLE_FORMAT,
            VERSION,
            current if current in heads else next(iter(heads)),
            heads,
            tags,
            sorted({source.event for source in self.sources}),
            {path.relative_to(folder).as_posix(): entry_of(path) for path in paths},
            signatures,
            {fit: stale[fit] for fit in sorted(self.reader.among(set(stale), _EVENTS))},
        )
        (folder / ".gitattributes").write_bytes(b"* -text\n")  # so that git leaves line ends alone
        (folder / MANIFEST).write_bytes(msgspec.json.format(msgspec.json.encode(manifest)) + b"\n")

    def contents(self) -> Iterator[str]:
        """A line for each study, since one that a fit only borrowed from goes too."""
        heads = {head.seq for head in self.branches.values()}
        query = f"SELECT seq, study FROM events WHERE seq IN {(0, *heads)}"
        study_at = dict(self.reader.rows(query))
        counts = f"SELECT study, count(*) FROM {_EVENTS} GROUP BY study ORDER BY study"
        for study, events in self.reader.rows(counts):
            names = [name for name, head in self.branches.items() if study_at[head.seq] == study]
            if not names:
                why = "which a branch or tag rests on"
            else:
                why = f"on {'branch' if len(names) == 1 else 'branches'} {', '.join(names)}"
            yield f"it includes study {study} with its data: {events:,} events, {why}"

    def _branches(self, refs: Sequence[str]) -> dict[str, Position]:
        """A tag or an event goes as the branch on which that event was made, cut off there."""
        branches: dict[str, Position] = {}
        everything = self.reader.pointers("branch")
        for ref in refs:
            name, position = self.reader.resolve(ref, None)
            if ref.split("~")[0] not in everything:
                name = self.reader.origin(position) or name
            name = name or position.event[:12]
            branches[name] = max(position, branches.get(name, position), key=lambda p: p.seq)
        return branches

    def _scan(self) -> set[str]:
        """Note the blobs that the chosen events refer to. Gives the events that they still lack."""
        tips = self.reader.events_up_to([*self.branches.values(), *self.sources])
        mask = f"bitstring_agg(seq, 0, {self.last})"
        self.reader.rows(f"SET VARIABLE chosen = (SELECT {mask} FROM {tips})")
        links: set[str] = set()
        tables: set[str] = set()
        events = f"(FROM {_EVENTS} WHERE type <> 'shot')"
        for row in self.reader.in_order(EVENT_COLUMNS, events, "seq", self.last):
            change = change_of(Event(*row))
            self.blobs.update(change.blobs())
            links.update(change.links())
            if isinstance(change, DataLoaded) and change.data.kind == "constants":
                tables.add(change.data.file.table)
        links |= self._pooled_fits(tables)
        return links - self.reader.among(links, _EVENTS)

    def _pooled_fits(self, tables: set[str]) -> set[str]:
        """Those that the rows of reported constants name, as far as this ledger has them."""
        named: set[str] = set()
        for content in self.reader.blobs(sorted(tables)).values() if tables else ():
            table = msgspec.json.decode(content)
            if "event" in table["columns"]:
                column = table["columns"].index("event")
                named.update(row[column] for row in table["rows"] if isinstance(row[column], str))
        return self.reader.among(named, "events") if named else named

    def _order(self) -> str:
        """Parents come first. Sorting is dear, and needless unless the table was rewritten."""
        unordered = self.reader.rows(
            "FROM (SELECT seq - rowid AS gap FROM events) WHERE gap <> 1 LIMIT 1"
        )
        return "ORDER BY seq" if unordered else ""

    def _originals(self) -> Iterator[tuple[str, str]]:
        query = schema.sql_file("original_files.sql").format(events=_EVENTS)
        for name, file in self.reader.rows(query):
            if name in self.blobs:
                yield name, f"files/{name[:16]}-{_portable(file)}"


def signature_files(signatures: Sequence[Signature]) -> dict[str, bytes]:
    """Each statement with its signature beside it, as ssh-keygen takes them."""
    files: dict[str, bytes] = {}
    for n, found in enumerate(signatures, 1):
        path = f"signatures/{n}-{_portable(found.tag)}.txt"
        files |= {path: found.statement, f"{path}.sig": found.text.encode()}
    return files


def _portable(name: str) -> str:
    """Windows drops a dot at the end of a name."""
    return re.sub(r"[^A-Za-z0-9_.-]|\.$", "_", name)[-100:]


def pointer_tables(branches: dict[str, str], tags: dict[str, Tag]) -> dict[str, str]:
    """Queries that give a manifest's branches and tags as tables."""

    def select(**columns: Iterable[str]) -> str:
        lists = {name: ", ".join(map(schema.literal, cells)) for name, cells in columns.items()}
        return "SELECT " + ", ".join(f"unnest([{lists[n]}]::VARCHAR[]) AS {n}" for n in lists)

    fields = {key: [getattr(tag, key) for tag in tags.values()] for key in Tag.__struct_fields__}
    return {
        "branches": select(name=branches, head=branches.values()),
        "tags": select(name=tags, **fields),
    }


def rows_of(table: str, condition: str) -> str:
    """A derived table's rows for some events, without `seq`, which belongs to one ledger file."""
    if view := derived.views().get(table):  # The filter goes first, or every blob would be parsed.
        return f"WITH fit_data AS ({rows_of('fit_data', condition)}) FROM ({view})"
    return f"SELECT * EXCLUDE (seq) FROM {table} WHERE {condition}"
