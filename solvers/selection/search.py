"""What the strategies share: the first fit, the loop, and the record of good models.

A strategy only makes moves. Each move starts from the last round's model and memory and from
nothing else, so a search that is resumed takes the same path to the last bit.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from solvers.arrays import Values
from solvers.equilibrium.chemistry import LOG_BETA
from solvers.minimise.step import Memory
from solvers.models.chemical import ChemicalModel
from solvers.parallel import Map
from solvers.problem import Problem, Variable
from solvers.selection.ending import RIVALS, ending, reconsidered
from solvers.selection.fit import Fit, Setting, Trial, assess, converged
from solvers.selection.move import Move, Position
from solvers.selection.pruning import is_admissible, prune
from solvers.selection.round import Formula, Options, Round, Species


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
            memory = _first_memory(problem, free)
        permanent = {name: f for name, f in species.items() if name in free.protected}
        pool = _pool(free.chemistry.components, candidates, permanent, memory["start"])
        threshold = self.threshold(free.factor, len(pool))
        free = replace(free, threshold=threshold, given=frozenset(memory["start"]))
        setting = replace(free, errors=()) if options.conservative else free

        trial = Trial(species, problem.values)
        while memory["stage"] != "done":
            leaders = [_recalled(entry, permanent | pool, trial) for entry in memory["leaders"]]
            position = Position(
                setting, assess(setting, trial), pool, leaders, memory["origin"], map
            )
            if memory["stage"] == "end":
                yield ending(position, free, self.by_score, memory)
                return
            first = memory["stage"] == "start"
            move = _first_fit(position) if first else self.move(position, memory["state"])
            if move.state is None:
                move = reconsidered(position, move)
            memory = {
                **memory,
                "stage": "end" if move.state is None else "search",
                "best": _best_met(memory["best"], move.fit),
                "state": move.state,
                "leaders": _leaders(setting, memory["leaders"], [move.fit, *move.others]),
            }
            yield move.round(memory)
            trial = move.fit


def _first_memory(problem: Problem, setting: Setting) -> Memory:
    species = problem.chemistry.formulas
    start = {name: dict(species[name]) for name in setting.removable(species)}
    origin = _finite(problem.values, problem.names)
    return {"stage": "start", "start": start, "origin": origin, "leaders": [], "best": None}


def _finite(values: Values, names: Sequence[str]) -> dict[str, float]:
    return {name: float(values[name]) for name in names if math.isfinite(values[name])}


def _setting(problem: Problem, protected: Collection[str], options: Options) -> Setting:
    if not any(isinstance(model, ChemicalModel) for model in problem.models):
        raise ValueError("species selection needs at least one chemical data set")
    species = problem.chemistry.formulas
    fixed = frozenset(name for name in species if LOG_BETA + name not in problem.names)
    # An electrode's junction term reads the constant of hydroxide, so that species has to stay.
    read = {name for name in species for m in problem.models if LOG_BETA + name in m.parameters}
    errors = [v for v in problem.variables if v.name not in problem.chemistry.constants]
    bounded = [v for v in problem.variables if v not in errors and v != Variable(v.name)]
    read |= {name for name in species if LOG_BETA + name in problem.priors.names}  # known to exist
    return Setting(
        problem.chemistry,
        problem.models,
        tuple(sorted(errors, key=lambda variable: variable.name)),
        fixed,
        fixed.union(read, protected, (v.name.removeprefix(LOG_BETA) for v in bounded)),
        options.rejection_factor,
        options.rejection_factor,
        options.max_species or math.inf,
        tuple(bounded),
        priors=problem.priors,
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
    fit = converged(position.setting, position.fit)
    # What passes of the start model is a leader, so that the search cannot end clearly worse.
    passing, _ = prune(position.setting, fit, strict=True, by_score=False)
    return Move(fit, note, {}, others=[passing])


def _best_met(best: Memory | None, fit: Fit) -> Memory | None:
    """The best model that the search has stood on, whether or not it passes."""
    if fit.score < (best["score"] if best else math.inf):
        return {"species": sorted(fit.species), "u": fit.u, "score": fit.score}
    return best


def _leaders(setting: Setting, leaders: list[Memory], fits: Sequence[Fit]) -> list[Memory]:
    """The best few admissible models, each set of species once, in a form for the memory."""
    entries = list(leaders)
    for fit in fits:
        if is_admissible(setting, fit):
            refined = _finite(fit.values, setting.problem(fit).names)
            entries.append({"species": sorted(fit.species), "values": refined, "score": fit.score})
    best: dict[frozenset[str], Memory] = {}
    for entry in sorted(entries, key=lambda entry: entry["score"]):
        best.setdefault(frozenset(entry["species"]), entry)
    return list(best.values())[: RIVALS + 1]


def _recalled(entry: Memory, formulas: Species, current: Trial) -> Trial:
    gone = current.species.keys() - set(entry["species"])
    values = {**current.without(*gone).values, **entry["values"]}
    return Trial({name: formulas[name] for name in entry["species"]}, values)
