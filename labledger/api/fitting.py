"""Loading studies, and fitting them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from labledger.api.arguments import listed, plain
from labledger.api.base import FilePath, LedgerBase
from labledger.history.changes.fitting import UncertaintyEstimated
from labledger.report.snapshot import Snapshot
from labledger.store.draft import Draft

if TYPE_CHECKING:
    from labledger.kinds.materials import Materials


class Fitting(LedgerBase):
    def load(
        self, study: FilePath | Mapping[str, Any], *, branch: str | None = None, message: str = ""
    ) -> Snapshot:
        """Append what changed in a study and its files since they were last loaded, and switch.

        `study` is a study file, another program's file, or a mapping with a study file's keys, in
        which a `file` may be a polars frame and a `model` a function. It goes to the current
        branch if that holds the same study, and otherwise to the branch of the study's name.
        """
        return self._load(study, branch, message, lambda draft, materials: None)

    def run(
        self,
        study: FilePath | Mapping[str, Any],
        *,
        method: str | None = None,
        options: Mapping[str, object] | None = None,
        max_shots: int | None = None,
        absolute_sigma: bool | None = None,
        look_further: bool = True,
        strategy: str | None = None,
        scheduler: str | None = None,
        branch: str | None = None,
        message: str = "",
    ) -> Snapshot:
        """Load a study, select species if it has a `[selection]`, and fit."""
        from labledger.analysis import fitting, recipe

        def work(draft: Draft, materials: Materials) -> None:
            chosen = recipe.choose(draft.state, method, plain(options or {}), absolute_sigma)
            if selection := draft.state.study.selection:
                from labledger.analysis.selection import select

                select(draft, materials, selection, strategy, scheduler, chosen, self._progress)
            elif strategy or scheduler:
                draft.warnings.append("the study has no [selection], so there is no search to run")
            fitting.refine(
                draft,
                materials,
                chosen,
                self._progress,
                max_shots,
                look=look_further,
            )

        return self._load(study, branch, message, work)

    def fit(
        self,
        method: str | None = None,
        *,
        options: Mapping[str, object] | None = None,
        max_shots: int | None = None,
        absolute_sigma: bool | None = None,
        look_further: bool = True,
        branch: str | None = None,
        message: str = "",
    ) -> Snapshot:
        """Refine to convergence, by "lm", "letagrop", "newton" or "gradient-line".

        A fit that is under way goes on with its method and memory; otherwise the default is "lm".
        A fit that fails to converge is recorded and returned too: look at `fit.converged`.
        With `look_further`, it goes on from any clearly better minimum that it can find.
        """
        return self._refine(
            method, options, absolute_sigma, max_shots, True, look_further, branch, message
        )

    def shot(
        self,
        method: str | None = None,
        *,
        options: Mapping[str, object] | None = None,
        absolute_sigma: bool | None = None,
        branch: str | None = None,
        message: str = "",
    ) -> Snapshot:
        """Make one step of a minimiser. The state has a `fit` only if that step was the last."""
        return self._refine(method, options, absolute_sigma, 1, False, False, branch, message)

    def uncertainty(
        self,
        method: str = "bootstrap",
        *,
        confidence: float = 0.95,
        samples: int | None = None,
        seed: int = 1,
        unit: str = "solutions",
        parameters: Sequence[str] = (),
        scheduler: str | None = None,
        branch: str | None = None,
        message: str = "",
    ) -> Snapshot:
        """Estimate errors beyond the covariance matrix. The result is in `uncertainty[method]`.

        "bootstrap" refits `samples` (200) resamples of whole "solutions" or "titrations". "profile"
        gives asymmetric limits of `parameters`, by default all. "normality" is Usikov's test, on
        `samples` (2,000) draws, of whether values and a covariance matrix describe the fit.
        """
        from labledger.analysis import edits, recipe, uncertainty, workers

        def work(draft: Draft) -> None:
            state = draft.state
            names = [edits.parameter_name(state, name) for name in listed(parameters)]
            settings = {
                "confidence": confidence,
                "samples": samples,
                "seed": seed,
                "unit": unit,
                "parameters": names,
            }
            with workers.workers(scheduler) as on_workers:
                found = uncertainty.estimate(
                    self._setup(draft), state, method, plain(settings), on_workers, self._progress
                )
            draft.add(UncertaintyEstimated(found, recipe.versions()))
            draft.warnings += found.warnings

        return self._write(work, branch, message)

    def _refine(
        self,
        method: str | None,
        options: Mapping[str, object] | None,
        absolute_sigma: bool | None,
        max_shots: int | None,
        finish: bool,
        look: bool,
        branch: str | None,
        message: str,
    ) -> Snapshot:
        from labledger.analysis import fitting, recipe

        def work(draft: Draft) -> None:
            chosen = recipe.choose(draft.state, method, plain(options or {}), absolute_sigma)
            fitting.refine(
                draft, self._materials(draft), chosen, self._progress, max_shots, finish, look=look
            )

        return self._write(work, branch, message)

    def _load(
        self,
        study: FilePath | Mapping[str, Any],
        branch: str | None,
        message: str,
        then: Callable[[Draft, Materials], None],
    ) -> Snapshot:
        from labledger.study.load import load
        from labledger.study.source import StudySource

        source = StudySource.of(study)

        def work(draft: Draft) -> None:
            materials = self._materials(draft)
            load(draft, source, materials)
            then(draft, materials)

        return self._write_study(source, work, branch, message)
