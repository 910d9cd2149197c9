"""What the checks of one history share."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from labledger.analysis.setup import Setup
from labledger.history.changes.history import Reverted
from labledger.history.event import Change, Event
from labledger.history.fold import fold, unfold
from labledger.history.state import State
from labledger.kinds.materials import Materials
from labledger.replay.agreement import same_text
from labledger.replay.releases import RELEASES, REWORDINGS, Release, Revision, Wording, writer_of
from labledger.store.checkout import history_of
from labledger.store.database import Database
from solvers.selection import Space


class Moment(NamedTuple):
    event: Event
    change: Change
    before: State
    after: State
    release: Release  # the earliest that can have written the history up to here


def moments_of(events: Iterable[Event]) -> list[Moment]:
    moments, before, release = [], State(), RELEASES[0]
    for event, change, after in unfold(events):
        release = writer_of(event, change, release)
        moments.append(Moment(event, change, before, after, release))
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
        return history_of(self.database, event)

    def state_at(self, event: str) -> State:
        return fold(self.history(event))

    def setup(self, state: State) -> Setup:
        """The data are prepared again only when something other than values has changed."""
        if self._setup is None or _structure(self._setup.state) != _structure(state):
            self._setup = Setup.of(state, self.materials)
        return self._setup

    def note(self, text: str, event: str | None = None) -> None:
        self.notes.append(f"event {(event or self.now.event.id)[:12]}: {text}")

    def only_noted(self, differences: Iterable[str], excuse: str | None) -> Iterator[str]:
        """Differences are faults, unless there is an `excuse` for them."""
        for difference in differences:
            if excuse:
                self.note(f"{excuse}; {difference}")
            else:
                yield difference

    def predates(self, revision: Revision) -> bool:
        """Whether the event that is being checked was written before a rule came in."""
        return any(revision in later.revisions for later in self.now.release.successors())

    @property
    def made_by(self) -> str:
        return f"it was made by labledger {self.now.release.version}"

    @property
    def later_wordings(self) -> list[Wording]:
        return [wording for later in self.now.release.successors() for wording in later.wordings]

    def text_disagreements(
        self, what: str, recorded: Sequence[str], found: Sequence[str]
    ) -> Iterator[str]:
        """Those that a later release's wording explains are only noted."""
        wordings = self.later_wordings
        for text in found:
            if any(_says_the_same(other, text) for other in recorded):
                continue
            if any(wording.explains_found(text, recorded) for wording in wordings):
                self.note(f"{self.made_by}, which did not give the {what} “{text}”")
            else:
                yield f"it lacks the {what} “{text}”"
        for text in recorded:
            if any(_says_the_same(text, other) for other in found):
                continue
            if any(wording.explains_recorded(text, found) for wording in wordings):
                self.note(f"{self.made_by}, whose {what} “{text}” was not recomputed")
            else:
                yield f"it records a {what} that the data do not give, “{text}”"


def _says_the_same(recorded: str, found: str) -> bool:
    return same_text(recorded, found) or any(one.links(recorded, found) for one in REWORDINGS)


def _structure(state: State) -> object:
    names = [(name, p.fixed, p.tie) for name, p in state.parameters.items()]
    return state.study, state.species, state.data, state.excluded, state.shared, names
