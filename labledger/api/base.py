"""What all the areas of the API share: the file, and one way to read it and one to write it."""

from __future__ import annotations

import getpass
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labledger import disk
from labledger.api.snapshot import Snapshot, snapshot
from labledger.errors import InputError, warn
from labledger.progress import Progress, silently
from labledger.store.checkout import Checkout
from labledger.store.database import Database
from labledger.store.draft import Draft, with_retries
from labledger.view.staleness import stale_sources

if TYPE_CHECKING:
    import polars as pl

    from labledger.analysis.setup import Setup
    from labledger.kinds.materials import Materials
    from labledger.study.source import StudySource

FilePath = str | os.PathLike[str]
Work = Callable[[Draft], object]


class LedgerBase:
    def __init__(
        self,
        path: FilePath | None = None,
        *,
        author: str | None = None,
        functions: Iterable[Callable[..., Any]] = (),
        progress: Progress | None = None,
    ) -> None:
        self.path = Path(path or os.environ.get("LABLEDGER_LEDGER") or "labledger.duckdb")
        self.author = author or os.environ.get("LABLEDGER_AUTHOR") or _login_name()
        self._progress = progress or silently
        with disk.explained(self.path):
            if self.path.is_dir():
                from labledger.bundles.archive import Archive

                self._database: Database = Archive(self.path, self._progress)
            else:
                self._database = Database(self.path)
        self._functions = list(functions)

    def __repr__(self) -> str:
        return f"Ledger({str(self.path)!r})"

    def _read(self, ref: str | None, branch: str | None) -> Checkout:
        return Checkout.at(self._database, ref, branch)

    def _check_target(self, path: Path) -> None:
        """Refuse to write over a ledger, a bundle, a study or its data."""
        from labledger.report.files import check_target

        check_target(path, self._database)

    def _materials(self, checkout: Checkout) -> Materials:
        from labledger.kinds.materials import Materials

        return Materials(checkout.blobs, self._functions)

    def _setup(self, checkout: Checkout) -> Setup:
        from labledger.analysis.setup import Setup

        return Setup.of(checkout.state, self._materials(checkout))

    def _parameters(self, checkout: Checkout) -> pl.DataFrame:
        """If a fit is stale, so is all that it found: each row says so."""
        from labledger.fitting.frames import parameters

        return parameters(checkout.state).with_columns(stale=bool(stale_sources(checkout)))

    def _write(
        self, work: Work, branch: str | None, message: str, create: bool = False
    ) -> Snapshot:
        """Do some work on a branch, and commit it. If it raises, what is uncommitted is dropped."""

        def attempt() -> Draft:
            draft = Draft.on(self._database, branch, self.author, message or "", create)
            draft.switch = create
            try:
                work(draft)
            except InputError:
                warn(draft.warnings)  # They often say what led to the error.
                raise
            draft.commit()
            return draft

        draft = with_retries(self._database, attempt)
        warn(draft.warnings)
        return snapshot(draft)

    def _write_study(
        self, source: StudySource, work: Work, branch: str | None, message: str
    ) -> Snapshot:
        """Work on the branch where a study belongs, and switch to it."""
        return self._write(work, branch or self._home(source), message, create=True)

    def _home(self, source: StudySource) -> str:
        """The current branch if it holds this study, or else the branch of the study's name."""
        with suppress(InputError):
            current = self._read(None, None)
            if source.continues(current.state):
                return current.branch or source.name
        return source.name


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown"
