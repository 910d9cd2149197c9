"""Searching for species, and planning the experiment that would settle a doubt."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec.structs import replace

from labledger.api.arguments import span
from labledger.api.base import FilePath, LedgerBase
from labledger.api.snapshot import Snapshot
from labledger.history.changes.search import Curves, ExperimentProposed
from labledger.history.records import Result
from labledger.store.checkout import Checkout
from labledger.store.draft import Draft

if TYPE_CHECKING:
    import polars as pl

    from labledger.report.chart import Chart

Candidates = Mapping[str, tuple[int, int]] | Sequence[Mapping[str, int]]
Span = float | tuple[float, float]


class Proposal(Result):
    """The figures are the chance of choosing a wrong model, or else a constant's σ."""

    experiment: str
    totals: dict[str, float]
    ph: tuple[float, float] | None
    gain: str
    now: float
    proposed: float
    repeated: float
    recipe: tuple[str, ...] = ()  # a sentence for each step
    curves: Curves | None = None  # what each model predicts

    @property
    def chart(self) -> Chart | None:
        """The `curves`, for a renderer."""
        from labledger.report.charts.proposal import predictions

        return predictions(self.curves) if self.curves else None


class Searching(LedgerBase):
    def select(
        self,
        strategy: str | None = None,
        *,
        candidates: Candidates | None = None,
        rejection_factor: float | None = None,
        max_species: int | None = None,
        conservative: bool | None = None,
        where: str | Sequence[str] | None = None,
        retry_rejected: bool | None = None,
        shots: int | None = None,
        method: str | None = None,
        scheduler: str | None = None,
        branch: str | None = None,
        message: str = "",
    ) -> Snapshot:
        """Search for the species that the data call for, and fit them.

        What is not given comes from an interrupted search, which goes on, or else from the study's
        `[selection]`. The result's `search` says whether the winner is established.

        Args:
            strategy: "screen", or LETAGROP's "styre".
            candidates: Ranges, as `{"M": [1, 4], "H": [-6, -1]}`, or a list of formulas.
            rejection_factor: Keep a species only if its β exceeds so many σ(β).
            max_species: Refine at most so many constants.
            conservative: Select first, and only then free the systematic errors.
            where: A condition on the formulas, as "L <= 3*M".
            retry_rejected: Try the species that were rejected by hand too.
            shots: The most for each trial of "styre".
            method: The minimiser of the final fit.
            scheduler: The address of a Dask scheduler to run the trials on; "local" starts one.
        """
        from labledger.fitting import recipe, refinement
        from labledger.search.selection import select
        from labledger.study.selection import amended_selection

        changes = {
            "candidates": candidates,
            "rejection_factor": rejection_factor,
            "max_species": max_species,
            "conservative": conservative,
            "where": where,
            "retry_rejected": retry_rejected,
            "shots": shots,
        }

        def work(draft: Draft) -> None:
            selection, materials = amended_selection(draft.state, changes), self._materials(draft)
            chosen = recipe.choose(draft.state, method, {}, None)
            select(draft, materials, selection, strategy, scheduler, chosen, self._progress)
            refinement.refine(draft, materials, chosen, self._progress)

        return self._write(work, branch, message)

    def candidates(self, ref: str | None = None, *, branch: str | None = None) -> pl.DataFrame:
        """The formulas that the study's search would try, with their prior odds and the reasons."""
        from labledger.search.selection import prior_table
        from labledger.study.selection import amended_selection

        checkout = self._read(ref, branch)
        selection = amended_selection(checkout.state, {})
        return prior_table(checkout.state, self._materials(checkout), selection)

    def propose(
        self,
        folder: FilePath,
        *,
        constant: str | None = None,
        like: str | None = None,
        totals: Mapping[str, Span] | None = None,
        ratio: Span | None = None,
        ph: Span | None = None,
        branch: str | None = None,
        message: str = "",
    ) -> Proposal:
        """Design the experiment that best separates the last search's rivals, or fixes a constant.

        Args:
            folder: Where to write it, as a study that `simulate` accepts.
            constant: Pin down this one, in place of separating the rivals.
            like: The data set whose kind, apparatus and medium to use; by default the first.
            totals: Limits in mol/L, as `{"M": (5e-4, 0.01)}`; by default from a fifth of those
                used up to the largest, or five times that if a stock can give it.
            ratio: Limits on the second total over the first.
            ph: Limits on the pH, of concentration or activity as the `electrode` of that data
                set has it; by default those of the data.
        """
        import numpy as np

        from labledger.analysis import edits
        from labledger.fitting import frames
        from labledger.kinds.acidity import scale_of
        from labledger.report.files import write_new_files
        from labledger.search import experiments, proposal
        from labledger.search.recorded import standing_search
        from labledger.study.simulated import simulated_files

        limits = experiments.Limits(
            {k: span(v, f"total {k}", positive=True) for k, v in (totals or {}).items()},
            None if ratio is None else span(ratio, "ratio", positive=True),
            None if ph is None else span(ph, "ph"),
        )
        found, files = list[Proposal](), dict[str, str]()

        def work(draft: Draft) -> None:
            state, materials = draft.state, self._materials(draft)
            frames.fitted(state)
            models = [] if constant else proposal.worth_separating(state)
            rivals = {
                m.branch: Checkout.at(draft.database, m.event).state for m in models if m.event
            }
            template = experiments.Template(self._setup(draft), like, list(rivals.values()))
            hypotheses = proposal.hypotheses_of(
                {draft.branch: state} | rivals,
                [model.probability for model in models] or [1.0],
                standing_search(draft.events, state) if rivals else None,
                materials,
                template.sheet.name,
            )
            parameter = constant and edits.parameter_name(state, constant)
            choice = proposal.choose(template, limits, hypotheses, parameter, self._progress)

            described = choice.experiment.describe(scale_of(template.sheet.options))
            words = f"an experiment like {template.sheet.name}, with {described}"
            heading = [f"Proposed: {words}; {choice.gain}.", *choice.recipe]
            heading.append(
                f"The σ of the readings is that of {template.sheet.name} times "
                f"{choice.sigma_y:.2g}, to match the scatter about its fit."
            )
            blank = [np.full(choice.setup.sets[0].sheet.observed.shape, np.nan)]
            files.update(simulated_files(choice.setup, blank, heading, "proposed"))
            if not found:  # The work is done again if the branch has moved.
                write_new_files(Path(folder), files)
            blobs = {name: draft.blobs.keep(text.encode()) for name, text in files.items()}
            draft.add(ExperimentProposed(words, choice.gain, blobs, choice.recipe, choice.curves))
            made, figures = choice.experiment, (choice.now, choice.proposed, choice.repeated)
            shown = Proposal(words, made.totals, made.ph, choice.gain, *figures)
            found.append(replace(shown, recipe=choice.recipe, curves=choice.curves))

        self._write(work, branch, message)
        return found[0]
