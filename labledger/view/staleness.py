"""Whether a result rests on a fit that has since been refitted, and how that is said."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from labledger.history.ranges import brief
from labledger.store import links
from labledger.store.checkout import Checkout
from labledger.store.database import Database
from labledger.view.fields import StaleSource


def stale_sources(checkout: Checkout) -> tuple[StaleSource, ...]:
    """Those of a state's fit. The ledger is not asked about one that has no sources."""
    state = checkout.state
    is_pooled = any(data.kind == "constants" for data in state.data.values())
    if not (state.fit_event and (is_pooled or any(p.origin for p in state.parameters.values()))):
        return ()
    found = _sources(links.stale_links(checkout.database, state.fit_event))
    return found or tuple(_as_sent(checkout))


def _as_sent(checkout: Checkout) -> Iterator[StaleSource]:
    state = checkout.state
    origins = {name: p.origin for name, p in state.parameters.items() if p.origin}
    for ref in checkout.database.stale_when_sent.get(state.fit_event or "", ()):
        taken = {name: origin.event for name, origin in origins.items() if origin.ref == ref}
        event = next(iter(taken.values()), "")
        yield StaleSource(ref, event, tuple(taken), (ref,), True, False, when_sent=True)


def stale_branches(database: Database) -> dict[str, tuple[StaleSource, ...]]:
    """The branches whose latest fits are stale. No history is read."""
    return {name: _sources(found) for name, found in links.stale_links_by_branch(database).items()}


def stale_lines(sources: Sequence[StaleSource]) -> list[str]:
    return [f"Stale: {reason}." for reason in reasons(sources)]


def reasons(sources: Sequence[StaleSource]) -> list[str]:
    """A cause and its cure for each source, but only one for all the rows that were pooled."""
    found = [f"{_cause(source)}; {_cure(source)}" for source in sources if not source.pooled_in]
    if pooled := [source for source in sources if source.pooled_in]:
        fits = brief(source.event[:12] for source in pooled)
        names = brief(dict.fromkeys(f"'{name}'" for source in pooled for name in source.causes))
        cure = "`pool` again"
        if tags := [f"'{tag}'" for source in pooled for tag in source.tags]:
            cure += f", with --fit to choose between the tag {brief(tags)} and a later fit"
        found.append(f"the pooled rows of fit {fits} predate the refit of {names}; {cure}")
    return found


def _cause(source: StaleSource) -> str:
    taken = f"values were taken from '{source.ref}'"
    if source.when_sent:
        return f"{taken}, which was out of date when this bundle was sent"
    if source.refitted and source.causes == (source.ref,):
        return f"{taken}, which has since been refitted"
    names = brief(f"'{name}'" for name in source.causes)
    if source.refitted:
        return f"{taken}, which has since been refitted on {names}"
    return f"{taken}, which does not yet allow for the refit of {names}"


def _cure(source: StaleSource) -> str:
    if source.when_sent:
        return "ask its sender for a refreshed fit"
    if source.follows_branch:
        return "`labledger refresh` brings the branch up to date"
    return f"'{source.ref}' is not followed as a branch, so name a newer fit in its place"


def _sources(found: Iterable[links.StaleLink]) -> tuple[StaleSource, ...]:
    return tuple(
        StaleSource(
            ref=link.ref,
            event=link.source,
            parameters=tuple(link.parameters),
            causes=tuple(link.causes),
            refitted=link.refitted,
            follows_branch=link.follows_branch,
            pooled_in=link.pooled_in,
            tags=tuple(link.tags),
        )
        for link in found
    )
