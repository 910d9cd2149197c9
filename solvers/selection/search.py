"""What the strategies share: the first fit, the record of good models, and the ending.

A strategy only makes moves. Each move starts from the last round's model and memory and from
nothing else, so a search that is resumed takes the same path to the last bit.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from solvers.minimise.lm import LM
from solvers.minimise.run import run
from solvers.minimise.step import Memory
from solvers.models.chemical import LOG_BETA, ChemicalModel
from solvers.parallel import Map
from solvers.problem import Problem, Variable
from solvers.selection.fit import Fit, Setting, Trial, assess
from solvers.selection.pruning import attempt, is_admissible, prune
from solvers.selection.round import Decision, Formula, Options, Rival, Round, Species

_BETTER = 0.01  # a smaller gain in the score is within the precision of a trial fit
_RIVALS = 4
_RIVAL_MARGIN = 6.0  # in the score: odds of about 20 to 1


@dataclass(frozen=True)
class Position:
    """Where a search stands before a move."""

    setting: Setting
    fit: Fit
    pool: Species  # the candidates, and then the removable species of the start model
    leaders: Sequence[Trial]  # the best admissible models so far, best first
    map: Map

    @property
    def outsiders(self) -> Species:
        return {name: f for name, f in self.pool.items() if name not in self.fit.species}


@dataclass(frozen=True)
class Move:
    fit: Fit
    note: str
    state: Memory | None  # what the strategy is given for its next move; None after its last
    decisions: Sequence[Decision] = ()
    screened: Mapping[str, float] = field(default_factory=dict)
    others: Sequence[Fit] = ()  # models that were fitted and not chosen


@dataclass(frozen=True)
class Strategy:
    move: Callable[[Position, Memory], Move]  # the first move is given an empty state
    threshold: Callable[[float, int], float]  # T, from F and the number of candidates
    by_score: bool  # whether a species must earn its place in the score, as well as pass F

    def __call__(
        self,
        problem: Problem,
        candidates: Species,
        protected: Collection[str] = (),
        options: Options | None = None,
        memory: Memory | None = None,
        map: Map = map,
    ) -> Iterator[Round]:
        """The rounds from the problem's start. Raises `Undefined` if the model has no value there.

        To resume, give a round's memory, a problem with its model, and the same other arguments.
        """
        options = options or Options()
        species = problem.chemistry.formulas
        free = _setting(problem, protected, options)
        if memory is None:
            start = {name: dict(species[name]) for name in free.removable(species)}
            memory = {"stage": "start", "start": start, "state": {}, "leaders": []}
        permanent = {name: f for name, f in species.items() if name in free.protected}
        pool = _pool(free.components, candidates, permanent, memory["start"])
        free = replace(free, threshold=self.threshold(free.factor, len(pool)))
        setting = replace(free, errors=()) if options.conservative else free

        trial = Trial(species, problem.values)
        while memory["stage"] != "done":
            leaders = [_recalled(entry, permanent | pool, trial) for entry in memory["leaders"]]
            position = Position(setting, assess(setting, trial), pool, leaders, map)
            if memory["stage"] == "end":
                yield self._end(position, free, memory)
                return
            first = memory["stage"] == "start"
            move = _first_fit(position) if first else self.move(position, memory["state"])
            memory = {
                "stage": "end" if move.state is None else "search",
                "start": memory["start"],
                "state": move.state,
                "leaders": _leaders(setting, memory["leaders"], [move.fit, *move.others]),
            }
            yield _round(move, memory)
            trial = move.fit

    def _end(self, position: Position, free: Setting, memory: Memory) -> Round:
        """Free any errors that were held, see who survives, and name the rivals."""
        winner, decisions = prune(free, _converged(free, position.fit), True, self.by_score)
        note = f"finished with {len(winner.species)} species"
        if free.errors and not position.setting.errors:
            lost = ", ".join(decision.species for decision in decisions) or "no species"
            note += f"; freeing the systematic errors removed {lost}"
        if winner.trending:
            note += "; the residuals run in trends, so the model or the data has some fault"
        for name, estimate in winner.estimates.items():
            reason = f"in the final model {estimate.describe(free.factor)}"
            formula = winner.species[name]
            decisions.append(estimate.decision(name, formula, True, reason, free.factor, None))

        others = [t for t in position.leaders if t.species.keys() != winner.species.keys()]
        rivals = [
            Rival(fit.species, fit.values, fit.u, fit.score)
            for fit in position.map(partial(attempt, free), others)
            if fit and is_admissible(free, fit) and fit.score < winner.score + _RIVAL_MARGIN
        ]
        rivals = sorted(rivals, key=lambda rival: rival.score)[:_RIVALS]
        last = _round(Move(winner, note, None, decisions), {**memory, "stage": "done"})
        return replace(last, done=True, trending=winner.trending, rivals=tuple(rivals))


def improves(new: Fit, old: Fit) -> bool:
    """Whether `new` is another set of species, with a better score."""
    return new.species.keys() != old.species.keys() and new.score < old.score - _BETTER


def change(before: Trial, after: Trial) -> str:
    added = ", ".join(name for name in after.species if name not in before.species)
    removed = ", ".join(name for name in sorted(before.species) if name not in after.species)
    parts = [f"{verb} {names}" for verb, names in (("added", added), ("removed", removed)) if names]
    return "; ".join(parts) or "no change"


def _round(move: Move, memory: Memory) -> Round:
    fit, decisions = move.fit, tuple(move.decisions)
    return Round(
        fit.species, fit.values, fit.u, fit.score, move.note, decisions, move.screened, memory
    )


def _setting(problem: Problem, protected: Collection[str], options: Options) -> Setting:
    if not any(isinstance(model, ChemicalModel) for model in problem.models):
        raise ValueError("species selection needs at least one chemical data set")
    species = problem.chemistry.formulas
    fixed = frozenset(name for name in species if LOG_BETA + name not in problem.names)
    # An electrode's junction term reads the constant of hydroxide, so that species has to stay.
    read = {name for name in species for m in problem.models if LOG_BETA + name in m.parameters}
    errors = [v for v in problem.variables if v.name not in problem.chemistry.constants]
    bounded = [v for v in problem.variables if v not in errors and v != Variable(v.name)]
    return Setting(
        problem.chemistry.components,
        problem.models,
        tuple(sorted(errors, key=lambda variable: variable.name)),
        fixed,
        fixed.union(read, protected, (v.name.removeprefix(LOG_BETA) for v in bounded)),
        options.rejection_factor,
        options.rejection_factor,
        options.max_species or math.inf,
        tuple(bounded),
    )


def _pool(
    components: tuple[str, ...], candidates: Species, permanent: Species, start: Species
) -> dict[str, Formula]:
    """Every formula that may come and go, once. One that the start model has keeps its name."""

    def key(formula: Formula) -> tuple[int, ...]:
        return tuple(formula.get(component, 0) for component in components)

    known: dict[str, Formula] = {**{c: {c: 1} for c in components}, **permanent, **start}
    taken = {key({}), *(key(formula) for formula in known.values())}
    pool = {}
    for name, formula in candidates.items():
        if strangers := sorted(formula.keys() - set(components)):
            raise ValueError(f"candidate {name} holds {strangers[0]}, which is not a component")
        if key(formula) not in taken:
            if name in known:
                raise ValueError(f"candidate {name} has the name of a different formula")
            taken.add(key(formula))
            pool[name] = formula
    return pool | dict(sorted(start.items()))


def _first_fit(position: Position) -> Move:
    if math.isinf(position.fit.score):
        raise ValueError("there are too few solutions to judge even the start model")
    note = f"fitted the start model; {len(position.outsiders)} candidates to try"
    return Move(_converged(position.setting, position.fit), note, {})


def _converged(setting: Setting, trial: Trial) -> Fit:
    """By the whole of `lm`, since a crude constant or a freed error may have far to go."""
    problem = setting.problem(trial)
    *_, last = run(problem, LM, max_shots=200)
    return assess(setting, Trial(trial.species, problem.at(last.x)))


def _leaders(setting: Setting, leaders: list[Memory], fits: Sequence[Fit]) -> list[Memory]:
    """The best few admissible models, each set of species once, in a form for the memory."""
    entries = list(leaders)
    for fit in fits:
        if is_admissible(setting, fit):
            names = setting.problem(fit).names
            refined = {name: fit.values[name] for name in names if math.isfinite(fit.values[name])}
            entries.append({"species": sorted(fit.species), "values": refined, "score": fit.score})
    best: dict[frozenset[str], Memory] = {}
    for entry in sorted(entries, key=lambda entry: entry["score"]):
        best.setdefault(frozenset(entry["species"]), entry)
    return list(best.values())[: _RIVALS + 1]


def _recalled(entry: Memory, formulas: Species, current: Trial) -> Trial:
    gone = current.species.keys() - set(entry["species"])
    values = {**current.without(*gone).values, **entry["values"]}
    return Trial({name: formulas[name] for name in entry["species"]}, values)
