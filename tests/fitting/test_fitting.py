import math
import shutil

import numpy as np
import polars as pl
import pytest

from labledger import InputError, LabledgerWarning, Ledger

METHODS = ["lm", "letagrop", "newton", "gradient-line"]
TRUTH = {
    "titration": {"log_beta.LH": 9.60, "log_beta.LH2": 11.95, "t1.e0_mv": 405.0},
    "spectra": {"log_beta.ML": 4.60, "log_beta.ML2": 8.10},
    "nmr": {"log_beta.Complex": 2.85},
    "curve": {"a": 0.8, "k": 0.035, "baseline": 0.05},
}


def values(state):
    return {name: parameter.value for name, parameter in state.parameters.items()}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", TRUTH)
def test_every_method_recovers_the_truth_of_every_example(ledger, example, name, method):
    state = ledger.run(example(name), method=method)
    assert state.fit.converged
    for parameter, truth in TRUTH[name].items():
        estimate = state.parameters[parameter]
        assert abs(estimate.value - truth) < 3 * estimate.sigma
        assert method == "lm" or estimate.own_sigma == pytest.approx(estimate.sigma, rel=0.2)
    u = ledger.sql("SELECT u FROM shots ORDER BY seq")["u"]
    assert len(u) == state.fit.shots
    assert u.is_sorted(descending=True)
    assert ledger.replay().faults == ()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.long
def test_a_fit_goes_on_from_any_shot_on_a_new_branch(ledger, example, method):
    whole = ledger.run(example("titration"), method=method)
    shots = ledger.log(types="shot")["id"].reverse()
    for n in sorted({0, len(shots) // 2, len(shots) - 1}):
        ledger.branch(f"from{n}", shots[n])
        resumed = ledger.fit(branch=f"from{n}")
        assert (resumed.fit.method, resumed.fit.converged) == (method, True)
        assert values(resumed) == pytest.approx(values(whole), abs=1e-9)
        assert resumed.state == whole.state or method == "lm"
        assert ledger.log(f"from{n}", types="fit_started").height == 1


@pytest.mark.long
def test_shots_one_at_a_time_end_in_the_same_fit(ledger, example):
    ledger.load(example("curve"))
    ledger.branch("at-once")
    while not (state := ledger.shot()).fit:
        assert state.under_way.shots == ledger.log(types="shot").height < 20
    assert state.state == ledger.fit(branch="at-once").state


def test_a_fit_that_runs_out_of_shots_says_so_and_can_go_on(cli, example):
    result = cli("run", example("curve"), "--max-shots", 2, "--json")
    assert (result.exit_code, result.json["fit"]["converged"]) == (1, False)
    assert "not converged after 2 shots" in result.stderr
    result = cli("fit", "--json")
    assert (result.exit_code, result.json["fit"]["converged"]) == (0, True)
    assert result.json["fit"]["shots"] > 2


def test_the_recipe_records_every_option(ledger, example):
    ledger.run(example("curve"), options={"step_limit": "0.5"})
    recipe = ledger.sql(
        "SELECT payload ->> '$.recipe.options' FROM events WHERE type = 'fit_started'"
    )
    assert recipe.item() == '{"tolerance":1e-8,"step_limit":0.5}'


def test_the_statistics_follow_their_definitions(tutorial):
    fit = tutorial.show().fit
    n, p = 56 + 67 - 1, 3
    assert (fit.n_observations, fit.n_parameters) == (n, p)
    assert fit.u == pytest.approx((tutorial.residuals()["weighted"] ** 2).sum())
    assert fit.sigma_y == pytest.approx(math.sqrt(fit.u / (n - p)))
    assert fit.aic == pytest.approx(n * math.log(fit.u / n) + 2 * p)
    assert fit.bic == pytest.approx(n * math.log(fit.u / n) + p * math.log(n))
    assert 0.01 < fit.chi_square_probability < 0.99
    assert fit.warnings == ()


def test_a_derived_sigma_is_that_of_the_model_written_in_its_terms(ledger, example):
    study = example("curve")
    derived = ledger.run(study).derived["half_life"]
    text = study.read_text().split("[derived]")[0].replace("-k*t", "-log(2)*t/k")
    study.write_text(text.replace("value = 0.1", "value = 10"))
    direct = ledger.run(study).parameters["k"]
    assert (derived.value, derived.sigma) == pytest.approx((direct.value, direct.sigma), rel=1e-5)


def test_stepwise_constants_are_found_unasked(tutorial):
    steps = dict(tutorial.derive().select("quantity", "value").iter_rows())
    constants = values(tutorial.show())
    assert steps["ML + L = ML2"] == constants["log_beta.ML2"] - constants["log_beta.ML"]
    assert steps["LH + H = LH2"] == pytest.approx(2.35)
    assert steps.keys() == {
        "L + H = LH",
        "LH + H = LH2",
        "M + L = ML",
        "ML + L = ML2",
        "ML + H = MLH",
        "LH + M = MLH",
    }


@pytest.mark.long
def test_undetermined_parameters_are_named_and_get_no_sigma(tutorial):
    tutorial.free("t1.scale.M", "t1.vessel_mmol.M", "t2.e0_mv")
    with pytest.warns(LabledgerWarning, match="do not determine"):
        state = tutorial.fit()
    assert set(state.fit.undetermined) == {"t1.scale.M", "t1.vessel_mmol.M"}
    assert state.parameters["t1.scale.M"].sigma is None
    assert state.parameters["t2.e0_mv"].sigma > 0


def test_strongly_correlated_parameters_are_named(ledger):
    frame = pl.DataFrame({"x": [101.0, 102, 103, 104], "y": [1.0, 2.1, 2.9, 4.0]})
    data = {"kind": "formula", "file": frame, "model": "a + b*x", "response": "y"}
    fit = ledger.run({"parameters": {"a": 0, "b": 0}, "data": {"d": data}}).fit
    assert [w.partition(";")[0] for w in fit.warnings] == [
        "strongly correlated: a with b (-0.9999)"
    ]


def test_a_whole_titration_can_be_excluded(tutorial):
    tutorial.free("t1.e0_mv")
    tutorial.exclude("t1", "1-56")
    fit = tutorial.fit().fit
    assert (fit.converged, fit.n_observations, fit.undetermined) == (True, 66, ("t1.e0_mv",))


@pytest.mark.long
def test_letagrop_drives_a_false_constant_to_zero_and_gives_its_maximum(tutorial):
    before = tutorial.show().fit.u
    tutorial.add_species("MOH", {"M": 1, "H": -1}, -7.0)
    state = tutorial.fit("letagrop")
    assert (state.fit.converged, state.fit.u) == (True, pytest.approx(before))
    assert state.parameters["log_beta.MOH"].value == -math.inf
    assert state.to_dict()["parameters"]["log_beta.MOH"]["value"] is None
    (line,) = (line for line in str(state).splitlines() if "log_beta.MOH" in line)
    assert " < " in line
    assert tutorial.replay().ok
    assert tutorial.fit("lm").fit.u == pytest.approx(before)


def test_undoing_a_change_gives_the_same_state_hash(tutorial):
    first = tutorial.exclude("t1", 5)
    assert tutorial.exclude("t1", 6).state != first.state
    assert tutorial.include("t1", 6, message="by another route").state == first.state
    tutorial.reject_species("LH")
    assert tutorial.accept_species("LH").state == first.state


@pytest.mark.long
def test_a_history_needs_no_source_files(ledger, example):
    study = example("tutorial")
    states = [ledger.run(study), ledger.exclude("t2", 39), ledger.shot("letagrop"), ledger.fit()]
    shutil.rmtree(study.parent)
    reopened = Ledger(ledger.path)
    assert [reopened.show(state.event) for state in states] == states
    assert reopened.replay().checked["fits"] == 2
    assert reopened.replay().ok


def test_an_undefined_start_names_its_row(ledger):
    data = {"kind": "formula", "model": "log(x - a)", "response": "y"}
    frame = pl.DataFrame({"x": [3.0, 2.0, 1.0], "y": [1.0, 0.5, 0.1]})
    with pytest.raises(InputError, match=r"row 3 .*not a finite number"):
        ledger.run({"parameters": {"a": 1.5}, "data": {"d": data | {"file": frame}}})
    assert not ledger.path.exists()


@pytest.mark.long
def test_the_cost_of_a_fit_adds_up_when_it_is_resumed(ledger, example):
    ledger.load(example("tutorial"))
    ledger.branch("at-once")
    whole = ledger.fit("newton", branch="at-once").fit
    while not (state := ledger.shot("newton", branch="complexes")).fit:
        pass
    assert state.fit.evaluations == whole.evaluations
    shots = ledger.sql(
        "SELECT (payload->'seconds')::DOUBLE FROM events WHERE type = 'shot' ORDER BY seq"
    )
    seconds = shots.to_series().to_list()[-state.fit.shots :]
    assert seconds == sorted(seconds)
    assert state.fit.seconds > seconds[-1] > seconds[0] > 0


@pytest.mark.long
def test_options_by_parameter_are_read_from_text_and_a_negative_constant_is_reported(tutorial):
    tutorial.add_species("X", {"M": 1, "L": 1, "H": -1})
    options = {"steps": "ML=0.05, X=0.2", "unprotected": "X"}
    fitted = tutorial.fit("letagrop", options=options)
    assert fitted.parameters["log_beta.X"].value == -math.inf
    assert any(warning.startswith("unprotected, the calculated") for warning in fitted.fit.warnings)
    assert tutorial.replay().ok
    with pytest.raises(InputError, match="a list such as"):
        tutorial.fit("letagrop", options={"steps": "0.1"})


def test_the_full_matrices_hold_the_curvature_that_the_jacobian_leaves_out(ledger):
    x = np.linspace(0, 2, 9)
    y = np.exp(x) + np.cos(5 * x)
    data = {"kind": "formula", "file": pl.DataFrame({"x": x, "y": y}), "response": "y"}
    study = {"name": "s", "parameters": {"k": 1.0}, "data": {"d": data | {"model": "exp(k*x)"}}}
    state = ledger.run(study)
    f = np.exp(state.parameters["k"].value * x)
    a = np.sum((x * f) ** 2 - (y - f) * x**2 * f)
    assert ledger.matrix("fisher", full=True)["k"][0] == pytest.approx(a, rel=1e-5)
    assert ledger.matrix("fisher")["k"][0] != pytest.approx(a, rel=1e-3)
    assert ledger.matrix("covariance", full=True)["k"][0] == pytest.approx(
        state.fit.sigma_y**2 / a, rel=1e-5
    )
