"""Priors and `[errors]`, on simulated laboratories."""

import numpy as np
import polars as pl
import pytest

from benchmarks import laboratory
from benchmarks.coverage import NICKEL_EN
from benchmarks.laboratory import CLEAN, ORDINARY, Errors, System
from labledger import InputError
from solvers.uncertainty.solution_errors import _unexplained

ERRORS = {"errors": {}}
CONSTANTS = {f"log_beta.{NICKEL_EN.name(f)}": true for f, true in NICKEL_EN.truth.items()}
LIGAND = System(("L", "H"), {}, {(1, 1): 9.92, (1, 2): 17.03}, [((4,), 3.0, 11.0)])


def titrations(errors=ORDINARY, seed=1):
    return laboratory.titrations(NICKEL_EN, errors, seed)


def misses(state):
    """How many σ each constant is from the truth."""
    found = state.parameters
    return [abs(found[name].value - true) / found[name].sigma for name, true in CONSTANTS.items()]


def mean_of(values, **prior):
    data = {"kind": "formula", "file": pl.DataFrame({"y": values}), "response": "y", "sigma": 2.0}
    return {"absolute_sigma": True, "parameters": prior, "data": {"d": data | {"model": "a + b"}}}


def test_a_prior_is_one_more_observation(ledger):
    known = {"value": 0.0, "fixed": True}
    study = mean_of([9.0, 11.0, 8.0, 12.0], a={"value": 4.0, "prior_sigma": 1.0}, b=known)
    found = ledger.run(study).parameters["a"]
    assert (found.value, found.sigma) == pytest.approx((7.0, 0.5**0.5))


def test_a_fixed_value_with_a_prior_stays_and_widens_the_others(ledger):
    known = {"value": 1.0, "fixed": True, "prior_sigma": 3.0}
    found = ledger.run(mean_of([9.0, 11.0, 8.0, 12.0], a=0.0, b=known)).parameters
    assert (found["b"].value, found["a"].value) == pytest.approx((1.0, 9.0))
    assert found["a"].budget == pytest.approx({"noise": 1.0, "constants": 3.0})
    assert found["a"].upper == pytest.approx(9.0 + 3.0 * 10**0.5, rel=1e-3)


@pytest.mark.long
def test_the_error_model_covers_a_truth_that_the_formal_sigma_misses(ledger):
    plain, full = ledger.run(titrations()), ledger.run(titrations() | ERRORS, branch="full")
    assert max(misses(plain)) > 4
    assert max(misses(full)) < 2.5
    assert "[errors]" in plain.fit.caveat
    assert "[errors]" not in full.fit.caveat
    assert (full.fit.warnings, full.fit.n_parameters) == ((), 3)
    for name in CONSTANTS:
        parts = np.array([*full.parameters[name].budget.values()])
        assert parts @ parts == pytest.approx(full.parameters[name].sigma ** 2)
    assert ledger.replay("full").faults == ()


@pytest.mark.parametrize("method", ["letagrop", "newton", "gradient-line"])
def test_every_method_finds_the_same_errors(ledger, method):
    study = laboratory.titrations(LIGAND, ORDINARY, 2) | ERRORS
    expected = ledger.run(study).parameters
    state = ledger.run(study, branch="other", method=method, look_further=False)
    assert state.fit.converged
    for name, p in expected.items():
        assert state.parameters[name].value == pytest.approx(p.value, abs=0.03 * (p.sigma or 0))


def test_carbonate_is_found_and_a_large_error_is_marked(ledger):
    errors = Errors(0.0, 0.0, 0.0, carbonate=0.05)
    state = ledger.run(laboratory.titrations(LIGAND, errors, 1) | ERRORS)
    assert state.parameters["shared.carbonate"].value == pytest.approx(0.05, abs=0.01)
    assert "far beyond what was expected: shared.carbonate" in state.fit.warnings[0]
    assert "% !" in str(state)


def test_a_data_set_can_change_its_errors_or_opt_out(ledger):
    study = titrations() | {"errors": {"amount_percent": {"L": 2.0}, "slope_percent": 0}}
    study["data"]["t1"] |= {"errors": {"e0_mv": 3.0}}
    study["data"]["t2"] |= {"errors": False}
    state = ledger.run(study)
    priors = {name: p.prior for name, p in state.parameters.items() if p.prior}
    assert priors["t1.e0_mv"].sigma == 3.0
    assert priors["t1.vessel_mmol.L"].sigma == 0.02 * priors["t1.vessel_mmol.L"].value
    assert not any(name.startswith("t2") or "slope" in name for name in priors)
    assert "errors of t2" in state.fit.caveat


@pytest.mark.long
def test_borrowed_constants_bring_their_covariance(ledger):
    ledger.run(laboratory.titrations(LIGAND, CLEAN, 1) | ERRORS, branch="ligand")
    sigmas = {}
    for branch, keys in {"with": {}, "exact": {"prior_sigma": 0}}.items():
        study = titrations() | ERRORS | {"derived": {"pka": "log_beta.LH2 - log_beta.LH"}}
        for name in ("LH", "LH2"):
            formula = study["species"][name]["formula"]
            study["species"][name] = {"formula": formula, "from": "ligand", **keys}
        state = ledger.run(study, branch=branch)
        sigmas[branch] = state.parameters["log_beta.ML3"].sigma, state.derived["pka"].sigma
    there = ledger.derive("log_beta.LH2 - log_beta.LH", ref="ligand")["sigma"][0]
    assert sigmas["with"][0] > 1.1 * sigmas["exact"][0]
    assert (sigmas["with"][1], sigmas["exact"][1]) == pytest.approx((there, 0.0))
    assert ledger.replay("with").faults == ()


def test_a_prior_can_be_set_and_taken_away_by_command(tutorial):
    before = tutorial.show().parameters["log_beta.ML"].sigma
    tutorial.set("LH", prior_sigma=0.05)
    assert tutorial.fit().parameters["log_beta.ML"].sigma > 2 * before
    tutorial.set("LH", prior_sigma=0)
    assert tutorial.fit().parameters["log_beta.ML"].sigma == pytest.approx(before, rel=1e-3)


def test_freeing_an_error_takes_its_prior_away(ledger):
    ledger.run(titrations() | ERRORS)
    assert ledger.free("t1.e0_mv").parameters["t1.e0_mv"].prior is None
    assert ledger.fit().fit.n_parameters == 4


def test_the_errors_of_a_titration_that_is_left_out_go_unmentioned(ledger):
    ledger.load(titrations() | ERRORS)
    ledger.exclude("t1", f"1-{ledger.show().data['t1'].rows}")
    fit = ledger.fit().fit
    assert (fit.undetermined, fit.warnings) == ((), ())


def test_errors_that_a_spectrum_shares_are_found(ledger):
    study = laboratory.spectra(np.random.default_rng(0))
    formal = ledger.run(study).parameters["log_beta.HG"].sigma
    state = ledger.run(study | ERRORS)
    assert state.parameters["log_beta.HG"].sigma > 3 * formal
    assert state.data["run"].solution_errors["intensity"].found == pytest.approx(0.003, rel=0.4)
    assert ledger.replay().faults == ()


def test_the_noise_of_spectra_does_not_depend_on_rounding():
    """The third error's direction lies in the plane of the other two, and the fourth has none."""
    random = np.random.default_rng(0)
    plane = random.normal(size=(12, 10, 2))
    residuals = random.normal(size=(12, 10))
    directions = plane @ [[1.0, 0.0, 0.3, 0.0], [0.0, 1e-4, 0.7, 0.0]]
    rounded = directions * (1.0 + 1e-15 * random.normal(size=directions.shape))
    expected = _unexplained(plane, residuals, 120)
    assert _unexplained(directions, residuals, 120) == pytest.approx(expected, rel=1e-9)
    assert _unexplained(rounded, residuals, 120) == pytest.approx(expected, rel=1e-9)


def test_the_bootstrap_says_when_it_cannot_see_what_a_titration_shares(ledger):
    study = laboratory.titrations(LIGAND, ORDINARY, 1)
    for errors in ({}, ERRORS):
        ledger.run(study | errors)
        warnings = ledger.uncertainty("bootstrap", samples=12).uncertainty["bootstrap"].warnings
        assert any("far too narrow" in warning for warning in warnings) == (not errors)


@pytest.mark.parametrize(
    ("errors", "message"),
    [
        ({"e0_mv": -1}, "errors.e0_mv"),
        ({"amount_percent": {"Q": 1}}, "unknown component 'Q'"),
        ({"carbonate_pka": [10, 6]}, "two rising values"),
        ({"e0": 1}, "e0_mv"),
    ],
)
def test_bad_sizes_are_refused(ledger, errors, message):
    with pytest.raises(InputError) as refusal:
        ledger.run(titrations() | {"errors": errors})
    assert message in str(refusal.value) + str(refusal.value.hint)


@pytest.mark.long
def test_a_wrong_model_whose_errors_go_far_beyond_their_priors_still_converges(ledger, example):
    ledger.load(example("tutorial", errors=True))
    ledger.exclude("t2", 39)
    ledger.reject_species("ML2")
    fit = ledger.fit(look_further=False).fit
    assert fit.converged
    assert fit.shots < 100
