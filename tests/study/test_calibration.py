"""`calibration`, on simulated titrations, against one joint fit of all the data."""

import copy
import shutil
import tomllib

import pytest

from labledger import InputError, LabledgerWarning, Ledger, write_example
from labledger.report.bottles import bottle_lines
from labledger.report.constants import parameter_rows

pytestmark = pytest.mark.filterwarnings("ignore:strongly correlated")


@pytest.fixture(scope="module")
def _calibrated(tmp_path_factory):
    """The example's first two studies, and a ledger with the calibration made in both ways."""
    folder = tmp_path_factory.mktemp("calibration")
    write_example("calibration", folder)
    studies = []
    for name in ("study", "then-ligand"):
        study = tomllib.loads((folder / f"{name}.toml").read_text(encoding="utf-8"))
        study.pop("errors", None)
        for data in study["data"].values():
            data["file"] = str(folder / data["file"])
        studies.append(study | {"absolute_sigma": True})
    ledger = Ledger(folder / "calibrated.duckdb", author="tester")
    ledger.run(studies[0])
    ledger.run(with_burette(studies[0]) | {"name": "burette"})
    return ledger.path, *studies


@pytest.fixture
def electrode(_calibrated):
    return copy.deepcopy(_calibrated[1])


@pytest.fixture
def ligand(_calibrated, ledger):
    shutil.copy(_calibrated[0], ledger.path)
    return copy.deepcopy(_calibrated[2])


@pytest.fixture(scope="module")
def joint(_calibrated):
    path, electrode, ligand = copy.deepcopy(_calibrated)
    del ligand["data"]["t1"]["calibration"]
    ligand["data"]["t1"]["e0_mv"] = 400
    ligand["data"] |= electrode["data"]
    ligand["species"] |= electrode["species"]
    ligand["stocks"] = electrode["stocks"]
    ligand["shared"] = {key: ["acid", "t1"] for key in ("e0_mv", "slope_mv")}
    return Ledger(path.with_name("joint.duckdb"), author="tester").run(ligand).parameters


def with_burette(study):
    study = copy.deepcopy(study)
    base = study.pop("stocks")["base"]
    for data in study["data"].values():
        data["columns"]["volume"] = data.pop("added")["base"]
        if "refine" in base:
            data["burette_molar"] = {"H": base["H"]}
            data["refine"] += ["burette_molar.H", "carbonate"]
    return study


def from_fit(study, ref):
    study["species"]["OH"]["from"] = ref
    for data in study["data"].values():
        data["calibration"] = ref
    return study


@pytest.mark.parametrize("ref", ["electrode", "burette"])
@pytest.mark.parametrize("titrant", ["stock", "unlisted", "burette"])
def test_it_gives_what_one_joint_fit_gives(ledger, ligand, joint, ref, titrant):
    if titrant == "burette" or (titrant == "unlisted" and ref == "burette"):
        ligand = with_burette(ligand)
        if titrant == "burette":
            ligand["data"]["t1"]["burette_molar"] = {"H": -0.1}
    elif titrant == "unlisted":
        del ligand["stocks"]
    found = ledger.run(from_fit(ligand, ref)).parameters
    for name in ("log_beta.LH", "log_beta.LH2", "log_beta.OH"):
        assert found[name].value == pytest.approx(joint[name].value, abs=0.1 * joint[name].sigma)
        assert found[name].sigma == pytest.approx(joint[name].sigma, rel=0.03)


@pytest.mark.long
def test_data_sets_share_its_errors_and_drift_apart(ledger, ligand, tmp_path):
    ligand = with_burette(ligand)
    ligand["data"] = {"day-1": ligand["data"]["t1"], "day-2": ligand["data"]["t1"]}
    found = ledger.run(ligand | {"errors": {"e0_mv": 0.3}}).parameters
    for key in ("e0_mv", "slope_mv", "burette_molar.H", "carbonate"):
        assert found[f"day-2.{key}"].tie == f"`day-1.{key}`"
    assert [found[f"day-{n}.e0_drift_mv"].prior.sigma for n in (1, 2)] == [0.3, 0.3]
    ledger.simulate(folder=tmp_path / "again")
    again = Ledger(tmp_path / "other.duckdb").run(tmp_path / "again" / "study.toml")
    constant = again.parameters["log_beta.LH"]
    assert constant.value == pytest.approx(found["log_beta.LH"].value, abs=3 * constant.sigma)


def test_a_calibrated_fit_can_calibrate_the_next(ledger, ligand):
    first = ledger.run(ligand | {"errors": {}}).parameters
    ligand["species"]["OH"]["from"] = "ligand"
    with pytest.warns(LabledgerWarning, match="'ligand' rests on the calibration 'electrode' too"):
        ledger.load(ligand | {"name": "next"})
    ledger.load(from_fit(ligand, "ligand") | {"name": "next"})
    drifted = first["t1.e0_mv"].value + first["t1.e0_drift_mv"].value
    assert ledger.show().parameters["t1.e0_mv"].value == pytest.approx(drifted, abs=1e-9)


@pytest.mark.long
def test_it_links_to_its_source(ledger, ligand, electrode, tmp_path):
    ligand["species"]["OH"] = {"formula": {"H": -1}, "log_beta": -13.78}
    source = ledger.show("electrode").event
    assert ledger.run(ligand).parameters["t1.e0_mv"].source == source
    assert source in ledger.why("t1.slope_mv")["event"]
    ledger.export(tmp_path / "ligand.bundle", "ligand")
    assert Ledger(tmp_path / "ligand.bundle").replay("ligand").ok
    assert ledger.query("stale-sources").is_empty()
    electrode["data"]["acid"]["exclude"] = [1, 2, 3]
    ledger.run(electrode)
    assert "t1.e0_mv" in ledger.query("stale-sources")["parameter"]
    taken = ledger.run(ligand).parameters["t1.e0_mv"]
    assert taken.prior.value == ledger.show("electrode").parameters["acid.e0_mv"].value


@pytest.mark.parametrize(
    ("top", "keys", "words"),
    [
        ({}, {"temperature_c": 37}, "temperature of 25 °C, not 37"),
        ({"medium": "3 M NaClO4"}, {}, "another medium"),
        ({}, {"e0_mv": 400}, "give 'e0_mv' or 'calibration', not both"),
        ({}, {"ion": "L"}, "no emf data set that senses L"),
        ({}, {"calibration": "nothing"}, "data.t1.calibration: .*nothing"),
        ({}, {"calibration_data": "base"}, "no data set 'base'"),
    ],
)
def test_refusals(ledger, ligand, top, keys, words):
    ligand["species"]["OH"] = {"formula": {"H": -1}, "log_beta": -13.78}
    ligand["data"]["t1"] |= keys
    with pytest.raises(InputError, match=words):
        ledger.load(ligand | top)


def test_two_electrodes_are_ambiguous_until_one_is_named(ledger, ligand, electrode):
    electrode["data"]["other"] = electrode["data"]["acid"]
    ledger.run(electrode)
    with pytest.raises(InputError, match="ambiguous, since acid, other"):
        ledger.load(ligand)
    ligand["data"]["t1"]["calibration_data"] = "other"
    assert ledger.load(ligand).parameters["t1.e0_mv"].prior


def test_another_bottle_keeps_its_own_concentration(ledger, ligand):
    ligand = with_burette(ligand)
    ligand["data"]["t1"]["burette_molar"] = {"H": -0.102}
    with pytest.warns(LabledgerWarning, match="another bottle than stocks.base of 'electrode'"):
        assert ledger.load(ligand).parameters["t1.burette_molar.H"].value == -0.102


def test_a_burette_takes_a_stock_whose_scale_was_refined(ledger, ligand, electrode, joint):
    electrode["stocks"]["base"]["refine"] = ["scale", "carbonate_fraction"]
    ledger.run(electrode)
    found = ledger.run(with_burette(ligand)).parameters["t1.burette_molar.H"]
    expected = joint["stocks.base.H"]
    assert found.value == pytest.approx(expected.value, abs=0.1 * expected.sigma)
    assert found.sigma == pytest.approx(expected.sigma, rel=0.03)


def base_of(state):
    """What the fit will know of stocks.base."""
    own = {n: p for n, p in state.parameters.items() if n.startswith("stocks.base.")}
    return {n: (p.value, p.prior and p.prior.sigma, p.source) for n, p in own.items()}


@pytest.mark.parametrize("errors", [{}, {"errors": {}}])
def test_a_typed_scale_is_part_of_the_contents(ledger, ligand, errors):
    ligand |= errors
    plain = base_of(ledger.load(ligand))
    found = ledger.show("electrode").parameters["stocks.base.H"].value
    ligand["stocks"]["base"]["scale"] = found / -0.1
    assert base_of(ledger.load(ligand, branch="restated")) == plain
    ligand["stocks"]["base"]["scale"] = 0.97
    with pytest.warns(LabledgerWarning, match=r"stocks.base \(H = -0.097\) is another bottle"):
        other = ledger.load(ligand, branch="other").parameters
    assert (other["stocks.base.H"].value, other["stocks.base.scale"].value) == (-0.1, 0.97)


def test_two_names_are_two_bottles(ledger, ligand):
    ligand["stocks"]["fresh"] = {"H": -0.1}
    ligand["data"]["t2"] = ligand["data"]["t1"] | {"added": {"fresh": "volume_ml"}}
    state = ledger.load(ligand)
    fresh = state.parameters["stocks.fresh.H"]
    assert (fresh.value, fresh.tie, fresh.source) == (-0.1, None, None)
    assert bottle_lines(state) == [
        f"Bottles taken from fit {state.parameters['stocks.base.H'].source[:12]}: base"
    ]
    with pytest.raises(InputError, match=r"either stocks.base or stocks.fresh could be"):
        ledger.load(from_fit(ligand, "burette"))


@pytest.mark.filterwarnings("error:.*another bottle")
@pytest.mark.parametrize("listed", [{"base": {"H": -0.1}}, {}])
def test_a_bottle_may_be_pipetted(ledger, ligand, listed):
    titrated = base_of(ledger.load(ligand))
    ligand["stocks"] = listed | {"acid": {"H": 0.1}}
    ligand["data"]["t1"]["added"] = {"base": 3.4, "acid": "volume_ml"}
    assert base_of(ledger.load(ligand, branch="back")) == titrated


@pytest.mark.long
def test_every_stock_goes_down_a_chain_under_its_label(ledger, ligand):
    ligand["stocks"]["ligand"] = {"L": 0.0203, "refine": ["L"]}
    ligand["data"]["t1"] |= {"v0_ml": 20, "vessel_mmol": {"H": 0.28}}
    ligand["data"]["t1"]["added"]["ligand"] = 5
    first = ledger.run(ligand | {"errors": {}}).parameters
    ligand["stocks"]["ligand"] = {"L": 0.0203}
    for name, stocks in (("listed", ligand["stocks"]), ("unlisted", {})):
        found = ledger.load(from_fit(ligand, "ligand") | {"name": name, "stocks": stocks})
        for key in ("stocks.ligand.L", "stocks.base.H"):
            prior = found.parameters[key].prior
            assert (prior.value, prior.sigma) == pytest.approx((first[key].value, first[key].sigma))
    labels = {row.name: row.label for row in parameter_rows(found, False)}
    assert labels["t1_e0_mv_calibrated"] == "t1.e0_mv, as first calibrated"
    assert "constants" not in ledger.fit().parameters["log_beta.LH"].budget


@pytest.mark.long
def test_a_measured_scale_leaves_no_room_for_a_second_error(ledger, ligand, electrode):
    usual = ledger.run(ligand | {"errors": {}}).parameters["log_beta.LH"]
    electrode["stocks"]["base"]["refine"] = ["scale", "carbonate_fraction"]
    ledger.run(electrode)
    found = ledger.run(ligand | {"errors": {}}).parameters
    assert found["stocks.base.H"].prior is None
    assert found["log_beta.LH"].sigma == pytest.approx(usual.sigma, rel=0.01)


def test_a_typed_carbonate_is_not_overridden(ledger, ligand):
    ligand["stocks"]["base"]["carbonate_fraction"] = 0.03
    with pytest.raises(InputError, match="carbonate_fraction' or 'calibration', not both"):
        ledger.load(ligand)
    ligand["stocks"]["base"]["prior_sigma"] = {"carbonate_fraction": 0.01}
    assert ledger.load(ligand).parameters["stocks.base.carbonate_fraction"].value == 0.03


def test_a_drift_can_be_shared_and_whatif_keeps_the_calibrations_ties(ledger, ligand):
    ligand["data"]["t2"] = ligand["data"]["t1"]
    shared = {"errors": {"e0_mv": 0.3}, "shared": {"e0_drift_mv": ["t1", "t2"]}}
    found = ledger.run(ligand | shared).parameters
    assert [name for name in found if "drift" in name] == ["shared.e0_drift_mv"]
    assert found["shared.e0_drift_mv"].prior.sigma == 0.3
    offered = str(ledger.whatif().rows())
    assert "leave out t2" in offered
    assert "untie" not in offered


def test_media_are_compared_by_what_they_say(ledger, ligand):
    assert ledger.load(ligand | {"medium": "0.10 M KCl"}).parameters["t1.e0_mv"].prior
    del ligand["medium"]
    with pytest.warns(LabledgerWarning, match="may be another medium"):
        ledger.load(ligand | {"ionic_strength": 1.0})


def test_what_is_said_of_a_calibrated_fit(ledger, ligand, tmp_path):
    assert "drift since the calibration" in ledger.run(ligand).fit.caveat
    ledger.simulate(folder=tmp_path / "again")
    assert "absolute_sigma = true" in (tmp_path / "again" / "study.toml").read_text("utf-8")
    with pytest.warns(LabledgerWarning, match="keeps its calibration's σ"):
        ledger.fix("t1.e0_mv")


@pytest.mark.long
def test_a_chain_of_calibrations_replays_from_a_bundle_of_its_end(ledger, tmp_path):
    write_example("calibration", tmp_path / "chain")
    for name in ("study", "then-ligand", "then-metal"):
        ledger.run(tmp_path / f"chain/{name}.toml")
    referee = Ledger(tmp_path / "referee.duckdb")
    referee.import_bundles(ledger.export(tmp_path / "bundle", "metal"))
    assert referee.replay("metal").faults == ()
