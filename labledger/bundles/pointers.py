"""What becomes of a bundle's branches and tags. Nothing that a ledger has is ever moved back."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from labledger.bundles.manifest import Manifest
from labledger.store.reader import Pointer, Position
from labledger.store.signatures import keep_signature
from labledger.store.writer import Writer, family


class Arrival(NamedTuple):
    bundle: str
    kind: str
    name: str
    outcome: str  # "new", "already here", "fast-forwarded" or "diverged"
    local_name: str
    event: str


def take_pointers(
    ledger: Writer,
    bundle: Path,
    manifest: Manifest,
    manifest_hash: str,
    positions: dict[str, Position],
    author: str,
    reason: str,
) -> list[Arrival]:
    arrivals = []
    branches, tags = ledger.pointers("branch"), ledger.pointers("tag")
    for name, event in manifest.branches.items():
        outcome, local = _take_branch(ledger, branches, name, positions[event], author, reason)
        arrivals.append(Arrival(bundle.name, "branch", name, outcome, local, event))
        if name == manifest.current and ledger.current() is None:
            ledger.move("current", local, positions[event], author, reason)
    for name, tag in manifest.tags.items():
        here = [other for other in _namesakes(name, tags) if tags[other].event == tag.event]
        outcome, local = (
            ("already here", here[0])
            if here
            else _create(ledger, "tag", name, positions[tag.event], tag.author, tag.message)
        )
        arrivals.append(Arrival(bundle.name, "tag", name, outcome, local, tag.event))
        for found in manifest.signatures:
            if found.tag == name:
                keep_signature(ledger, replace(found, tag=local), positions[tag.event])
    for event in manifest.sources:
        if not ledger.rows("FROM moves WHERE seq = ? LIMIT 1", positions[event].seq):
            ledger.move("import", manifest_hash, positions[event], author, reason)
    return arrivals


def _take_branch(
    ledger: Writer,
    branches: dict[str, Position],
    name: str,
    head: Position,
    author: str,
    reason: str,
) -> tuple[str, str]:
    namesakes = _namesakes(name, branches)
    for local in namesakes:
        if ledger.holds(branches[local], head):
            return "already here", local
    for local in namesakes:
        if ledger.holds(head, branches[local]):
            ledger.move("branch", local, head, author, reason)
            branches[local] = head
            return "fast-forwarded", local
    outcome, local = _create(ledger, "branch", name, head, author, reason)
    branches[local] = head
    return outcome, local


def _create(
    ledger: Writer, kind: Pointer, name: str, at: Position, author: str, reason: str
) -> tuple[str, str]:
    names = [name, *(f"{family(name)}@{at.event[:length]}" for length in (8, 16, 64))]
    local = next((candidate for candidate in names if not ledger.kind_of(candidate)), names[-1])
    ledger.create(kind, local, at, author, reason)
    return "new" if local == name else "diverged", local


def _namesakes(name: str, pointers: dict[str, Position]) -> list[str]:
    """The name itself first, and then the other sides that imports have told apart."""
    stem = family(name)
    others = [other for other in pointers if other.startswith(stem) and family(other) == stem]
    return sorted(others, key=lambda other: other != name)
