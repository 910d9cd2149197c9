"""From stored events to changes, and from changes to the state."""

import json
import re
from collections.abc import Iterable, Iterator

from labledger.errors import InputError, StorageError
from labledger.history.changes import TYPES
from labledger.history.event import Change, Event
from labledger.history.records import decode
from labledger.history.state import State


def fold(events: Iterable[Event], start: State | None = None) -> State:
    """The state after these events, which run on from `start`, or else from a root."""
    state = start or State()
    for _, _, after in unfold(events, state):
        state = after
    return state


def unfold(
    events: Iterable[Event], start: State | None = None
) -> Iterator[tuple[Event, Change, State]]:
    """Each event, its change, and the state just after it."""
    state = start or State()
    for event in events:
        change = change_of(event)
        try:
            state = change.apply(state, event)
        except (LookupError, ValueError) as error:
            raise _damaged(event, f"it does not follow from its history ({error})") from error
        yield event, change, state


def change_of(event: Event) -> Change:
    kind = TYPES.get(event.type)
    if kind is None or event.version > kind.VERSION:
        raise _too_new(event, f"is a '{event.type}' of version {event.version}")
    try:
        payload = event.payload
        for version in range(event.version, kind.VERSION):
            payload = json.dumps(kind.upgrade(version, json.loads(payload)))
        return decode(payload, kind)
    except (ValueError, RecursionError) as error:
        if field := re.match(r"Object contains unknown field `(.*?)`", str(error)):
            raise _too_new(event, f"has a field '{field[1][:60]}'") from None
        raise _damaged(event, f"its payload cannot be read ({error})") from error


def _too_new(event: Event, what: str) -> InputError:
    return InputError(
        f"event {event.id[:12]} {what}, which this labledger does not know",
        "a newer labledger wrote it: upgrade",
    )


def _damaged(event: Event, cause: str) -> StorageError:
    return StorageError(f"event {event.id} is damaged: {cause}", "run `labledger verify`")
