"""Loading a study onto a branch."""

from collections.abc import Iterator
from pathlib import PurePath

from labledger._version import VERSION
from labledger.analysis.conversion import OtherConditions
from labledger.analysis.setup import check
from labledger.analysis.sources import Wanted, borrow, fitted_at
from labledger.differences.pairing import Pairing, Tables
from labledger.errors import InputError
from labledger.history.changes.study import StudyLoaded
from labledger.history.model import Parameter
from labledger.history.ranges import brief
from labledger.history.records import decode, encode
from labledger.history.state import State
from labledger.kinds.materials import Materials
from labledger.kinds.peaks import after_corrections
from labledger.store.database import Database
from labledger.store.draft import Draft
from labledger.study.declare import declare
from labledger.study.departures import departures, distance, lacking_edits, other_copies
from labledger.study.error_changes import changed_errors
from labledger.study.merge import Merge
from labledger.study.source import StudySource
from labledger.study.stored import restates_conditions


def declared(
    source: StudySource,
    materials: Materials,
    database: Database,
    warnings: list[str],
    old: State | None = None,
) -> State:
    """The state that a study declares. The ledger is read only for values that it borrows."""

    def borrowed(ref: str, wanted: Wanted) -> Parameter:
        try:
            return borrow(database, ref, wanted)
        except OtherConditions:
            raise
        except InputError as error:
            last = old.parameters.get(wanted.name) if old else None
            if not (last and last.source and last.source.ref == ref):
                raise
            warnings.append(f"{error.message}, so {wanted.name} stays as it was taken before")
            return last

    def fitted(ref: str) -> State:
        try:
            return fitted_at(database, ref)
        except InputError as error:
            if not (old and (event := old.fit_taken_from(ref))):
                raise
            warnings.append(f"{error.message}, so that calibration stays as it was taken before")
            return fitted_at(database, event)

    warnings += source.warnings
    state = declare(source, materials, borrowed, fitted, warnings.append)
    if any(parameter.origin for parameter in state.parameters.values()):
        from labledger.analysis.borrowed import doubts_of_borrowed

        doubts = doubts_of_borrowed(state, lambda event: fitted_at(database, event), materials)
        warnings += [f"{source.label}: {doubt}" for doubt in doubts]
    return state


def load(draft: Draft, source: StudySource, materials: Materials) -> None:
    """Add to the draft whatever has changed since the study was last loaded there."""
    before, file = draft.state, PurePath(source.label).name
    if before.problem:
        raise InputError(
            f"branch '{draft.branch}' holds an equilibrium problem", "use --branch NEW"
        )
    old = decode(draft.blobs[before.loaded], State) if before.loaded else State()
    new = declared(source, materials, draft.database, draft.warnings, old)
    tables = Tables(materials.table)
    is_imported = False
    if new != old and (copies := other_copies(draft)):
        last, old = old, min([old, *copies], key=lambda copy: distance(new, copy, tables))
        if is_imported := old != last:
            draft.warnings.append(lacking_edits(Pairing(old, last, tables), file))
    if new != old:
        draft.warnings += changed_errors(old, new, file)
        Merge(draft, tables, old, new, file).apply()
    if new != old or (not is_imported and restates_conditions(draft, source)):
        original = draft.blobs.keep(source.original) if source.original else None
        kept = draft.blobs.keep(encode(new).encode())
        draft.add(StudyLoaded(file, source.format, kept, original, VERSION))
    draft.warnings[:] = after_corrections(draft.warnings, draft.state, materials)
    if before.loaded:
        draft.warnings += departures(draft, Pairing(before, old, tables), file, is_imported)
    draft.warnings += _counted_twice(draft, materials)
    draft.warnings += _surprises(draft, materials, before, new, file)
    try:
        draft.warnings += check(draft.state, materials)
    except InputError as error:
        raise InputError(f"{source.label}: {error.message}", error.hint) from None


def _counted_twice(draft: Draft, materials: Materials) -> Iterator[str]:
    state = draft.state
    is_pooled = any(data.kind == "constants" for data in state.data.values())
    if is_pooled or any(parameter.origin for parameter in state.parameters.values()):
        from labledger.analysis.twice import counted_twice

        yield from counted_twice(state, draft.database, materials)


def _surprises(
    draft: Draft, materials: Materials, before: State, new: State, file: str
) -> Iterator[str]:
    """Ways in which the branch is not what a reader of the file would expect."""
    absent = [
        name for name, species in new.species.items() if not draft.state.counterpart(name, species)
    ]
    if absent and not new.study.selection:
        yield (
            f"{brief(absent)}: in {file}, but not in the model on this branch; "
            "`labledger species accept NAME` takes one back"
        )
    if before.data and new.data and _are_unrelated(before, draft.state, materials):
        yield (
            f"this replaced all the data of branch '{draft.branch}', and kept its decisions; "
            "to keep two studies apart, give each a `name`, or use --branch"
        )


def _reported(state: State) -> set[tuple[str, str]]:
    tables = (data for data in state.data.values() if data.kind == "constants")
    return {(data.file.name, data.options["species"]) for data in tables}


def _are_unrelated(a: State, b: State, materials: Materials) -> bool:
    tables = [{data.file.table: data.file for data in state.data.values()} for state in (a, b)]
    originals = [{f.original for d in s.data.values() for f in d.files.values()} for s in (a, b)]
    if tables[0].keys() & tables[1].keys() or originals[0] & originals[1] - {None}:
        return False
    if _reported(a) & _reported(b):  # Pooling again may renew every row.
        return False
    rows = [
        {tuple(r) for file in files.values() for r in materials.table(file).rows}
        for files in tables
    ]
    return len(rows[0] & rows[1]) < len(rows[0]) / 10
