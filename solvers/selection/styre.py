"""Sillén and Warnqvist's species selector (STYRE, part 7).

The candidates are tried in turn. A newcomer is adjusted alone (ENSAM), and then with the rest by
shots. On the last shot's surface, MIKO finds the lowest pit in which every constant is either zero
or above F·σ(β); that may throw out the newcomer, or earlier species. The rejected are recycled, in
reverse order, until a whole cycle accepts none.

Whether a model passes is judged by the σ that a fit reports, and MIKO says who goes if it does not.
A surface can mislead, so what is left is adjusted and judged again. A new set is taken only if its
score is better: that is the paper's allowance of F²·σ_y² a species, and it rules out loops.
One case is beyond MIKO: a trial in which only major species fail is refitted and judged by `lm`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from solvers.arrays import Floats, Values
from solvers.equilibrium.chemistry import LOG_BETA
from solvers.errors import Undefined
from solvers.minimise import letagrop
from solvers.minimise.letagrop import Landscape, Pit, Plan, Point, Shot
from solvers.minimise.letagrop.descent import State, advance
from solvers.minimise.letagrop.landscape import replaced
from solvers.minimise.step import Memory
from solvers.problem import Problem
from solvers.selection.fit import Estimate, Fit, Setting, Trial, assess
from solvers.selection.move import Move, Position, change, improves
from solvers.selection.pruning import is_admissible, no_room, prune, vetted
from solvers.selection.ranking import crude_guess
from solvers.selection.round import Decision, Formula
from solvers.selection.search import Strategy

_BATCH = 8  # trials handed out at once; those after an acceptance are discarded
_MAX_SHOTS = 20  # Nskytt
_SETTLED = 0.1  # in σ_y²


@dataclass(frozen=True)
class _Outcome:
    decisions: Sequence[Decision]
    fit: Fit | None = None  # the admissible model with the newcomer, if there is one


def move(position: Position, state: Memory) -> Move:
    """Try the next few candidates, as far as the first that is accepted."""
    setting, fit = position.setting, position.fit
    if not state:
        return _opening(setting, fit)

    order = list(position.pool)[:: 1 if state["cycle"] % 2 else -1]
    waiting = [i for i in range(state["place"], len(order)) if order[i] not in fit.species]
    batch = [(order[i], position.pool[order[i]]) for i in waiting[:_BATCH]]
    outcomes, best = [], fit
    for outcome in position.map(partial(_try, setting, fit), batch):
        outcomes.append(outcome)
        if outcome.fit and improves(outcome.fit, fit):
            best = outcome.fit
            break

    changed = state["changed"] or best is not fit
    following: Memory | None = None
    if len(outcomes) < len(waiting):
        following = {**state, "place": waiting[len(outcomes)], "changed": changed}
    elif changed:
        following = {"cycle": state["cycle"] + 1, "place": 0, "changed": False}
    return Move(
        best,
        f"cycle {state['cycle']}, tried {len(outcomes)} candidates: {change(fit, best)}",
        following,
        [decision for outcome in outcomes for decision in outcome.decisions],
        others=[outcome.fit for outcome in outcomes if outcome.fit],
    )


def _opening(setting: Setting, fit: Fit) -> Move:
    """A major species that fails may only lack a partner, so it is left for the trials to judge."""
    lenient = replace(setting, protected=setting.protected | fit.major)
    pruned, removals = prune(lenient, assess(lenient, fit), strict=True, by_score=False)
    note = f"applied the rejection factor to the start model: {change(fit, pruned)}"
    return Move(assess(setting, pruned), note, {"cycle": 1, "place": 0, "changed": False}, removals)


def _try(setting: Setting, fit: Fit, candidate: tuple[str, Formula]) -> _Outcome:
    name, formula = candidate
    removals: list[Decision] = []
    try:
        guess = crude_guess(setting.problem(fit), formula)
        if guess is None:
            raise Undefined("no solution holds all its components")
        first = fit.plus(name, formula, guess)
        trial = _adjusted_alone(setting, first, name)
        while name in trial.species:
            trial, thrown = _sift(setting, trial, first.values)
            if isinstance(trial, Fit):
                return _judged(setting, fit, trial, name, removals)
            removals += thrown
    except Undefined as error:
        return _Outcome([Decision(name, formula, False, error.reason, setting.factor)])
    return _Outcome([decision for decision in removals if decision.species == name])


def _adjusted_alone(setting: Setting, trial: Trial, name: str) -> Trial:
    problem = setting.problem(trial)
    land = Landscape.of(problem)
    here = letagrop.search_one(land, _start(problem), problem.names.index(LOG_BETA + name))
    return Trial(trial.species, problem.at(here.x))


def _start(problem: Problem) -> Point:
    residuals = problem.residuals(problem.start)
    return Point(problem.start, float(residuals @ residuals))


def _sift(setting: Setting, trial: Trial, finite: Values) -> tuple[Trial, list[Decision]]:
    """Adjust everything. Gives a `Fit` if all pass, and otherwise what is left, to adjust again.

    `finite` has a stand-in for each constant that is zero.
    """
    problem = setting.problem(trial)
    stand_in = np.array([finite[name] for name in problem.names])
    here, shot = _adjusted_together(problem, stand_in)

    def at(x: Floats) -> Trial:
        return Trial(trial.species, problem.at(np.where(np.isfinite(x), x, stand_in)))

    columns = {n: problem.names.index(LOG_BETA + n) for n in setting.removable(trial.species)}
    fit = assess(setting, at(here.x))
    if is_admissible(setting, fit) and np.isfinite(here.x[list(columns.values())]).all():
        return fit, []
    # MIKO's surface is useless on the plateau where a major species has an infinite β.
    if (
        fit.major
        and fit.major >= set(fit.failing(setting.factor))
        and (kept := vetted(setting, fit))
    ):
        return kept, []
    rejection = replaced(np.zeros(len(here.x)), list(columns.values()), setting.factor)
    freedom = shot.frame.land.degrees_of_freedom
    pit = letagrop.lowest_pit(shot.surface, *shot.frame.bounds, freedom, rejection)
    if gone := [name for name, i in columns.items() if pit.held[i]]:
        thrown = [_eliminated(setting, trial, n, shot, pit, columns[n]) for n in gone]
        return at(shot.frame.x(pit.k)).without(*gone), thrown

    # MIKO has no σ for an undetermined constant, and knows no limit on the size of a model.
    name, estimate = next(iter(fit.estimates.items()))
    crowded = setting.is_too_large(fit)
    reason = no_room(setting, fit) if crowded else estimate.describe(setting.factor)
    verdict = estimate.decision(name, fit.species[name], False, reason, setting.factor, None)
    return fit.without(name), [verdict]


def _adjusted_together(problem: Problem, stand_in: Floats) -> tuple[Point, Shot]:
    """The pit, and a shot about it. `stand_in` gives the unit of a constant that is zero."""
    land, here, options = Landscape.of(problem), _start(problem), letagrop.Options()
    units = Point(np.where(np.isfinite(here.x), here.x, stand_in), here.u)
    state, idle = State(Plan.first(land, units, options.step_factor)), 0
    for _ in range(_MAX_SHOTS):
        result = advance(land, here, state, options, searches="none")
        idle = idle + 1 if here.u - result.point.u < _SETTLED * land.variance(here.u) else 0
        here, state = result.point, result.state
        if result.outcome or idle == 2:
            break
    shot = letagrop.shoot(land, here, state.plan) if state.plan else None
    if shot is None:
        raise Undefined("the model is undefined right beside the fit")
    return here, shot


def _eliminated(
    setting: Setting, trial: Trial, name: str, shot: Shot, pit: Pit, i: int
) -> Decision:
    """The verdict on a rejected constant, from the pit that has it and the survivors."""
    walls = tuple((int(j), float(pit.k[j])) for j in np.flatnonzero(pit.held) if j != i)
    wider = letagrop.reduced_pit(shot.surface, walls, shot.frame.land.degrees_of_freedom)
    beta, sigma = float(wider.k[i]), float(wider.sigmas[i])
    estimate = Estimate(float(shot.frame.units[i]), beta, sigma if sigma > 0 else math.inf)
    reason = estimate.describe(setting.factor)
    if estimate.significance > setting.factor:
        reason = "it cannot pass the rejection factor beside a species that lowers U more"
    u_change = wider.u - pit.u if beta > 0 else 0.0
    return estimate.decision(name, trial.species[name], False, reason, setting.factor, u_change)


def _judged(setting: Setting, old: Fit, new: Fit, name: str, removals: list[Decision]) -> _Outcome:
    estimate, accepted = new.estimates[name], improves(new, old)
    reason = estimate.describe(setting.factor)
    if name in new.needed:
        reason += ", yet the fit is far worse without it"
    if not accepted:
        gone = ", ".join(decision.species for decision in removals)
        reason += ", but the score is no better" + (f" in the place of {gone}" if gone else "")
    formula = new.species[name]
    verdict = estimate.decision(name, formula, accepted, reason, setting.factor, new.u - old.u)
    thrown = [replace(d, reason=f"thrown out by {name}: {d.reason}") for d in removals]
    return _Outcome([verdict, *thrown] if accepted else [verdict], new)


STYRE = Strategy(move, lambda factor, _: factor, by_score=False)
