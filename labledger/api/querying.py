"""SQL across all the fits of a ledger, and bundles that carry histories between ledgers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from labledger.api.arguments import listed, plain
from labledger.api.base import FilePath, LedgerBase
from labledger.errors import InputError, warn

if TYPE_CHECKING:
    import polars as pl


class Querying(LedgerBase):
    def sql(self, query: str, parameters: Mapping[str, object] | None = None) -> pl.DataFrame:
        """Run SQL across all fits.

        Args:
            query: One statement, which can only read.
            parameters: Values for its `$name` placeholders.
        """
        from labledger.store.sql import run_sql

        return run_sql(self._database, query, plain(parameters or {}))

    def query(self, name: str, /, **parameters: object) -> pl.DataFrame:
        """Run a named query.

        Args:
            name: One of `queries`.
            parameters: Its own, as `species="ML"`. One that is left out matches everything.
        """
        from labledger.store.sql import named_query

        found = named_query(name)
        return self.sql(found.text, found.bind(parameters))

    @staticmethod
    def queries() -> pl.DataFrame:
        """The named queries, with their purposes and parameters."""
        import polars as pl

        from labledger.store.sql import named_queries

        rows = [
            (
                query.name,
                query.purpose,
                [f"{name}: {what}" for name, what in query.parameters.items()],
            )
            for query in named_queries().values()
        ]
        return pl.DataFrame(rows, schema=["name", "purpose", "parameters"], orient="row")

    def pool(
        self,
        formula: str | Mapping[str, int],
        folder: FilePath,
        *,
        studies: str | Sequence[str] = (),
        charges: Mapping[str, int] | None = None,
        fits: str | Sequence[str] = (),
    ) -> pl.DataFrame:
        """Write a study of kind `constants` from all the fits of one constant.

        Gives one row for each such fit: its `row` in that study's table, or why it is `left_out`.

        Args:
            formula: As `{"Cu": 1, "L": 1}` or "Cu=1 L=1"; or a species' name.
            folder: Where to write. Pooling there again keeps your own rows and your edits.
            studies: Pool only these, by name, in which `*` stands for anything.
            charges: Of the components, if the ionic strengths differ and no study gives them.
            fits: REFs of fits that stand for their data before any other, from now on.
        """
        from labledger.pooling.fits import candidates, spelled_formula
        from labledger.report.pool import write_pool

        if not all(isinstance(charge, int) for charge in (charges or {}).values()):
            raise InputError("charges: each must be a whole number")
        found = candidates(self._database, spelled_formula(self._database, formula))
        return write_pool(
            self._database, found, Path(folder), listed(studies), listed(fits), charges or {}
        )

    def export(self, bundle: FilePath, *refs: str, tags: bool = True) -> Path:
        """Write histories, and the fits that they rest on, as a bundle.

        Args:
            bundle: A new folder.
            refs: Branches or tags; by default all.
            tags: Take the tags within those histories, with their signatures.
        """
        from labledger.bundles.export import export

        export(self._database, Path(bundle), listed(refs), self._progress, bool(tags))
        return Path(bundle)

    def import_bundles(self, *bundles: FilePath, message: str = "") -> pl.DataFrame:
        """Verify bundles, and take in all or nothing.

        Gives one row for each branch and tag: what became of it, and under which name.

        Args:
            bundles: Bundles, or folders of them.
        """
        import polars as pl

        from labledger.bundles.finding import find_bundles
        from labledger.bundles.intake import import_bundles
        from labledger.bundles.manifest import read_manifest

        folders = [found for path in listed(bundles) for found in find_bundles(Path(path))]
        arrivals = import_bundles(self._database, folders, self.author, message, self._progress)
        warn(
            f"{a.kind} {a.name} differs from this ledger's, so it is kept as {a.local_name}"
            for a in arrivals
            if a.outcome == "diverged"
        )
        for folder in folders:
            manifest, _ = read_manifest(folder)
            heads = manifest.branches if manifest.stale else {}
            warn(
                f"{name} was stale when sent: it rests on an outdated fit of {', '.join(refs)}"
                for name, head in heads.items()
                if (refs := manifest.stale.get(self._read(head, None).state.fit_event or ""))
            )
        columns = ("bundle", "kind", "name", "outcome", "local_name", "event")
        return pl.DataFrame(arrivals, schema=dict.fromkeys(columns, pl.String), orient="row")
