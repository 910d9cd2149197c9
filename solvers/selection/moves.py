"""The ways from one fitted model to others that are worth a fit."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import chain, islice, permutations, product

import numpy as np

from solvers.arrays import LN10, Values
from solvers.equilibrium.chemistry import LOG_BETA, Formula
from solvers.equilibrium.organic import composition, is_organic
from solvers.guess import guess_log_beta
from solvers.problem import Problem
from solvers.selection.fit import Setting
from solvers.selection.prior import Species, key_of
from solvers.selection.ranking import rank
from solvers.selection.round import Trial
from solvers.selection.space import Space
from solvers.suspects.screen import leads


def additions(
    space: Space, setting: Setting, base: Trial, pool: Species, count: int
) -> tuple[list[Trial], dict[str, float]]:
    """The base with each of the most promising candidates, and every one's predicted fall in U.

    Large formulas are many and much alike, and would crowd out the small ones that they imitate.
    So they take turns with those that were likeliest beforehand.

    Args:
        base: A fitted model.
        pool: The candidates to choose among.
        count: How many to choose, besides those for which the user has guessed a constant.
    """
    outsiders = {name: formula for name, formula in pool.items() if name not in base.species}
    predictions = rank(setting.problem(base), outsiders)
    falls = {name: prediction.fall for name, prediction in predictions.items()}
    if setting.places_left(base) <= 0:
        return [], falls

    # log β, the most promising first
    starts = {name: p.log_beta for name, p in predictions.items() if p.log_beta is not None}
    present = set(map(key_of, base.species.values()))
    odds = {name: space.prior.odds(name, outsiders[name], present) for name in starts}
    likeliest = sorted(starts, key=lambda name: -odds[name])
    guessed = [name for name in space.options.guesses if name in starts]
    in_turn = dict.fromkeys(chain(guessed, *zip(starts, likeliest, strict=True)))
    chosen = islice(in_turn, count + len(guessed))
    starts |= space.options.guesses
    return [base.plus(name, outsiders[name], starts[name]) for name in chosen], falls


def suspicions(setting: Setting, base: Trial, least_gain: float = 0.0) -> list[Trial]:
    """A fitted model with each of its most promising suspects, if it should gain so much score."""
    if not setting.suspects:
        return []
    found = leads(setting.problem(base), setting.suspects.values())
    return [base.suspecting(lead.start) for lead in found if lead.gain > least_gain]


def replacements(
    space: Space, setting: Setting, base: Trial, pool: Species, count: int
) -> Iterator[Trial]:
    """Each organic species in turn, replaced by the `count` likeliest organic candidates.

    A removal and then an addition cannot do that, since a model that extracts nothing has no
    log D to fit. The new species starts at the old one's mean ln c.
    """
    members = [name for name in setting.removable(base.species) if is_organic(base.species[name])]
    if not members:
        return
    present = set(map(key_of, base.species.values()))
    outsiders = [name for name in pool if is_organic(pool[name]) and name not in base.species]
    outsiders.sort(key=lambda name: -space.prior.odds(name, pool[name], present))
    chosen = {name: pool[name] for name in outsiders[:count]}

    problem = setting.problem(base)
    wider = problem.chemistry.with_species({**problem.chemistry.formulas, **chosen})
    solutions = problem.solutions(problem.start).values()
    ln_c = np.vstack([s.ln_c for s in solutions])
    ln_profiles = np.vstack([s.ln_profiles(wider) for s in solutions])
    for old in members:
        ln_old = ln_c[:, problem.chemistry.names.index(old)]
        for name, ln_new in zip(chosen, ln_profiles.T, strict=True):
            if (rows := np.isfinite(ln_old) & np.isfinite(ln_new)).any():
                log_beta = float(np.mean(ln_old[rows] - ln_new[rows])) / LN10
                yield base.without(old).plus(name, pool[name], log_beta)


def families(space: Space, setting: Setting, base: Trial) -> Iterator[Trial]:
    """Each set of species with one number of some component, made one larger or smaller together.

    Species that differ only in their protons imitate a like family of another nuclearity, and no
    single exchange is then a gain. Each keeps its make-up, and its greatest concentration.
    """
    names = {key_of(formula): name for name, formula in space.pool.items()}
    peaks = _peaks(setting.problem(base))
    removable = setting.removable(base.species)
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
            formula, log_beta = _scaled(base, old, (n + step) / n, peaks[old])
            if (name := names.get(key_of(formula))) and name not in trial.species:
                trial = trial.plus(name, formula, log_beta)
        yield trial


def associations(space: Space, setting: Setting, base: Trial) -> Iterator[Trial]:
    """The rivals by self-association, whether or not their formulas are candidates.

    Each component's dimer is tried beside the species and, if it is plausible, in the place of
    each. Each species is tried one unit larger: M₂L₂ for ML, and M₃L₃ for M₂L₂.
    """
    problem = setting.problem(base)
    names = {key_of(f): name for name, f in space.formulas.items() if name not in base.species}
    removable = setting.removable(base.species)
    for centre in space.prior.centres:
        dimer = {centre: 2}
        name = names.get(key_of(dimer))
        if name and (start := guess_log_beta(problem, problem.start, dimer)) is not None:
            yield base.plus(name, dimer, start)
            if not space.prior.having("implausible", [name]):
                yield from (base.without(old).plus(name, dimer, start) for old in removable)
    peaks = _peaks(problem)
    for old in removable:
        units = math.gcd(*composition(base.species[old]).values())
        formula, log_beta = _scaled(base, old, (units + 1) / units, peaks[old])
        if (name := names.get(key_of(formula))) and math.isfinite(log_beta):
            yield base.without(old).plus(name, space.formulas[name], log_beta)


def _peaks(problem: Problem) -> dict[str, dict[str, float]]:
    """For each species, log c of all the species in the solution where it is most abundant."""
    names = problem.chemistry.names
    ln_c = np.vstack([s.ln_c for s in problem.solutions(problem.start).values()])
    rows = (ln_c[ln_c.argmax(axis=0)] / LN10).tolist()
    return {name: dict(zip(names, row, strict=True)) for name, row in zip(names, rows, strict=True)}


def _scaled(base: Trial, name: str, ratio: float, log_c: Values) -> tuple[Formula, float]:
    """A species' formula times `ratio`, and the log β that keeps its concentration at `log_c`."""
    old = composition(base.species[name])
    new = {k: round(n * ratio) for k, n in old.items()}
    shift = sum((n - new[k]) * log_c[k] for k, n in old.items() if n)
    return {**base.species[name], **new}, base.values[LOG_BETA + name] + shift


def shifts(space: Space, base: Trial) -> Iterator[Trial]:
    """The same equilibria, counted from another zero.

    If X·Pₖ is a species, it can take the place of the free component X. A formula with n of X then
    loses n·k of P, and its log β loses n times that of X·Pₖ. Usually P is the proton. Where P's
    total is unknown the two models fit exactly alike, though they may share no formula.
    """
    names = {key_of(formula): name for name, formula in space.pool.items()}
    for zero in sorted(base.species.keys() - space.protected):
        counts = dict(key_of(base.species[zero]))
        if len(counts) != 2 or is_organic(counts):
            continue
        for x, p in permutations(counts):
            moving = sorted(name for name, formula in base.species.items() if formula.get(x))
            if counts[x] != 1 or space.protected.intersection(moving):
                continue
            old = [(base.species[n], base.values[LOG_BETA + n]) for n in moving if n != zero]
            if key_of({x: 1, p: -counts[p]}) in names:
                old.append(({x: 1}, 0.0))
            trial = base.without(*moving)
            log_zero = base.values[LOG_BETA + zero]
            for formula, log_beta in old:
                shifted = {**formula, p: formula.get(p, 0) - formula[x] * counts[p]}
                if (name := names.get(key_of(shifted))) is None:
                    break
                trial = trial.plus(name, space.pool[name], log_beta - formula[x] * log_zero)
            else:
                if old:
                    yield trial
