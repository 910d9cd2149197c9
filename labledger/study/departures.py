"""Where a merge, a revert or an import has taken a branch away from its study file."""

from collections.abc import Iterator, Sequence
from itertools import takewhile

from labledger.differences.groups import groups
from labledger.differences.pairing import Difference, Pairing, Tables
from labledger.differences.words import name_of
from labledger.history.changes.history import Merged, Reverted
from labledger.history.changes.study import StudyLoaded
from labledger.history.event import Event
from labledger.history.model import FURTHER
from labledger.history.ranges import brief
from labledger.history.records import decode
from labledger.history.state import State
from labledger.store.draft import Draft
from labledger.store.reader import Reader

_UNMARKED_RELEASES = (None, "0.2.0")  # They did not record which loads were a ledger's own.


def other_copies(draft: Draft) -> list[State]:
    """If the last load came by an import: the earlier ones that our file may be a copy of.

    A colleague's edits of their file must not look like edits of ours that take them back.
    """
    if draft.position is None:
        return []
    with draft.database.reading() as connection:
        loads = Reader(connection).loads(draft.position)
    if all(declared != draft.state.loaded for declared, _, _ in loads):
        return []  # The last load is this draft's own, and is still to be written.
    own = [index for index, (_, _, is_own) in enumerate(loads) if is_own]
    for declared, release, is_own in loads:
        is_unknown = not own and release in _UNMARKED_RELEASES
        if declared == draft.state.loaded and (is_own or is_unknown):
            return []
    since_ours = loads[own[-1] :] if own else loads
    return [decode(draft.blobs[declared], State) for declared, _, _ in reversed(since_ours)]


def lacking_edits(edits: Pairing, file: str) -> str:
    names = brief(dict.fromkeys(name_of(group[0], edits) for group in groups(edits)))
    return (
        f"an import has brought a colleague's edits of {names or 'the study'}, which {file} lacks"
    )


def distance(new: State, old: State, tables: Tables) -> int:
    return len(Pairing(new, old, tables).differences)


def departures(draft: Draft, since: Pairing, file: str, is_imported: bool) -> Iterator[str]:
    """Data and settings have no source but the file, so an edit brings them all into line.

    `since` leads from the branch before this load to the file as it was last loaded.
    """
    departed = [group[0] for group in groups(since) if _is_for_the_file(group[0])]
    if not departed:
        return
    has_loaded = draft.state is not since.here
    changed = {d.here for d in Pairing(since.here, draft.state, since.tables).differences}
    names = brief(
        dict.fromkeys(name_of(d, since) for d in departed if d.here in changed or not has_loaded)
    )
    if not names:
        return
    cause = (
        "an import" if is_imported else _cause(draft.events[:-1] if has_loaded else draft.events)
    )
    if has_loaded:
        yield f"this load sets {names} as in {file} again, which {cause} had changed"
    elif not is_imported:
        yield f"{cause} has changed {names}, so this branch is not as {file} says"


def has_departed(since: Pairing) -> bool:
    """Whether a load would undo something. `since` is as for `departures`."""
    return any(_is_for_the_file(group[0]) for group in groups(since))


def _is_for_the_file(difference: Difference) -> bool:
    """What no command changes."""
    subject = difference.subject
    if subject.kind == "parameter":
        return difference.is_one_sided and not subject.name.startswith(FURTHER)
    return subject.is_in_the_file_alone


def _cause(events: Sequence[Event]) -> str:
    """What has happened since the last load."""
    since = takewhile(lambda event: event.type != StudyLoaded.TYPE, reversed(events))
    types = {event.type for event in since}
    causes = {Merged.TYPE: "a merge", Reverted.TYPE: "a revert"}
    return " or ".join(causes[kind] for kind in causes if kind in types) or "an unfinished load"
