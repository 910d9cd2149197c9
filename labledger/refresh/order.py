"""The order in which branches are refreshed."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

Sources = Mapping[str, Collection[str]]  # the branches from which each takes values


def with_all_sources(branches: Iterable[str], sources: Sources) -> list[str]:
    """These branches, and all that they rest on."""
    found = list(branches)
    seen = set(found)
    for branch in found:
        new = sorted(set(sources.get(branch, ())) - seen)
        seen.update(new)
        found += new
    return found


def sources_first(sources: Sources) -> tuple[list[str], set[str]]:
    """The branches in order, and those of them that rest on themselves through others."""
    try:
        return list(TopologicalSorter(sources).static_order()), set()
    except CycleError:
        circular = {name for name in sources if name in with_all_sources(sources[name], sources)}
    opened = {name: () if name in circular else sources[name] for name in sources}
    return list(TopologicalSorter(opened).static_order()), circular
