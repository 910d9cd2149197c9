"""Changing parameters, exclusions and species by hand."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Literal

from labledger.api.arguments import listed, number_or_none, plain
from labledger.api.base import LedgerBase
from labledger.api.snapshot import Snapshot
from labledger.errors import InputError
from labledger.history.ranges import Rows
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
        """Give a parameter a value, or say how well it is known.

        Args:
            name: The parameter. A species' name stands for its log β.
            value: The new value.
            source: In place of a value, a fit from which to take it. It is then fixed.
            prior_sigma: A σ, 0 for no prior, or "from" for the σ and correlations of the fit that
                the value was taken from. It may be given on its own.
        """
        from labledger.analysis.edits import set_value

        value = number_or_none(value, name)
        return self._edit(
            lambda draft: set_value(draft, name, value, source, plain(prior_sigma)), branch, message
        )

    def tie(
        self, name: str, expression: str, *, branch: str | None = None, message: str = ""
    ) -> Snapshot:
        """Make a parameter follow an expression of others. `fix`, `free` and `set` untie it.

        Args:
            name: The parameter.
            expression: As "2*log_beta.HG - log10(4)".
        """
        from labledger.analysis.edits import set_tie

        return self._edit(lambda draft: set_tie(draft, name, str(expression)), branch, message)

    def fix(self, *names: str, branch: str | None = None, message: str = "") -> Snapshot:
        """Hold parameters at their present values.

        Args:
            names: The parameters. A species' name stands for its log β.
        """
        from labledger.analysis.edits import set_fixed

        return self._edit(lambda draft: set_fixed(draft, listed(names), True), branch, message)

    def free(self, *names: str, branch: str | None = None, message: str = "") -> Snapshot:
        """Let parameters be refined.

        Args:
            names: As for `fix`.
        """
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
        """Leave readings out of the fit.

        Args:
            data: The data set.
            rows: Counted from 1, as `[5, "70-76"]`.
            signals: Whole columns, as `["NH", "230-250"]`.
            cells: Single readings, each a row and a signal, as `["5:NH"]`.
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
        """Take back excluded readings.

        Args:
            data, rows, signals, cells: As for `exclude`.
        """
        from labledger.analysis.edits import set_excluded

        return self._edit(
            lambda d: set_excluded(d, data, rows, listed(signals), listed(cells), False),
            branch,
            message,
        )

    def peak(
        self,
        data: str,
        injection: int,
        *,
        end_s: float | None = None,
        baseline: float | Iterable[float] | None = None,
        automatic: bool = False,
        branch: str | None = None,
        message: str = "",
    ) -> Snapshot:
        """Correct the end or the baseline of one peak of a thermogram.

        Args:
            data: The data set.
            injection: Its row, from 1.
            end_s: When the peak is over, in seconds from the injection's start.
            baseline: The power under the peak, in µcal/s: one level, or two for its start and end.
            automatic: Take the correction back.
        """
        from labledger.analysis.edits import correct_peak
        from labledger.kinds.peaks import correction_of

        place = f"{data}, injection {injection}"
        if not str(injection).isdecimal():
            raise InputError(f"{place}: give the injection's number, from 1")
        levels = baseline if isinstance(baseline, Iterable) else [baseline]
        powers = [number_or_none(level, "baseline") for level in listed(levels)]
        known = [power for power in powers if power is not None]
        given = correction_of(number_or_none(end_s, "end_s"), known, place)
        if automatic == bool(given.end_s or given.baseline):
            raise InputError(f"{place}: give its end or its baseline, or else make it automatic")
        wanted = None if automatic else given
        return self._edit(lambda d: correct_peak(d, data, int(injection), wanted), branch, message)

    def model(
        self,
        species: str | Iterable[str] = (),
        *,
        add: bool = False,
        source: str | None = None,
        branch: str | None = None,
        message: str = "",
    ) -> Snapshot:
        """Give the species by their formulas. Starting values are found from the data.

        Args:
            species: As "ML ML2H MLH-1 Cu2L2(OH)2 ML3(org)". M and L serve for any metal and ligand.
            add: Keep the present species. Without it, any other is rejected unless it is fixed or
                pinned.
            source: A fit from which to take first, and fix, every constant that applies here.
        """
        from labledger.modelling.earlier import take_constants
        from labledger.modelling.formulas import read_formulas
        from labledger.modelling.species import put_species

        text = " ".join(map(str, listed(species)))

        def work(draft: Draft) -> None:
            if source:
                take_constants(draft, self._materials(draft), str(source))
            if wanted := read_formulas(text, draft.state):
                put_species(draft, self._materials(draft), wanted, bool(add))
            elif not source:
                raise InputError("give some formulas, as in ML ML2 MLH-1")

        return self._edit(work, branch, message)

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
        """Accept a new species.

        Args:
            name: What to call it, as "ML2".
            formula: The number of each component in it, as `{"M": 1, "L": 2}`. That of an
                organic species also has the entry `"(org)": 1`.
            log_beta: Where its constant starts; by default where the species would just matter.
            fixed: Do not refine its constant.
            pinned: Never let a search remove it.
        """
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
        """Take back a rejected species, or record the decision to keep a present one.

        Args:
            name: The species.
            log_beta: Where its constant starts; by default where it last stood.
        """
        from labledger.analysis.edits import accept_species

        log_beta = number_or_none(log_beta, name)
        return self._edit(
            lambda d: accept_species(d, self._materials(d), name, log_beta), branch, message
        )

    def reject_species(
        self, name: str, *, branch: str | None = None, message: str = ""
    ) -> Snapshot:
        """Put a species out of the model. Its formula and the reason stay on record.

        Args:
            name: The species.
        """
        from labledger.analysis.edits import reject_species

        return self._edit(lambda draft: reject_species(draft, name), branch, message)

    def pin_species(
        self, name: str, pinned: bool = True, *, branch: str | None = None, message: str = ""
    ) -> Snapshot:
        """Forbid a search to remove a species.

        Args:
            name: The species.
            pinned: False allows it again.
        """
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
