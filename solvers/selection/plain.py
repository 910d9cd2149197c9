"""A model grown from the plainest formulas, with no help from the ranking.

The ranking sees only what a trace would do. While major species are missing, the constants and the
systematic errors are bent to make up for them, and a trace of the right one may even raise U. So
this growth starts from the values that were given, holds the errors there, and lets each formula
begin as a dominant species. A step need not pay for itself, since two may only help together.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

from solvers.selection.fit import ROUGH, Fit, Trial
from solvers.selection.move import Position
from solvers.selection.pruning import attempt, prune
from solvers.selection.ranking import crude_guess

_FORMULAS, _STEPS = 9, 3
_STALLED = 0.9  # a step that leaves this part of U has found no major species
_LEAP = 7.0  # in log β, from a species that begins to matter to one that dominates


def plain_model(position: Position) -> Fit | None:
    """The start model and up to three plain species, with the errors freed, and pruned."""
    setting, pool = position.setting, position.pool
    held, plainest = replace(setting, errors=()), _plainest(position)
    values = {name: position.origin.get(name, v) for name, v in position.fit.values.items()}
    grown = Trial(position.fit.species, values)
    u = math.inf
    for _ in range(int(min(_STEPS, setting.room(grown)))):
        problem = held.problem(grown)
        guesses = {n: crude_guess(problem, pool[n]) for n in plainest if n not in grown.species}
        trials = [grown.plus(n, pool[n], g + _LEAP) for n, g in guesses.items() if g is not None]
        fits = [fit for fit in position.map(partial(attempt, held, tolerance=ROUGH), trials) if fit]
        if not fits:
            break
        grown = best = min(fits, key=lambda fit: fit.u)
        if best.u > _STALLED * u and not best.trending:
            break
        u = best.u
    freed = attempt(setting, grown)
    return freed and prune(setting, freed, strict=False, by_score=True)[0]


def _plainest(position: Position) -> list[str]:
    """By size. A component that can be lost, as the proton can, counts twice."""
    formulas = [*position.pool.values(), *position.fit.species.values()]
    protons = {component for f in formulas for component, n in f.items() if n < 0}

    def size(name: str) -> tuple[int, int, str]:
        counts = [abs(n) * (2 if c in protons else 1) for c, n in position.pool[name].items() if n]
        return sum(counts), -len(counts), name

    return sorted(position.outsiders, key=size)[:_FORMULAS]
