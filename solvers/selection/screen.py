"""Selection from hundreds of candidates, of which only the promising few are ever fitted.

A cycle has two moves. One ranks all candidates, fits the best few, prunes each trial and takes the
best score; it is repeated while that helps. The other drops each species in turn and does the same
from there, which finds exchanges. The search ends when neither move changes anything.

While a model still lacks a major species, σ_y is large and true species fail β > F·σ(β). So the
search first goes by the score alone. If it settles on a model that fails the test, it goes on
from the best one that passes, and from then on applies the test to every trial.

The best of M useless candidates gains about 2·ln M in U/σ_y² by chance. F suits a list of about
ten, so the score's threshold is T² = F² + 2·ln(M/10) for a longer one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from solvers.minimise.step import Memory
from solvers.selection.fit import ROUGH, Fit, Setting
from solvers.selection.pruning import attempt, is_admissible, prune, removal
from solvers.selection.ranking import Prospect, rank
from solvers.selection.round import Decision, Formula
from solvers.selection.search import Move, Position, Strategy, change, improves

_ADDITIONS = 8  # candidates fitted in a round
_EXCHANGES = 3  # candidates fitted in the place of each species
_FINALISTS = 3  # trials of a round that are fitted closely and pruned
_SHORT_LIST = 10


@dataclass(frozen=True)
class _Task:
    base: Fit
    name: str
    formula: Formula
    log_beta: float
    dropped: str | None = None  # the species that `base` lacks, in an exchange


@dataclass(frozen=True)
class _Outcome:
    task: _Task
    joined: Fit | None  # the base and the newcomer
    pruned: Fit | None
    removals: Sequence[Decision] = ()


def threshold(factor: float, n_candidates: int) -> float:
    return math.sqrt(factor**2 + 2.0 * math.log(max(n_candidates / _SHORT_LIST, 1.0)))


def move(position: Position, state: Memory) -> Move:
    strict = state.get("strict", False)
    moves = {"add": _add, "exchange": _exchange, "enforce": _enforce}
    return moves[state.get("next", "add")](position, strict)


def _add(position: Position, strict: bool) -> Move:
    setting, fit = position.setting, position.fit
    prospects = rank(setting.problem(fit), position.outsiders)
    tasks = _tasks(position, fit, prospects, _ADDITIONS if setting.room(fit) > 0 else 0)
    outcomes = _run(position, strict, tasks)
    fitted = {task.name for task in tasks}
    screened = {name: p.fall for name, p in prospects.items() if name not in fitted}

    best = _best(fit, [outcome.pruned for outcome in outcomes])
    return Move(
        best,
        f"screened {len(prospects)} candidates and fitted {len(tasks)}: {change(fit, best)}",
        {"next": "exchange" if best is fit else "add", "strict": strict},
        _verdicts(setting, fit, outcomes, best),
        screened,
        [outcome.pruned for outcome in outcomes if outcome.pruned],
    )


def _exchange(position: Position, strict: bool) -> Move:
    setting, fit = position.setting, position.fit
    names = list(fit.estimates)
    fits = position.map(partial(attempt, setting), [fit.without(name) for name in names])
    smaller = {name: found for name, found in zip(names, fits, strict=True) if found}
    tasks = []
    for name, base in smaller.items():
        prospects = rank(setting.problem(base), position.outsiders)
        tasks += _tasks(position, base, prospects, _EXCHANGES, name)
    outcomes = _run(position, strict, tasks)

    others = [found for found in smaller.values() if not strict or is_admissible(setting, found)]
    others += [outcome.pruned for outcome in outcomes if outcome.pruned]
    best = _best(fit, others)
    decisions = [removal(setting, fit, n, best) for n, found in smaller.items() if found is best]
    decisions += _verdicts(setting, fit, outcomes, best)
    state: Memory | None = {"next": "add", "strict": strict}
    if best is fit:
        settled = strict or is_admissible(setting, fit)
        state = None if settled else {"next": "enforce", "strict": True}
    note = f"dropped each species in turn and fitted {len(tasks)} exchanges: {change(fit, best)}"
    return Move(best, note, state, decisions, others=others)


def _enforce(position: Position, strict: bool) -> Move:
    """Go to the best model in which every species passes the rejection factor."""
    setting, fit = position.setting, position.fit
    pruned, decisions = prune(setting, fit, strict, by_score=True)
    best = _best(pruned, [attempt(setting, trial) for trial in position.leaders[:1]])
    if best is not pruned:
        reason = "the best model whose species all pass the rejection factor"
        gone = [name for name in fit.estimates if name not in best.species]
        back = [name for name in best.estimates if name not in fit.species]
        decisions = [
            _verdict(setting, fit, name, False, f"it is not in {reason}", fit.u - best.u)
            for name in gone
        ] + [
            _verdict(setting, best, name, True, f"it is in {reason}", best.u - fit.u)
            for name in back
        ]
    note = f"applied the rejection factor: {change(fit, best)}"
    return Move(best, note, {"next": "add", "strict": strict}, decisions, others=[pruned])


def _tasks(
    position: Position,
    base: Fit,
    prospects: dict[str, Prospect],
    count: int,
    dropped: str | None = None,
) -> list[_Task]:
    starts = [(name, p.log_beta) for name, p in prospects.items() if p.log_beta is not None]
    return [_Task(base, name, position.pool[name], at, dropped) for name, at in starts[:count]]


def _run(position: Position, strict: bool, tasks: list[_Task]) -> list[_Outcome]:
    """Fit every trial roughly, and finish those that could win."""
    setting, fit = position.setting, position.fit
    trials = [task.base.plus(task.name, task.formula, task.log_beta) for task in tasks]
    rough = position.map(partial(attempt, setting, tolerance=ROUGH), trials)
    outcomes = [
        _Outcome(task, found, found if found and is_admissible(setting, found) else None)
        for task, found in zip(tasks, rough, strict=True)
    ]
    hopes = {i: _hope(setting, outcome) for i, outcome in enumerate(outcomes)}
    finalists = sorted((i for i in hopes if hopes[i] < fit.score + 1.0), key=hopes.__getitem__)
    finalists = finalists[:_FINALISTS]
    finished = position.map(partial(_finish, setting, strict), [outcomes[i] for i in finalists])
    for i, outcome in zip(finalists, finished, strict=True):
        outcomes[i] = outcome
    return outcomes


def _hope(setting: Setting, outcome: _Outcome) -> float:
    """About the best score that pruning could give a trial. Losing the newcomer is no gain."""
    if outcome.joined is None:
        return math.inf
    weak = outcome.joined.failing(setting.threshold)
    if weak[:1] == [outcome.task.name] and outcome.joined.score > outcome.task.base.score + 1.0:
        return outcome.joined.score
    return outcome.joined.score - setting.threshold**2 * min(len(weak), 2)


def _finish(setting: Setting, strict: bool, outcome: _Outcome) -> _Outcome:
    joined = outcome.joined and attempt(setting, outcome.joined)
    if joined is None:
        return outcome
    return _Outcome(outcome.task, joined, *prune(setting, joined, strict, by_score=True))


def _best(fit: Fit, others: Sequence[Fit | None]) -> Fit:
    """The other set of species with the best score, if that is better than the fit's."""
    better = [other for other in others if other and improves(other, fit)]
    return min(better, key=lambda other: other.score, default=fit)


def _verdicts(setting: Setting, fit: Fit, outcomes: list[_Outcome], best: Fit) -> list[Decision]:
    """The trials that lost, and then all that the winning one did."""
    decisions = [
        _refusal(setting, fit, outcome) for outcome in outcomes if outcome.pruned is not best
    ]
    for outcome in outcomes:
        if outcome.joined and outcome.pruned is best:
            task, joined = outcome.task, outcome.joined
            if task.dropped:
                reason = f"the score is better with {task.name} in its place"
                u_change = fit.u - task.base.u
                decisions.append(_verdict(setting, fit, task.dropped, False, reason, u_change))
            reason = "it gives the best score of the round"
            if task.name in joined.failing(setting.factor):
                standing = joined.estimates[task.name].describe(setting.factor)
                reason += f"; on probation, since {standing}"
            decisions.append(_verdict(setting, joined, task.name, True, reason, joined.u - fit.u))
            decisions += outcome.removals
    return decisions


def _refusal(setting: Setting, fit: Fit, outcome: _Outcome) -> Decision:
    task, joined = outcome.task, outcome.joined
    place = f"in the place of {task.dropped}, " if task.dropped else ""
    if joined is None:
        reason = f"{place}the model cannot be fitted to these solutions with it"
        return Decision(task.name, task.formula, False, reason, setting.threshold)
    estimate, asked = joined.estimates[task.name], setting.threshold
    if outcome.pruned and improves(outcome.pruned, fit):
        reason = "it helps, but another trial of the round has a better score"
    elif task.name in joined.failing(setting.factor):
        reason, asked = estimate.describe(setting.factor), setting.factor
    elif outcome.removals and joined.score < fit.score:
        reason = f"it makes {outcome.removals[0].species} fail, and the score is then no better"
    elif task.dropped:
        reason = "the score is no better"
    else:
        reason = f"its fall in U is too small for a threshold of {asked:.3g} σ"
    return estimate.decision(
        task.name, task.formula, False, place + reason, asked, joined.u - fit.u
    )


def _verdict(
    setting: Setting, fit: Fit, name: str, accepted: bool, reason: str, u_change: float
) -> Decision:
    estimate, formula = fit.estimates[name], fit.species[name]
    return estimate.decision(name, formula, accepted, reason, setting.threshold, u_change)


SCREEN = Strategy(move, threshold, by_score=True)
