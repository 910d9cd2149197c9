import json
import pickle
import random
from dataclasses import asdict, replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from solvers.equilibrium.chemistry import LOG_BETA, Chemistry
from solvers.problem import Problem, Variable
from solvers.statistics import describe
from tests.solvers.selection.systems import (
    STRATEGIES,
    SYSTEMS,
    binding,
    finish,
    formation,
    rounds_of,
    titration,
)

URANYL = replace(SYSTEMS["uranyl, Z"], experiments=[formation((0.002, 0.03, 0.4), 2.5, 5.2, 50)])
FEW = URANYL.species([(-5, 3), (-3, 2), (-2, 2), (-1, 1), (-1, 2)])
NICKEL = replace(SYSTEMS["nickel glycinate, pH"], ranges=[(-1, 1), (1, 1), (1, 3)])

both = pytest.mark.parametrize("strategy", STRATEGIES)


@cache
def uranyl_rounds(strategy):
    return list(rounds_of(strategy, URANYL.simulate(1), FEW))


def problem_after(round_, models):
    """A round's model, with its species in another order."""
    species = dict(reversed(round_.species.items()))
    variables = [Variable(LOG_BETA + name) for name in species]
    return Problem(Chemistry(URANYL.components, species), models, round_.values, variables)


def elsewhere(function, tasks):
    """Runs the tasks backwards, on copies that went through a pickle."""

    def copied(thing):
        return pickle.loads(pickle.dumps(thing))

    return [copied(copied(function)(copied(task))) for task in tasks[::-1]][::-1]


@pytest.mark.parametrize(
    "name",
    ["uranyl, Z", "two guests, spectra", "sandwich, NMR"],
)
@pytest.mark.long
def test_a_blind_screen_finds_the_generating_species(name):
    system = SYSTEMS[name]
    assert set(finish("screen", system.simulate(0), system.candidates).species) == system.answer


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.long
def test_styre_finds_the_model_in_any_order(seed):
    candidates = list(FEW.items())
    random.Random(seed).shuffle(candidates)
    assert set(finish("styre", URANYL.simulate(1), dict(candidates)).species) == URANYL.answer


@both
def test_the_decisions_account_for_every_change_and_every_candidate(strategy):
    rounds = uranyl_rounds(strategy)
    present, mentioned = set(URANYL.species(URANYL.start)), set()
    for round_ in rounds:
        for decision in round_.decisions:
            (present.add if decision.accepted else present.discard)(decision.species)
            mentioned.add(decision.species)
            json.dumps(asdict(decision), allow_nan=False)
        assert present == set(round_.species)
        assert set(round_.values) == {LOG_BETA + name for name in present}
        mentioned |= set(round_.screened)
    assert mentioned == set(FEW)
    assert [bool(round_.conclusion) for round_ in rounds] == [False] * (len(rounds) - 1) + [True]


@both
def test_the_final_evidence_is_that_of_a_fit(strategy):
    last = uranyl_rounds(strategy)[-1]
    problem = problem_after(last, URANYL.simulate(1).models)
    statistics = describe(problem, problem.start)
    sigmas = {LOG_BETA + decision.species: decision.sigma for decision in last.decisions}
    assert [sigmas[name] for name in problem.names] == pytest.approx(statistics.sigmas, rel=0.01)


@both
def test_an_upper_limit_is_where_the_species_would_show(strategy):
    rounds = uranyl_rounds(strategy)
    last, name = rounds[-1], "H(-3)M(2)"
    decisions = [d for r in rounds for d in r.decisions if d.species == name]
    limit = [d for d in decisions if "place" not in d.reason][-1].upper_limit
    values = {**last.values, LOG_BETA + name: limit}
    wider = replace(last, species={**last.species, name: FEW[name]}, values=values)
    problem = problem_after(wider, URANYL.simulate(1).models)
    sigma = describe(problem, problem.start).sigmas[problem.names.index(LOG_BETA + name)]
    assert 2 < 1 / (sigma * np.log(10)) < 6


@both
@pytest.mark.long
def test_any_map_gives_the_same_bits(strategy):
    rounds = rounds_of(strategy, URANYL.simulate(1), FEW, map=elsewhere)
    assert list(rounds) == uranyl_rounds(strategy)


@both
def test_a_search_resumes_from_any_round(strategy):
    rounds, problem = uranyl_rounds(strategy), URANYL.simulate(1)
    for round_, following in pairwise(rounds):
        memory = json.loads(json.dumps(round_.memory, allow_nan=False))
        assert next(rounds_of(strategy, problem, FEW, memory)) == following


@both
def test_a_pinned_species_stays_however_useless(strategy):
    problem = URANYL.problem(URANYL.simulate(1).models, URANYL.truth | {(-3, 1): -22.0})
    assert set(finish(strategy, problem, {}).species) == URANYL.answer
    pinned = finish(strategy, problem, URANYL.species([(-3, 2)]), pinned=["H(-3)M(1)"])
    assert set(pinned.species) == URANYL.answer | {"H(-3)M(1)"}
    assert np.isfinite(list(pinned.values.values())).all()


@both
@pytest.mark.parametrize("pinned", [(), ["H(-3)M(1)"]])
def test_constants_may_start_at_zero(strategy, pinned):
    zeros = {(-1, 2): -np.inf, (-3, 1): -np.inf}
    problem = URANYL.problem(URANYL.simulate(1).models, URANYL.truth | zeros)
    rounds = list(rounds_of(strategy, problem, {}, pinned=pinned))
    assert set(rounds[-1].species) == URANYL.answer.union(pinned)
    for round_ in rounds:
        numbers = [asdict(replace(d, trial=None, baseline=None)) for d in round_.decisions]
        json.dumps([round_.memory, numbers], allow_nan=False)


@both
def test_the_number_of_species_can_be_limited(strategy):
    problem = URANYL.problem(URANYL.simulate(1).models, URANYL.truth)
    last = finish(strategy, problem, FEW, max_species=2)
    assert set(last.species) == {"H(-2)M(2)", "H(-5)M(3)"}


@both
def test_a_search_can_start_from_no_species(strategy):
    problem = URANYL.problem(URANYL.simulate(1).models, {})
    assert set(finish(strategy, problem, FEW).species) == URANYL.answer


@both
def test_data_without_noise_give_no_extra_species(strategy):
    truth = URANYL.problem(URANYL.simulate(1).models, URANYL.truth)
    exact = truth.models[0].with_observed(truth.evaluate(truth.start)[0].calculated)
    last = finish(strategy, URANYL.problem([exact], URANYL.truth), FEW)
    assert set(last.species) == URANYL.answer


@both
def test_known_and_invisible_candidates_are_harmless(strategy):
    acid = replace(NICKEL, truth={}, experiments=[titration((0.0, 0.005), 3.0, 9.5, "ph")])
    problem = acid.problem(acid.simulate(0).models, {})
    candidates = {"ML": {"M": 1, "L": 1}, "again": {"H": 1, "L": 1}, "free": {"L": 1}, "none": {}}
    rounds = list(rounds_of(strategy, problem, candidates))
    assert set(rounds[-1].species) == acid.answer
    assert {n for r in rounds for n in [*r.screened, *(d.species for d in r.decisions)]} == {"ML"}


@both
def test_a_species_that_only_imitates_an_absorbing_guest_is_rejected(strategy):
    host = SYSTEMS["two guests, spectra"]
    system = replace(
        host, truth={(1, 1): 4.0}, experiments=[binding([5e-5], 0.01, "absorbance", 9)]
    )
    (model,) = system.simulate(0).models
    model.responses = replace(model.responses, non_negative=False)
    guest = model.mixture.tabulated[:, 1:]
    problem = system.problem([model.with_observed(model.observed + 10.0 * guest)], system.start)
    assert set(finish(strategy, problem, system.species([(1, 2)])).species) == system.answer


@both
@pytest.mark.long
def test_a_conservative_search_frees_the_errors_last(strategy):
    system = replace(NICKEL, experiments=[titration((0.002, 0.006), 3.0, 9.5, "ph")])
    (model,) = system.simulate(0).models
    model.mixture = replace(model.mixture, scale={2: "scale"})
    model.parameters = frozenset(["scale"])
    true = system.problem([model], system.truth)
    variables = [*true.variables, Variable("scale")]
    problem = Problem(true.chemistry, [model], true.values | {"scale": 1.02}, variables)
    *rounds, last = rounds_of(strategy, problem, system.candidates, conservative=True)
    held = [round_ for round_ in rounds if round_.values["scale"] == 1.02]
    assert held == rounds[: len(held)]
    assert len(held) > 1
    assert set(last.species) == system.answer
    assert last.values["scale"] == pytest.approx(1.0, abs=5e-4)


def test_a_model_that_the_data_cannot_tell_from_the_winner_is_a_rival():
    # Data at one pH and over a narrow range say little about the size of a species.
    totals = np.linspace(0.02, 0.0201, 30)
    system = replace(
        URANYL,
        truth={(-2, 2): -6.0},
        start={(-2, 2): -5.0},
        experiments=[formation(totals, 4.0, 4.0, 1)],
    )
    last = finish("screen", system.simulate(0), system.species([(-3, 3)]))
    winner, rival = last.conclusion.models[:2]
    assert (set(winner.species), set(rival.species)) == ({"H(-2)M(2)"}, {"H(-3)M(3)"})
    assert winner.probability + rival.probability == pytest.approx(1.0, abs=0.05)
    assert last.conclusion.probability_of("H(-3)M(3)") >= rival.probability
    assert "close rival" in last.conclusion.doubts[0]
    assert "polynuclear" in last.conclusion.doubts[1]
    assert uranyl_rounds("screen")[-1].conclusion.doubts == ()
