"""The models among which a search moves, and the tally of those that it has fitted.

The tally is plain JSON. Each round starts from it and from nothing else, so a search that is
resumed takes the same path to the last bit.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, TypeVar

from solvers.arrays import Floats
from solvers.equilibrium.chemistry import DELTA_H, LOG_BETA, Formula
from solvers.minimise.step import Memory
from solvers.models.chemical import ChemicalModel
from solvers.parallel import Map
from solvers.problem import Problem, Variable
from solvers.selection.evidence import Series, evidence
from solvers.selection.fit import Setting, TrialFit, refit_all
from solvers.selection.prior import FormulaPrior, Species, key_of
from solvers.selection.round import SearchOptions, Trial

T = TypeVar("T")
_LEADERS = 16
_BATCH = 12  # trials that are fitted in step
BETTER = 0.1  # a smaller gain in the score is within the precision of a trial fit


@dataclass(frozen=True)
class Score:
    """−2·ln of the evidence times the prior odds, which is of the model's probability."""

    series: Series
    prior: FormulaPrior

    def __call__(self, problem: Problem, x: Floats) -> float:
        return evidence(problem, x, self.series).cost + self.prior.cost(problem.chemistry.formulas)


@dataclass(frozen=True)
class Space:
    problem: Problem  # the start, with the error model by which models are judged
    candidates: Species
    series: Series
    options: SearchOptions
    map: Map = map

    @cached_property
    def protected(self) -> frozenset[str]:
        """Species that are known to exist: fixed or pinned, or with a bound, a prior or a tie."""
        problem = self.problem
        if not any(isinstance(model, ChemicalModel) for model in problem.models):
            raise ValueError("species selection needs at least one chemical data set")
        plain = {v.name for v in problem.variables if v == Variable(v.name)}
        plain -= set(problem.priors.names).union(*(model.parameters for model in problem.models))
        plain -= problem.ties.with_causes(problem.ties.expressions)
        kept = (name for name in problem.chemistry.formulas if LOG_BETA + name not in plain)
        return frozenset([*kept, *self.options.pinned])

    @cached_property
    def pool(self) -> Species:
        """Every formula that may come and go, once. One that the start has keeps its name."""
        chemistry = self.problem.chemistry
        known: dict[str, Formula] = {
            **{c: {c: 1} for c in chemistry.components},
            **chemistry.formulas,
        }
        taken, pool = {key_of({}), *map(key_of, known.values())}, {}
        for name, formula in self.candidates.items():
            if key_of(formula) not in taken:
                taken.add(key_of(formula))
                pool[name] = formula
        return pool | {
            n: f for n, f in sorted(chemistry.formulas.items()) if n not in self.protected
        }

    @cached_property
    def prior(self) -> FormulaPrior:
        return FormulaPrior.of(self.problem, self.pool, self.options.odds, self.options.charges)

    @cached_property
    def start(self) -> Trial:
        return Trial(self.problem.chemistry.formulas, self.problem.values)

    def setting(self, holds_errors: bool = False) -> Setting:
        options, score = self.options, Score(self.series, self.prior)
        most = options.max_species or math.inf
        return Setting(
            self.problem, self.protected, options.rejection_factor, most, score, holds_errors
        )

    def in_batches(
        self, work: Callable[[Sequence[Trial]], list[T]], trials: Sequence[Trial]
    ) -> list[T]:
        """The batches are the same wherever they run, and so are the results."""
        count = math.ceil(len(trials) / _BATCH)
        ends = [len(trials) * n // count for n in range(count + 1)] if trials else []
        batches = [trials[first:end] for first, end in pairwise(ends)]
        return [found for batch in self.map(work, batches) for found in batch]

    def refit(self, setting: Setting, trials: Sequence[Trial]) -> list[TrialFit]:
        return [fit for fit in self.in_batches(partial(refit_all, setting), trials) if fit]

    def entry(self, trial: Trial) -> dict[str, Any]:
        """A trial as JSON. A β of zero is left out, since JSON has no −∞."""
        names = [LOG_BETA + name for name in trial.species if name not in self.protected]
        names += [DELTA_H + name for name in trial.species if name not in self.start.species]
        values = {
            n: float(trial.values[n]) for n in (*self.problem.names, *names) if n in trial.values
        }
        finite = {name: value for name, value in values.items() if math.isfinite(value)}
        return {"species": sorted(trial.species.keys() - self.protected), "values": finite}

    def trial(self, entry: Memory) -> Trial:
        kept = self.start.without(*self.start.species.keys() - self.protected)
        species = {**kept.species, **{name: self.pool[name] for name in entry["species"]}}
        zeros = {LOG_BETA + name: -math.inf for name in entry["species"]}
        return Trial(species, {**kept.values, **zeros, **entry["values"]})


class Tally:
    """The models that have been fitted, the best of them, and each candidate's best showing."""

    def __init__(self, space: Space, memory: Memory | None = None) -> None:
        memory = memory or {
            "leaders": [],
            "plainer": [],
            "tried": {},
            "showings": {},
        }
        self.space = space
        self.leaders: list[dict[str, Any]] = [dict(entry) for entry in memory["leaders"]]
        self.plainer: list[dict[str, Any]] = list(memory["plainer"])  # none beaten in odds and U
        self.tried: dict[str, int] = dict(memory["tried"])
        self.showings: dict[str, dict[str, Any]] = dict(memory["showings"])

    @property
    def memory(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "space"}

    def label(self, species: Collection[str]) -> str:
        return " ".join(sorted(set(species) - self.space.protected))

    def add(self, fits: Iterable[TrialFit]) -> None:
        for fit in fits:
            label = self.label(fit.species)
            self.tried[label] = self.tried.get(label, 0) + 1
            if math.isfinite(fit.score):
                self._note_showings(fit)
                if not fit.surplus:
                    self.enter(fit)

    def enter(self, fit: TrialFit) -> dict[str, Any]:
        entry = self.space.entry(fit)
        entry |= {"score": fit.score, "u": fit.u, "odds": self.space.prior.cost(fit.species)}
        same = [old for old in self.leaders if old["species"] == entry["species"]]
        if not same or fit.score < same[0]["score"] - BETTER:
            others = [old for old in self.leaders if old not in same]
            entry["stage"] = same[0]["stage"] if same and fit.score > same[0]["score"] - 2.0 else 0
            self.leaders = sorted([*others, entry], key=lambda e: e["score"])[:_LEADERS]
        front, self.plainer = sorted([*self.plainer, entry], key=lambda e: (e["odds"], e["u"])), []
        for other in front:
            if not self.plainer or other["u"] < self.plainer[-1]["u"]:
                self.plainer.append({key: other[key] for key in other if key != "stage"})
        return entry

    def _note_showings(self, fit: TrialFit) -> None:
        for name in fit.estimates:
            if name not in self.showings or fit.score < self.showings[name]["score"]:
                self.showings[name] = {"score": fit.score, **self.space.entry(fit)}
