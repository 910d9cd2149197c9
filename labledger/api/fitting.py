"""Loading studies, and fitting them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from labledger.api.arguments import listed, plain
from labledger.api.base import FilePath, LedgerBase
from labledger.api.snapshot import Snapshot
from labledger.history.changes.fitting import UncertaintyEstimated
from labledger.store.draft import Draft

if TYPE_CHECKING:
    from labledger.kinds.materials import Materials


class Fitting(LedgerBase):
    def load(
        self, study: FilePath | Mapping[str, Any], *, branch: str | None = None, message: str = ""
    ) -> Snapshot:
        """Append what changed in a study and its files since they were last loaded, and switch.

        It goes to the current branch if that holds the same study, and otherwise to the branch of
        the study's name.

        Args:
            study: A study file, another program's file, or a mapping with a study file's keys, in
                which a `file` may be a polars frame and a `model` a function.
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
        """Load a study, select species if it has a `[selection]`, and fit.

        A search is not repeated if nothing has changed since.

        Args:
            study: As for `load`.
            method, options, max_shots, absolute_sigma, look_further: As for `fit`.
            strategy, scheduler: As for `select`.
        """
        from labledger.fitting import recipe, refinement

        def work(draft: Draft, materials: Materials) -> None:
            chosen = recipe.choose(draft.state, method, plain(options or {}), absolute_sigma)
            if selection := draft.state.study.selection:
                from labledger.search.selection import select_unless_done

                select_unless_done(
                    draft, materials, selection, strategy, scheduler, chosen, self._progress
                )
            elif strategy or scheduler:
                draft.warnings.append("the study has no [selection], so there is no search to run")
            refinement.refine(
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
        """Refine to convergence. A fit that fails is recorded too: look at `fit.converged`.

        Args:
            method: "lm", "letagrop", "newton" or "gradient-line". By default a fit that is under
                way goes on with its own, and a new one uses "lm".
            options: The method's own, as `{"step_limit": 1.0}`.
            max_shots: Stop after so many.
            absolute_sigma: Believe the data's σ, and do not rescale them by σ_y. By default the
                study says.
            look_further: Look for other minima, and go on from one that is clearly better.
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
        """Make one step of a minimiser. The state has a `fit` only if that step was the last.

        Args:
            method, options, absolute_sigma: As for `fit`.
        """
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

        Args:
            method: "bootstrap" refits resamples. "profile" gives asymmetric limits. "normality" is
                Usikov's test of whether values and a covariance matrix describe the fit.
            confidence: Of the limits.
            samples: By default 200 resamples, or 2,000 draws for "normality".
            seed: Of those samples.
            unit: What is resampled whole: "solutions" or "titrations".
            parameters: Those to profile; by default all.
            scheduler: As for `select`.
        """
        from labledger.analysis import edits
        from labledger.fitting import recipe, uncertainty, workers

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
        from labledger.fitting import recipe, refinement

        def work(draft: Draft) -> None:
            chosen = recipe.choose(draft.state, method, plain(options or {}), absolute_sigma)
            refinement.refine(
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
