"""Recomputing a history from its stored data, to see whether its results are true.

Comparisons have tolerances, so that a history still replays on another CPU or with a better solver.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import replace

from labledger.analysis import equilibrium
from labledger.analysis.agreement import (
    agree,
    fit_disagreements,
    same_prior,
    u_disagreement,
    uncertainty_disagreements,
)
from labledger.analysis.fitting import Progress
from labledger.analysis.recipe import method_options
from labledger.analysis.setup import Setup
from labledger.analysis.sources import estimates_at, prior_from
from labledger.analysis.summary import summarise
from labledger.analysis.uncertainty import estimate
from labledger.errors import InputError
from labledger.history.changes.equilibrium import EquilibriumFound
from labledger.history.changes.fitting import FitFinished, FitStarted, Shot, UncertaintyEstimated
from labledger.history.changes.history import Reverted
from labledger.history.changes.search import SearchRound
from labledger.history.check import Check, Fault
from labledger.history.event import Change
from labledger.history.fold import unfold
from labledger.history.results import Fit, Recipe, Run
from labledger.history.state import State
from labledger.kinds.materials import Materials, MissingFunction
from labledger.store.checkout import Checkout
from solvers.minimise import METHODS
from solvers.minimise.run import run
from solvers.minimise.verdict import objection

_SAME_MINIMUM = 1e-5  # relative, in U
_SAME_VALUE = 1e-12


def replay(checkout: Checkout, materials: Materials, progress: Progress) -> Check:
    replayer = _Replayer(checkout, materials)
    faults, before = [], State()
    steps = list(unfold(checkout.events))
    materials.blobs.fetch(name for _, change, _ in steps for name in change.blobs())
    for done, (event, change, state) in enumerate(steps, 1):
        try:
            if event.rehash() != event.id:
                faults.append(Fault(event.id, "its content does not give its id"))
            faults += [
                Fault(event.id, cause) for cause in replayer.check(event.id, change, before, state)
            ]
        except MissingFunction:
            raise
        except InputError as error:
            faults.append(Fault(event.id, f"it cannot be recomputed: {error.message}"))
        before = state
        progress("replaying", done, len(steps))
    checked = {"events": len(steps), **replayer.counts}
    heads = {"event": checkout.head, "state": checkout.state.hash()}
    return Check(not faults, checked, tuple(faults), tuple(replayer.notes), heads)


@dataclass
class _Replayer:
    checkout: Checkout
    materials: Materials
    counts: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    starts: dict[str, tuple[State, Recipe]] = field(default_factory=dict)
    _setup: Setup | None = None

    def check(self, event: str, change: Change, before: State, state: State) -> Iterator[str]:
        """What is untrue in one event."""
        match change:
            case FitStarted():
                self.starts[event] = state, change.recipe
                yield from self._u(state, change.u)
            case Shot() | SearchRound():
                self.counts["shots" if isinstance(change, Shot) else "rounds"] += 1
                yield from self._u(state, change.u)
                if isinstance(change, Shot) and change.jump and state.run:
                    self.starts[change.started] = state, state.run.recipe
            case FitFinished():
                yield from self._fit(state, change.fit)
                yield from self._refit(event, change.fit)
            case UncertaintyEstimated(result):
                self.counts["uncertainties"] += 1
                fresh = estimate(
                    self.setup(state), state, result.method, result.settings, map, lambda *_: None
                )
                found = list(uncertainty_disagreements(result, fresh))
                if result.method == "profile" and state.fit and state.fit.undetermined:
                    # Where U is level, a profile depends on the path that its refits take.
                    self.notes += [
                        f"event {event[:12]}, of an undetermined fit: {f}" for f in found
                    ]
                else:
                    yield from found
            case EquilibriumFound() if state.problem:
                self.counts["equilibria"] += 1
                yield from equilibrium.disagreements(state.problem, change)
            case Reverted():
                yield from self._revert(change)
        yield from self._sources(before, state)

    def setup(self, state: State) -> Setup:
        """The data are prepared again only when something other than values has changed."""
        if self._setup is None or _structure(self._setup.state) != _structure(state):
            self._setup = Setup.of(state, self.materials)
        return self._setup

    def _u(self, state: State, recorded: float) -> Iterator[str]:
        problem = self.setup(state).problem(state)
        yield from u_disagreement(recorded, problem.u(problem.start), problem)

    def _fit(self, state: State, fit: Fit) -> Iterator[str]:
        self.counts["fits"] += 1
        setup, blobs = self.setup(state), self.materials.blobs
        problem = setup.problem(state)
        as_run = Run(fit.started, Recipe(fit.method, {}, fit.absolute_sigma), fit.u)
        if any(p.limits for p in fit.parameters):
            as_run = replace(as_run, outcome="converged")
        for other in fit.other_minima:
            if other.values.keys() != set(problem.names):
                yield "one of its other minima is not of its own parameters"
                return
            x = np.array([other.values[name] for name in problem.names])
            yield from u_disagreement(other.u, problem.u(x), problem)
        with setup.explained():
            fresh = summarise(setup, problem, state, as_run, fit.other_minima, self.materials)
        yield from fit_disagreements(fit, fresh, problem, blobs)
        if fit.converged and problem.names and (complaint := objection(problem, problem.start)):
            yield f"it claims convergence, but {complaint}"

    def _refit(self, event: str, fit: Fit) -> Iterator[str]:
        if not fit.converged or fit.started not in self.starts:
            return
        start, recipe = self.starts[fit.started]
        setup = self.setup(start)
        problem, options = setup.problem(start), method_options(recipe)
        method = METHODS[recipe.method]
        with setup.explained():
            *_, last = run(problem, method, options, None, fit.shots + method.max_shots)
        margin = _SAME_MINIMUM * fit.u + 1e3 * problem.resolution(fit.u)
        if not np.isfinite(last.u) or last.u > fit.u + margin:
            yield f"a refit from the recorded start ends at U = {last.u:.8g}, not {fit.u:.8g}"
        elif last.u < fit.u - margin:
            self.notes.append(f"fit {event[:12]}: a refit now finds a lower U, {last.u:.8g}")

    def _revert(self, change: Reverted) -> Iterator[str]:
        if change.state.hash() != Checkout.at(self.checkout.database, change.to).state.hash():
            yield f"it does not restore the state at {change.to[:12]}"
        elif change.state.fit:
            yield from self._fit(change.state, change.state.fit)

    def _sources(self, before: State, state: State) -> Iterator[str]:
        for name, parameter in state.parameters.items():
            if (source := parameter.source) and parameter != before.parameters.get(name):
                there = Checkout.at(self.checkout.database, source.event).state
                found = estimates_at(there, source.converted).values.get(source.parameter, np.nan)
                if not (there.fit and agree(parameter.value, found, _SAME_VALUE)):
                    yield f"{name} is not the value that its source, fit {source.event[:12]}, found"
        for name, prior in state.priors.items():
            if (source := prior.source) and prior != before.priors.get(name):
                there = Checkout.at(self.checkout.database, source.event).state
                if not same_prior(prior, prior_from(there, source)):
                    yield f"the prior of {name} is not what fit {source.event[:12]} found"


def _structure(state: State) -> object:
    names = [(name, parameter.fixed, parameter.tie) for name, parameter in state.parameters.items()]
    return state.study, state.species, state.data, state.excluded, state.shared, names
