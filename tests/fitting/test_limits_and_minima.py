import dataclasses

import numpy as np
import polars as pl
import pytest

from benchmarks import laboratory
from benchmarks.coverage import NICKEL_EN
from labledger.fitting import findings
from solvers.uncertainty import limits


def two_steps(start, second=0.8):
    """The signal has one step at pH 4 and another at pH 9, and the model has only one."""
    ph = np.linspace(2.0, 11.0, 400)
    signal = 1.0 / (1.0 + 10 ** (ph - 4.0)) - second / (1.0 + 10 ** (ph - 9.0))
    table = pl.DataFrame({"pH": ph, "NH": signal})
    keys = {"kind": "nmr", "observed": "L", "totals": {"L": 1e-3}, "p_free": {"H": "pH"}}
    return {
        "components": ["L", "H"],
        "species": {"LH": {"formula": {"L": 1, "H": 1}, "log_beta": start}},
        "data": {"run": {"file": table, **keys}},
    }


@pytest.mark.parametrize("errors", [{}, {"errors": {}}])
@pytest.mark.parametrize("seed", [0, 1, 6])
@pytest.mark.long
def test_a_saturated_complex_has_a_minimum_and_no_false_maximum(ledger, tmp_path, seed, errors):
    state = ledger.run(laboratory.saturated(12.0, np.random.default_rng(seed)) | errors)
    found = state.parameters["log_beta.HG"]
    assert (found.has_limits, found.upper) == (True, None)
    assert 7.0 < found.lower < 12.0
    assert ledger.sql("SELECT lower, upper FROM estimates WHERE species = 'HG'").rows() == [
        (found.lower, None)
    ]
    ledger.report(tmp_path / "table.tex")
    assert f"> {found.lower:.2f}" in str(state)
    assert rf"\textgreater{{}} {found.lower:.2f}" in (tmp_path / "table.tex").read_text()
    assert ledger.replay().faults == ()


def test_the_limits_are_those_of_the_profile(tutorial):
    profile = tutorial.uncertainty("profile", confidence=0.9973, parameters=["MLH", "ML"])
    assert "99.73%" in profile.uncertainty["profile"].verdict
    for name, interval in profile.uncertainty["profile"].intervals.items():
        found = profile.parameters[name]
        margin = 0.02 * (found.upper - found.lower)
        assert (found.lower, found.upper) == pytest.approx(
            (interval.lower, interval.upper), abs=margin
        )


@pytest.mark.parametrize("method", ["lm", "newton"])
@pytest.mark.long
def test_a_fit_goes_on_from_a_better_minimum_unless_told_not_to(ledger, method):
    near = ledger.run(two_steps(9.5), method=method, look_further=False, branch="near")
    far = ledger.run(two_steps(9.5), method=method, branch="far")
    assert near.parameters["log_beta.LH"].value > 9 > 4 > far.parameters["log_beta.LH"].value
    assert far.fit.converged
    assert far.fit.u < near.fit.u
    assert ledger.sql("FROM shots WHERE note LIKE 'looked further%'").height == 1
    assert ledger.replay("far").faults == ()


def test_a_minimum_that_fits_about_as_well_is_named_and_spanned(ledger):
    state = ledger.run(two_steps(9.5, second=0.99))
    found = state.parameters["log_beta.LH"]
    assert found.lower < 4 < 9 < found.upper
    assert any("another minimum" in warning for warning in state.fit.warnings)


def test_a_fit_goes_on_to_a_minimum_that_is_only_a_little_lower(ledger):
    state = ledger.run(two_steps(9.5, second=0.998))
    found = state.parameters["log_beta.LH"]
    assert found.value < 4 < 9 < found.upper
    assert not any("lower minimum" in warning for warning in state.fit.warnings)
    assert ledger.replay().faults == ()


def two_wells():
    """Along the narrow, curved valley m = k², U is (k² − 1)² + (k − 1)²/4 + 20, and σ_y is near 1.

    So the minimum is at k = 1, and behind a low ridge there is another at k = −0.854.
    """
    rows = [(100, 0, 0, 0), (0, 1, 0, 1), (0, 0, 0.5, 0.5), *[(0, 0, 0, 1), (0, 0, 0, -1)] * 10]
    table = pl.DataFrame(np.array(rows, dtype=float), schema=["a", "b", "c", "y"])
    keys = {"kind": "formula", "model": "a*(m - k**2) + b*m + c*k", "response": "y"}
    return {"parameters": {"k": -0.8, "m": 0.64}, "data": {"run": {"file": table, **keys}}}


@pytest.mark.long
def test_a_lower_minimum_that_the_limits_meet_is_followed_as_a_shot(ledger):
    stayed = ledger.run(two_wells(), look_further=False, branch="stayed")
    assert stayed.parameters["k"].value == pytest.approx(-0.854, abs=1e-3)
    assert any("there is a lower minimum" in warning for warning in stayed.fit.warnings)

    moved = ledger.run(two_wells(), branch="moved")
    assert moved.fit.converged
    assert (moved.parameters["k"].value, moved.fit.u) == pytest.approx((1.0, 20.0), abs=1e-3)
    assert moved.parameters["k"].lower < -0.854
    assert not any("there is a lower minimum" in warning for warning in moved.fit.warnings)
    assert ledger.sql("FROM shots WHERE note LIKE '%for a lower minimum'").height == 1
    assert ledger.replay("moved").faults == ledger.replay("stayed").faults == ()


def low_c_calorimetry(c):
    """Simulated heats, which at c = K·[H] = 0.3 hardly tell N from ΔH."""
    left = 0.99 ** np.arange(21)
    heat = -30e3 * laboratory.bound(np.log10(c / 1e-4), 1e-4 * left, 2e-3 * (1 - left))
    heats = 200 * heat[1:] - 198 * heat[:-1] + np.random.default_rng(1).normal(0, 0.3, 20)
    itc = {
        "kind": "calorimetry",
        "file": pl.DataFrame({"v": [2.0] * 20, "q": heats}),
        "columns": {"injection": "v", "heat": "q"},
        "heat_unit": "uJ",
        "v0_ml": 0.2,
        "vessel_molar": {"H": 1e-4},
        "burette_molar": {"G": 2e-3},
        "refine": ["scale.H", "dilution"],
    }
    species = {"HG": {"formula": {"H": 1, "G": 1}, "log_beta": 4, "delta_h": -25}}
    return {"components": ["H", "G"], "species": species, "data": {"itc": itc}}


@pytest.mark.parametrize("most_walks", [limits._MOST_MINOR_WALKS, 0], ids=["small", "large"])
@pytest.mark.long
def test_a_lopsided_profile_never_gets_linear_limits(ledger, monkeypatch, most_walks):
    monkeypatch.setattr(limits, "_MOST_MINOR_WALKS", most_walks)
    n = ledger.run(low_c_calorimetry(0.3)).parameters["itc.scale.H"]
    assert not n.linear_limits
    assert (n.lower, n.upper) == pytest.approx((0.0, 1.547), abs=0.01)


def test_a_small_study_has_no_linear_limits(ledger):
    ledger.run(low_c_calorimetry(1.0))
    assert ledger.sql("FROM estimates WHERE linear_limits").is_empty()


def test_among_very_many_walks_mild_limits_are_linear_and_say_so(ledger, monkeypatch):
    monkeypatch.setattr(limits, "_MOST_MINOR_WALKS", 0)
    state = ledger.run(low_c_calorimetry(1.0))
    marked = {name: p for name, p in state.parameters.items() if p.linear_limits}
    assert marked
    assert all(name.startswith("itc.") for name in marked)
    assert "linear limits" in str(state)
    assert set(ledger.sql("FROM estimates WHERE linear_limits")["parameter"]) == marked.keys()
    assert ledger.replay().faults == ()

    profile = ledger.uncertainty("profile", confidence=0.9973, parameters=list(marked))
    for name, p in marked.items():
        true = profile.uncertainty["profile"].intervals[name]
        assert p.upper - p.value == pytest.approx(p.value - p.lower)
        assert (p.lower, p.upper) == pytest.approx((true.lower, true.upper), abs=p.sigma)


def test_an_amount_that_vanishes_is_pointed_out(ledger):
    study = laboratory.titrations(NICKEL_EN, laboratory.CLEAN, 0)
    study["components"] = ["X", *study["components"]]
    study["species"]["XH"] = {"formula": {"X": 1, "H": 1}, "log_beta": 5.0, "fixed": True}
    study["data"]["t1"]["vessel_mmol"]["X"] = 0.05
    study["data"]["t1"]["refine"] = ["vessel_mmol.X"]
    assert "t1.vessel_mmol.X tends to zero" in ledger.run(study).fit.warnings[0]


def test_replay_tests_a_limit_where_it_stands_if_the_walk_ends_elsewhere(tutorial, monkeypatch):
    def ending_short(*arguments):
        found = limits.limits(*arguments)
        x = arguments[1][:, None]
        return dataclasses.replace(found, ends=x + 0.8 * (found.ends - x))

    with monkeypatch.context() as patch:
        patch.setattr(findings, "limits", ending_short)
        replayed = tutorial.replay()
        assert replayed.faults == ()
        assert any("today's refits find others" in note for note in replayed.notes)
        tutorial.fit()
    assert "it records limits" in tutorial.replay().faults[0].cause
