"""Loading a study onto a branch."""

from functools import partial
from pathlib import PurePath

from labledger.analysis.setup import check
from labledger.analysis.sources import borrow
from labledger.errors import InputError
from labledger.history.changes.study import StudyLoaded
from labledger.history.records import decode, encode
from labledger.history.state import State
from labledger.kinds.materials import Materials
from labledger.store.database import Database
from labledger.store.draft import Draft
from labledger.study.declare import declare
from labledger.study.merge import Merge
from labledger.study.source import StudySource


def declared(
    source: StudySource, materials: Materials, database: Database, warnings: list[str]
) -> State:
    """The state that a study declares. The ledger is read only for values that it borrows."""
    warnings += source.warnings
    return declare(source, materials, partial(borrow, database), warnings.append)


def load(draft: Draft, source: StudySource, materials: Materials) -> None:
    """Add to the draft whatever has changed since the study was last loaded there."""
    if draft.state.problem:
        raise InputError(
            f"branch '{draft.branch}' holds an equilibrium problem", "use --branch NEW"
        )
    new = declared(source, materials, draft.database, draft.warnings)
    before, count = draft.state, len(draft.events)
    old = decode(draft.blobs[before.loaded], State) if before.loaded else State()
    file = PurePath(source.label).name
    Merge(draft, materials, old, new, file).apply()
    if len(draft.events) > count or new != old:
        original = draft.blobs.keep(source.original) if source.original else None
        baseline = draft.blobs.keep(encode(new).encode())
        draft.add(StudyLoaded(file, source.format, baseline, original))
    if (
        _tables(before)
        and _tables(before).isdisjoint(_tables(new))
        and old.study.components != new.study.components
    ):
        draft.warnings.append(
            f"this replaced all the data and components of branch '{draft.branch}'; "
            "to keep two studies apart, give each a `name`, or use --branch"
        )
    try:
        draft.warnings += check(draft.state, materials)
    except InputError as error:
        raise InputError(f"{source.label}: {error.message}", error.hint) from None


def _tables(state: State) -> set[str]:
    return {data.file.table for data in state.data.values()}
