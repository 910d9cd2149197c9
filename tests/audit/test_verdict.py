"""`compare` gives one verdict, and it is the search's."""

import math

import numpy as np
import polars as pl
import pytest

from labledger.report.history import comparison_sentences
from tests.kinds import bench
from tests.media import study_of


def delta_scores(comparison):
    return dict(comparison.fits.select("ref", "delta_score").rows())


@pytest.mark.long
def test_whole_spectra_get_one_verdict_and_no_f_test(ledger, shared, cli):
    ledger.run(shared / "cases/uv-host-guest/study.toml", branch="one")
    ledger.branch("two")
    ledger.add_species("HG2", {"H": 1, "G": 2}, 5.0, branch="two")
    ledger.fit(branch="two", look_further=False)
    found, printed = (
        cli("compare", "one", "two", "--json").json,
        cli("compare", "one", "two").stdout,
    )
    assert found["fits"][1]["delta_bic"] > 1000
    assert found["f_tests"][0]["probability"] < 1e-6
    assert found["favoured"] != "two"
    assert found["verdict"] in " ".join(printed.split())
    assert "F-test" not in printed
    assert "BIC" not in printed


@pytest.mark.long
def test_the_odds_are_those_of_the_search_even_for_a_rival_made_again(ledger, shared):
    models = ledger.run(shared / "cases/nmr-two-guests/search.toml").search.models
    winner, rival = models[:2]
    expected = 2 * math.log(winner.probability / rival.probability)
    found = delta_scores(ledger.compare(rival.branch, winner.branch))
    assert found[rival.branch] - found[winner.branch] == pytest.approx(expected)

    ledger.set("log_beta.HG", ledger.show().parameters["log_beta.HG"].value + 0.01)
    ledger.fit(look_further=False)
    again = ledger.compare(rival.branch, winner.branch)
    assert "that the search found" not in again.basis
    found = delta_scores(again)
    assert found[rival.branch] - found[winner.branch] == pytest.approx(expected, abs=0.5)


@pytest.mark.parametrize("kind", ["total_h", "nmr"])
@pytest.mark.long
def test_every_kind_favours_the_true_constant(ledger, kind):
    study = study_of(kind, "davies")
    study["data"]["d"]["file"] = ledger.simulate(study, noise=1e-4)["d"]
    for branch, shift in {"true": 0.0, "wrong": -2.0}.items():
        species = {name: keys | {"fixed": True} for name, keys in study["species"].items()}
        species["ML"]["log_beta"] += shift
        ledger.run(study | {"species": species}, branch=branch, look_further=False)
    assert ledger.compare("wrong", "true").favoured == "true"


def formulas(ledger, y, **models):
    frame = pl.DataFrame({"x": np.linspace(0, 3, len(y)), "y": y})
    for name, model in models.items():
        data = {"kind": "formula", "file": frame, "model": model, "response": "y"}
        ledger.run({"name": name, "parameters": dict.fromkeys(name, 1), "data": {"d": data}})
    return ledger.compare(*models)


@pytest.mark.parametrize(
    ("curvature", "wave", "best", "caveat"),
    [(0, 0, "ab", None), (1, 0, "abc", None), (3, 0.1, "abc", "the residuals run in trends")],
)
def test_formulas_are_judged_by_their_evidence(ledger, curvature, wave, best, caveat):
    x = np.linspace(0, 3, 40)
    y = 1 + 2 * x + curvature * x**2 + wave * np.sin(6 * x)
    y += np.random.default_rng(0).normal(0, 0.01, 40)
    found = formulas(ledger, y, ab="a + b*x", abc="polynomial(x, a, b, c)")
    assert (found.favoured, found.f_tests["caveat"].to_list()) == (best, [caveat])
    assert "evidence alone" in found.basis
    assert ("F-test" in " ".join(comparison_sentences(found))) == (caveat is None)


@pytest.mark.long
def test_priors_keep_the_verdict_and_lose_the_f_test(ledger, example):
    ledger.run(example("tutorial", errors=True), look_further=False)
    ledger.tag("same")
    assert ledger.compare("complexes", "same").verdict == "complexes and same are the same model."
    ledger.branch("without")
    ledger.reject_species("ML2", branch="without")
    ledger.fit(branch="without", look_further=False)
    found = ledger.compare("without", "complexes", "same")
    assert found.favoured == "complexes"
    assert set(found.f_tests["caveat"]) == {"the fits have priors"}


def test_a_species_is_not_favoured_for_standing_in_for_a_wrong_pka(ledger):
    study = bench.study()
    study["species"]["LH"] |= {"log_beta": 9.1, "fixed": True}  # It is 9.0.
    ledger.run(study, branch="plain", look_further=False)
    ledger.branch("more")
    ledger.add_species("ML2", {"M": 1, "L": 2}, 8.0, branch="more")
    ledger.fit(branch="more", look_further=False)
    assert ledger.compare("plain", "more").favoured != "more"
