"""A history as lines, newest first."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace

from labledger.errors import InputError, suggest
from labledger.history.changes import TYPES
from labledger.history.changes.species import SpeciesRejected
from labledger.history.event import Event
from labledger.history.fold import change_of
from labledger.store.database import Database
from labledger.store.reader import Reader

_CONTINUED_BY = {
    "fit_started": ("shot",),
    "shot": ("shot", "fit_finished"),
    "iteration": ("iteration", "equilibrium_found"),
}


@dataclass(frozen=True)
class Line:
    event: Event
    parent: str | None  # the nearest ancestor that has a line of its own
    names: tuple[str, ...]  # the branches and tags that point here

    @property
    def summary(self) -> str:
        return change_of(self.event).describe()


def read_log(
    database: Database, ref: str | None, branch: str | None, relatives: bool
) -> list[Line]:
    """An event's ancestry; with `relatives`, also every branch and tag that shares its root."""
    with database.reading() as connection:
        reader = Reader(connection)
        tips = [reader.resolve(ref, branch)[1]]
        pointers = reader.pointers("branch") | {
            f"tag: {n}": p for n, p in reader.pointers("tag").items()
        }
        if relatives:
            root = reader.root(tips[0])
            tips += [tip for tip in pointers.values() if reader.root(tip) == root]
        events = reader.ancestry(tips) if relatives else reader.lineage(tips[0])
    names = defaultdict(list)
    for name, position in pointers.items():
        names[position.event].append(name)
    return [Line(event, event.parent, tuple(names[event.id])) for event in reversed(events)]


def relatives(database: Database, branch: str | None) -> list[str]:
    """A branch, and then the others that share its root."""
    with database.reading() as connection:
        reader = Reader(connection)
        name, head = reader.branch(branch)
        kin = [
            n
            for n, tip in reader.pointers("branch").items()
            if reader.root(tip) == reader.root(head)
        ]
    return sorted(kin, key=lambda other: other != name)


def fold_shots(lines: list[Line]) -> list[Line]:
    """Hide the steps of a fit, solve or search behind its end, unless something points to one."""
    children = defaultdict(list)
    for line in lines:
        children[line.parent].append(line.event.type)

    def hidden(line: Line) -> bool:
        following = children[line.event.id]
        if line.names or len(following) != 1:
            return False
        if line.event.type == "species_rejected":
            change = change_of(line.event)
            return isinstance(change, SpeciesRejected) and change.by in ("screen", "styre")
        return following[0] in _CONTINUED_BY.get(line.event.type, ())

    return without_lines(lines, {line.event.id for line in lines if hidden(line)})


def of_types(lines: list[Line], types: Collection[str]) -> list[Line]:
    """A type may be cut short, so that "species" matches every species event."""
    wanted = set()
    for prefix in types:
        if not (matches := {name for name in TYPES if name.startswith(prefix.replace("-", "_"))}):
            raise InputError(f"there is no type of event '{prefix}'", suggest(prefix, TYPES))
        wanted |= matches
    return without_lines(lines, {line.event.id for line in lines if line.event.type not in wanted})


def without_lines(lines: list[Line], hidden: set[str]) -> list[Line]:
    shown: dict[str | None, str | None] = {
        None: None
    }  # each event's nearest shown self or ancestor
    for line in reversed(lines):
        shown[line.event.id] = shown[line.parent] if line.event.id in hidden else line.event.id
    return [
        replace(line, parent=shown[line.parent]) for line in lines if line.event.id not in hidden
    ]
