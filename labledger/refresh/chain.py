"""Going down a chain of stale fits.

Each branch is committed when its fit ends, and a long fit commits as it goes. A branch stays stale
until its new fit is there, so a refresh that was stopped needs no record of its own to go on.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

from labledger.analysis.setup import check
from labledger.errors import InputError, warn
from labledger.fitting import recipe
from labledger.fitting.refinement import refine
from labledger.history.changes.fitting import FitStarted
from labledger.history.fold import change_of
from labledger.history.ranges import brief
from labledger.history.results import Recipe
from labledger.history.state import State
from labledger.kinds.materials import Materials
from labledger.progress import Progress
from labledger.refresh.order import sources_first, with_all_sources
from labledger.refresh.retaking import Retaking
from labledger.refresh.steps import Step, shifts_between
from labledger.store import links
from labledger.store.checkout import Blobs, Checkout, history_of
from labledger.store.database import Database
from labledger.store.draft import Draft, with_retries
from labledger.store.reader import Reader
from labledger.view.staleness import reasons, stale_branches

_CIRCLE = (
    "it rests on itself through other fits, so each refit would count the same data again; "
    "fit those studies as one"
)


class _Rehearsal(Draft):
    """A draft whose events never reach the ledger."""

    def commit(self) -> None:
        pass


class Chain:
    def __init__(
        self,
        database: Database,
        functions: list[Callable[..., Any]],
        author: str,
        message: str,
        dry_run: bool,
    ) -> None:
        self._database = database
        self._functions = functions
        self._author = author
        self._message = message
        self._dry_run = dry_run
        self._blobs = Blobs(database)
        self._heads: dict[str, State] = {}  # by branch, as this refresh leaves them
        self._fits: dict[str, State] = {}  # by event
        self._stopped: set[str] = set()  # the branches that failed, or wait for one that did
        self._stale = stale_branches(database)
        self._latest = links.latest_starts(database)
        self._followed = defaultdict[str, dict[str, list[str]]](dict)  # by branch, and by REF
        for link in links.followed_branches(database):
            self._followed[link.branch].setdefault(link.ref, []).append(link.source_branch)

    def refresh(self, only: str | None, look: bool, progress: Progress) -> list[Step]:
        wanted = self._wanted(only)
        warn(self._unfitted_sources(wanted))
        stale = [branch for branch in wanted if branch in self._stale]
        order, circular = sources_first(
            {branch: [s for s in self._sources(branch) if s in self._stale] for branch in stale}
        )
        steps = []
        for done, branch in enumerate(order):

            def tell(news: str, *_: object, done: int = done, branch: str = branch) -> None:
                progress(f"{branch}: {news}", done, len(order))

            tell("taking the new values")
            step = Step(branch, "left", _CIRCLE)
            if branch not in circular:
                step = self._step(branch, look, tell)
            if step.outcome in ("failed", "waiting"):
                self._stopped.add(branch)
            steps.append(step)
        return steps

    def _wanted(self, only: str | None) -> list[str]:
        if only is None:
            return sorted(self._latest)
        with self._database.reading() as connection:
            name, _ = Reader(connection).branch(only)
        return with_all_sources([name], {branch: self._sources(branch) for branch in self._latest})

    def _sources(self, branch: str) -> list[str]:
        return [source for sides in self._followed[branch].values() for source in sides]

    def _unfitted_sources(self, branches: list[str]) -> list[str]:
        """An edit makes nothing stale until it is fitted, but whoever made it may expect that."""
        sources = {source for branch in branches for source in self._sources(branch)}
        return [
            f"'{source}' has been edited since its last fit, on which others rest; "
            f"`labledger fit --branch {source}`, and then refresh"
            for source in sorted(sources - self._stale.keys())
            if not self._head(source).fit
        ]

    def _step(self, branch: str, look: bool, progress: Progress) -> Step:
        newer = {}
        stale_refs = {source.ref for source in self._stale[branch]}
        for ref, sides in self._followed[branch].items():
            if not (obstacle := self._obstacle(ref, sides)):
                newer[ref] = self._head(sides[0])
            elif ref in stale_refs:
                return Step(branch, "waiting", obstacle)
        return with_retries(self._database, partial(self._refit, branch, newer, look, progress))

    def _obstacle(self, ref: str, sides: list[str]) -> str | None:
        """Why no values can be taken from the branch that a REF stands for."""
        if len({self._latest[side] for side in sides}) > 1:
            return f"'{ref}' may be any of {brief(sides)}; merge them, or name one"
        source = sides[0]
        fit = self._head(source).fit
        if source in self._stopped:
            return f"'{source}' could not be refreshed"
        if fit is None:
            return f"'{source}' has been edited since its last fit"
        return None if fit.converged else f"the last fit of '{source}' did not converge"

    def _refit(self, branch: str, newer: dict[str, State], look: bool, progress: Progress) -> Step:
        kind = _Rehearsal if self._dry_run else Draft
        message = self._message or f"refreshed from {brief(newer)}"
        draft = kind.on(self._database, branch, self._author, message)
        draft.blobs = self._blobs
        start, before = draft.head, draft.state
        materials = Materials(self._blobs, self._functions)
        last_fit, started = self._latest[branch]
        try:
            Retaking(draft, materials, newer, self._state_at).apply()
            if _rests_on(draft.state) == _rests_on(self._state_at(last_fit)):
                return Step(branch, "left", self._why_left(branch))
            draft.warnings += check(draft.state, materials)
            refine(draft, materials, self._recipe(started), progress, look=look)
        except InputError as error:
            is_unchanged = draft.position and draft.position.event == start
            kept = "the branch is unchanged" if is_unchanged else "its shots so far are kept"
            cause = "; ".join(filter(None, (error.message, error.hint)))
            return Step(branch, "failed", f"{cause} ({kept})")
        draft.commit()
        warn(f"{branch}: {warning}" for warning in draft.warnings)
        return self._finished(draft, before)

    def _finished(self, draft: Draft, before: State) -> Step:
        branch, fit = draft.branch, draft.state.fit
        earlier = Checkout.at(self._database, self._latest[branch][0])
        assert fit
        self._heads[branch] = self._fits[draft.head] = draft.state
        event = None if self._dry_run else draft.head
        if not fit.converged:
            kept = "" if self._dry_run else "; it is recorded, with the new values of its sources"
            return Step(branch, "failed", f"its fit did not converge ({fit.note}){kept}", event)
        notes = [f"still stale, since {kept}" for kept in self._kept_sources(branch)]
        if not (before.fit or before.run):
            notes.append("the shifts include the edits made since its last fit")
        if earlier.state.verdict:
            notes.append("its species are kept, and `labledger select` would search again")
        return Step(branch, "refitted", "; ".join(notes), event, shifts_between(earlier, draft))

    def _kept_sources(self, branch: str) -> list[str]:
        return reasons([source for source in self._stale[branch] if not source.follows_branch])

    def _why_left(self, branch: str) -> str:
        refs = brief(f"'{source.ref}'" for source in self._stale[branch])
        return "; ".join(self._kept_sources(branch)) or f"there is no newer fit of {refs} to take"

    def _recipe(self, started: str) -> Recipe:
        """That of an earlier fit, with any options that its release did not yet have."""
        change = change_of(history_of(self._database, started)[-1])
        assert isinstance(change, FitStarted)
        last = change.recipe
        return recipe.choose(State(), last.method, last.options, last.absolute_sigma)

    def _head(self, branch: str) -> State:
        if branch not in self._heads:
            self._heads[branch] = Checkout.at(self._database, None, branch).state
        return self._heads[branch]

    def _state_at(self, event: str) -> State:
        if event not in self._fits:
            self._fits[event] = Checkout.at(self._database, event).state
        return self._fits[event]


def _rests_on(state: State) -> set[tuple[str, str]]:
    """Each parameter that was taken from a fit, with that fit."""
    return {(name, p.origin.event) for name, p in state.parameters.items() if p.origin}
