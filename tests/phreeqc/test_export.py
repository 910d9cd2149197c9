"""PHREEQC, given an exported model, finds what `speciate` finds."""

import math

import pytest

from labledger import InputError, LabledgerWarning
from labledger.report.phreeqc_names import Names
from tests.phreeqc.running import at_temperature, calculated, loaded, log_molalities, speciated

SPECIES = {
    "OH": {"formula": {"H": -1}, "log_beta": -13.8, "delta_h": 55.8, "delta_cp": -0.22},
    "LH": {"formula": {"L": 1, "H": 1}, "log_beta": 9.6, "delta_h": -44.0},
    "LH2": {"formula": {"L": 1, "H": 2}, "log_beta": 12.0},
    "ML": {"formula": {"M": 1, "L": 1}, "log_beta": 6.1, "delta_h": -20.0, "delta_cp": 0.1},
    "ML (chelate)": {"formula": {"M": 1, "L": 1}, "log_beta": 5.5, "fixed": True},
    "ML2": {"formula": {"M": 1, "L": 2}, "log_beta": 11.0},
    "M4(OH)4": {"formula": {"M": 4, "H": -4}, "log_beta": -22.0},
}
PLAIN = {"components": ["M", "L", "H"], "reference_temperature_c": 20, "species": SPECIES}
CHARGED = PLAIN | {"charges": {"M": 2, "L": -1, "H": 1, "Na": 1, "ClO4": -1}}
EPSILON = {"Na.ClO4": 0.01, "M.ClO4": 0.37, "H.ClO4": 0.14, "OH.Na": 0.04, "ML.ClO4": 0.2}
EPSILON |= {"LH.LH": 0.5, "ML2.Na": 0.05}
MODELS = {  # each with the strength of its medium
    "constant medium": (CHARGED | {"ionic_strength": 3.0}, 3.0),
    "no charges": (PLAIN, 0),
    "davies": (CHARGED | {"activity": {"model": "davies"}}, 0.5),
    "davies of 1938 at I = 0.1": (
        CHARGED | {"activity": {"model": "davies", "davies": 0.2, "reference_i": 0.1}},
        0.1,
    ),
    "extended": (
        CHARGED | {"activity": {"model": "extended", "c0": 0.1, "c1": 0.2, "c": {"ML": 0.5}}},
        0.5,
    ),
    "sit": (CHARGED | {"activity": {"model": "sit", "epsilon": EPSILON}}, 3.0),
    "sit with water": (
        CHARGED | {"activity": {"model": "sit", "epsilon": EPSILON, "water": True}},
        3.0,
    ),
}
HYDROXIDE = {"the hydroxide": {"formula": {"M": 1, "H": -2}, "log_ksp": 11.0, "delta_h": -90.0}}
GAS = {"LH(g)": {"formula": {"L": 1, "H": 1}, "log_k": -10.0, "pressure_bar": 0.005}}


def exported(ledger, study, folder):
    ledger.load(study)
    return loaded(ledger.report(folder / "model.dat")), Names.of(ledger._read(None, None).state)


def worst(ledger, study, program, names, totals, celsius, ph, **more):
    """The largest difference in log c, at the same concentration of H⁺."""
    ours, _ = speciated(ledger, at_temperature(study, celsius, totals, ph, **more))
    xi = more.get("molal_per_molar", 1.0)
    ours = {names.solutes[name]: log_c + math.log10(xi) for name, log_c in ours.items()}
    totals = {names.elements[name]: xi * total for name, total in totals.items()}
    for _ in range(3):
        ph = -ours["H+"] - calculated(program, totals, ph, celsius, ['LG("H+")'])['LG("H+")']
    theirs = log_molalities(program, totals, ph, celsius, list(ours))
    return max(abs(ours[name] - theirs[name]) for name in ours)


def salted(strength, **totals):
    return totals | ({"Na": strength, "ClO4": strength} if strength else {})


@pytest.mark.parametrize("model", MODELS)
def test_solutions_agree(ledger, tmp_path, model):
    study, strength = MODELS[model]
    program, names = exported(ledger, study, tmp_path)
    totals = salted(strength, M=0.002, L=0.01)
    assert worst(ledger, study, program, names, totals, 20, 8.0) < 0.002
    assert worst(ledger, study, program, names, totals, 37, 4.0) < 0.005


def test_coefficients_that_hold_at_one_temperature_say_so(ledger, tmp_path):
    study = at_temperature(MODELS["extended"][0], 37, {"M": 0.002}, 4.0)
    study["species"] = {"ML": {"formula": {"M": 1, "L": 1}, "log_beta": 6.0, "fixed": True}}
    with pytest.warns(LabledgerWarning, match="match only at 20 °C"):
        exported(ledger, study, tmp_path)


def test_molar_totals_are_molal_in_phreeqc(ledger, tmp_path):
    study, strength = MODELS["sit with water"]
    program, names = exported(ledger, study, tmp_path)
    totals = salted(strength, M=0.002, L=0.01)
    assert worst(ledger, study, program, names, totals, 20, 8.0, molal_per_molar=1.16) < 0.002


def worst_with_phases(ledger, folder, model, celsius):
    """PHREEQC starts from a supersaturated solution with the same totals, and lets it react."""
    study, strength = MODELS[model]
    totals = salted(strength, M=0.002, L=0.002)
    start, _ = speciated(ledger, at_temperature(study, celsius, totals, 9.5))
    protons = sum(10 ** start[n] * s["formula"].get("H", 0) for n, s in SPECIES.items())
    study = study | {"solids": HYDROXIDE, "gases": GAS}
    held = totals | {"H": protons + 10 ** start["H"]}
    ours, _ = speciated(ledger, at_temperature(study, celsius, held, None))

    program, names = exported(ledger, study, folder)
    totals = {names.elements[name]: total for name, total in totals.items()}
    ph = 9.5 - calculated(program, totals, 9.5, celsius, ['LG("H+")'])['LG("H+")']
    phases = f"EQUILIBRIUM_PHASES\nthe_hydroxide 0 0\nLH(g) {math.log10(0.005 / 1.01325)} 1"
    wanted = {name: f'LM("{names.solutes.get(name)}")' for name in ours}
    wanted["the hydroxide"] = 'LOG10(EQUI("the_hydroxide"))'
    theirs = calculated(program, totals, ph, celsius, list(wanted.values()), phases)
    return max(abs(ours[name] - theirs[text]) for name, text in wanted.items())


@pytest.mark.parametrize("model", ["no charges", "davies of 1938 at I = 0.1", "sit with water"])
def test_a_solid_and_a_gas_agree(ledger, tmp_path, model):
    assert worst_with_phases(ledger, tmp_path, model, 30) < 0.005


def test_names_that_phreeqc_does_not_allow_are_changed(ledger, tmp_path):
    components = ["M", "EDTA", "O", "Temp", "Alkyl", "β-CD", "α-CD", "H"]
    species = {f"H{k}": {"formula": {k: 1, "H": 1}, "log_beta": 6.5} for k in components[:-1]}
    species["swap"] = {"formula": {"M": 1, "O": 1, "EDTA": -1}, "log_beta": -1.0}
    study = {"title": "a; b \\\nEND", "components": components, "species": species}
    program, names = exported(ledger, study, tmp_path)
    assert " ".join(names.elements.values()) == "H M [EDTA] [O] [Temp] [Al_kyl] [__CD] [__CD_]"
    totals = dict.fromkeys(components[:-1], 0.001)
    assert worst(ledger, study, program, names, totals, 25, 7.0) < 1e-6


def test_a_host_called_h_is_no_proton(ledger, tmp_path):
    study = {"components": ["H", "G"], "species": {"HG": {"formula": {"H": 1, "G": 1}}}}
    study["species"]["HG"]["log_beta"] = 3.0
    study = at_temperature(study, 25, {"H": 0.001, "G": 0.002}, None)
    with pytest.warns(LabledgerWarning, match="no converged fit"):
        program, _ = exported(ledger, study, tmp_path)
    theirs = log_molalities(program, {"[H]": 0.001, "G": 0.002}, 7, 25, ["[H]G"])
    assert theirs["[H]G"] == pytest.approx(speciated(ledger, study)[0]["HG"], abs=1e-6)


def test_a_constant_medium_is_not_read_back_as_if_for_pure_water(ledger, tmp_path):
    exported(ledger, PLAIN, tmp_path)
    database = {"file": tmp_path / "model.dat", "ions": {"H": "H+"}}
    with pytest.raises(InputError, match="for one constant medium"):
        ledger.load({"components": ["H"], "activity": {"model": "sit"}, "database": database})


@pytest.mark.parametrize("water", [True, False])
def test_an_exported_model_is_read_back(ledger, tmp_path, water):
    hydrolysis = {name: SPECIES[name] for name in ("OH", "ML", "M4(OH)4")}
    activity = {"model": "sit", "water": water}
    study = CHARGED | {"species": hydrolysis, "activity": activity | {"epsilon": {"M.ClO4": 0.3}}}
    exported(ledger, study, tmp_path)
    ions = {"M": "M+2", "L": "L-", "H": "H+", "Na": "Na+", "ClO4": "[ClO4]-"}
    database = {"file": tmp_path / "model.dat", "ions": ions}
    state = ledger.load(
        PLAIN | {"species": {}, "activity": activity, "database": database}, branch="back"
    )
    wanted = {"log_beta.ML+": 6.1, "delta_h.ML+": -20, "delta_cp.ML+": 0.1}
    wanted |= {"log_beta.M4(OH)4+4": -22, "activity.epsilon.M.ClO4": 0.3}
    assert {name: state.parameters[name].value for name in wanted} == pytest.approx(wanted)
    assert state.parameters["log_beta.ML+"].citation.text == "model.dat"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"activity": {"model": "extended", "d1": -0.1}}, "no term in I\\^1.5"),
        ({"activity": {"model": "sit", "b": 1.0}}, "B = 1.5"),
        ({"activity": {"model": "davies", "a": 0.6}}, "water's A"),
        (
            {"species": {"X": {"formula": {"L": 1, "H": 1}, "log_beta": 1, "phase": "organic"}}},
            "no second liquid phase",
        ),
    ],
)
def test_what_phreeqc_cannot_do_is_refused(ledger, tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        exported(ledger, CHARGED | change, tmp_path)
    assert not list(tmp_path.glob("*.dat"))
