"""What the checks of one history share."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from labledger._version import VERSION
from labledger.analysis.setup import Setup
from labledger.history.changes.history import Reverted
from labledger.history.event import Change, Event
from labledger.history.fold import fold, unfold
from labledger.history.state import State
from labledger.kinds.materials import Materials
from labledger.store.database import Database
from labledger.store.reader import Reader
from solvers.selection import Space


class Moment(NamedTuple):
    event: Event
    change: Change
    before: State
    after: State


def moments_of(events: Iterable[Event]) -> list[Moment]:
    moments, before = [], State()
    for event, change, after in unfold(events):
        moments.append(Moment(event, change, before, after))
        before = after
    return moments


@dataclass
class Context:
    database: Database
    materials: Materials
    past: list[Moment] = field(default_factory=list)  # the last is being checked
    counts: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    spaces: dict[tuple[str, bool], Space] = field(default_factory=dict)  # of the searches
    _setup: Setup | None = None

    @property
    def now(self) -> Moment:
        return self.past[-1]

    def earlier(self, *kinds: type[Change]) -> Iterator[Moment]:
        """The latest first."""
        return (
            m for m in islice(reversed(self.past), 1, None) if isinstance(m.change, kinds or Change)
        )

    def ancestors(self) -> Iterator[Moment]:
        """The events that made the present state, the latest first. A revert is followed."""
        moments = self.past[:-1]
        while moments:
            moment = moments.pop()
            if isinstance(moment.change, Reverted):
                moments = moments_of(self.history(moment.change.to))
            else:
                yield moment

    def history(self, event: str) -> list[Event]:
        """From the root. No cached state is read or made."""
        with self.database.reading() as connection:
            reader = Reader(connection)
            return reader.lineage(reader.resolve(event, None)[1])

    def state_at(self, event: str) -> State:
        return fold(self.history(event))

    def setup(self, state: State) -> Setup:
        """The data are prepared again only when something other than values has changed."""
        if self._setup is None or _structure(self._setup.state) != _structure(state):
            self._setup = Setup.of(state, self.materials)
        return self._setup

    def note(self, text: str) -> None:
        self.notes.append(f"event {self.now.event.id[:12]}: {text}")

    def only_noted(self, differences: Iterable[str], excuse: str | None) -> Iterator[str]:
        """Differences are faults, unless there is an `excuse` for them."""
        for difference in differences:
            if excuse:
                self.note(f"{excuse}; {difference}")
            else:
                yield difference


def other_release(versions: Mapping[str, str]) -> str | None:
    """An excuse for other wording, or None."""
    if (release := versions.get("labledger")) == VERSION:
        return None
    return f"it was made by labledger {release}" if release else "it was made by an earlier release"


def _structure(state: State) -> object:
    names = [(name, p.fixed, p.tie) for name, p in state.parameters.items()]
    return state.study, state.species, state.data, state.excluded, state.shared, names
