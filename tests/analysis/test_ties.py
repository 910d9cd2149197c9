"""Tied parameters, and signals that data sets or species share. All data are simulated."""

import numpy as np
import polars as pl
import pytest

from benchmarks.studies import problem_of
from labledger import InputError, LabledgerWarning
from solvers.minimise import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::labledger.LabledgerWarning")

STATISTICAL = "2*log_beta.RG - log10(4)"
FREE = np.geomspace(1e-4, 3e-2, 12)


def table(seed=0, free=FREE):
    """Two equal sites, each with K = 500. The shifts are those of R, RG and RG2."""
    shares = np.column_stack([free**0, 1000.0 * free, 250_000.0 * free**2])
    shares /= shares.sum(axis=1, keepdims=True)
    noise = 1e-3 * np.random.default_rng(seed).standard_normal((len(free), 3))
    signals = shares @ [[7.0, 3.0, 1.0], [7.5, 2.6, 1.4], [7.7, 2.0, 1.4]] + noise
    columns = dict(zip("abc", signals.T, strict=True))
    return pl.DataFrame({"G": free + 1e-3 * shares @ [0, 1, 2], "free": shares[:, 0], **columns})


def study(tie=STATISTICAL, **keys):
    data = {"kind": "nmr", "file": table(), "totals": {"R": 1e-3, "G": "G"}, "observed": "R"}
    species = {
        "RG": {"formula": {"R": 1, "G": 1}, "log_beta": 2.7},
        "RG2": {"formula": {"R": 1, "G": 2}, "log_beta": tie},
    }
    data |= {"signals": ["a", "b", "c"], **keys}
    return {"components": ["R", "G"], "species": species, "data": {"one": data}}


@pytest.mark.parametrize("method", METHODS)
def test_a_tied_constant_follows_has_a_sigma_and_does_not_count(ledger, method):
    state = ledger.run(study(), method=method)
    first, second = state.parameters["log_beta.RG"], state.parameters["log_beta.RG2"]
    assert first.value == pytest.approx(3.0, abs=3 * first.sigma)
    assert (second.value, second.sigma) == pytest.approx(
        (2 * first.value - np.log10(4), 2 * first.sigma)
    )
    assert state.fit.n_parameters == 1 + 9
    assert ledger.derive("log_beta.RG2 - log_beta.RG")["sigma"][0] == pytest.approx(first.sigma)
    assert ledger.sql("SELECT tie FROM estimates WHERE species = 'RG2'").item() == STATISTICAL
    assert ledger.replay().ok


def test_derivatives_pass_through_a_chain_of_ties():
    given = study("2*log_beta.RG - penalty") | {"ties": {"one.scale.G": "sqrt(penalty/0.6)"}}
    problem = problem_of(given | {"parameters": {"alpha": 0.3, "penalty": "-log10(alpha)"}})
    r, jacobian = problem.linearise(problem.start)
    slopes = [problem.u(problem.start + h) - problem.u(problem.start - h) for h in 1e-6 * np.eye(2)]
    assert 2 * r @ jacobian == pytest.approx(np.array(slopes) / 2e-6, rel=1e-5)


@pytest.mark.long
def test_ties_by_command_are_nested_in_the_free_model_and_survive_a_load(cli, ledger, tmp_path):
    ledger.run(study(5.0))
    ledger.branch("equal")
    assert cli("tie", "RG2", STATISTICAL, "--branch", "equal").exit_code == 0
    ledger.fit(branch="equal")
    assert ledger.compare("study", "equal").f_tests.height == 1
    ledger.load(study(5.0) | {"title": "edited"}, branch="equal")
    state = ledger.set("RG", 3.5, branch="equal")
    assert state.parameters["log_beta.RG2"].value == pytest.approx(7 - np.log10(4))
    ledger.simulate("equal", noise=1e-3, folder=tmp_path / "made")
    assert ledger.run(tmp_path / "made/study.toml").parameters["log_beta.RG2"].tie == STATISTICAL
    with pytest.raises(InputError, match=r"RG2 is tied to .*no parameter 'log_beta\.RG'"):
        ledger.reject_species("RG", branch="equal")
    with pytest.raises(InputError, match="go round in a circle"):
        ledger.tie("RG", "log_beta.RG2 / 2", branch="equal")
    assert ledger.free("RG2", branch="equal").parameters["log_beta.RG2"].tie is None


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (study("k") | {"parameters": {"k": "log_beta.RG2"}}, r"circle: .*k follows log_beta\.RG2"),
        (study("log_beta.GR"), r"there is no parameter 'log_beta\.GR'"),
        (study("log10(-log_beta.RG)"), "which gives nan"),
        (study("5.2"), "expected a number, or an expression"),
        (study() | {"shared": {"signals": ["one"]}}, "no other data set is nmr of R"),
        (study(same_signal={"RG": {"R": 0.5, "RG3": 0.5}}), "unknown component or species 'RG3'"),
        (study(same_signal={"RG": {}}), "the sum for RG is empty"),
        (study(same_signal={"RG2": "RG", "RG": "R"}), "the signal of RG is another's already"),
    ],
)
def test_refusals(ledger, given, words):
    with pytest.raises(InputError, match=words):
        ledger.load(given)


def test_a_search_keeps_the_species_of_a_tie(ledger):
    state = ledger.run(study() | {"selection": {"candidates": {"R": [1, 2], "G": [1, 3]}}})
    assert set(state.species) == {"RG", "RG2"}


@pytest.mark.parametrize("method", METHODS)
def test_data_sets_that_share_their_signals_fit_as_one_table(ledger, method, tmp_path):
    low, high = table(1, FREE[:6]), table(2, FREE[6:]).drop("c")
    whole = ledger.run(study(file=pl.concat([low, high], how="diagonal")), branch="whole")
    parts = study(file=low) | {"shared": {"signals": ["one", "two"]}}
    parts["data"]["two"] = parts["data"]["one"] | {"file": high, "signals": ["b", "a"]}
    state = ledger.run(parts, method=method, branch="parts")
    assert (state.fit.n_parameters, state.fit.u) == pytest.approx((10, whole.fit.u), rel=1e-6)
    old, new = (s.parameters["log_beta.RG"] for s in (whole, state))
    assert (new.value, new.sigma) == pytest.approx((old.value, old.sigma), rel=1e-4)
    assert ledger.replay("parts").ok
    ledger.simulate("parts", noise=0.0, folder=tmp_path / "made")
    assert ledger.run(tmp_path / "made/study.toml").fit.u < 1e-15


def test_two_species_can_have_one_signal(ledger):
    state = ledger.run(study(signals=["c"], same_signal={"RG2": "RG"}))
    assert state.fit.n_parameters == 3
    assert state.parameters["log_beta.RG"].value == pytest.approx(3.0, abs=0.03)
    assert ledger.coefficients()["value"].to_list() == pytest.approx([1.0, 1.4], abs=0.01)


@pytest.mark.parametrize(
    "kind", [{"kind": "absorbance", "active": ["R", "RG2"]}, {"kind": "nmr", "observed": "R"}]
)
def test_a_signal_can_be_a_weighted_sum_of_others(ledger, kind):
    """Two independent sites of K = 1000, whose signal follows the share of them that is taken."""
    free = np.geomspace(1e-5, 2e-2, 12)
    taken = 1000 * free / (1 + 1000 * free)
    table = pl.DataFrame({"G": free + 2e-3 * taken, "a": 1.0 + 0.6 * taken})
    data = {"file": table, "totals": {"R": 1e-3, "G": "G"}}
    data["same_signal"] = {"RG": {"R": 0.5, "RG2": 0.5}}
    species = {
        "RG": {"formula": {"R": 1, "G": 1}, "log_beta": 3.0},
        "RG2": {"formula": {"R": 1, "G": 2}, "log_beta": 5.5},
    }
    state = ledger.run({"components": ["R", "G"], "species": species, "data": {"d": data | kind}})
    found = [state.parameters[f"log_beta.{name}"].value for name in species]
    assert found == pytest.approx([np.log10(2000), 6.0], abs=1e-5)
    assert state.fit.n_parameters == 4


def test_a_summed_signal_is_shown_with_the_sigma_that_it_has_when_fitted(ledger):
    def signals(branch, same_signal):
        ledger.run(study(same_signal=same_signal), branch=branch)
        return ledger.coefficients(branch).sort("species", "signal")

    middle = signals("middle", {"RG": {"R": 0.5, "RG2": 0.5}})
    end = signals("end", {"RG2": {"RG": 2, "R": -1}})
    assert set(middle["species"]) == {"R", "RG", "RG2"}
    for column in ("value", "sigma"):
        assert middle[column].to_list() == pytest.approx(end[column].to_list(), rel=1e-3)


def test_a_negative_weight_cannot_get_round_non_negative(ledger):
    given = study(kind="absorbance", same_signal={"RG2": {"RG": 2, "R": -1}})
    del given["data"]["one"]["observed"]
    with pytest.raises(InputError, match="lets the ε of RG2 be negative") as refusal:
        ledger.load(given)
    assert "RG = { R = 0.5, RG2 = 0.5 }" in refusal.value.hint
    given["data"]["one"]["non_negative"] = False
    assert ledger.load(given).data


def test_the_recipe_for_slow_exchange(ledger):
    known = pl.DataFrame({"species": ["R", "RG", "RG2"], "free": [1, 0, 0]})
    state = ledger.run(study(signals=["free"], known=known, active=[]))
    assert (state.fit.n_parameters, state.parameters["log_beta.RG"].value) == pytest.approx(
        (1, 3.0)
    )


def test_a_tie_says_that_it_overrides_bounds(ledger):
    bounded = study(5.0)
    bounded["species"]["RG2"] |= {"min": 4, "max": 5.1}
    ledger.load(bounded)
    with pytest.warns(LabledgerWarning, match=r"RG2 is tied, so its bounds \(min 4, max 5.1\)"):
        ledger.tie("RG2", STATISTICAL)
    with pytest.warns(LabledgerWarning, match="no longer hold"):
        ledger.load(bounded | {"ties": {"log_beta.RG2": STATISTICAL}})


def test_there_is_a_limit_to_ties(ledger):
    chain = {"p0": 1.0} | {f"p{n + 1}": f"p{n}" for n in range(2000)}
    with pytest.raises(InputError, match="2,001 ties, and the limit is 1,000"):
        ledger.load(study() | {"parameters": chain})
