"""All heats here are simulated, by a closed form that shares no code with the model."""

import numpy as np
import polars as pl
import pytest

from benchmarks.calorimetry import one_to_one
from benchmarks.studies import problem_of
from labledger import InputError, LabledgerWarning
from solvers.minimise import METHODS
from solvers.uncertainty.bootstrap import resample

pytestmark = pytest.mark.filterwarnings("ignore::labledger.LabledgerWarning")

MICROLITRES = np.array([0.5, *[2.0] * 19])


def study(noise=0.0, species=None, **keys):
    joules, _ = one_to_one(5.5, -30.0, 1e-4, 1e-3, 2e-4, MICROLITRES / 1e6)
    heats = 1e6 * joules + noise * np.random.default_rng(0).standard_normal(20)
    data = {
        "kind": "calorimetry",
        "file": pl.DataFrame({"v": MICROLITRES, "q": heats, "zero": 0.0}),
        "columns": {"injection": "v", "heat": "q"},
        "heat_unit": "µJ",
        "v0_ml": 0.2,
        "vessel_molar": {"M": 1e-4},
        "burette_molar": {"L": 1e-3},
        "exclude": [1, 7],
    }
    ml = {"formula": {"M": 1, "L": 1}, "log_beta": 5.0, "delta_h": -20.0} | (species or {})
    return {"components": ["M", "L"], "species": {"ML": ml}, "data": {"run": data | keys}}


def found(state):
    return [state.parameters[name].value for name in ("log_beta.ML", "delta_h.ML")]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_the_truth_though_injections_are_excluded(ledger, method):
    assert found(ledger.run(study(1e-3), method=method)) == pytest.approx([5.5, -30.0], abs=1e-3)
    assert ledger.replay().ok


@pytest.mark.parametrize("cell", ["overflow", "sedphat", "microcal", "open"])
def test_derivatives_agree_with_differences(cell):
    keys = {"cell": cell, "temperature_c": 35.0, "buffer_delta_h": 20.0, "dilution": 0.3}
    keys |= {"refine": ["dilution", "dilution_slope", "scale.M", "burette_molar.L", "heat_scale"]}
    given = study(0.1, {"delta_cp": 0.3, "protons": -0.6}, **keys)
    given["species"]["L2"] = {"formula": {"L": 2}, "log_beta": 2.5, "delta_h": 9.0}
    problem = problem_of(given | {"reference_temperature_c": 25.0})
    steps = 1e-6 * np.diag(np.where(problem.start, np.abs(problem.start), 1.0))
    slopes = [
        problem.residuals(problem.start + h) - problem.residuals(problem.start - h) for h in steps
    ]
    jacobian = problem.linearise(problem.start)[1]
    assert len(problem.names) == 11
    for exact, change, h in zip(jacobian.T, slopes, steps, strict=True):
        assert exact == pytest.approx(change / (2 * h.sum()), abs=1e-5 * np.abs(exact).max())


def test_a_resampled_injection_keeps_the_one_before_it():
    problem = problem_of(study(0.5))
    drawn = resample(problem, "solutions", 1, 0)[0]
    assert len(set(drawn.residuals(drawn.start))) < 18
    assert set(drawn.residuals(drawn.start)) <= set(problem.residuals(problem.start))


def test_a_simulated_study_keeps_its_excluded_injections_and_its_signs(ledger, tmp_path):
    given = study(exothermic="positive", dilution=2.0, sigma=[0.1] * 20)
    given["data"]["run"]["columns"]["blank"] = "v"
    given["species"]["ML"] |= {"log_beta": 6.0, "delta_h": -15.0}
    table = ledger.simulate(given, noise=1e-5, folder=tmp_path / "made")["run"]
    assert (table.height, table["q"][1] > 0) == (20, True)
    assert found(ledger.run(tmp_path / "made/study.toml")) == pytest.approx([6.0, -15.0], abs=1e-3)


@pytest.mark.long
def test_the_example_holds_its_truth_by_every_kind_of_uncertainty(ledger, example, tmp_path):
    state = ledger.run(example("calorimetry", errors=True))
    assert state.fit.warnings == ()
    for name, truth in {"log_beta.RG": 5.6, "delta_h.RG": -32.0, "delta_cp.RG": -0.4}.items():
        assert abs(state.parameters[name].value - truth) < 3 * state.parameters[name].sigma
    assert state.parameters["delta_h.RG"].budget["calorimeter"] > 0
    for method in ("bootstrap", "profile"):
        limits = ledger.uncertainty(method, samples=30).uncertainty[method].intervals["delta_h.RG"]
        assert limits.lower < -32.0 < limits.upper
    assert ledger.replay().ok
    proposal = ledger.propose(tmp_path / "next", constant="RG")
    assert proposal.proposed < proposal.now
    assert ledger.simulate(tmp_path / "next/study.toml")["proposed"].height == 20


@pytest.mark.parametrize("strategy", ["screen", "styre"])
@pytest.mark.long
def test_a_search_finds_a_second_site_with_its_enthalpy(ledger, strategy):
    truth = study(burette_molar={"L": 2e-3}, exclude=[], species={"log_beta": 6.0})
    truth["species"]["ML2"] = {"formula": {"M": 1, "L": 2}, "log_beta": 10.3, "delta_h": -55.0}
    blind = study(burette_molar={"L": 2e-3}, file=ledger.simulate(truth, noise=0.2)["run"])
    blind["selection"] = {"candidates": {"M": [1, 2], "L": [1, 3]}}
    state = ledger.run(blind, strategy=strategy)
    assert set(state.species) == {"ML", "ML2"}
    assert state.parameters["delta_h.ML2"].value == pytest.approx(-55.0, abs=2.0)
    assert "delta_h.ML2" in ledger.load(blind | {"title": "edited"}).parameters
    assert ledger.replay().ok


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (study(exclude=[]), "the first injection is kept"),
        (study(species={"delta_h": None}), "ML has no delta_h"),
        (study(heat_unit="cal"), "check heat_unit"),
    ],
)
def test_warnings(ledger, given, words):
    with pytest.warns(LabledgerWarning, match=words):
        ledger.load(given)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"heat_unit": None}, "give the unit of the heats"),
        ({"blank": "run"}, "'run' is no calorimetry with a heat of dilution of its own"),
        ({"blank": "other", "dilution": 1.0}, "the heat of dilution is that of other"),
        ({"v0_ml": 0.0002}, "the cell holds 0.0002 mL"),
        ({"columns": {"injection": "zero", "heat": "q"}}, "row 1 has no positive volume"),
        ({"totals": {"M": "v"}, "vessel_molar": {}}, "for the cell and the syringe alike"),
    ],
)
def test_refusals(ledger, keys, words):
    with pytest.raises(InputError, match=words):
        ledger.load(study(**keys))


@pytest.mark.parametrize(
    ("keys", "n"),
    [
        ({"vessel_molar": {"M": 5e-5}, "refine": ["scale.M"]}, "2"),
        ({"burette_molar": {"L": 5e-4}, "refine": ["burette_molar.L"]}, "0.5"),
        ({"vessel_molar": {"M": 9e-5}, "refine": ["scale.M"]}, None),
        ({"vessel_molar": {"M": 5e-5}, "scale": {"M": 2.0}, "refine": ["scale.M"]}, None),
    ],
)
def test_an_n_far_from_one_names_both_the_cell_and_the_syringe(ledger, keys, n):
    warnings = [text for text in ledger.run(study(1e-3, **keys)).fit.warnings if "N = " in text]
    assert len(warnings) == (1 if n else 0)
    for text in warnings:
        assert all(words in text for words in (f"N = {n} is", "the cell", "the syringe"))
