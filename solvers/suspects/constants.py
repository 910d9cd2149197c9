"""A fixed constant that is a little off, as one from another medium or temperature is."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator

from solvers.equilibrium.chemistry import Chemistry
from solvers.suspects.base import LinearSuspect, Suspect, Term


def wrong_constants(
    chemistry: Chemistry, given: Collection[str], proton: str | None, sigma: float
) -> Iterator[Suspect]:
    """Each stepwise constant alone, and all the steps of each acid together.

    It is a pKa that is taken from a table, so its error is in the log β of all the forms that lie
    beyond that step. Each term is named by the first of them.

    Args:
        given: The species whose constants are not left to the data.
        sigma: The prior σ of a step's log K.
    """
    ladders = defaultdict(list)  # of species that differ only in their protons
    for name in sorted(given):
        formula = chemistry.formulas[name]
        protons = formula.get(str(proton), 0)
        rest = frozenset((k, n) for k, n in formula.items() if n and k != proton)
        ladders[rest, protons < 0].append((abs(protons), name))
    for ladder in ladders.values():
        names = tuple(name for _, name in sorted(ladder))
        steps = {name: Term(sigma, constants=names[n:]) for n, name in enumerate(names)}
        for name, step in steps.items():
            yield LinearSuspect(f"constant {name}", {name: step})
        if len(steps) > 1:
            yield LinearSuspect(f"constants {' '.join(names)}", steps)
