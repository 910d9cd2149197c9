"""Two phases: the `extraction` kind, and species that differ only in their phase."""

import tomllib

import numpy as np
import polars as pl
import pytest
from scipy.optimize import brentq

from benchmarks.studies import problem_of, setup_of
from labledger import InputError, LabledgerWarning
from labledger.analysis.residuals import residuals
from labledger.calculation.distribution import distribute
from labledger.calculation.series import as_fitted
from labledger.report.chart import Line, Points
from labledger.report.charts.fit import fit
from solvers.minimise import METHODS
from tests.examples import write_example

TRUTH = {"ML": 5.0, "ML2": 9.0, "ML3": 11.5, "ML2_org": 10.5}


def ratio_by_hand(ph, m_total, l_total, phase_ratio):
    """D for the example's chemistry, by bisection on the ligand's balance."""
    ml, ml2, ml3, extracted = (10.0**log_beta for log_beta in TRUTH.values())

    def excess(log_l):
        free = 10.0**log_l
        forms = np.array([1, ml * free, (ml2 + phase_ratio * extracted) * free**2, ml3 * free**3])
        unbound = free * (1 + 10.0**-ph * (10**8.8 + phase_ratio * 10**9.6))
        return unbound + m_total * (forms @ np.arange(4)) / forms.sum() - l_total

    free = 10.0 ** brentq(excess, -20, 0, xtol=1e-14)
    return extracted * free**2 / (1 + ml * free + ml2 * free**2 + ml3 * free**3)


@pytest.fixture
def study(tmp_path):
    path = write_example("extraction", tmp_path / "example")
    keys = tomllib.loads(path.read_text(encoding="utf-8"))
    for data in keys["data"].values():
        data["file"] = pl.read_csv(path.parent / data["file"])
    return keys


def constants(state):
    return {name: state.parameters[f"log_beta.{name}"].value for name in TRUTH}


def at_the_truth(study):
    for name, log_beta in TRUTH.items():
        study["species"][name]["log_beta"] = log_beta
    return study


def test_the_ratio_is_that_of_the_balances_solved_by_hand(ledger, study):
    study["data"]["strong"]["totals"]["M"] = 0.03  # enough to use up the extractant
    found = ledger.simulate(at_the_truth(study), noise=0.0)["strong"]
    rows = found.select("pH", "organic_per_aqueous").rows()
    expected = [ratio_by_hand(ph, 0.03, 0.1, ratio) for ph, ratio in rows]
    assert found["D"].to_list() == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_every_minimiser_finds_the_truth_in_a_simulation(ledger, study, tmp_path, method):
    ledger.simulate(at_the_truth(study), noise=1e-4, folder=tmp_path / "made")
    ledger.load(tmp_path / "made/study.toml")
    for name, log_beta in TRUTH.items():
        ledger.set(f"log_beta.{name}", log_beta - 0.4)
    assert constants(ledger.fit(method=method)) == pytest.approx(TRUTH, abs=2e-3)


def test_errors_widen_sigma_and_the_history_replays(ledger, study):
    plain = ledger.run(study | {"name": "plain"}).parameters["log_beta.ML2_org"]
    wide = ledger.run(study | {"errors": {}}).parameters["log_beta.ML2_org"]
    assert wide.sigma > 1.5 * plain.sigma
    assert wide.value == pytest.approx(10.5, abs=3 * wide.sigma)
    assert ledger.replay("chelate").ok


def test_one_formula_in_two_phases_is_two_species(ledger, study):
    fitted = constants(ledger.run(study))
    for text, name in (("M=1 L=2", "ML2"), ("M=1 L=2 (org)", "ML2_org")):
        assert ledger.query("constant", formula=text)["species"].to_list() == [name]

    swapped = {  # The names must not decide.
        "ML2_org": {"formula": {"M": 1, "L": 2}, "from": "chelate"},
        "ML2": {"formula": {"M": 1, "L": 2}, "from": "chelate", "phase": "organic"},
    }
    state = ledger.load({"name": "later", "components": ["M", "L"], "species": swapped})
    assert state.parameters["log_beta.ML2"].value == fitted["ML2_org"]
    assert state.parameters["log_beta.ML2_org"].value == fitted["ML2"]
    wanted = {"X": {"formula": {"M": 1, "L": 1}, "from": "chelate", "phase": "organic"}}
    with pytest.raises(InputError, match=r"no species with the formula L=1 M=1 \(org\)"):
        ledger.load({"name": "third", "components": ["M", "L"], "species": wanted})

    ledger.reject_species("ML2", branch="chelate")
    ledger.add_species("again", {"M": 1, "L": 3, "(org)": 1}, branch="chelate")
    decided = ledger.sql("SELECT formula FROM decisions ORDER BY seq")
    assert decided["formula"].to_list() == ["L=2 M=1", "L=3 M=1 (org)"]
    assert {"ML3", "ML2_org", "again"} <= ledger.show("chelate").species.keys()


@pytest.mark.long
def test_a_search_tries_both_phases_and_replaces_a_wrong_start(ledger, study):
    for name in TRUTH:
        del study["species"][name]
    wrong = {"formula": {"M": 1, "L": 1}, "log_beta": 5.0, "phase": "organic"}
    study["species"]["wrong"] = wrong
    study["selection"] = {
        "candidates": {"M": [1, 2], "L": [0, 3]},
        "phases": ["aqueous", "organic"],
    }
    ledger.load(study)
    state = ledger.select()
    assert state.species.keys() - {"OH", "LH", "LH_org"} == {"ML", "ML2", "ML3", "ML2(org)"}
    (formulas,) = ledger.sql("SELECT formulas FROM search_models WHERE winner")["formulas"]
    assert list(formulas) == ["L=1 M=1", "L=2 M=1", "L=2 M=1 (org)", "L=3 M=1"]
    assert ledger.replay().ok


@pytest.mark.parametrize(("given", "ratio"), [(None, 1.0), (0.25, 0.25), (0, 0.0)])
def test_a_distribution_has_each_concentration_in_its_own_phase(ledger, study, given, ratio):
    totals = {"M": 0.002, "L": 0.01}
    rows = ledger.speciate(at_the_truth(study), ph=7.0, totals=totals, phase_ratio=given)
    c = dict(zip(rows["species"], rows["concentration"], strict=True))
    assert rows.filter("organic")["species"].to_list() == ["LH_org", "ML2_org"]
    assert c["ML2_org"] == pytest.approx(10**1.5 * c["ML2"] if ratio else 0.0)
    extracted = ratio * c["ML2_org"]
    assert c["M"] + c["ML"] + c["ML2"] + c["ML3"] + extracted == pytest.approx(0.002)
    assert rows.filter(species="ML2_org")["fraction"][0] == pytest.approx(extracted / 0.002)


def test_other_kinds_have_no_second_phase(study):
    table = pl.DataFrame({"pH": np.linspace(4, 9, 12), "a": np.linspace(0.1, 0.9, 12)})
    solutions = {"file": table, "totals": {"M": 1e-3, "L": 3e-3}, "p_free": {"H": "pH"}}
    study["data"] = {
        "z": solutions | {"kind": "formation", "columns": {"z": "a"}, "ligand": "L", "centre": "M"},
        "uv": solutions | {"kind": "absorbance"},
        "nmr": solutions | {"kind": "nmr", "observed": "L"},
        "itc": {
            "kind": "calorimetry",
            "file": table,
            "columns": {"injection": "pH", "heat": "a"},
            "heat_unit": "uJ",
            "cell": "open",
            "v0_ml": 1.0,
            "vessel_molar": {"M": 1e-4},
            "burette_molar": {"L": 3e-3},
        },
    }
    both = problem_of(study)
    del study["species"]["LH_org"], study["species"]["ML2_org"]
    aqueous = problem_of(study)
    assert both.residuals(both.start) == pytest.approx(aqueous.residuals(aqueous.start))
    assert both.degrees_of_freedom == aqueous.degrees_of_freedom - 1  # for log_beta.ML2_org


def test_data_sets_on_the_same_solutions_have_the_same_phases(ledger, study):
    strong = study["data"]["strong"]
    again = {key: strong[key] for key in ("kind", "file", "distributed", "columns")}
    study["data"]["again"] = again | {"solutions_of": "strong"}
    found = ledger.simulate(study, noise=0.0)
    assert found["again"]["D"].to_list() == found["strong"]["D"].to_list()

    for key in ("distributed", "phase_ratio"):
        del strong[key]
    strong |= {"kind": "formation", "columns": {"z": "D"}, "ligand": "L", "centre": "M"}
    with pytest.raises(InputError, match="the solutions of strong have no second phase"):
        ledger.load(study)


@pytest.fixture
def titration(study):
    """20 mL of water and 10 mL of solvent, to which a solution of the extractant is added."""
    volumes, ph = np.linspace(0.5, 8, 8), np.linspace(4, 7, 8)
    rows = zip(ph, 20 + volumes, volumes, strict=True)
    ratios = [ratio_by_hand(p, 0.02 / whole, v / 10 / whole, 10 / whole) for p, whole, v in rows]
    data = {
        "kind": "extraction",
        "file": pl.DataFrame({"v": volumes, "pH": ph, "D": ratios}),
        "columns": {"ratio": "D", "volume": "v"},
        "distributed": "M",
        "v0_ml": 20,
        "vessel_mmol": {"M": 0.02},
        "burette_molar": {"L": 0.1},
        "p_free": {"H": "pH"},
        "organic_ml": 10,
    }
    return at_the_truth(study) | {"data": {"t": data}}


def test_the_ratio_of_the_phases_follows_a_titration(ledger, titration, tmp_path):
    data = titration["data"]["t"]
    ledger.simulate(titration, noise=0.0, folder=tmp_path / "made")
    again = ledger.simulate(tmp_path / "made/study.toml", noise=0.0)["t"]
    assert again["D"].to_list() == pytest.approx(data["file"]["D"].to_list(), rel=1e-6)

    with pytest.raises(InputError, match="v0_ml must be fixed"):
        ledger.load(titration | {"data": {"t": data | {"refine": ["v0_ml"]}}})
    data["phase_ratio"] = data.pop("organic_ml") / 20
    with pytest.warns(LabledgerWarning, match="phase_ratio stays 0.5 .* organic_ml"):
        ledger.load(titration)


def test_only_an_extraction_can_give_the_second_phase(ledger, titration):
    data = titration["data"]["t"]
    own = {key: data.pop(key) for key in ("distributed", "organic_ml")}
    own |= {"kind": "extraction", "file": data["file"], "columns": {"ratio": "D"}}
    data |= {
        "kind": "formation",
        "columns": {"z": "D", "volume": "v"},
        "ligand": "L",
        "centre": "M",
    }
    titration["data"]["x"] = own | {"solutions_of": "t"}
    with pytest.raises(InputError, match="no second phase") as refusal:
        ledger.load(titration)
    assert "give t the solutions_of this one" in refusal.value.hint


def test_an_organic_species_has_no_signal(ledger, titration):
    seen = {"kind": "absorbance", "file": titration["data"]["t"]["file"], "signals": ["D"]}
    titration["data"]["uv"] = seen | {"solutions_of": "t", "active": ["ML2_org"]}
    with pytest.raises(InputError, match="active: ML2_org is organic"):
        ledger.load(titration)


@pytest.mark.parametrize(
    ("ratios", "curves"),
    [
        ([1, 1] * 4, [range(8)]),
        ([1, 3] * 4, [range(0, 8, 2), range(1, 8, 2)]),
        ([1, 3, 9, 2] * 2, []),
    ],
)
def test_lines_join_only_the_solutions_of_one_series(study, ratios, curves):
    table = pl.DataFrame({"L": np.geomspace(1e-4, 0.1, 8), "r": ratios, "D": 1.0})
    data = {"kind": "extraction", "file": table, "columns": {"ratio": "D"}, "distributed": "M"}
    data |= {"totals": {"M": 1e-6, "L": "L"}, "p_free": {"H": 6}, "phase_ratio": "r"}
    setup = setup_of(study | {"data": {"d": data}})
    found = distribute(setup.state, as_fitted(setup.sets[0]))
    assert [rows.tolist() for rows in found.curves] == [list(rows) for rows in curves]

    above, _, shares = fit(residuals(setup)[0], species=found).panels
    assert above.x.label == shares.x.label == "log (total L / (mol/L))"
    assert np.nanmin(above.traces[1].x) == pytest.approx(-4)
    assert {type(t) for t in (above.traces[1], *shares.traces)} == {Line if curves else Points}
    assert "ML2_org (org)" in [trace.label for trace in shares.traces]


def test_an_organic_species_is_no_part_of_the_medium(ledger):
    """A resin holds nearly all of M²⁺, so I is the salt's, and D is β·γ·ξ."""
    data = {
        "kind": "extraction",
        "file": pl.DataFrame({"D": [1.0, 1.0]}),
        "columns": {"ratio": "D"},
        "distributed": "M",
        "totals": {"M": 0.1, "Na": 0.1, "Cl": 0.1},
        "molal_per_molar": 1.1,
    }
    study = {
        "components": ["M"],
        "charges": {"M": 2, "Na": 1, "Cl": -1},
        "activity": {"model": "davies"},
        "species": {"sorbed": {"formula": {"M": 1}, "log_beta": 9.0, "phase": "organic"}},
        "data": {"d": data},
    }
    log_gamma = -0.51 * 4 * (0.11**0.5 / (1 + 0.11**0.5) - 0.3 * 0.11)
    found = ledger.simulate(study, noise=0.0)["d"]["D"][0]
    assert found == pytest.approx(1.1 * 10 ** (9 + log_gamma), rel=1e-6)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"phase_ratio": 0}, "phase_ratio is 0, and must be positive"),
        ({"file": pl.DataFrame({"pH": [4, 5], "D": [1.0, -1.2]})}, "row 2.*D is -1.2"),
        ({"totals": {"M": 0, "L": 0.01}}, r"row 1 \(data set dilute\).*no M in one of the"),
        ({"organic_ml": 5, "phase_ratio": 1}, "phase_ratio or organic_ml, not both"),
        ({"distributed": "X"}, "no organic species holds X"),
    ],
)
def test_refusals(ledger, study, keys, cause):
    study["components"].append("X")
    study["data"]["dilute"] |= keys
    with pytest.raises(InputError, match=cause):
        ledger.run(study)
