"""A proposal that is filled in is fitted as the study was, and aims at the search's own rivals."""

import tomllib

import numpy as np
import polars as pl
import pytest

from labledger import InputError
from labledger.analysis.setup import Setup
from labledger.search.experiments import Template
from labledger.search.proposal import Hypothesis
from labledger.search.selection import search_space
from solvers.design import separation
from tests.kinds import bench

pytestmark = pytest.mark.filterwarnings("ignore::labledger.LabledgerWarning")

TOTALS = {"M": 1e-3, "L": 2e-3}


def written(ledger, study, folder, **limits):
    ledger.run(study, look_further=False)
    found = ledger.propose(folder, **limits)
    return found, tomllib.loads((folder / "study.toml").read_text("utf-8"))


def one_to_one(kind, guest, change):
    """With log K = 3, at 1 mM of the host."""
    half = (2e-3 + guest) / 2
    bound = half - np.sqrt(half**2 - 1e-3 * guest)
    return (7.0 if kind == "nmr" else 0.2) + change * bound / 1e-3 + 1e-4 * np.sin(1e5 * guest)


@pytest.mark.parametrize(
    "keys", [{"kind": "nmr", "observed": "R"}, {"kind": "absorbance", "active": ["R", "RG"]}]
)
def test_the_signals_are_fitted_again(ledger, tmp_path, keys):
    guest = np.linspace(0, 0.01, 10)
    table = pl.DataFrame({"g": guest, "y": one_to_one(keys["kind"], guest, 0.5)})
    study = {
        "components": ["R", "G"],
        "species": {"RG": {"formula": {"R": 1, "G": 1}, "log_beta": 2.5}},
        "data": {"d": keys | {"file": table, "totals": {"R": 1e-3, "G": "g"}}},
    }
    folder = tmp_path / "next"
    _, new = written(ledger, study, folder, totals={"R": 1e-3, "G": 0.01})
    assert new["data"]["proposed"].get("active") == keys.get("active")
    planned = ledger.simulate(folder / "study.toml", noise=0.0)["proposed"]
    assert planned["y"].to_numpy() == pytest.approx(table["y"].to_numpy(), abs=1e-3)

    readings = one_to_one(keys["kind"], planned["total_G_molar"].to_numpy(), 0.6)
    planned.with_columns(y=readings).write_csv(folder / "proposed.csv")
    state = ledger.run(folder / "study.toml", look_further=False)
    assert state.parameters["log_beta.RG"].value == pytest.approx(3.0, abs=0.005)


def test_a_signal_that_is_not_expected_is_not_taken_for_zero(ledger):
    blank = pl.DataFrame({"g": [0.0, 0.01], "y": [None, None]}, schema_overrides={"y": float})
    data = {"kind": "nmr", "observed": "R", "file": blank, "totals": {"R": 1e-3, "G": "g"}}
    data |= {"signals": ["y"], "expected": pl.DataFrame({"species": ["R"], "y": [7.0]})}
    species = {"RG": {"formula": {"R": 1, "G": 1}, "log_beta": 2.5}}
    with pytest.raises(InputError) as refusal:
        ledger.simulate({"components": ["R", "G"], "species": species, "data": {"d": data}})
    assert "RG in `expected`" in refusal.value.hint


def test_an_electrode_and_a_stock_are_refined_again(ledger, tmp_path):
    stocks = bench.STOCKS | {
        "base": bench.STOCKS["base"] | {"refine": ["H"], "prior_sigma": {"H": 1e-4}}
    }
    study = bench.study({"t": bench.glass(refine=["e0_mv"])}, stocks=stocks)
    _, new = written(ledger, study, tmp_path / "next", totals=TOTALS)
    assert new["data"]["proposed"]["refine"] == ["e0_mv"]
    assert new["stocks"]["base"]["prior_sigma"] == {"H": 1e-4}


@pytest.mark.parametrize("dilution", [{"refine": ["dilution"]}, {"columns": {"blank": "none"}}])
def test_n_and_the_heat_of_dilution_are_refined_again(ledger, tmp_path, dilution):
    heats = {"kind": "calorimetry", "heat_unit": "uJ", "v0_ml": 1.0, "sigma": 0.5}
    heats |= {"vessel_molar": {"R": 8e-5}, "burette_molar": {"G": 1e-3}}
    heats["columns"] = {"injection": "ul", "heat": "q"} | dilution.get("columns", {})
    heats["refine"] = ["vessel_molar.R", *dilution.get("refine", [])]
    heats["file"] = pl.DataFrame({"ul": [12.0] * 15, "q": 1.0, "none": 0.0})
    species = {"RG": {"formula": {"R": 1, "G": 1}, "log_beta": 5.5, "delta_h": -30}}
    study = {"components": ["R", "G"], "species": species, "data": {"run": heats}}
    heats["file"] = ledger.simulate(study)["run"]
    _, new = written(ledger, study, tmp_path / "next", totals={"R": 6e-5, "G": 1.2e-4})
    assert set(new["data"]["proposed"]["refine"]) == {"vessel_molar.R", "dilution"}
    assert not new["species"]["RG"]["delta_h"].get("fixed")


def test_a_salt_stays_one_salt(ledger, tmp_path):
    stocks = {"base": {"H": -0.1, "Na": 0.1}, "acid": {"H": 0.1, "Cl": 0.1}}
    stocks["ligand"] = {"L": 0.02}
    study = {"activity": {"model": "davies"}, "stocks": stocks}
    study["charges"] = {"L": 0, "H": 1, "Na": 1, "Cl": -1}
    study["components"] = ["L", "H"]
    study["species"] = {"LH": {"formula": {"L": 1, "H": 1}, "log_beta": 6.0}}
    data = {"kind": "emf", "columns": {"emf": "e"}, "e0_mv": 400.0, "v0_ml": 20.0}
    data |= {"vessel_molar": {"Na": 0.1, "Cl": 0.1}, "added": {"base": "v", "acid": 1, "ligand": 4}}
    data["file"] = pl.DataFrame({"v": np.linspace(0, 0.95, 12), "e": 0.0})
    study["data"] = {"d": data}
    data["file"] = ledger.simulate(study, noise=0.1)["d"]
    found, new = written(ledger, study, tmp_path / "next", totals={"L": 1e-3})
    assert new["data"]["proposed"]["vessel_mmol"] == {"Na": 2.0, "Cl": 2.0}
    assert "add what will give 80 mM Na and 80 mM Cl" in found.recipe[0]


def test_a_model_is_taken_with_the_wrong_constant_that_the_search_allowed_for(ledger):
    study = bench.study(selection={"candidates": [{"M": 1, "L": 1}]})
    study["species"]["LH"] |= {"log_beta": 8.85, "fixed": True}  # It is truly 9.
    ledger.load(study)
    checkout = ledger._read(None, None)
    state, materials = checkout.state, ledger._materials(checkout)
    space = search_space(state, materials, state.study.selection, {})
    trial = space.start.suspecting({"suspect:constant LH:LH": 0.1})
    model = Hypothesis(state, materials, "glass", 1.0, (space, trial))
    found = [model.corrected.values[f"log_beta.{name}"] for name in ("LH", "ML")]
    assert found == pytest.approx([9.0, 6.0], abs=0.03)

    template = Template(Setup.of(state, materials), None)
    plan = template.trial(template.repeated(), 1.0, None).plan
    assert separation(model.problem(plan, model.readings(plan))) == pytest.approx(0, abs=1e-3)
