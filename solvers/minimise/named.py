"""Options that name parameters. A constant may go by the name of its species."""

from collections.abc import Iterable, Mapping

from solvers.equilibrium.chemistry import LOG_BETA


def index_of(name: str, names: Iterable[str]) -> int | None:
    listed = list(names)
    return next((listed.index(n) for n in (name, LOG_BETA + name) if n in listed), None)


def by_index(given: Mapping[str, float], names: Iterable[str]) -> dict[int, float]:
    """Without those that are not among the names."""
    return {i: value for name, value in given.items() if (i := index_of(name, names)) is not None}


def check_named(option: str, given: Iterable[str], names: tuple[str, ...]) -> None:
    if unknown := [name for name in given if index_of(name, names) is None]:
        allowed = ", ".join(names) or "none"
        raise ValueError(f"{option} names {', '.join(unknown)}, but it can name only: {allowed}")
