"""What the data say at the end of a fit: σ from every source of error, limits, and the χ² test."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from labledger.analysis.setup import Setup
from labledger.fitting.determination import undetermined
from labledger.fitting.errors import error_budget
from labledger.fitting.reported import with_students_t
from labledger.history.results import LearntErrors, Run
from labledger.history.state import State
from solvers.arrays import Floats, Mask
from solvers.distributions import chi_square_tail
from solvers.minimise.quick import LowPoint
from solvers.problem import Problem
from solvers.statistics import Statistics, describe
from solvers.uncertainty.budget import Budget
from solvers.uncertainty.limits import ProfileLimits, limits

BudgetRule = Callable[[Setup, Statistics, Floats], tuple[Budget, LearntErrors | None]]


@dataclass(frozen=True)
class Findings:
    setup: Setup
    run: Run
    x: Floats  # the refined parameters, in the order of the problem's names
    errors: Budget
    limits: ProfileLimits | None  # None unless something was refined, and converged
    chi_square_probability: float | None  # None unless every reading has a σ that is all its own
    seconds: float  # spent on the statistics, without the limits
    undetermined: Mask  # of the refined parameters
    learnt: LearntErrors | None = None

    @property
    def state(self) -> State:
        return self.setup.state

    @property
    def statistics(self) -> Statistics:
        return self.errors.statistics

    @property
    def problem(self) -> Problem:
        return self.errors.statistics.problem


def assess(
    setup: Setup,
    problem: Problem,
    run: Run,
    rivals: Sequence[LowPoint],
    walk_all: bool = False,
    budget_by: BudgetRule = error_budget,
) -> Findings:
    """The findings at the values of the setup's state.

    Args:
        problem: The least-squares problem of that setup.
        run: The fit whose shots led there.
        rivals: The other low points of U that are known.
        walk_all: Refit for the limits of the data sets' own parameters however many they are, as
            release 0.2.0 did. They are most of a large study's parameters, and are seldom quoted.
        budget_by: The error model. Replay gives an earlier one for the fits that were made by it.
    """
    clock = time.perf_counter()
    state = setup.state
    absolute = run.recipe.absolute_sigma
    x = np.array([state.parameters[name].value for name in problem.names])
    if problem.chemistry.phases:
        # Where a solid is just appearing U has a kink, and σ must not depend on how it was reached.
        problem.forget()
    errors, learnt = budget_by(setup, describe(problem, x, absolute), x)
    seconds = time.perf_counter() - clock

    found = None
    if run.outcome == "converged" and problem.names:
        minor = np.array([not walk_all and bool(state.owner(name)) for name in problem.names])
        found = limits(problem, x, absolute, errors.local_sigmas, rivals, minor)
        if errors.alternative is not None:
            found = found.spanning(errors.alternative, problem)
    probability = None
    if all(prepared.weights and not prepared.solution_errors for prepared in setup.sets):
        freedom = problem.n_observations - problem.n_parameters
        probability = chi_square_tail(errors.statistics.u, freedom)
    loose = undetermined(state, errors.statistics, x, found)
    if found:
        found = with_students_t(found, setup, errors.statistics, x)
    return Findings(setup, run, x, errors, found, probability, seconds, loose, learnt)
