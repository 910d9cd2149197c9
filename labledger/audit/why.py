"""The story of a parameter, a species, a data set, or one of its rows or signals."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from labledger.audit.data_story import data_story
from labledger.audit.subjects import Account, Topic, subject_named
from labledger.differences.actions import Action, actions
from labledger.differences.choices import Subject
from labledger.differences.pairing import Pairing, Tables
from labledger.history.event import Event
from labledger.history.model import Citation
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


def story(checkout: Checkout, tables: Tables, name: str, depth: int = 0) -> Iterator[Chapter]:
    """Oldest first. The story of a borrowed value comes just before the event that took it."""
    history = list(actions(checkout.events))
    steps = [step for action in history for step in action]
    subject = subject_named(name, [(step.change, step.after) for step in steps])
    if isinstance(subject, Subject):
        accounts = data_story(history, subject, tables)
        for event, _, _, after in steps:
            if event.id in accounts:
                yield _chapter(event, after, *accounts[event.id], depth)
        return
    topics = _under_each_name(history, subject, tables)
    for index, (event, change, before, after) in enumerate(steps):
        topic = topics[event.id]
        following = steps[index + 1].event.type if index + 1 < len(steps) else None
        if event.type == "shot" and following in ("shot", "fit_finished"):
            continue
        account = topic.account(change, before, after)
        if (citation := topic.citation(after)) and citation != topic.citation(before):
            account = _cited(account, citation)
        if account is None:
            continue
        source = topic.source(after)
        if source and source != topic.source(before) and depth < _MOST_LINKS:
            there = Checkout.at(checkout.database, source.event)
            yield from story(there, tables, source.parameter, depth + 1)
        yield _chapter(event, after, *account, depth)


def _cited(account: Account | None, citation: Citation) -> Account:
    if account is None:
        value = "its tie" if citation.value is None else f"{citation.value:.8g}"
        account = Account(f"cited a source for {value}")
    evidence = "; ".join(filter(None, (account.evidence, f"source: {citation.text}")))
    return account._replace(evidence=evidence)


def _under_each_name(history: list[Action], topic: Topic, tables: Tables) -> dict[str, Topic]:
    """By event: the parameter as it was called then, since its data set may have been renamed."""
    topics: dict[str, Topic] = {}
    for action in reversed(history):
        before, after = action[0].before, action[-1].after
        former = None
        if topic.name in after.parameters and topic.name not in before.parameters:
            former = Pairing(after, before, tables).parameter(topic.name)
        if former not in before.parameters:
            former = None
        topics |= {step.event.id: replace(topic, former_name=former) for step in action}
        topic = replace(topic, name=former or topic.name)
    return topics


def _chapter(
    event: Event, state: State, what: str, reason: str, evidence: str, depth: int
) -> Chapter:
    is_repeated = event.message == reason or event.message.startswith(f"{reason} (from ")
    reasons = event.message if is_repeated else "; ".join(filter(None, (reason, event.message)))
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
