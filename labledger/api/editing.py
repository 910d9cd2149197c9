"""Changing parameters, exclusions and species by hand."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Literal

from labledger.api.arguments import listed, number_or_none, plain
from labledger.api.base import LedgerBase
from labledger.errors import InputError
from labledger.history.ranges import Rows
from labledger.report.snapshot import Snapshot
from labledger.store.draft import Draft


class Editing(LedgerBase):
    def set(
        self,
        name: str,
        value: float | None = None,
        *,
        source: str | None = None,
        prior_sigma: float | Literal["from"] | None = None,
        branch: str | None = None,
        message: str = "",
    ) -> Snapshot:
        """Give a parameter a value, or take and fix the one that the fit at `source` found.

        `prior_sigma` is how well the value is known: a σ, 0 for no prior, or "from" for the σ and
        correlations of the fit that it was taken from. It may be given on its own.
        """
        from labledger.analysis.edits import set_value

        value = number_or_none(value, name)
        return self._edit(
            lambda draft: set_value(draft, name, value, source, plain(prior_sigma)), branch, message
        )

    def tie(
        self, name: str, expression: str, *, branch: str | None = None, message: str = ""
    ) -> Snapshot:
        """Make a parameter follow an expression of others. `fix`, `free` and `set` untie it."""
        from labledger.analysis.edits import set_tie

        return self._edit(lambda draft: set_tie(draft, name, str(expression)), branch, message)

    def fix(self, *names: str, branch: str | None = None, message: str = "") -> Snapshot:
        """Hold parameters at their present values."""
        from labledger.analysis.edits import set_fixed

        return self._edit(lambda draft: set_fixed(draft, listed(names), True), branch, message)

    def free(self, *names: str, branch: str | None = None, message: str = "") -> Snapshot:
        """Let parameters be refined."""
        from labledger.analysis.edits import set_fixed

        return self._edit(lambda draft: set_fixed(draft, listed(names), False), branch, message)

    def exclude(
        self,
        data: str,
        rows: Rows = (),
        *,
        signals: Iterable[str | float] = (),
        cells: Iterable[str] = (),
        branch: str | None = None,
        message: str = "",
    ) -> Snapshot:
        """Leave out rows, counted from 1 as in `[5, "70-76"]`, or signals, as in `["230-250"]`.

        `cells` are single readings, each a row and a signal, as in `["5:NH"]`.
        """
        from labledger.analysis.edits import set_excluded

        return self._edit(
            lambda d: set_excluded(d, data, rows, listed(signals), listed(cells), True),
            branch,
            message,
        )

    def include(
        self,
        data: str,
        rows: Rows = (),
        *,
        signals: Iterable[str | float] = (),
        cells: Iterable[str] = (),
        branch: str | None = None,
        message: str = "",
    ) -> Snapshot:
        """Take back excluded rows, signals or cells."""
        from labledger.analysis.edits import set_excluded

        return self._edit(
            lambda d: set_excluded(d, data, rows, listed(signals), listed(cells), False),
            branch,
            message,
        )

    def add_species(
        self,
        name: str,
        formula: Mapping[str, int],
        log_beta: float | None = None,
        *,
        fixed: bool = False,
        pinned: bool = False,
        branch: str | None = None,
        message: str = "",
    ) -> Snapshot:
        """Accept a new species. Without `log_beta`, it starts where it would just matter."""
        from labledger.analysis.edits import add_species

        start = number_or_none(log_beta, name)

        def work(draft: Draft) -> None:
            add_species(
                draft, self._materials(draft), name, formula, start, bool(fixed), bool(pinned)
            )

        return self._edit(work, branch, message)

    def accept_species(
        self,
        name: str,
        log_beta: float | None = None,
        *,
        branch: str | None = None,
        message: str = "",
    ) -> Snapshot:
        """Take back a rejected species, or record the decision to keep a present one."""
        from labledger.analysis.edits import accept_species

        log_beta = number_or_none(log_beta, name)
        return self._edit(
            lambda d: accept_species(d, self._materials(d), name, log_beta), branch, message
        )

    def reject_species(
        self, name: str, *, branch: str | None = None, message: str = ""
    ) -> Snapshot:
        """Put a species out of the model. Its formula and the reason stay on record."""
        from labledger.analysis.edits import reject_species

        return self._edit(lambda draft: reject_species(draft, name), branch, message)

    def pin_species(
        self, name: str, pinned: bool = True, *, branch: str | None = None, message: str = ""
    ) -> Snapshot:
        """Forbid a search to remove a species, or with `pinned=False` allow it again."""
        from labledger.analysis.edits import pin_species

        return self._edit(lambda draft: pin_species(draft, name, bool(pinned)), branch, message)

    def _edit(self, change: Callable[[Draft], None], branch: str | None, message: str) -> Snapshot:
        """A change must leave a state that can be fitted."""
        from labledger.analysis.setup import check

        def work(draft: Draft) -> None:
            before, materials = draft.state, self._materials(draft)
            change(draft)
            doubts = check(draft.state, materials)
            with suppress(InputError):  # Only those that this change brought are news.
                known = check(before, materials) if doubts else []
                doubts = [doubt for doubt in doubts if doubt not in known]
            draft.warnings += doubts

        return self._write(work, branch, message)
