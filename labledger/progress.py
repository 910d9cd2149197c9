"""How long work tells its caller where it stands."""

from collections.abc import Callable

# Called with a line of news, the work done, and the total if it is known.
Progress = Callable[[str, int, int | None], None]


def silently(news: str, done: int, total: int | None) -> None:
    """For a caller who does not ask."""
