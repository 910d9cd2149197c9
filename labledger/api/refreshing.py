"""Fits whose sources have changed."""

from __future__ import annotations

from typing import TYPE_CHECKING

from labledger.api.base import LedgerBase
from labledger.view.staleness import stale_branches

if TYPE_CHECKING:
    import polars as pl

    from labledger.view.fields import StaleSource


class Refreshing(LedgerBase):
    def stale(self) -> dict[str, tuple[StaleSource, ...]]:
        """The branches whose latest fits are stale, each with its sources that are out of date."""
        return stale_branches(self._database)

    def refresh(
        self,
        *,
        dry_run: bool = False,
        look_further: bool = True,
        branch: str | None = None,
        message: str = "",
    ) -> pl.DataFrame:
        """Refit each stale branch, sources first, by the method and options of its last fit.

        Gives a row for each constant of a refitted branch, with its shift in the earlier fit's σ,
        and one row for any other branch. `outcome` is "refitted", "failed", "waiting" for a source
        that has no converged fit, or "left" since nothing newer can be taken. `note` says why.
        A constant that is not determined has no shift, but a `limit_before` or `limit_after`.

        Args:
            dry_run: Work down the whole chain, but record nothing.
            look_further: As for `fit`.
            branch: Only this one, and those that it rests on. By default all.
        """
        from labledger.refresh.chain import Chain
        from labledger.refresh.steps import step_table

        chain = Chain(self._database, self._functions, self.author, message, bool(dry_run))
        return step_table(chain.refresh(branch, bool(look_further), self._progress))
