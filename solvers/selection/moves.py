"""The ways from one fitted model to others that are worth a fit."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, islice, permutations, product

import numpy as np

from solvers.arrays import LN10
from solvers.equilibrium.chemistry import LOG_BETA
from solvers.selection.fit import Setting
from solvers.selection.prior import Species, key_of
from solvers.selection.ranking import rank
from solvers.selection.round import Trial
from solvers.selection.space import Space

_BULK = 2.0  # in log β: where a trace of a species would not help, it is tried in bulk


def additions(
    space: Space, setting: Setting, base: Trial, pool: Species, count: int
) -> tuple[list[Trial], dict[str, float]]:
    """The base with each of the most promising candidates, and every one's predicted fall in U.

    Large formulas are many and much alike, and would crowd out the small ones that they imitate.
    So they take turns with those that were likeliest beforehand.
    """
    outsiders = {name: formula for name, formula in pool.items() if name not in base.species}
    prospects = rank(setting.problem(base), outsiders)
    falls = {name: prospect.fall for name, prospect in prospects.items()}
    starts = {name: p.log_beta for name, p in prospects.items() if p.log_beta is not None}
    keys = set(map(key_of, base.species.values()))
    odds = {name: space.prior.odds(name, outsiders[name], keys) for name in starts}
    likeliest = sorted(starts, key=lambda name: -odds[name])
    guessed = [name for name in space.options.guesses if name in starts]
    names = dict.fromkeys(chain(guessed, *zip(starts, likeliest, strict=True)))
    starts = {name: start + _BULK * (not falls[name]) for name, start in starts.items()}
    starts |= space.options.guesses
    chosen = islice(names, count + len(guessed) if setting.room(base) > 0 else 0)
    return [base.plus(name, outsiders[name], starts[name]) for name in chosen], falls


def families(space: Space, setting: Setting, base: Trial) -> Iterator[Trial]:
    """Each set of species with one number of some component, made one larger or smaller together.

    Species that differ only in their protons imitate a like family of another nuclearity, and no
    single exchange is then a gain. Each keeps its make-up, and its greatest concentration.
    """
    problem, names = setting.problem(base), {key_of(f): n for n, f in space.pool.items()}
    ln_c = np.vstack([s.ln_c for s in problem.solutions(problem.start).values()])
    peaks = dict(zip(problem.chemistry.names, ln_c[ln_c.argmax(axis=0)] / LN10, strict=True))
    components, removable = problem.chemistry.components, setting.removable(base.species)
    counts = {
        (k, n)
        for name in space.prior.having("polynuclear", removable)
        for k, n in base.species[name].items()
        if n > 1 and k in space.prior.centres
    }
    for (centre, n), step in product(sorted(counts), (-1, 1)):
        members = [name for name in removable if base.species[name].get(centre) == n]
        if len(members) < 2:
            continue
        trial = base.without(*members)
        for old in members:
            formula = base.species[old]
            scaled = {k: round(m * (n + step) / n) for k, m in formula.items()}
            if (name := names.get(key_of(scaled))) and name not in trial.species:
                shift = sum(
                    (m - scaled[k]) * peaks[old][components.index(k)] for k, m in formula.items()
                )
                trial = trial.plus(name, scaled, base.values[LOG_BETA + old] + shift)
        yield trial


def shifts(space: Space, base: Trial) -> Iterator[Trial]:
    """The same equilibria, counted from another zero.

    If X·Pₖ is a species, it can take the place of the free component X. A formula with n of X then
    loses n·k of P, and its log β loses n times that of X·Pₖ. Usually P is the proton. Where P's
    total is unknown the two models fit exactly alike, though they may share no formula.
    """
    names = {key_of(formula): name for name, formula in space.pool.items()}
    for zero in sorted(base.species.keys() - space.protected):
        counts = dict(key_of(base.species[zero]))
        for x, p in permutations(counts) if len(counts) == 2 else ():
            moving = sorted(name for name, formula in base.species.items() if formula.get(x))
            if counts[x] != 1 or space.protected.intersection(moving):
                continue
            old = [(base.species[n], base.values[LOG_BETA + n]) for n in moving if n != zero]
            if key_of({x: 1, p: -counts[p]}) in names:
                old.append(({x: 1}, 0.0))
            trial, log_zero = base.without(*moving), base.values[LOG_BETA + zero]
            for formula, log_beta in old:
                shifted = {**formula, p: formula.get(p, 0) - formula[x] * counts[p]}
                if (name := names.get(key_of(shifted))) is None:
                    break
                trial = trial.plus(name, space.pool[name], log_beta - formula[x] * log_zero)
            else:
                if old:
                    yield trial
