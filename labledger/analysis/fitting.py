"""Running a minimiser, with each of its steps an event."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from msgspec.structs import replace

from labledger.analysis.recipe import method_options, versions
from labledger.analysis.setup import Setup
from labledger.analysis.summary import summarise
from labledger.errors import InputError
from labledger.history.changes.fitting import FitFinished, FitStarted, Shot
from labledger.history.results import Recipe, Run
from labledger.kinds.materials import Materials
from labledger.store.draft import Draft
from solvers.minimise import METHODS
from solvers.minimise.run import run
from solvers.minimise.step import Step
from solvers.problem import Problem

T = TypeVar("T")

# Called with a line of news, the work done, and the total if it is known.
Progress = Callable[[str, int, int | None], None]


def refine(
    draft: Draft,
    materials: Materials,
    recipe: Recipe,
    progress: Progress,
    max_shots: int | None = None,
    finish: bool = True,
    doubts: Sequence[str] = (),
) -> None:
    """Take shots, going on with the fit under way if it has this recipe.

    Without `finish`, a fit whose shots run out is left open instead of being summed up.
    `doubts` about the choice of model are recorded among the fit's warnings.
    """
    if max_shots is not None and max_shots < 1:
        raise InputError("the number of shots must be at least 1")
    setup = Setup.of(draft.state, materials)
    problem = setup.problem()
    with setup.explained(), draft.saving() as save:
        under_way = _begin(draft, setup, recipe)
        seconds = 0.0
        if not under_way.outcome:
            method, options = METHODS[recipe.method], method_options(recipe)
            clock = time.perf_counter()
            steps = run(problem, method, options, under_way.memory, max_shots, under_way.u)
            for step in refusals_explained(steps):
                seconds += time.perf_counter() - clock
                under_way = _record(draft, under_way, problem, step)
                save()
                progress(f"{recipe.method}: U = {step.u:.8g}", under_way.shots, None)
                clock = time.perf_counter()
        if finish or under_way.outcome:
            fit = summarise(setup, problem, draft.state, under_way, draft.blobs.keep)
            fit = replace(fit, seconds=fit.seconds + seconds, warnings=(*doubts, *fit.warnings))
            draft.add(FitFinished(fit))
            draft.warnings += fit.warnings


def refusals_explained(steps: Iterator[T]) -> Iterator[T]:
    """A minimiser or a search checks what it was given before its first step."""
    try:
        first = next(steps)
    except ValueError as error:
        raise InputError(str(error)) from None
    yield first
    yield from steps


def check_recipe(setup: Setup, recipe: Recipe) -> None:
    unweighted = [prepared.sheet.name for prepared in setup.sets if not prepared.weights]
    if recipe.absolute_sigma and unweighted:
        raise InputError(f"absolute sigmas need a σ for all data, and {unweighted[0]} has none")


def _begin(draft: Draft, setup: Setup, recipe: Recipe) -> Run:
    if not (draft.state.run and draft.state.run.recipe == recipe):
        check_recipe(setup, recipe)
        problem = setup.problem()
        residuals, _ = problem.linearise(problem.start)
        rules = {
            p.sheet.name: f"residuals in {p.quantity}; {p.weights or 'unweighted'}"
            for p in setup.sets
        }
        draft.add(FitStarted(recipe, float(residuals @ residuals), rules, versions()))
    assert draft.state.run
    return draft.state.run


def _record(draft: Draft, under_way: Run, problem: Problem, step: Step) -> Run:
    draft.add(
        Shot(
            under_way.started,
            under_way.recipe.method,
            under_way.shots + 1,
            float(step.u),
            step.note,
            dict(zip(problem.names, step.x.tolist(), strict=True)),
            dict(step.memory),
            step.outcome,
            {name: float(sigma) for name, sigma in step.own_sigma.items()},
        )
    )
    assert draft.state.run
    return draft.state.run
