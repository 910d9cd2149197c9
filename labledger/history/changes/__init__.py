"""The types of event. A subclass of `Change` in one of these modules is known to the fold."""

from labledger.history.changes import (
    data,
    equilibrium,
    fitting,
    history,
    parameters,
    search,
    species,
    study,
)
from labledger.history.event import Change

__all__ = [
    "TYPES",
    "data",
    "equilibrium",
    "fitting",
    "history",
    "parameters",
    "search",
    "species",
    "study",
]

TYPES: dict[str, type[Change]] = {kind.TYPE: kind for kind in Change.__subclasses__()}
