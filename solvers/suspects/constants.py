"""A fixed constant that is a little off, as one from another medium or temperature is."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from solvers.equilibrium.chemistry import Chemistry
from solvers.reliance import ladders
from solvers.suspects.base import LinearSuspect, Suspect, Term


def wrong_constants(
    chemistry: Chemistry, given: Collection[str], proton: str | None, sigma: float
) -> Iterator[Suspect]:
    """Each stepwise constant alone, and all the steps of each acid together.

    Each term is named by the species that its step forms.

    Args:
        given: The species whose constants are not left to the data.
        sigma: The prior σ of a step's log K.
    """
    for ladder in ladders(chemistry, given, proton):
        steps = {name: Term(sigma, constants=beyond) for name, beyond in ladder.items()}
        for name, step in steps.items():
            yield LinearSuspect(f"constant {name}", {name: step})
        if len(steps) > 1:
            yield LinearSuspect(f"constants {' '.join(steps)}", steps)
