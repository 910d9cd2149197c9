"""A fit's suspects, as sentences."""

from collections.abc import Mapping
from typing import NamedTuple

from labledger.history.suspicion import Suspicion
from labledger.summary.labels import labelled

HEADING = "What else may explain the misfit, besides a missing species"


class SuspectText(NamedTuple):
    what: str
    weight: str  # its odds, and its effect
    check: str


def suspect_texts(
    suspects: tuple[Suspicion, ...], labels: Mapping[str, str] | None = None
) -> list[SuspectText]:
    """With a summary's `labels`, they stand in place of keys."""
    return [
        SuspectText(f"Perhaps {s.what}.", labelled(_weight(s), labels or {}), s.check)
        for s in suspects
    ]


def _weight(suspect: Suspicion) -> str:
    odds = f"{float(f'{suspect.odds:.2g}'):,g}" if suspect.odds < 1e5 else "over 100,000"
    words = f"Odds {odds} to 1; it would remove {suspect.explains:.0%} of the sum of squares"
    if not suspect.shifts:
        return f"{words}."
    return f"{words}, and {suspect.effect()}."
