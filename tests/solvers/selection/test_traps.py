"""Ordinary systems in which a local search is easily led astray. All data are simulated."""

from dataclasses import replace

import pytest

from solvers.equilibrium.chemistry import LOG_BETA
from solvers.problem import Problem, Variable
from tests.solvers.selection.systems import (
    STRATEGIES,
    SYSTEMS,
    System,
    binding,
    finish,
    spectra,
    titration,
)

both = pytest.mark.parametrize("strategy", STRATEGIES)


def host(truth, start, kind="nmr"):
    return System(("A", "G"), {}, truth, start, [(1, 2), (1, 2)], [binding([1e-3], 0.02, kind, 4)])


def scaled(system, models, component, refined):
    """A problem in which each data set has its own refined factor on one total."""
    names = [f"scale{i}" for i in range(len(models))]
    for name, model in zip(names, models, strict=True):
        model.mixture = replace(model.mixture, scale={component: name})
        model.parameters = frozenset([name])
    p = system.problem(models, refined)
    variables = [*p.variables, *map(Variable, names)]
    return Problem(p.chemistry, models, p.values | dict.fromkeys(names, 1.0), variables)


@both
@pytest.mark.parametrize("pinned", [(), ["A(1)G(1)"]])
@pytest.mark.parametrize("kind", ["nmr", "absorbance"])
@pytest.mark.long
def test_a_second_guest_is_found_from_the_plateau_at_infinity(strategy, pinned, kind):
    system = host({(1, 1): 4.7, (1, 2): 8.5}, {(1, 1): 25.0}, kind)
    last = finish(strategy, system.simulate(2), system.candidates, pinned=pinned)
    assert set(last.species) == system.answer
    assert last.values[LOG_BETA + "A(1)G(1)"] == pytest.approx(4.7, abs=0.2)


@both
@pytest.mark.parametrize("start", [{}, {(1, 1): 5.0}])
@pytest.mark.long
def test_a_complex_too_strong_to_measure_is_kept_with_a_doubt(strategy, start):
    system = host({(1, 1): 14.0}, start)
    last = finish(strategy, system.simulate(0), system.candidates)
    assert set(last.species) == system.answer
    assert "needs A(1)G(1), and yet does not fix" in last.conclusion.doubts[-1]


def test_misfit_that_no_candidate_explains_is_a_doubt():
    system = host({(1, 1): 3.5}, {(1, 1): 3.0}, "absorbance")
    (model,) = system.simulate(0).models
    model.responses = replace(model.responses, non_negative=False)
    guest = model.mixture.tabulated[:, 1:]
    problem = system.problem([model.with_observed(model.observed + 10.0 * guest)], system.start)
    last = finish("screen", problem, system.species([(1, 2)]))
    assert set(last.species) == system.answer
    assert "run in trends" in last.conclusion.doubts[-1]


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.long
def test_plain_complexes_are_found_though_the_start_bends_to_do_without_them(seed):
    acids = {(1, 0, 1): 9.1, (2, 0, 1): 14.3}
    system = replace(
        SYSTEMS["nickel glycinate, pH"],
        fixed={(-1, 0, 0): -13.78},
        truth=acids | {(0, 1, 1): 8.5, (0, 1, 2): 15.5},
        ranges=[(-3, 3), (1, 3), (0, 3)],
        experiments=[titration(t, 2.5, 10.5, "ph") for t in ((0.001, 0.002), (0.0026, 0.0055))],
    )
    problem = scaled(system, system.simulate(seed).models, 0, acids)
    last = finish("screen", problem, system.candidates)
    assert set(last.species) == system.answer


@pytest.mark.long
def test_of_two_shifted_models_the_likelier_wins_and_the_other_is_a_rival():
    truth = {(1, 1): 9.4, (2, 1): 16.7, (3, 1): 21.3}
    shifted = {(-1, 1): -9.4, (1, 1): 7.3, (2, 1): 11.9}
    system = System(("H", "L"), {}, truth, shifted, [(-1, 4), (1, 1)], [spectra([5e-5], 2.0, 11.5)])
    problem = system.problem(system.simulate(0).models, {(1, 1): 7.3})
    conclusion = finish("screen", problem, system.candidates).conclusion
    found = {frozenset(model.species) for model in conclusion.models[:2]}
    assert found == {frozenset(system.answer), frozenset(system.species(shifted))}
    assert "close rival" in conclusion.doubts[0]


@pytest.mark.parametrize("is_candidate", [True, False])
def test_a_host_dimer_is_not_ruled_out_by_the_prior_or_the_ranges(is_candidate):
    system = host({(1, 1): 3.0, (2, 0): 2.5}, {(1, 1): 3.0})
    dimer = system.species([(2, 0)])
    candidates = system.species([(1, 2)]) | (dimer if is_candidate else {})
    outside = {} if is_candidate else dimer
    last = finish("screen", system.simulate(0), candidates, outside=outside)
    assert is_candidate or "A(2)" not in last.species
    if "A(2)" not in last.species:
        assert "with A(2)" in last.conclusion.doubts[0]
    assert any(set(model.species) == system.answer for model in last.conclusion.models)


def test_a_model_that_fails_the_rejection_factor_still_takes_its_probability():
    system = host({}, {})
    (model,) = system.simulate(0).models
    drift = model.mixture.tabulated[:, 1:] * [1.0, 0.6, -0.4, 0.2]  # in proportion to the guest
    problem = system.problem([model.with_observed(model.observed + drift)], {})
    conclusion = finish("screen", problem, system.species([(1, 1), (1, 2)])).conclusion
    assert conclusion.models[0].probability < 0.5
    assert "fails the rejection factor" in conclusion.doubts[0]
