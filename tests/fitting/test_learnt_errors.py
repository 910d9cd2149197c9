"""What a fit learns of its errors, and what it does with that. Data are simulated unless named."""

import numpy as np
import polars as pl
import pytest

from benchmarks import laboratory
from benchmarks.coverage import single_titrations
from benchmarks.harness import CASES
from benchmarks.laboratory import CLEAN, Errors, System
from benchmarks.studies import setup_of

pytestmark = pytest.mark.filterwarnings("ignore::labledger.LabledgerWarning")

ERRORS = {"errors": {}}
LIGAND = System(("L", "H"), {}, {(1, 1): 9.92, (1, 2): 17.03}, [((4,), 3.0, 11.0)] * 3)
GUEST = np.linspace(0.0, 1.0, 20) ** 1.5 * 0.01


def shifts(noise, seed, **keys):
    ppm = 7.0 + laboratory.bound(3.0, 1e-3, GUEST) / 1e-3
    table = pl.DataFrame({"NH": ppm + np.random.default_rng(seed).normal(0.0, noise, 20)})
    keys |= {"file": table, "kind": "nmr", "observed": "Host"}
    return laboratory.host_and_guest(3.0, 1e-3, GUEST, **keys) | ERRORS


def test_the_sizes_follow_the_laboratory(ledger):
    careful, sloppy = (
        ledger.run(
            laboratory.titrations(LIGAND, errors, 1) | ERRORS, branch=name, look_further=False
        )
        for name, errors in {"careful": CLEAN, "sloppy": Errors(e0_mv=3.0)}.items()
    )
    assert careful.fit.learnt.sizes["electrode"] < 1.0
    assert sloppy.fit.learnt.sizes["electrode"] > 1.5
    assert sloppy.parameters["t1.e0_mv"].sigma > careful.parameters["t1.e0_mv"].sigma
    assert not sloppy.fit.learnt.unrestrained


@pytest.mark.long
def test_a_noisy_data_set_counts_for_less(ledger):
    quiet = shifts(5e-4, 1)
    alone = ledger.run(quiet, branch="quiet").parameters["log_beta.HG"]
    both = quiet | {"data": quiet["data"] | {"noisy": shifts(0.1, 2)["data"]["run"]}}
    state = ledger.run(both)
    assert state.fit.learnt.noise == pytest.approx({"run": 5e-4, "noisy": 0.1}, rel=0.4)
    assert state.parameters["log_beta.HG"].value == pytest.approx(alone.value, abs=0.003)
    assert state.parameters["log_beta.HG"].sigma < 1.2 * alone.sigma
    assert ledger.replay().faults == ()


@pytest.mark.long
def test_a_fit_in_single_shots_learns_the_same(ledger):
    study = shifts(5e-4, 1)
    whole = ledger.run(study, branch="whole")
    ledger.load(study, branch="steps")
    while not (state := ledger.fit(branch="steps", max_shots=1)).fit.converged:
        assert state.fit.shots < 30
    assert state.fit.u == pytest.approx(whole.fit.u)
    assert state.fit.learnt.sizes == pytest.approx(whole.fit.learnt.sizes)


@pytest.mark.skipif(not CASES.exists(), reason="the reference cases are not here")
def test_corrections_do_not_run_off_to_take_up_a_real_misfit(ledger):
    first, *others = single_titrations("pytren-protonation")
    study = first | {"data": {n: d for s in (first, *others) for n, d in s["data"].items()}}
    state = ledger.run(study | ERRORS, look_further=False)
    found = state.parameters["log_beta.LH3"]
    other = state.fit.learnt.unrestrained["log_beta.LH3"]
    assert other == pytest.approx(28.39, abs=0.02)  # with an E0 that is 4.5 σ off
    assert abs(state.parameters["t3.e0_mv"].value - 397.32) < 1.0
    assert found.value < other - 0.2 < other < found.value + 2.0 * found.sigma < found.upper
    assert any(f"LH3 = {other:.5g} in place of" in warning for warning in state.fit.warnings)
    parts = np.array([*found.budget.values()])
    assert parts @ parts == pytest.approx(found.sigma**2)


def test_an_error_that_the_data_cannot_see_is_shown_as_such(ledger):
    table = pl.DataFrame({"v": GUEST * 100, "NH": 7.0 + np.tanh(GUEST * 300)})
    data = {"kind": "nmr", "observed": "Host", "file": table, "columns": {"volume": "v"}}
    data |= {"v0_ml": 2.0, "vessel_molar": {"Host": 1e-3}, "burette_molar": {"G": 0.02}}
    state = ledger.run(shifts(0.0, 0) | {"data": {"run": data | {"refine": ["scale.Host"]}}})
    assert "run.vessel_molar.Host" in state.fit.learnt.undetermined
    assert "n.d." in str(state)
    assert "+0.00%" not in str(state)


@pytest.mark.parametrize("has_hydroxide", [False, True])
def test_a_vessel_without_acid_has_an_uncertain_one_only_among_bases(has_hydroxide):
    table = pl.DataFrame({"v": GUEST * 100, "NH": 7.0 + GUEST})
    data = {"kind": "nmr", "observed": "L", "file": table, "columns": {"volume": "v"}}
    data |= {"v0_ml": 2.0, "vessel_molar": {"L": 1e-3}, "burette_molar": {"H": 0.01}}
    species = {"LH": {"formula": {"L": 1, "H": 1}, "log_beta": 3.0}}
    if has_hydroxide:
        species["OH"] = {"formula": {"H": -1}, "log_beta": -13.8, "fixed": True}
    study = {"components": ["L", "H"], "species": species, "data": {"t": data}} | ERRORS
    priors = setup_of(study).state.priors
    assert ("t.vessel_molar.H" in priors) == has_hydroxide
    assert priors["t.burette_molar.H"].sigma == pytest.approx(2e-5 if has_hydroxide else 2e-4)


def test_a_load_says_which_sizes_have_gone_to_their_defaults(ledger):
    ledger.load(shifts(5e-4, 1) | {"errors": {"amount_percent": 0.5}})
    with pytest.warns(match="in run, amount_percent takes its default of 2, and was 0.5"):
        ledger.load(shifts(5e-4, 1))
