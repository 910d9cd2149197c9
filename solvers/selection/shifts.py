"""The same equilibria, counted from another zero.

If X·Pₖ is a species, it can take the place of the free component X. A formula with n of X then
loses n·k of P, and its log β loses n times that of X·Pₖ. Usually P is the proton. Where P's total
is unknown or refined, the two models fit exactly alike, though they may share no formula, so no
exchange of single species leads from one to the other.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations

from solvers.equilibrium.chemistry import LOG_BETA
from solvers.selection.fit import ROUGH, Fit, Setting, Trial
from solvers.selection.pruning import attempt, is_far_worse, prune
from solvers.selection.round import Formula, Species


def shifts(setting: Setting, fit: Fit, pool: Species) -> Iterator[Trial]:
    """Each shifted model whose formulas are all candidates. The old free X may be left out."""
    names = {_key(formula): name for name, formula in pool.items()}
    for zero in sorted(fit.estimates):
        counts = dict(_key(fit.species[zero]))
        for x, p in permutations(counts) if len(counts) == 2 else ():
            moving = sorted(name for name, formula in fit.species.items() if formula.get(x))
            if counts[x] != 1 or setting.protected.intersection(moving):
                continue
            old = [(fit.species[n], fit.values[LOG_BETA + n]) for n in moving if n != zero]
            if _key({x: 1, p: -counts[p]}) in names:
                old.append(({x: 1}, 0.0))
            trial = fit.without(*moving)
            for formula, log_beta in old:
                name = names.get(_key({**formula, p: formula.get(p, 0) - formula[x] * counts[p]}))
                if name is None:
                    break
                log_beta_zero = fit.values[LOG_BETA + zero]
                trial = trial.plus(name, pool[name], log_beta - formula[x] * log_beta_zero)
            else:
                if old and all(abs(trial.values[LOG_BETA + n]) < 1e3 for n in trial.species):
                    yield trial


def fit_shifted(setting: Setting, strict: bool, fit: Fit, trial: Trial) -> Fit | None:
    """A shifted model, fitted and pruned; None unless it is nearly as good as `fit`.

    The constants are held at first, since they are right already and a refined total is not.
    """
    everything = frozenset(trial.species)
    held = attempt(replace(setting, fixed=everything, protected=everything), trial, ROUGH)
    if held is None or held.u > 2.0 * fit.u:
        return None
    found = attempt(setting, held)
    if found is None or is_far_worse(setting, found.score, fit.score):
        return None
    return prune(setting, found, strict, by_score=True)[0]


def _key(formula: Formula) -> tuple[tuple[str, int], ...]:
    return tuple(sorted((component, n) for component, n in formula.items() if n))
