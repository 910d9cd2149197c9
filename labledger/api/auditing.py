"""How a result was reached, how it differs from another, and whether it is true."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from dataclasses import astuple
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec.structs import replace

from labledger.api.arguments import listed
from labledger.api.base import FilePath, LedgerBase
from labledger.api.snapshot import Snapshot, snapshot
from labledger.errors import InputError, warn
from labledger.history.check import Check
from labledger.view.staleness import stale_lines, stale_sources

if TYPE_CHECKING:
    import polars as pl

    from labledger.audit.compare import Comparison
    from labledger.summary.records import Energy


class Auditing(LedgerBase):
    def diff(
        self, before: str, after: str | None = None, *, branch: str | None = None
    ) -> pl.DataFrame:
        """What differs in data, exclusions, species, settings and values.

        A shift is also given in the first state's σ, or the second's where the first has none.

        Args:
            before: The first state, as a `ref`.
            after: The second; by default the branch's head.
        """
        from labledger.audit.diff import diff_lines
        from labledger.differences.pairing import Tables
        from labledger.fitting.frames import frame

        a, b = self._read(before, branch), self._read(after, branch)
        lines = diff_lines(a, b, Tables(self._materials(a).table))
        rows = [astuple(line) for line in lines]
        return frame(
            rows, section=str, name=str, before=str, after=str, shift=float, shift_in_sigma=float
        )

    def compare(self, *refs: str, branch: str | None = None) -> Comparison:
        """States side by side, with a verdict on which the data favour, by a search's score.

        Args:
            refs: The states; by default all the branches of the study.
        """
        from labledger.audit.compare import compare
        from labledger.audit.log import relatives
        from labledger.search.odds import Fitted

        names = listed(refs) or relatives(self._database, branch)
        if not all(names):
            raise InputError("a REF is empty")
        checkouts = {ref: self._read(ref, branch) for ref in names}
        found = compare(
            {ref: Fitted(c, self._materials(c)) for ref, c in checkouts.items()},
            lambda event: self._read(event, branch).state,
        )
        stale = [
            f"{ref}: {line}"
            for ref, checkout in checkouts.items()
            for line in stale_lines(stale_sources(checkout))
        ]
        found = dataclasses.replace(found, warnings=(*found.warnings, *stale))
        warn(found.warnings)
        return found

    def why(self, name: str, ref: str | None = None, *, branch: str | None = None) -> pl.DataFrame:
        """Each event that touched something, oldest first: who, when, the reason and the evidence.

        Rows with `depth` above 0 tell how a borrowed value was itself reached.

        Args:
            name: A parameter, a species, a formula like "M=2 H=-2", a data set, or a row or signal
                like "t1:38".
        """
        from labledger.audit.why import story
        from labledger.differences.pairing import Tables
        from labledger.fitting.frames import frame

        checkout = self._read(ref, branch)
        chapters = story(checkout, Tables(self._materials(checkout).table), name)
        rows = [astuple(chapter) for chapter in chapters]
        words = ("event", "study", "type", "author", "time", "what", "reason", "evidence")
        return frame(rows, **dict.fromkeys(words, str), depth=int)

    def report(
        self,
        path: FilePath,
        ref: str | None = None,
        *,
        branch: str | None = None,
        energy: Energy = "kJ",
    ) -> Path:
        """Write the audit report, or what a paper needs.

        Args:
            path: For .html, one page. For .docx, a paper's tables and its methods. For .xlsx and
                .tex, the tables alone, and for .txt the methods. For .csv, every parameter. For
                .dat, the model as a whole database for PHREEQC.
            energy: "kJ" or "kcal", for the tables.
        """
        from labledger.report import files

        path, checkout = Path(path), self._read(ref, branch)
        self._check_target(path)
        content: str | bytes
        match path.suffix.lower():
            case ".html" | ".htm":
                from labledger.audit.log import fold_shots, read_log
                from labledger.report.page import page

                lines = fold_shots(read_log(self._database, checkout.head, branch, relatives=True))
                content = page(checkout, self._materials(checkout), lines, self._progress, energy)
            case ".csv":
                content = files.csv_text(self._parameters(checkout))
            case ".docx" | ".xlsx" | ".tex" | ".txt" as suffix:
                from labledger.report.paper.documents import document

                content, advice = document(suffix, checkout, self._materials(checkout), energy)
                warn(advice)
            case ".dat":
                from labledger.report.phreeqc import database_text

                content, doubts = database_text(checkout.state, checkout.head)
                warn(doubts)
            case _:
                endings = ".html, .docx, .xlsx, .tex, .txt, .csv or .dat"
                raise InputError(f"{path}: a report's name must end in {endings}")
        files.write_file(path, content)
        warn(stale_lines(stale_sources(checkout)))
        return path

    def whatif(self, ref: str | None = None, *, branch: str | None = None) -> pl.DataFrame:
        """Make each human decision otherwise in turn, and refit. Nothing is recorded.

        Each data set is left out too, and the other branches are listed. The rows that fit about as
        well come first, and then the rest, each by its largest shift in a constant, in σ.
        """
        from labledger.audit.whatif.table import what_if

        checkout = self._read(ref, branch)
        return what_if(checkout, self._materials(checkout), self._progress)

    def verify(
        self,
        expect: str | None = None,
        *,
        rebuild: bool = False,
        signers: FilePath | None = None,
        tags: Iterable[str] = (),
    ) -> Check:
        """Rehash every event and blob, and check the projections.

        Args:
            expect: An event id known from elsewhere, which must be present. Only that, or a
                signature, can show that a history was not rewritten whole.
            rebuild: First remake the projections.
            signers: OpenSSH's file of allowed signers. One of them must have signed each tag.
            tags: Only these must be signed.
        """
        from labledger.store import signatures, verify

        database = self._database.afresh()
        if rebuild:
            verify.rebuild(database)
        if not (check := verify.verify(database, expect, self._progress)).ok:
            return check
        allowed = None if signers is None else Path(signers)
        faults, notes = signatures.check_signatures(database, allowed, listed(tags))
        return replace(check, ok=not faults, faults=tuple(faults), notes=(*check.notes, *notes))

    def sign(self, tag: str, key: FilePath) -> Snapshot:
        """Sign a tag, and so all the history that led to it.

        Args:
            tag: Its name.
            key: The file of a private SSH key, or the public half of one that an agent holds.
        """
        from labledger.store.signatures import sign

        sign(self._database, tag, Path(key).expanduser(), self.author)
        return snapshot(self._read(tag, None))

    def replay(self, ref: str | None = None, *, branch: str | None = None) -> Check:
        """Recompute every result in a history from its stored data, and refit from each start."""
        from labledger.replay import replay

        checkout = self._read(ref, branch)
        return replay(checkout, self._materials(checkout), self._progress)
