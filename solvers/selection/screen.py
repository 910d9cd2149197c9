"""Selection from hundreds of candidates, of which only the promising few are ever fitted.

A cycle has two moves. One ranks all candidates, fits the best few, prunes each trial and takes the
best score; it is repeated while that helps. The other drops each species in turn and does the same
from there, which finds exchanges. If the residuals still run in trends after that, a detour lets
each dropped species be replaced by several. The search ends when no move changes anything. The
first addition has to compete with a model of plain formulas, and exchanges with shifted models.

While a model still lacks a major species, σ_y is large and true species fail β > F·σ(β). So the
search first goes by the score alone. If it settles on a model that fails the test, it goes on
from the best one that passes, and from then on applies the test to every trial.

The best of M useless candidates gains about 2·ln M in U/σ_y² by chance. F suits a list of about
ten, so the score's threshold is T² = F² + 2·ln(M/10) for a longer one.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from solvers.minimise.step import Memory
from solvers.selection.fit import ROUGH, Fit, Setting
from solvers.selection.move import Move, Position, change, differences, improves
from solvers.selection.plain import plain_model
from solvers.selection.pruning import attempt, is_admissible, prune, removal, vetted
from solvers.selection.ranking import rank
from solvers.selection.round import Species
from solvers.selection.search import Strategy
from solvers.selection.shifts import fit_shifted, shifts
from solvers.selection.trials import run_trials, shortlist, verdicts

_ADDITIONS = 8  # candidates fitted in a round
_EXCHANGES = 3  # candidates fitted in the place of each species
_DETOUR = 4  # species that may be added in the place of one
_SHORT_LIST = 10
_HEAD_START = 0.25  # the part of the best addition's U that the plain model has to get below


def threshold(factor: float, n_candidates: int) -> float:
    return math.sqrt(factor**2 + 2.0 * math.log(max(n_candidates / _SHORT_LIST, 1.0)))


def move(position: Position, state: Memory) -> Move:
    if not state:
        return _opening(position)
    moves = {"add": _add, "exchange": _exchange, "detour": _detour, "enforce": _enforce}
    return moves[state["next"]](position, state["strict"])


def _following(position: Position, best: Fit, strict: bool, made: str) -> Memory | None:
    """After any change, add again. Otherwise go on to a more costly move, or stop."""
    fit = position.fit
    if best is not fit or made == "enforce":
        return {"next": "add", "strict": strict}
    if made == "add":
        return {"next": "exchange", "strict": strict}
    if made == "exchange" and fit.trending and not strict and len(position.outsiders) > 1:
        return {"next": "detour", "strict": strict}
    if not (strict or is_admissible(position.setting, fit)):
        return {"next": "enforce", "strict": True}
    return None


def _opening(position: Position) -> Move:
    """The first addition, unless a few plain formulas together do far better."""
    setting, fit = position.setting, position.fit
    added = _add(position, strict=False)
    plain = plain_model(position)
    if plain is None or not improves(plain, added.fit):
        return added
    if plain.u > _HEAD_START * added.fit.u:
        return replace(added, others=[*added.others, plain])
    what = "the model that was grown from the plainest formulas"
    refused = [d for d in added.decisions if not d.accepted and d.species not in fit.species]
    return replace(
        added,
        fit=plain,
        note=f"screened the candidates, and grew a model from the plainest: {change(fit, plain)}",
        state={"next": "add", "strict": False},
        decisions=[
            *(d for d in refused if d.species not in plain.species),
            *(
                added.fit.verdict(setting, name, False, f"it helps, but less than {what}", fit)
                for name in added.fit.estimates
                if name not in fit.species and name not in plain.species
            ),
            *differences(setting, fit, plain, what),
        ],
    )


def _add(position: Position, strict: bool) -> Move:
    setting, fit = position.setting, position.fit
    prospects = rank(setting.problem(fit), position.outsiders)
    tasks = shortlist(fit, position.pool, prospects, _ADDITIONS if setting.room(fit) > 0 else 0)
    outcomes = run_trials(position, strict, tasks)
    others = [outcome.pruned for outcome in outcomes if outcome.pruned]
    best = _best(fit, _eligible(position, others))
    fitted = {task.name for task in tasks}
    return Move(
        best,
        f"screened {len(prospects)} candidates and fitted {len(tasks)}: {change(fit, best)}",
        _following(position, best, strict, "add"),
        verdicts(setting, fit, outcomes, best),
        {name: prospect.fall for name, prospect in prospects.items() if name not in fitted},
        others,
    )


def _exchange(position: Position, strict: bool) -> Move:
    setting, fit = position.setting, position.fit
    trials = [fit.without(name) for name in fit.estimates]
    fits = position.map(partial(attempt, setting, tolerance=ROUGH), trials)
    smaller = {name: found for name, found in zip(fit.estimates, fits, strict=True) if found}
    tasks = []
    for name, base in smaller.items():
        prospects = rank(setting.problem(base), position.outsiders)
        tasks += shortlist(base, position.pool, prospects, _EXCHANGES, name)
    outcomes = run_trials(position, strict, tasks)

    others = [found for found in smaller.values() if not strict or is_admissible(setting, found)]
    others += [outcome.pruned for outcome in outcomes if outcome.pruned]
    trials = list(shifts(setting, fit, position.pool))
    shifted = [s for s in position.map(partial(fit_shifted, setting, strict, fit), trials) if s]
    others += shifted
    best = _best(fit, _eligible(position, others))
    removed = [removal(setting, fit, n, best) for n, found in smaller.items() if found is best]
    if any(found is best for found in shifted):
        removed = differences(setting, fit, best, "a better model with shifted formulas")
    return Move(
        best,
        f"dropped each species in turn and fitted {len(tasks)} exchanges: {change(fit, best)}",
        _following(position, best, strict, "exchange"),
        [*verdicts(setting, fit, outcomes, best), *removed],
        others=others,
    )


def _detour(position: Position, strict: bool) -> Move:
    """Look for a species that stands in for several, which no single exchange can replace."""
    setting, fit = position.setting, position.fit
    regrow = partial(_regrown, setting, fit, position.outsiders)
    others = [found for found in position.map(regrow, list(fit.estimates)) if found]
    best = _best(fit, _eligible(position, others))
    return Move(
        best,
        f"dropped each species in turn and grew the model again: {change(fit, best)}",
        _following(position, best, strict, "detour"),
        differences(setting, fit, best, "a better model, which was grown without one of the old"),
        others=others,
    )


def _regrown(setting: Setting, fit: Fit, outsiders: Species, dropped: str) -> Fit | None:
    grown = attempt(setting, fit.without(dropped), ROUGH)
    for _ in range(_DETOUR):
        if grown is None or setting.room(grown) <= 0 or improves(grown, fit):
            break
        left = {name: formula for name, formula in outsiders.items() if name not in grown.species}
        tasks = shortlist(grown, left, rank(setting.problem(grown), left), _EXCHANGES)
        best = _best(grown, (attempt(setting, task.trial, ROUGH) for task in tasks))
        if best is grown:
            break
        grown, _ = prune(setting, best, strict=False, by_score=True)
    return grown


def _enforce(position: Position, strict: bool) -> Move:
    """Go to the best model in which every species passes the rejection factor."""
    setting, fit = position.setting, position.fit
    pruned, decisions = prune(setting, fit, strict, by_score=True)
    earlier = [vetted(setting, trial) for trial in position.leaders[:1]]
    best = _best(pruned, earlier)
    if best is not pruned:
        decisions = differences(setting, fit, best, "the best model in which all species pass")
    note = f"applied the rejection factor: {change(fit, best)}"
    following = _following(position, best, strict, "enforce")
    return Move(best, note, following, decisions, others=[pruned])


def _eligible(position: Position, others: list[Fit]) -> list[Fit]:
    """Probation has to be earned: a model that fails must be smaller, or better by a whole T²."""
    setting, fit = position.setting, position.fit
    return [
        other
        for other in others
        if is_admissible(setting, other)
        or len(other.species) < len(fit.species)
        or other.score < fit.score - setting.threshold**2
    ]


def _best(fit: Fit, others: Iterable[Fit | None]) -> Fit:
    better = [other for other in others if other and improves(other, fit)]
    return min(better, key=lambda other: other.score, default=fit)


SCREEN = Strategy(move, threshold, by_score=True)
