"""What `propose` gives can be made, and read."""

import tomllib

import numpy as np
import polars as pl
import pytest

from labledger import InputError
from labledger.history.results import RivalModel, SearchVerdict
from labledger.history.state import State
from labledger.report import svg
from labledger.search.proposal import worth_separating
from tests.kinds import bench

pytestmark = pytest.mark.filterwarnings("ignore::labledger.LabledgerWarning")


@pytest.fixture
def proposed(ledger, tmp_path):
    """Gives the proposal for a study, the study that it writes, and that study's readings."""

    def propose(study, **limits):
        ledger.run(study, look_further=False)
        found = ledger.propose(tmp_path / "next", **limits)
        path = tmp_path / "next/study.toml"
        table = ledger.simulate(path, noise=0.0)["proposed"]
        return found, tomllib.loads(path.read_text("utf-8")), table

    return propose


def phosphate_ph(table):
    """Of the buffer alone, from its second pKa."""
    acid = table["total_H_molar"] / table["total_PO4_molar"] - 1
    return (6.63 + np.log10((1 - acid) / acid)).to_numpy()


@pytest.mark.long
def test_a_buffer_is_kept(proposed, shared):
    found, _, table = proposed(shared / "cases/uv-copper-phosphate/study.toml")
    assert found.totals["PO4"] == pytest.approx(0.0888)
    assert phosphate_ph(table) == pytest.approx(7.26, abs=0.05)


def test_a_buffer_that_is_cut_keeps_its_ph(proposed, shared):
    study = shared / "cases/uv-copper-phosphate/study.toml"
    _, _, table = proposed(study, totals={"PO4": 0.0178, "L": 5e-5, "Cu": 3e-5})
    assert table["total_PO4_molar"].max() == pytest.approx(0.0178)
    assert phosphate_ph(table) == pytest.approx(7.26, abs=0.05)


def test_nothing_is_stronger_than_what_was_used(proposed, shared):
    _, study, _ = proposed(shared / "cases/magnesium-phosphate/constants.toml", totals={"L": 0.01})
    data = study["data"]["proposed"]
    assert data["vessel_molar"]["Mg"] <= 0.2351
    assert data["burette_molar"]["Mg"] <= 0.4702
    assert -0.03889 <= data["burette_molar"]["H"] < 0


def test_absorbances_can_be_read(proposed, ledger, shared, tmp_path):
    study = shared / "cases/uv-hydrazone/three-wavelengths.toml"
    _, _, table = proposed(study, totals={"PLP": (1e-5, 1e-3), "2MF3H": (1e-5, 1e-3)})
    readings = table.select(pl.exclude("^total.*$")).to_numpy()
    used = pl.read_csv(study.with_name("data.csv"))[table.columns[-3]].max()
    assert 0.1 < readings.max() < 1.06 * used
    with pytest.raises(InputError, match="too large for the instrument"):
        ledger.propose(tmp_path / "strong", totals={"PLP": 1e-3})


def test_heats_can_be_read(ledger, shared, tmp_path):
    ledger.run(shared / "cases/itc-origin-magnesium/study.toml", look_further=False)
    for factor, size in {100: "large", 0.01: "small"}.items():
        with pytest.raises(InputError, match=f"too {size} for the instrument"):
            ledger.propose(tmp_path / "next", totals={"L": 5e-5 * factor, "Mg": 9e-5 * factor})


@pytest.mark.long
def test_a_trifling_gain_does_not_lead_away_from_the_data(proposed, shared):
    study = shared / "cases/uv-host-guest/study.toml"
    found, _, _ = proposed(study, totals={"H": (4.5e-5, 4.9e-5), "G": (0.013, 0.0145)})
    assert found.totals == {"H": 4.7e-5, "G": 0.0136}
    assert "than a repeat" in found.gain


def test_a_titration_is_pipetted_from_the_stocks(proposed):
    study = bench.study({"glass": bench.glass(), "ise": bench.second()})
    found, written, table = proposed(study, like="ise", totals={"M": 1e-3, "L": 2e-3}, ph=(3, 9))
    data = written["data"]["proposed"]
    assert written["stocks"] == {name: bench.STOCKS[name] for name in data["added"]}
    assert not {"burette_molar", "vessel_molar", "vessel_mmol"} & data.keys()
    assert (data["added"]["metal"], data["added"]["ligand"]) == (2.5, 2.5)
    assert "2.5 mL of metal" in found.recipe[0]

    volumes = data["added"] | {"base": table["base_ml"].to_numpy()}
    metal, _, h = bench.free(bench.by_hand(volumes, v0=data["v0_ml"]))
    assert -np.log10(h[[0, -1]]) == pytest.approx(found.ph, abs=0.1)
    assert table["ise"].to_numpy() == pytest.approx(280 + 29.58 * np.log10(metal), abs=0.5)


def test_stocks_that_are_too_weak_are_named_as_the_cause(proposed):
    with pytest.raises(InputError, match="stocks are too weak"):
        proposed(bench.study(), totals={"M": 0.008, "L": 0.008})


RISING = np.linspace(0.1, 2.0, 12)
SPECTRA = {"kind": "absorbance", "signals": ["A500"], "active": ["M", "ML"], "v0_ml": 20.0}


@pytest.mark.parametrize("metal", [np.full(12, 2.0), 2.1 - RISING], ids=["titration", "flasks"])
def test_spectra_are_made_from_stocks_too(proposed, metal):
    stocks = bench.STOCKS | {"ligand": {"L": 0.02, "H": 0.01}}
    volumes = {"metal": metal, "ligand": RISING}
    added = {name: name for name in volumes}
    data = SPECTRA | {"file": bench.table(volumes, stocks), "added": added}
    study = bench.study({"uv": data}, stocks=stocks)
    study["species"]["LH"] |= {"log_beta": 9.0, "fixed": True}
    found, written, table = proposed(study, totals={"M": 7e-4, "L": 1.3e-3})
    data = written["data"]["proposed"]
    assert {"metal", "ligand"} <= data["added"].keys()
    assert "totals" not in data
    assert table["A500"].to_numpy() == pytest.approx(found.curves.readings["bench"], rel=0.02)


def test_a_current_stays_a_current(proposed):
    stocks = bench.STOCKS | {"base": {"H": -1, "electrons": 1}}
    mmol = np.linspace(0, 0.15, 12)
    readings = bench.table({"metal": 2.0, "ligand": 3.0, "base": mmol / 1e6}, stocks | STRONG)
    added = {"metal": 2.0, "ligand": 3.0, "base": "q_C"}
    data = bench.glass(readings.with_columns(q_C=96.485 * mmol), added=added)
    found, written, table = proposed(bench.study({"t": data}, stocks=stocks), totals={"M": 8e-4})
    assert written["stocks"]["base"] == stocks["base"]
    ph = (400 - table["glass"].to_numpy()[[0, -1]]) / 59.16
    assert ph == pytest.approx(found.ph, abs=0.15)


STRONG = {"base": {"H": -1e6}}  # so strong that, like a current, it does not dilute


@pytest.mark.parametrize("guest", [(1.6e-4, 1.7e-4), 8e-5], ids=["as it stands", "diluted"])
def test_a_calorimeter_is_filled_from_stocks(proposed, ledger, guest):
    heats = {"kind": "calorimetry", "columns": {"injection": "ul", "heat": "q"}, "heat_unit": "uJ"}
    heats |= {"v0_ml": 0.9, "added": {"host": 0.1, "guest": "ul"}, "sigma": 0.5}
    study = {
        "components": ["R", "G"],
        "species": {"RG": {"formula": {"R": 1, "G": 1}, "log_beta": 5.5, "delta_h": -30}},
        "stocks": {"host": {"R": 8e-4}, "guest": {"G": 1e-3}},
        "data": {"run": heats | {"file": pl.DataFrame({"ul": [12.0] * 15, "q": 1.0})}},
    }
    study["data"]["run"]["file"] = ledger.simulate(study)["run"]
    found, written, table = proposed(study, totals={"R": 4e-5, "G": guest})
    assert written["data"]["proposed"]["added"]["host"] == 0.05
    assert "100 µL of host" in found.recipe[0]
    assert "guest" in found.recipe[1]
    assert table["q"].to_numpy() == pytest.approx(*found.curves.readings.values(), rel=0.05, abs=1)


@pytest.mark.long
def test_the_rivals_curves_are_recorded_and_drawn(ledger, shared, tmp_path):
    search = ledger.run(shared / "cases/nmr-two-guests/search.toml").search
    found = ledger.propose(tmp_path / "next")
    serious = [m.branch for m in search.models if m.probability >= 0.01 or m.plainest]
    assert list(found.curves.readings) == serious[: 1 if search.established else None]
    assert found.to_dict()["recipe"] == list(found.recipe)
    assert found.curves.quantity in svg.draw(found.chart)


@pytest.mark.parametrize(("doubts", "kept"), [((), []), (("trends",), ["a", "b", "plain"])])
def test_improbable_rivals_are_not_chased(doubts, kept):
    chances = {"a": 0.97, "b": 0.02, "c": 0.004, "plain": 0.0}
    models = tuple(RivalModel(name, (), p, name == "plain") for name, p in chances.items())
    state = State(verdict=SearchVerdict(models, {}, doubts))
    assert [model.branch for model in worth_separating(state)] == kept


def test_a_species_that_the_data_do_not_show_is_not_pinned_down(proposed):
    study = bench.study()
    study["species"]["MLH"] = {"formula": {"M": 1, "L": 1, "H": 1}, "log_beta": 6.0, "min": 5.0}
    found, _, _ = proposed(study, totals={"M": 1e-3, "L": 2e-3})
    assert "MLH" not in found.gain
