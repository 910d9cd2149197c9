"""Ionic strength, temperature, solids and gases, as a user meets them."""

import math
from itertools import cycle

import numpy as np
import polars as pl
import pytest

from benchmarks import laboratory
from benchmarks.laboratory import System
from labledger import InputError, LabledgerWarning
from solvers.minimise import METHODS
from tests.media import KINDS, study_of

LIGAND = System(("L", "H"), {}, {(1, 1): 9.6, (1, 2): 14.0}, [((4,), 3.0, 11.0)])
CHARGES = {"charges": {"L": -2, "H": 1, "Na": 1, "Cl": -1}}


def titration(data=None, **keys):
    study = laboratory.titrations(LIGAND, laboratory.CLEAN, 0) | keys
    study["data"]["t1"] |= data or {}
    return study


def davies(z_star, i, a=0.51):
    return -a * z_star * (math.sqrt(i) / (1 + math.sqrt(i)) - 0.3 * i)


@pytest.fixture
def at_zero(ledger):
    """Constants at I = 0 and 25 °C on branch "zero", from a titration at I = 0.1."""
    study = titration({"ionic_strength": 0.1}, **CHARGES, activity={"model": "davies"})
    study["species"]["H_1"]["reference_i"] = 0.1
    study["species"]["LH"]["delta_h"] = {"value": -40.0, "fixed": True, "prior_sigma": 2.0}
    return ledger.run(study, branch="zero")


def borrowing(**keys):
    study = titration(**keys)
    study["species"]["LH"] = {"formula": {"L": 1, "H": 1}, "from": "zero", "prior_sigma": "from"}
    return study


def test_a_held_ionic_strength_equals_the_constant_medium(ledger, at_zero):
    constant = ledger.run(titration(), branch="constant")
    assert at_zero.fit.u == pytest.approx(constant.fit.u, rel=1e-9)
    table = ledger.derive(ref="zero", ionic_strength=0.1)
    for name, z_star in (("log_beta.LH", 4), ("log_beta.LH2", 6)):
        found = constant.parameters[name]
        assert at_zero.parameters[name].value == pytest.approx(found.value - davies(z_star, 0.1))
        assert table.filter(quantity=name).row(0)[1:3] == pytest.approx(
            (found.value, found.sigma), 1e-4
        )


@pytest.mark.parametrize(
    ("kind", "model", "method"),
    [
        *((kind, "sit", "lm") for kind in KINDS),
        ("emf", "extended", "letagrop"),
        ("ph", "davies", "newton"),
        ("solubility", "davies", "gradient-line"),
        *((kind, None, method) for kind, method in zip(KINDS, cycle(METHODS))),
    ],
)
@pytest.mark.long
def test_simulate_then_run_returns_the_truth(ledger, tmp_path, kind, model, method):
    study = study_of(kind, model)
    truth = ledger.load(study, branch="truth").parameters
    ledger.simulate(study, folder=tmp_path / "made", noise=1e-6)
    ledger.load(tmp_path / "made/study.toml", branch="made")
    for name in (name for name, p in truth.items() if not p.fixed):
        ledger.set(name, truth[name].value + 0.05)
    state = ledger.fit(method, look_further=False)
    assert state.fit.converged
    assert state.parameters.keys() == truth.keys()
    for name, p in state.parameters.items():
        assert abs(p.value - truth[name].value) <= 4 * (p.sigma or 0.0) < 0.04, name
    assert ledger.replay().faults == ()


@pytest.mark.parametrize("model", [None, "davies", "sit"])
def test_a_fit_and_speciate_give_the_same_concentrations(ledger, model):
    ledger.load(study_of("ph", model) | {"errors": {}})
    ledger.set("shared.carbonate", 0.05)
    table = ledger.speciate()
    assert table.filter(species="hydroxide")["concentration"].max() > 1e-3
    assert table.filter(species="H")["ph"].to_numpy() == pytest.approx(
        ledger.residuals()["calculated"].to_numpy(), abs=1e-10
    )


@pytest.mark.long
def test_a_solid_that_is_left_out_is_never_ignored_in_silence(ledger, tmp_path):
    study = study_of("ph", None)
    expected = ledger.simulate(study, noise=0)["d"]
    del study["data"]["d"]["solids"]
    with pytest.warns(LabledgerWarning, match="a solid precipitates"):
        assert ledger.simulate(study, noise=0)["d"].equals(expected)
    study["data"]["d"]["file"] = expected
    assert any(
        "supersaturated in hydroxide" in w and "-16" in w for w in ledger.run(study).fit.warnings
    )
    study["data"]["d"]["solids"] = False
    assert not any("supersaturated" in warning for warning in ledger.run(study).fit.warnings)


def test_a_solid_that_never_forms_is_undetermined(ledger):
    solids = {"acid": {"formula": {"L": 1, "H": 2}, "log_ksp": -5.0}}
    state = ledger.run(titration({"solids": True}, solids=solids))
    assert (state.fit.converged, state.fit.undetermined) == (True, ("log_ksp.acid",))
    assert state.parameters["log_ksp.acid"].upper is None


@pytest.mark.long
def test_a_minimum_on_a_kink_is_reached_and_believed(ledger):
    """Three rows ask for more solid, and the first objects as soon as it gets any."""
    table = pl.DataFrame({"pL": [3.0, 2.9, 2.8, 2.7], "z": [-0.5, 0.3, 0.45, 0.55]})
    data = {"kind": "formation", "file": table, "columns": {"z": "z"}, "ligand": "L", "centre": "M"}
    data |= {"totals": {"M": 1e-3}, "p_free": {"L": "pL"}, "solids": True}
    solids = {"ML": {"formula": {"M": 1, "L": 1}, "log_ksp": -6.3}}
    state = ledger.run({"components": ["M", "L"], "solids": solids, "data": {"d": data}})
    assert state.fit.converged
    assert state.parameters["log_ksp.ML"].value == pytest.approx(-6.0, abs=1e-4)
    assert ledger.replay().faults == ()


def test_water_under_air_has_the_ph_of_rain(cli, tmp_path):
    (tmp_path / "rain.toml").write_text(
        """components = ["CO3", "H"]
        [species]
        OH = { formula = { H = -1 }, log_beta = -14.0 }
        HCO3 = { formula = { CO3 = 1, H = 1 }, log_beta = 10.33 }
        "CO2(aq)" = { formula = { CO3 = 1, H = 2 }, log_beta = 16.68 }
        H2CO3 = { formula = { CO3 = 1, H = 2 }, log_beta = 13.9, fixed = true }
        [gases]
        CO2 = { formula = { CO3 = 1, H = 2 }, log_k = -18.15, pressure_bar = 4.2e-4 }"""
    )
    assert (
        "pH (concentration) = 5.598"
        in cli("speciate", tmp_path / "rain.toml", "--total", "H=0").stdout
    )


def test_an_isomer_keeps_its_name_through_loads_and_decisions(ledger):
    study = titration()
    study["species"]["HL"] = {"formula": {"L": 1, "H": 1}, "log_beta": 9.0, "fixed": True}
    found = ledger.run(study).parameters["log_beta.LH"].value
    assert math.log10(10**found + 1e9) == pytest.approx(9.6, abs=0.01)
    study["species"]["HL"]["log_beta"] = 8.0
    assert ledger.load(study).parameters["log_beta.LH"].value == found
    ledger.reject_species("HL")
    assert ledger.accept_species("HL").species.keys() >= {"LH", "HL"}
    with pytest.raises(InputError, match="same formula"):
        ledger.free("HL")


@pytest.mark.long
def test_enthalpies_are_found_from_several_temperatures(ledger):
    study = study_of("ph", None)
    study["data"] = {f"t{t}": study["data"]["d"] | {"temperature_c": t} for t in (10, 25, 40)}
    for name, table in ledger.simulate(study, noise=1e-4).items():
        study["data"][name]["file"] = table
    study["species"]["ML"]["delta_h"] = 0.0
    state = ledger.run(study)
    enthalpy, constant = state.parameters["delta_h.ML"], state.parameters["log_beta.ML"]
    assert enthalpy.value == pytest.approx(-10.0, abs=0.05)
    assert state.derived["delta_g.ML"].value == pytest.approx(-5.708 * constant.value, 1e-4)
    assert state.derived["t_delta_s.ML"].value == pytest.approx(-10.0 + 5.708 * 3.5, abs=0.06)
    warm = ledger.derive("log_beta.ML", temperature_c=40)["value"][0]
    assert warm == pytest.approx(3.5 - 10 / 19.145e-3 * (1 / 298.15 - 1 / 313.15), abs=1e-3)
    rejected = ledger.reject_species("ML")
    assert "delta_h.ML" not in rejected.parameters
    assert "delta_h.ML" not in ledger.fit().fit.undetermined


@pytest.mark.long
def test_constants_carry_their_conditions(ledger, at_zero, tmp_path):
    ledger.run(
        titration({"temperature_c": 37}, medium="0.1 M KCl", ionic_strength=0.1), branch="kcl"
    )
    columns = ["medium", "ionic_strength", "temperature_c", "activity_model"]
    assert ledger.query("constant", species="LH").select(columns).rows() == [
        (None, 0.0, 25.0, "davies"),
        ("0.1 M KCl", 0.1, 37.0, None),
    ]
    assert ledger.query("constant", species="H_1")["ionic_strength"][0] == 0.1
    assert "I = 0 (Davies), 25 °C; thermodynamic constants" in str(at_zero)
    assert "those of kcl for 0.1 M KCl" in ledger.compare("zero", "kcl").warnings[-1]
    for name, charged in (("t.tex", "LH$^{-}$"), ("r.html", "LH<sup>−</sup>")):
        ledger.report(tmp_path / name, "zero")
        assert charged in (tmp_path / name).read_text(encoding="utf-8")


@pytest.mark.long
def test_from_converts_with_sigma(ledger, at_zero):
    study = borrowing(data={"temperature_c": 35}, ionic_strength=0.1)
    found = ledger.run(study, branch="warm").parameters["log_beta.LH"]
    there, per_kj = at_zero.parameters["log_beta.LH"], (1 / 298.15 - 1 / 308.15) / 19.1448e-3
    assert found.value == pytest.approx(
        there.value + davies(4, 0.1, 0.51915) - 40 * per_kj, abs=1e-4
    )
    assert found.prior.sigma == pytest.approx(math.hypot(there.sigma, 2 * per_kj), rel=1e-3)
    assert ledger.replay("warm").faults == ()


def test_from_refuses_what_it_cannot_convert(ledger, at_zero):
    with pytest.raises(InputError, match=r"holds for I = 0 .* not stated"):
        ledger.run(borrowing(), branch="unsaid")
    ledger.run(titration({"temperature_c": 25}, ionic_strength=0.1), branch="constant")
    for keys in (
        {"ionic_strength": 1.0},
        {"data": {"temperature_c": 37}},
        {**CHARGES, "activity": {"model": "davies"}},
    ):
        study = borrowing(**keys)
        study["species"]["LH"]["from"] = "constant"
        with pytest.raises(InputError, match=r"holds for I = 0.1, 25 °C"):
            ledger.run(study, branch="other")


@pytest.mark.long
def test_sit_converts_into_the_studys_own_salt(ledger):
    sit = {"model": "sit", "epsilon": {"H.Cl": 0.12, "Na.L": -0.1, "Na.LH": 0.02}}
    state = ledger.run(titration(**CHARGES, activity=sit))
    shift = -0.51 * 4 / 2.5 + 0.12 - 0.1 - 0.02
    found = ledger.derive("log_beta.LH", ionic_strength=1.0)["value"][0]
    assert found == pytest.approx(state.parameters["log_beta.LH"].value + shift)


@pytest.mark.long
def test_a_search_finds_a_species_in_a_varying_medium(ledger):
    study = study_of("ph", "davies")
    study["data"]["d"]["file"] = ledger.simulate(study, noise=0.002)["d"]
    del study["species"]["ML"]
    state = ledger.run(study | {"selection": {"candidates": {"M": 1, "L": [1, 2], "H": [0, 1]}}})
    (found,) = state.species.keys() - study["species"].keys()
    assert state.species[found] == {"M": 1, "L": 1}


def test_davies_far_beyond_its_range_is_doubted(ledger):
    study = titration({"ionic_strength": 2.0}, **CHARGES, activity={"model": "davies"})
    warnings = ledger.run(study).fit.warnings
    assert any("Davies's equation is good only to about 0.1" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"activity": {"model": "davies"}}, "charges: L, H has no charge"),
        ({"charges": {"L": -2, "H": 1, "LH": -1}}, "follows from its formula"),
        ({**CHARGES, "solids": {"s": {"formula": {"L": 1}, "log_ksp": 1}}}, "charge of -2"),
        ({**CHARGES, "activity": {"model": "davies", "c0": 1}}, "c0: no key of the model"),
        ({**CHARGES, "activity": {"model": "sit", "reference_i": 1}}, "reference_i must be 0"),
        (
            {**CHARGES, "activity": {"model": "sit", "epsilon": {"H.Cl": 1, "Cl.H": 1}}},
            "both orders",
        ),
        ({**CHARGES, "activity": {"model": "sit", "refine": ["epsilon.K.L"]}}, "not a pair"),
        (
            {**CHARGES, "activity": {"model": "extended"}, "data": {"electrode": "activity"}},
            "single ion",
        ),
        ({**CHARGES, "activity": {"model": "extended", "c": {"H_1": 5000}}}, r"row \d+.*runs away"),
        ({"data": {"ionic_strength": 0.1}}, r"needs `charges` and an \[activity\]"),
        ({"data": {"solids": ["s"]}}, r"no \[solids\]"),
    ],
)
def test_what_makes_no_sense_is_refused(ledger, keys, words):
    with pytest.raises(InputError, match=words):
        ledger.run(titration(**keys))


def test_solubilities_must_be_positive(ledger):
    study = study_of("solubility", None)
    study["data"]["d"]["file"] = study["data"]["d"]["file"].with_columns(
        pl.Series("y", np.arange(16.0))
    )
    with pytest.raises(InputError, match=r"row 1 .*the solubility is 0"):
        ledger.run(study)
