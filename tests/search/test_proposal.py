import tomllib
from dataclasses import replace

import pytest

from benchmarks.proposals import followed_up
from benchmarks.search_systems import DEVELOPMENT, blind
from labledger import InputError
from tests.media import KINDS, study_of


@pytest.mark.long
def test_the_proposed_titration_settles_what_a_repeated_one_does_not():
    whole = DEVELOPMENT["uranyl"]
    system = replace(whole.system, truth={(2, -2): -5.95}, runs=[((2,), 2.8, 4.3)])
    case = replace(whole, system=system, ranges=((1, 3), (-3, -1)))
    proposed, repeated = (" ".join(found.doubts) for found in followed_up(case, blind(case, 0)))
    assert "polynuclear" in repeated
    assert "polynuclear" not in proposed


@pytest.mark.long
def test_a_constant_is_pinned_down_as_promised_and_within_the_limits(cli, tutorial, tmp_path):
    limits = [
        "--total",
        "M=0.001:0.02",
        "--total",
        "L=0.001:0.04",
        "--ratio",
        "1:2",
        "--ph",
        "2.2:7",
    ]
    found = cli("propose", "-o", tmp_path / "next", "--constant", "MLH", *limits, "--json").json
    assert found["proposed"] < 0.7 * found["repeated"] < 0.7 * found["now"]
    assert 0.001 <= found["totals"]["M"] <= 0.02
    assert 0.99 <= found["totals"]["L"] / found["totals"]["M"] <= 2.01
    assert tutorial.log().row(0, named=True)["type"] == "experiment_proposed"

    emf = tutorial.simulate(tmp_path / "next/study.toml", folder=tmp_path / "made")["proposed"]
    assert sorted((405 - emf["emf_mV"][[0, -1]]) / 59.16) == pytest.approx(found["ph"], abs=0.15)
    study = tomllib.loads((tmp_path / "made/study.toml").read_text())
    study["data"]["proposed"]["file"] = emf
    alone = tutorial.run(study | {"errors": {}}, branch="alone").parameters["log_beta.MLH"].sigma
    assert found["proposed"] < 1.3 * alone
    assert tutorial.verify().ok


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_gets_a_proposal_that_can_be_simulated(ledger, tmp_path, kind):
    study = study_of(kind, "davies")
    study["data"]["d"]["file"] = ledger.simulate(study, noise=1e-4)["d"]
    ledger.run(study, look_further=False)
    found = ledger.propose(tmp_path / "next", totals={"M": 0.002, "L": (0.003, 0.003)})
    assert found.proposed <= found.now
    assert ledger.simulate(tmp_path / "next/study.toml")["proposed"].height == 16


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"totals": {"H": 1}}, "no total to choose"),
        ({"totals": {"M": (0, 1)}}, "positive"),
        ({"like": "t9"}, "no chemical data set 't9'"),
        ({"constant": "LH"}, "no refined constant"),
        ({"ratio": 1e6}, "widen the limits"),
    ],
)
def test_what_cannot_be_proposed_is_refused(tutorial, tmp_path, limits, words):
    with pytest.raises(InputError) as refusal:
        tutorial.propose(tmp_path / "next", **limits)
    assert words in f"{refusal.value} {refusal.value.hint}"
    assert not (tmp_path / "next").exists()


@pytest.mark.long
def test_a_proposal_keeps_the_sigma_that_comes_from_fixed_constants(ledger, example, tmp_path):
    path = example("tutorial")
    study = tomllib.loads(path.read_text()) | {"errors": {}}
    for data in study["data"].values():
        data["file"] = str(path.parent / data["file"])
    study["species"]["LH"] |= {"prior_sigma": 0.2}
    sigma = ledger.run(study, look_further=False).parameters["log_beta.ML"].sigma
    found = ledger.propose(tmp_path / "next", constant="ML", totals={"M": 0.002, "L": 0.004})
    assert found.now == pytest.approx(sigma)
    assert 0.9 * sigma < found.proposed < sigma
    assert "remeasuring log_beta.LH could gain more" in found.gain
    assert found.curves.quantity == "E / mV"
