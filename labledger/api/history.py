"""Reading and shaping the history."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from msgspec.structs import replace

from labledger.api.arguments import listed
from labledger.api.base import LedgerBase
from labledger.api.snapshot import Snapshot, snapshot
from labledger.errors import InputError
from labledger.history.changes.history import Noted, Reverted
from labledger.store.draft import Draft
from labledger.store.reader import Pointer, Reader
from labledger.store.writer import Writer
from labledger.view.staleness import stale_branches

if TYPE_CHECKING:
    import polars as pl


class History(LedgerBase):
    def log(
        self,
        ref: str | None = None,
        *,
        types: Iterable[str] = (),
        shots: bool = True,
        relatives: bool = False,
        branch: str | None = None,
    ) -> pl.DataFrame:
        """The events that lead to `ref`, newest first.

        `parent` is always the event's own, and `shown_parent` its nearest ancestor among the rows.

        Args:
            types: Keep only these types of event, which may be cut short, as in "species".
            shots: List every shot. Without them, a fit is one row.
            relatives: Add the other branches of the same root.
        """
        import polars as pl

        from labledger.audit.log import fold_shots, of_types, read_log

        lines = read_log(self._database, ref, branch, relatives)
        if types := listed(types):
            lines = of_types(lines, types)
        elif not shots:
            lines = fold_shots(lines)
        own = ("id", "parent", "type", "author", "time", "message")
        rows = [
            (*(getattr(line.event, key) for key in own), line.summary, line.parent, line.names)
            for line in lines
        ]
        schema = dict.fromkeys((*own, "summary", "shown_parent"), pl.String)
        return pl.DataFrame(rows, schema={**schema, "names": pl.List(pl.String)}, orient="row")

    def branch(
        self, name: str, ref: str | None = None, *, branch: str | None = None, message: str = ""
    ) -> Snapshot:
        """Start a branch at any event, a shot in mid-fit included. It does not switch.

        Args:
            name: The new branch.
        """
        return self._name("branch", name, ref, branch, message)

    def tag(
        self, name: str, ref: str | None = None, *, branch: str | None = None, message: str = ""
    ) -> Snapshot:
        """Give an event a name that never moves.

        Args:
            name: The new tag.
        """
        return self._name("tag", name, ref, branch, message)

    def switch(self, name: str, *, message: str = "") -> Snapshot:
        """Make a branch the current one.

        Args:
            name: The branch.
        """
        return self._write(lambda draft: setattr(draft, "switch", True), name, message)

    def branches(self) -> pl.DataFrame:
        """Each branch, with its study, its head, its latest fit, and whether that is stale."""
        import polars as pl

        from labledger.store.schema import sql_file
        from labledger.store.sql import run_sql

        listed = run_sql(self._database, sql_file("branch_list.sql"), {})
        stale = pl.Series(list(stale_branches(self._database)), dtype=pl.String)
        return listed.with_columns(stale=pl.col("name").is_in(stale.implode()))

    def tags(self) -> pl.DataFrame:
        """Each tag, with its event."""
        from labledger.store.sql import run_sql

        return run_sql(self._database, "FROM tags ORDER BY name", {})

    def note(self, text: str, *, branch: str | None = None, message: str = "") -> Snapshot:
        """Add a remark to the history. The state stays as it is.

        Args:
            text: The remark.
        """
        if not text.strip():
            raise InputError("the note is empty")
        return self._write(lambda draft: draft.add(Noted(text)), branch, message or text)

    def revert(self, ref: str, *, branch: str | None = None, message: str = "") -> Snapshot:
        """Return to the state at `ref`, by a new event. Everything since stays in the history."""

        def work(draft: Draft) -> None:
            target = self._read(ref, draft.branch)
            if target.events[0] != draft.events[0]:
                raise InputError(
                    f"'{ref}' belongs to another history", "switch to its branch instead"
                )
            # The study file has not gone back, so its next load must not undo the revert.
            state = replace(target.state, loaded=draft.state.loaded)
            if state == draft.state:
                draft.warnings.append(f"the state is already that of {ref}")
            else:
                reason = message or f"reverted to {ref}"
                draft.add(Reverted.between(draft.state, state, target.head, reason))

        return self._write(work, branch, message)

    def undo(self, *, branch: str | None = None, message: str = "") -> Snapshot:
        """Revert the last action that is not yet undone. A change and the fit after it are one."""
        from labledger.audit.undo import undo

        return self._write(undo, branch, message)

    def redo(self, *, branch: str | None = None, message: str = "") -> Snapshot:
        """Bring back the action that was last undone, by a new event."""
        from labledger.audit.undo import redo

        return self._write(redo, branch, message)

    def merge(
        self,
        ref: str,
        *,
        take: Iterable[str] = (),
        keep: Iterable[str] = (),
        branch: str | None = None,
        message: str = "",
    ) -> Snapshot:
        """Bring the decisions made on the way to `ref` to this branch, with their authors.

        Where both sides have decided otherwise, nothing is written until each conflict is settled.

        Args:
            take: The conflicts to settle their way, by name. "all" stands for the rest.
            keep: Likewise, those to settle this branch's way.
        """
        from labledger.audit.merging import merge

        def work(draft: Draft) -> None:
            merge(draft, self._materials(draft), ref, listed(take), listed(keep))

        return self._write(work, branch, message)

    def _name(
        self, kind: Pointer, name: str, ref: str | None, branch: str | None, message: str
    ) -> Snapshot:
        with self._database.reading() as connection:
            _, position = Reader(connection).resolve(ref, branch)
        with self._database.writing() as connection:
            Writer(connection).create(kind, name, position, self.author, message or "")
        return snapshot(self._read(name, branch))
