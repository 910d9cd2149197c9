"""The search whose verdict a state holds, as its events recorded it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from labledger.history.changes.search import SearchConcluded, SearchStarted
from labledger.history.event import Event
from labledger.history.fold import change_of, fold
from labledger.history.state import State


@dataclass(frozen=True)
class RecordedSearch:
    start: SearchStarted
    end: SearchConcluded
    history: Sequence[Event]  # up to its start

    @property
    def state(self) -> State:
        """That from which it started."""
        return self.start.as_searched(fold(self.history))


def standing_search(events: Sequence[Event], state: State) -> RecordedSearch | None:
    """None if the state has no verdict, as when it has changed since."""
    if not state.verdict:
        return None
    end = None
    for n in reversed(range(len(events))):
        if events[n].type not in (SearchStarted.TYPE, SearchConcluded.TYPE):
            continue
        change = change_of(events[n])
        if isinstance(change, SearchConcluded) and change.verdict.models == state.verdict.models:
            end = change
        elif isinstance(change, SearchStarted) and end:
            return RecordedSearch(change, end, events[: n + 1])
    return None
