"""Running a search for species, with each decision and each round an event."""

from __future__ import annotations

import shlex
from collections.abc import Iterator, Mapping
from itertools import count

from msgspec.structs import replace

from labledger.analysis.candidates import candidates
from labledger.analysis.fitting import Progress, check_recipe, refine, refusals_explained
from labledger.analysis.recipe import versions
from labledger.analysis.setup import Setup
from labledger.analysis.workers import workers
from labledger.errors import InputError, suggest
from labledger.history.changes.parameters import ParameterSet
from labledger.history.changes.search import (
    CandidatesScreened,
    Screened,
    SearchRound,
    SearchStarted,
)
from labledger.history.changes.species import SpeciesAccepted, SpeciesRejected
from labledger.history.fold import change_of
from labledger.history.model import (
    LOG_BETA,
    Formula,
    Parameter,
    Rejection,
    Selection,
    Species,
    formula_text,
)
from labledger.history.results import Evidence, Recipe, Search
from labledger.kinds.materials import Materials
from labledger.store.draft import Draft
from labledger.store.reader import Reader
from solvers.selection import STRATEGIES, Decision, Options, Rival, Round

DEFAULT_STRATEGY = "screen"


def select(
    draft: Draft,
    materials: Materials,
    selection: Selection,
    strategy: str | None,
    scheduler: str | None,
    recipe: Recipe,
    progress: Progress,
) -> list[str]:
    """Search, or go on with the search under way. Gives the doubts about the model that it chose.

    Rivals become branches, fitted by `recipe`.
    """
    under_way = draft.state.search
    strategy = strategy or (under_way.strategy if under_way else DEFAULT_STRATEGY)
    if strategy not in STRATEGIES:
        raise InputError(f"unknown strategy '{strategy}'", suggest(strategy, STRATEGIES))
    setup = Setup.of(draft.state, materials)
    check_recipe(setup, recipe)
    search, pool = _begin(draft, strategy, selection)
    pinned = [name for name, species in draft.state.species.items() if species.pinned]
    options = Options(selection.rejection_factor, selection.max_species, selection.conservative)
    vetoed = {name: r for name, r in draft.state.rejected.items() if r.by in ("hand", "study")}
    screened: dict[str, float] = {}
    with workers(scheduler) as on_workers, setup.explained():
        rounds = STRATEGIES[strategy](
            setup.problem(absolute=draft.state.study.absolute_sigma),
            pool,
            pinned,
            options,
            search.memory,
            on_workers,
        )
        for found in refusals_explained(rounds):
            search = replace(search, rounds=search.rounds + 1, memory=dict(found.memory))
            screened |= found.screened
            _decide(draft, found, strategy)
            if found.done:
                _record_screened(draft, search, pool, screened)
            values = {name: float(found.values[name]) for name in draft.state.refined}
            draft.add(SearchRound(search, float(found.u), found.note, values, found.done))
            draft.commit()
            progress(f"{strategy}: U = {found.u:.6g}; {found.note}", search.rounds, None)
    rivals = [_keep_rival(draft, materials, r, found, strategy, recipe) for r in found.rivals]
    return list(_doubts(found, vetoed, draft.branch, rivals))


def _doubts(
    last: Round, vetoed: dict[str, Rejection], branch: str, rivals: list[str]
) -> Iterator[str]:
    yield from last.doubts
    for name in sorted(vetoed.keys() & last.species.keys()):
        yield (
            f"the search took back {name}, which had been rejected ({vetoed[name].reason}); "
            "to bar it, leave it out of the candidates"
        )
    if last.trending:
        yield (
            "the residuals of the selected model still run in trends: a species may be missing, "
            "and some of these may only stand in for systematic errors"
        )
    if rivals:
        yield (
            f"the data cannot tell this model from {len(rivals)} more, kept as branches: "
            f"labledger compare {shlex.join([branch, *rivals])}"
        )


def _begin(draft: Draft, strategy: str, selection: Selection) -> tuple[Search, dict[str, Formula]]:
    search = draft.state.search
    if search and (search.strategy, search.selection) == (strategy, selection):
        for event in draft.events:
            if event.id == search.started and isinstance(start := change_of(event), SearchStarted):
                return search, start.candidates
    pool = candidates(selection, draft.state)
    event = draft.add(SearchStarted(strategy, selection, pool, versions()))
    return Search(event.id, strategy, selection), pool


def _decide(draft: Draft, found: Round, by: str) -> None:
    for decision in found.decisions:
        name, formula, evidence = decision.species, dict(decision.formula), _evidence(decision)
        if decision.accepted:
            log_beta = found.values.get(LOG_BETA + name, decision.log_beta or 0.0)
            _accept(draft, name, formula, log_beta, decision.reason, by, evidence)
        else:
            draft.add(SpeciesRejected(name, formula, decision.reason, by, evidence))
    _adopt(draft, found.species, found.values, found.note, by)


def _adopt(
    draft: Draft,
    species: Mapping[str, Mapping[str, int]],
    values: Mapping[str, float],
    reason: str,
    by: str,
) -> None:
    """Bring the state's species into line with a model."""
    for name, formula in draft.state.formulas.items():
        if name not in species:
            draft.add(SpeciesRejected(name, formula, reason, by))
    for name, given in species.items():
        if name not in draft.state.species:
            _accept(draft, name, dict(given), values[LOG_BETA + name], reason, by, None)


def _accept(
    draft: Draft,
    name: str,
    formula: Formula,
    log_beta: float,
    reason: str,
    by: str,
    evidence: Evidence | None,
) -> None:
    species = draft.state.species.get(name, Species(formula))
    constant = draft.state.parameters.get(LOG_BETA + name, Parameter(float(log_beta)))
    draft.add(SpeciesAccepted(name, species, constant, reason, by, evidence))


def _evidence(decision: Decision) -> Evidence:
    return Evidence(
        decision.log_beta,
        decision.sigma,
        decision.u_change,
        decision.threshold,
        decision.upper_limit,
    )


def _record_screened(
    draft: Draft, search: Search, pool: dict[str, Formula], falls: dict[str, float]
) -> None:
    """Every candidate is accounted for: those with no decision of their own are listed here."""
    start = next(n for n, event in enumerate(draft.events) if event.id == search.started)
    changes = map(change_of, draft.events[start:])
    decided = {c.name for c in changes if isinstance(c, SpeciesAccepted | SpeciesRejected)}
    rest = {
        name: Screened(formula_text(formula), float(f"{falls.get(name, 0.0):.3g}"))
        for name, formula in pool.items()
        if name not in decided and name not in draft.state.species
    }
    if rest:
        draft.add(CandidatesScreened(search.strategy, rest))


def _keep_rival(
    draft: Draft, materials: Materials, rival: Rival, winner: Round, by: str, recipe: Recipe
) -> str:
    with draft.database.locked():
        with draft.database.reading() as connection:
            names = (f"{draft.branch}-rival-{n}" for n in count(1))
            name = next(name for name in names if not Reader(connection).kind_of(name))
        fork = draft.fork(name)
        reason = (
            f"a rival model, whose score is {rival.score - winner.score:+.2g} from the winner's"
        )
        _adopt(fork, rival.species, rival.values, reason, by)
        for parameter in fork.state.refined:
            old = fork.state.parameters[parameter]
            if (value := float(rival.values[parameter])) != old.value:
                fork.add(ParameterSet(parameter, replace(old, value=value), old))
        fork.commit()
    refine(fork, materials, recipe, lambda *_: None)
    fork.commit()
    return name
