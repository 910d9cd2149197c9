"""Loading studies, and fitting them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from labledger.api.session import FilePath, Session
from labledger.errors import InputError
from labledger.report.snapshot import Snapshot
from labledger.store.draft import Draft

if TYPE_CHECKING:
    from labledger.kinds.materials import Materials


class Fitting(Session):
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
        branch: str | None = None,
        message: str = "",
    ) -> Snapshot:
        """Load a study, select species if it has a `[selection]`, and fit."""
        from labledger.analysis import fitting, recipe

        def work(draft: Draft, materials: Materials) -> None:
            chosen = recipe.choose(draft.state, method, options or {}, absolute_sigma)
            fitting.refine(draft, materials, chosen, self._progress, max_shots)

        return self._load(study, branch, message, work)

    def fit(
        self,
        method: str | None = None,
        *,
        options: Mapping[str, object] | None = None,
        max_shots: int | None = None,
        absolute_sigma: bool | None = None,
        branch: str | None = None,
        message: str = "",
    ) -> Snapshot:
        """Refine to convergence, by "lm", "letagrop", "newton" or "gradient-line".

        A fit that is under way goes on with its method and memory; otherwise the default is "lm".
        A fit that fails to converge is recorded and returned too: look at `fit.converged`.
        """
        return self._refine(method, options, absolute_sigma, max_shots, True, branch, message)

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
        return self._refine(method, options, absolute_sigma, 1, False, branch, message)

    def _refine(
        self,
        method: str | None,
        options: Mapping[str, object] | None,
        absolute_sigma: bool | None,
        max_shots: int | None,
        finish: bool,
        branch: str | None,
        message: str,
    ) -> Snapshot:
        from labledger.analysis import fitting, recipe

        def work(draft: Draft) -> None:
            chosen = recipe.choose(draft.state, method, options or {}, absolute_sigma)
            fitting.refine(draft, self._materials(draft), chosen, self._progress, max_shots, finish)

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
            draft.switch = True
            load(draft, source, materials)
            then(draft, materials)

        home = branch or self._home(source.name, source.document.get("components", []))
        return self._write(work, home, message, create=True)

    def _home(self, name: str, components: object) -> str:
        """The current branch if it holds this study, or else the branch of the study's name."""
        with suppress(InputError):
            current = self._read(None, None)
            study = current.state.study
            if (
                current.branch
                and study.name == name
                and components in (study.components, list(study.components))
            ):
                return current.branch
        return name
