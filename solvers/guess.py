"""A starting constant for a species that has none."""

from collections.abc import Mapping

import numpy as np

from solvers.arrays import LN10, Floats
from solvers.equilibrium.chemistry import LOG_BETA
from solvers.problem import Problem

_SHARE = 0.1


def guess_log_beta(problem: Problem, x: Floats, formula: Mapping[str, int]) -> float | None:
    """The log β at which the species would just matter; None if it can form in no solution.

    Where it is most favoured, it then takes a tenth of its scarcest component.
    """
    chemistry = problem.chemistry
    n = np.array([formula.get(name, 0) for name in chemistry.components], dtype=float)
    used = np.flatnonzero(n)
    gained = np.flatnonzero(n > 0) if (n > 0).any() else used
    wider, lowest = chemistry.with_species({**chemistry.formulas, " new": formula}), np.inf
    for solutions in problem.solutions(x).values():
        profile = solutions.ln_profiles(wider)[:, 0]
        present = np.isfinite(profile)
        amounts = solutions.c[present] @ np.abs(chemistry.stoichiometry[:, gained])
        room = _SHARE * (amounts / np.abs(n[gained])).min(axis=1)
        ln_beta = np.log(np.maximum(room, 1e-300)) - profile[present]
        lowest = min(lowest, ln_beta.min(initial=np.inf))
    return float(lowest / LN10) if np.isfinite(lowest) else None


def guesses_for_zeros(problem: Problem, x: Floats) -> dict[int, float]:
    """A guess for each variable that is a constant with β = 0, and whose species can form."""
    guesses = {}
    for p in np.flatnonzero(np.isneginf(x)).tolist():
        formula = problem.chemistry.formulas[problem.names[p].removeprefix(LOG_BETA)]
        if (guess := guess_log_beta(problem, x, formula)) is not None:
            guesses[p] = guess
    return guesses
