"""The story of a parameter, a species, a data set, or one of its rows or signals."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from labledger.audit.subjects import Topic, subject_named
from labledger.history.event import Event
from labledger.history.fold import unfold
from labledger.history.state import State
from labledger.store.checkout import Checkout

_MOST_LINKS = 20  # sources of sources


@dataclass(frozen=True)
class Chapter:
    event: str
    study: str
    type: str
    author: str
    time: str
    what: str
    reason: str
    evidence: str
    depth: int  # how many links were followed to get here: 0 in the history that was asked about


def story(checkout: Checkout, name: str, depth: int = 0) -> Iterator[Chapter]:
    """Oldest first. The story of a borrowed value comes just before the event that took it."""
    steps = list(unfold(checkout.events))
    subject = subject_named(name, [(change, state) for _, change, state in steps])
    states = pairwise([State(), *(state for *_, state in steps)])
    for index, ((event, change, _), (before, after)) in enumerate(zip(steps, states, strict=True)):
        following = steps[index + 1][0].type if index + 1 < len(steps) else None
        if event.type == "shot" and following in ("shot", "fit_finished"):
            continue
        if (account := subject.account(change, before, after)) is None:
            continue
        if depth < _MOST_LINKS:
            yield from _borrowed(checkout, subject, before, after, depth)
        yield _chapter(event, after, *account, depth)


def _borrowed(
    checkout: Checkout, subject: Topic, before: State, after: State, depth: int
) -> Iterator[Chapter]:
    if (source := subject.source(after)) and source != subject.source(before):
        yield from story(Checkout.at(checkout.database, source.event), source.parameter, depth + 1)


def _chapter(
    event: Event, state: State, what: str, reason: str, evidence: str, depth: int
) -> Chapter:
    reasons = "; ".join(dict.fromkeys(filter(None, (reason, event.message))))
    return Chapter(
        event.id,
        state.study.name,
        event.type,
        event.author,
        event.time,
        what,
        reasons,
        evidence,
        depth,
    )
