"""Lanes for drawing a tree of events, newest first. Histories fork, and never merge."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple


class Lanes(NamedTuple):
    own: int
    joining: tuple[int, ...]  # lanes that fork from this event, and so end here
    passing: tuple[int, ...]
    has_parent: bool
    has_child: bool


def lay_out(nodes: Iterable[tuple[str, str | None]]) -> Iterator[Lanes]:
    """The lanes at each node, which is an id and its parent's."""
    awaited: list[str | None] = []  # the event at which each lane next stops
    for node, parent in nodes:
        if not (has_child := node in awaited):
            if None not in awaited:
                awaited.append(None)
            awaited[awaited.index(None)] = node
        own, *joining = (lane for lane, stop in enumerate(awaited) if stop == node)
        passing = tuple(lane for lane, stop in enumerate(awaited) if stop not in (node, None))
        yield Lanes(own, tuple(joining), passing, parent is not None, has_child)
        awaited = [None if stop == node else stop for stop in awaited]
        awaited[own] = parent
