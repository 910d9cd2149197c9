"""Selection from hundreds of candidates, of which only the promising few are ever fitted.

The search keeps the best models that it has fitted, and each round explores from the best that has
anything left to try: first additions, and then removals and exchanges. It ends when it has explored
every model that is nearly as probable as the best.

It starts as a chemist would: with mononuclear formulas alone, and with the totals and calibration
as they were given. Otherwise the errors, or a heap of polynuclear species, would make up for the
major species that are still missing. What it finds there is remembered as the plain model.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from solvers.minimise.step import Memory
from solvers.selection.conclusion import MISFIT, conclude, differences, misfit
from solvers.selection.fit import Fit, Setting, assess, pruned, refit, refit_all
from solvers.selection.moves import additions, families, shifts
from solvers.selection.prior import Species
from solvers.selection.round import Conclusion, Round, Trial, change
from solvers.selection.space import Record, Space

FIRST_SHOTS = 100  # A crude constant may have far to go.
_ADDITIONS, _EXCHANGES = 6, 3  # candidates fitted in a round, and in the place of each species
_NEAR = 8.0  # in the score: models within this of the best are explored too
_MOST_EXPLORED = 4  # of those
_ATTEMPTS = 2  # at one set of species, from different starts
_STAGES = 2


class _Phase(NamedTuple):
    words: str
    is_mononuclear: bool
    holds_errors: bool


_FIRST = _Phase("mononuclear formulas, with the errors held", True, True)
_FREED = _Phase("mononuclear formulas, with the errors freed", True, False)
_HELD = _Phase("all formulas, with the errors held", False, True)
_LAST = _Phase("all formulas, with the errors freed", False, False)


def screen(space: Space, memory: Memory | None = None) -> Iterator[Round]:
    """The rounds from the start, or from a round's memory. Raises `Undefined` for a bad start."""
    phases = [_FIRST, _HELD if space.options.conservative else _FREED, _LAST]
    if memory is None:
        record = _begin(space)
        memory = {"phase": 0, "record": record.memory}
        yield _round(space.start, record, f"began with {_FIRST.words}", memory, {})
    while True:
        record, phase = Record(space, memory["record"]), phases[memory["phase"]]
        best, falls = space.trial(record.leaders[0]), dict[str, float]()
        if entry := _next_to_explore(record, widely=phase == _LAST):
            setting = space.setting(phase.holds_errors)
            note, falls = explore(record, setting, _pool(space, phase), entry)
        elif phase == _LAST:
            yield conclude(record, record.leaders[0], memory["plain"], memory)
            return
        else:
            following = phases[memory["phase"] + 1]
            memory = {"plain": space.entry(best), **memory, "phase": memory["phase"] + 1}
            record, note = _go_on(record, phase, following), f"went on to {following.words}"
        memory = {**memory, "record": record.memory}
        yield _round(best, record, note, memory, falls)


def judged(space: Space, trial: Trial) -> Conclusion:
    """How probable a model is that was chosen in another way, beside its neighbours."""
    record, setting = Record(space), space.setting()
    trial = Trial(trial.species, {**space.start.values, **trial.values})
    entry = record.enter(refit(setting, trial, FIRST_SHOTS) or assess(setting, trial))
    for _ in range(_STAGES):
        explore(record, setting, space.pool, entry)
    conclusion = conclude(record, entry, entry, {}).conclusion
    assert conclusion
    return conclusion


def _begin(space: Space) -> Record:
    """The start's own polynuclear species wait too, if the solutions can be made without them."""
    setting, pool = space.setting(_FIRST.holds_errors), _pool(space, _FIRST)
    start = space.start.without(*space.prior.having("polynuclear", space.start.species))
    if refit(setting, start, shots=0) is None:
        start = space.start
    record = _first_record(space, setting, start)
    # Fitted alone, good starting constants bend to do without the missing species.
    _try(record, setting, additions(space, setting, start, pool, 2 * _ADDITIONS)[0])
    return record


def _go_on(record: Record, phase: _Phase, following: _Phase) -> Record:
    space, setting = record.space, record.space.setting(following.holds_errors)
    if following.holds_errors != phase.holds_errors:  # The old scores no longer compare.
        record = _first_record(space, setting, space.trial(record.leaders[0]))
    if not following.is_mononuclear and space.prior.having("polynuclear", space.start.species):
        record.add(*pruned(setting, [refit(setting, space.start, FIRST_SHOTS)]))
    record.leaders = [entry | {"stage": 0} for entry in record.leaders]
    return record


def _pool(space: Space, phase: _Phase) -> Species:
    barred = set(space.prior.having("polynuclear", space.pool) if phase.is_mononuclear else ())
    return {name: formula for name, formula in space.pool.items() if name not in barred}


def _first_record(space: Space, setting: Setting, trial: Trial) -> Record:
    record, given = Record(space), assess(setting, trial)
    record.add(*pruned(setting, [refit(setting, given, FIRST_SHOTS) or given]))
    if not record.leaders:
        raise ValueError("there are too few solutions to judge even the start model")
    return record


def _next_to_explore(record: Record, widely: bool) -> dict[str, Any] | None:
    best = record.leaders[0]
    bar = best["score"] + _NEAR * widely
    if widely and misfit(record.space, record.space.trial(best)) > MISFIT:
        bar = math.inf  # The best so far may be a dead end.
    near = (entry for entry in record.leaders[:_MOST_EXPLORED] if entry["score"] <= bar)
    return next((entry for entry in near if entry["stage"] < (_STAGES if widely else 1)), None)


def explore(
    record: Record, setting: Setting, pool: Species, entry: dict[str, Any]
) -> tuple[str, dict[str, float]]:
    """The next round from one model. Gives what it did, and the falls in U that it predicted."""
    space, base = record.space, setting.solved(record.space.trial(entry))
    entry["stage"] += 1
    if entry["stage"] == 1:
        what, (trials, falls) = "additions to", additions(space, setting, base, pool, _ADDITIONS)
        if setting.strained(base):
            trials = _additions_without_errors(space, base, pool) + trials
    else:
        what, trials, falls = "exchanges in", list(shifts(space, base)), {}
        removals = [base.without(name) for name in entry["species"]]
        smaller = space.refit(setting, removals)
        record.add(smaller)
        for trial in families(space, setting, base):
            _grow(record, setting, pool, refit(setting, trial))
        outsiders = {name: formula for name, formula in pool.items() if name not in base.species}
        for fit in smaller:
            trials += additions(space, setting, fit, outsiders, _EXCHANGES)[0]
    model = ", ".join(entry["species"]) or "no species"
    return f"fitted {_try(record, setting, trials)} {what} the model of {model}", falls


def _additions_without_errors(space: Space, base: Trial, pool: Species) -> list[Trial]:
    """Huge errors stand in for a missing species, and hide it from the ranking. So undo them."""
    setting, priors = space.setting(holds_errors=True), space.problem.restraints
    given = dict(zip(priors.names, priors.given.tolist(), strict=True))
    if (plain := refit(setting, Trial(base.species, {**base.values, **given}))) is None:
        return []
    trials = additions(space, setting, plain, pool, _ADDITIONS)[0]
    return [*sorted(space.refit(setting, trials), key=lambda fit: fit.score)[:_EXCHANGES]]


def _try(record: Record, setting: Setting, trials: list[Trial]) -> int:
    """Fit the trials whose species have not had their attempts, and say how many those were."""
    leading = {record.label(entry["species"]) for entry in record.leaders}
    distinct = {record.label(trial.species): trial for trial in reversed(trials)}
    fresh = [
        trial
        for label, trial in distinct.items()
        if record.tried.get(label, 0) + (label in leading) < _ATTEMPTS
    ]
    for fits in record.space.in_batches(partial(_fitted, setting, leading), fresh):
        record.add(fits)
    return len(fresh)


def _grow(record: Record, setting: Setting, pool: Species, fit: Fit | None) -> None:
    """Add to a model for as long as that helps it, though it is far behind the best."""
    while fit and record.label(fit.species) not in record.tried:
        record.add([fit])
        trials = additions(record.space, setting, fit, pool, _EXCHANGES)[0]
        better = [new for new in record.space.refit(setting, trials) if new.score < fit.score]
        fit = min(better, key=lambda new: new.score, default=None)


def _fitted(setting: Setting, known: set[str], trials: Sequence[Trial]) -> list[list[Fit]]:
    return pruned(setting, refit_all(setting, trials), known)


def _round(
    before: Trial, record: Record, note: str, memory: Memory, falls: dict[str, float]
) -> Round:
    best = record.space.trial(record.leaders[0])
    note += f": {change(before.species, best.species)}"
    return Round(best.species, best.values, note, differences(record, before, best), memory, falls)
