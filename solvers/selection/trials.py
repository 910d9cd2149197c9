"""A batch of trials, each a fitted model with one newcomer, and the verdicts on them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice

from solvers.selection.fit import ROUGH, Fit, Setting, Trial
from solvers.selection.move import Position, improves
from solvers.selection.pruning import attempt, is_admissible, no_room, prune
from solvers.selection.ranking import Prospect
from solvers.selection.round import Decision, Formula, Species

_FINALISTS = 3  # trials that are fitted closely and pruned
_SLACK = 1.0  # in the score, for what a rough fit may have left undone


@dataclass(frozen=True)
class Task:
    base: Fit
    name: str
    formula: Formula
    log_beta: float
    dropped: str | None = None  # the species that `base` lacks, in an exchange

    @property
    def trial(self) -> Trial:
        return self.base.plus(self.name, self.formula, self.log_beta)


@dataclass(frozen=True)
class Outcome:
    task: Task
    joined: Fit | None  # the base and the newcomer
    pruned: Fit | None  # the model that the trial offers
    removals: Sequence[Decision] = ()


def shortlist(
    base: Fit, pool: Species, prospects: dict[str, Prospect], count: int, dropped: str | None = None
) -> list[Task]:
    """The most promising candidates, in turn with the most promising for their size.

    Large formulas are many and much alike, and would crowd out the small ones that they imitate.
    """
    starts = {name: p.log_beta for name, p in prospects.items() if p.log_beta is not None}
    for_size = sorted(starts, key=lambda n: -prospects[n].fall / sum(map(abs, pool[n].values())))
    names = dict.fromkeys(chain.from_iterable(zip(starts, for_size, strict=True)))
    return [Task(base, name, pool[name], starts[name], dropped) for name in islice(names, count)]


def run_trials(position: Position, strict: bool, tasks: list[Task]) -> list[Outcome]:
    """Fit every trial roughly, and finish those that could win."""
    setting = position.setting
    rough = position.map(partial(attempt, setting, tolerance=ROUGH), [t.trial for t in tasks])
    outcomes = [
        Outcome(task, fit, fit if fit and is_admissible(setting, fit) else None)
        for task, fit in zip(tasks, rough, strict=True)
    ]
    hopes = sorted((_hope(setting, outcome), i) for i, outcome in enumerate(outcomes))
    finalists = [i for hope, i in hopes[:_FINALISTS] if hope < position.fit.score + _SLACK]
    finished = position.map(partial(_finish, setting, strict), [outcomes[i] for i in finalists])
    for i, outcome in zip(finalists, finished, strict=True):
        outcomes[i] = outcome
    return outcomes


def _hope(setting: Setting, outcome: Outcome) -> float:
    """About the best score that pruning could give a trial. Losing the newcomer is no gain."""
    task, joined = outcome.task, outcome.joined
    if joined is None:
        return math.inf
    weak = joined.failing(setting.threshold)
    if weak[:1] == [task.name] and joined.score > task.base.score + _SLACK:
        return joined.score
    return joined.score - setting.threshold**2 * min(len(weak), 2)


def _finish(setting: Setting, strict: bool, outcome: Outcome) -> Outcome:
    joined = outcome.joined and attempt(setting, outcome.joined)
    if joined is None:
        return outcome
    return Outcome(outcome.task, joined, *prune(setting, joined, strict, by_score=True))


def verdicts(setting: Setting, fit: Fit, outcomes: list[Outcome], best: Fit) -> list[Decision]:
    """The trials that lost, and then all that the winning one did."""
    decisions = [_refusal(setting, fit, o, best) for o in outcomes if o.pruned is not best]
    for outcome in outcomes:
        if outcome.joined and outcome.pruned is best:
            task, joined = outcome.task, outcome.joined
            if task.dropped:
                reason = f"the score is better with {task.name} in its place"
                decisions.append(fit.verdict(setting, task.dropped, False, reason, task.base))
            reason = "it gives the best score of the round"
            if task.name in joined.failing(setting.factor):
                standing = joined.estimates[task.name].describe(setting.factor)
                reason += f"; on probation, since {standing}"
            decisions.append(joined.verdict(setting, task.name, True, reason, fit))
            decisions += outcome.removals
    return decisions


def _refusal(setting: Setting, fit: Fit, outcome: Outcome, best: Fit) -> Decision:
    task, joined = outcome.task, outcome.joined
    place = f"in the place of {task.dropped}, " if task.dropped else ""
    if joined is None:
        reason = f"{place}the model cannot be fitted to these solutions with it"
        return Decision(task.name, task.formula, False, reason, setting.threshold)
    estimate, asked = joined.estimates[task.name], setting.threshold
    if math.isinf(joined.score):
        reason = no_room(setting, joined)
    elif task.name in joined.failing(setting.factor):
        reason, asked = estimate.describe(setting.factor), setting.factor
    elif improves(joined, fit) and best.score <= joined.score:
        reason = "it helps, but another trial of the round has a better score"
    elif improves(joined, fit) and joined.failing(setting.factor):
        reason = "it lowers U, but with it other constants fail the rejection factor"
    elif improves(joined, fit):
        reason = "it helps, but no longer once the trial is pruned"
    elif task.dropped:
        reason = "the score is no better"
    else:
        reason = f"its fall in U is too small for a threshold of {asked:.3g} σ"
    u_change = joined.u - fit.u
    return estimate.decision(task.name, task.formula, False, place + reason, asked, u_change)
