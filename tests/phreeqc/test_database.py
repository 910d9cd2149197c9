"""A study's `[database]`, on a small invented file."""

import hashlib
import math
import random
from dataclasses import replace
from pathlib import Path

import pytest

from labledger import InputError, LabledgerWarning, Ledger, limits
from labledger.formats.phreeqc.reader import read_database
from labledger.study.database.taking import Taking
from labledger.study.keys import DatabaseKeys
from labledger.study.source import StudySource

TEXT = (Path(__file__).parent / "invented.dat").read_text(encoding="utf-8")
IONS = {"M": "Me+2", "C": "CO3-2", "H": "H+", "Na": "Na+", "Cl": "Cl-"}
STUDY = """
components = ["M", "H"]
activity = { model = "sit" }
database = { file = "own.dat", ions = { M = "Me+2", H = "H+", Na = "Na+", Cl = "Cl-" } }
"""


@pytest.fixture
def load(ledger, tmp_path):
    """Loads a study, and gives its parameters."""

    def load(text=TEXT, encoding="utf-8", database=None, **keys):
        (path := tmp_path / "own.dat").write_bytes(text.encode(encoding))
        study = {"components": ["M", "C", "H"], "activity": {"model": "sit"}} | keys
        study["database"] = {"file": path, "ions": IONS} | (database or {})
        return ledger.load({k: v for k, v in study.items() if v is not None}).parameters

    return load


def values(parameters, prefix):
    return {n.removeprefix(prefix): p.value for n, p in parameters.items() if n.startswith(prefix)}


@pytest.mark.parametrize(("encoding", "end"), [("cp1252", "\r\n"), ("utf-16", "\n")])
def test_constants_come_fixed_in_the_studys_components(load, ledger, encoding, end):
    found = load(TEXT.replace("\n", end), encoding, {"solids": True, "gases": {"CO2(g)": 0.1}})
    assert values(found, "log_beta.") == pytest.approx(
        {"OH-": -14, "Me(OH)2": -18, "MeOH+": -10, "HCO3-": 10, "CO2": 16, "MeHCO3+": 12.25}
    )
    assert values(found, "log_ksp.") == pytest.approx({"Me(OH)2(s)": 12, "Hydrate": -9})
    assert found["log_k.CO2(g)"].value == pytest.approx(-17.5 - math.log10(1.01325))
    assert values(found, "delta_h.") == pytest.approx(
        {"OH-": 56.0656, "MeOH+": 46.0656, "Me(OH)2": 57.0801, "Hydrate": -5}, abs=1e-3
    )
    assert values(found, "activity.epsilon.") == {"Na.Cl": 0.03, "M.Cl": 0.2, "MeOH+.Cl": 0.1}
    assert all(parameter.fixed for parameter in found.values())
    waters = ledger._read(None, None).state.study.activity.waters
    assert [waters[name] for name in ("MeOH+", "CO2", "Hydrate", "CO2(g)")] == [1, -1, 3, -1]
    cited = {name: p.citation.text for name, p in found.items() if p.citation}
    assert cited["log_beta.MeOH+"] == "own.dat: Baker 1991, with OH- (Müller 1970; at 25 °C)"
    assert cited["log_beta.Me(OH)2"] == "own.dat: Adams 1990"
    assert cited["delta_h.OH-"] == "own.dat: Weiß 1980"
    assert cited["activity.epsilon.M.Cl"] == "own.dat: Davis 1993"


def test_any_species_can_be_a_component(load):
    found = load(database={"ions": {"M": "Me+++", "C": "HCO3-", "H": "H+"}})
    wanted = {"OH-": -14, "MeOH+2": -2, "CO3-2": -10, "CO2": 6}
    assert values(found, "log_beta.") == pytest.approx(wanted)


def test_the_studys_own_win(load):
    own = {"MOH": {"formula": {"M": 1, "H": -1}, "log_beta": -9.0}}
    activity = {"model": "sit", "epsilon": {"Cl": {"M": 0.4}}, "refine": ["epsilon.Na.Cl"]}
    found = load(species=own, activity=activity, database={"leave_out": ["CO2"]})
    assert not {"log_beta.MeOH+", "log_beta.CO2"} & found.keys()
    assert found["delta_h.MOH"].value == pytest.approx(46.0656, abs=1e-3)
    assert values(found, "activity.epsilon.") == {"Cl.M": 0.4, "Na.Cl": 0.03, "MOH.Cl": 0.1}
    assert not found["activity.epsilon.Na.Cl"].fixed


def test_the_studys_own_inherit_what_they_do_not_state(load):
    species = {"W": {"formula": {"H": -1}, "delta_h": 50.0}}
    solids = {"Hydrate": {"formula": {"M": 1, "C": 1}, "log_ksp": -8.0}}
    found = load(species=species, solids=solids, database={"solids": ["Hydrate"]})
    wanted = {"log_beta.W": -14, "delta_h.W": 50, "log_ksp.Hydrate": -8, "delta_h.Hydrate": -5}
    assert {name: found[name].value for name in wanted} == pytest.approx(wanted)
    assert not found["log_beta.W"].fixed


def test_a_constant_is_refined_doubted_or_cited_without_retyping(load, ledger):
    database = {"refine": ["MeOH+"], "prior_sigma": {"OH-": 0.1}}
    found = load(database=database, sources={"log_beta.HCO3-": "checked"})
    assert (found["log_beta.MeOH+"].value, found["log_beta.MeOH+"].fixed) == (-10, False)
    assert ledger._read(None, None).state.priors["log_beta.OH-"].sigma == 0.1
    assert found["log_beta.HCO3-"].citation.text == "checked; own.dat: Clark 1992"


@pytest.mark.parametrize(
    ("keys", "doubt"),
    [
        ({"text": TEXT + "PHASES\n"}, "PHASES comes after END"),
        (
            {
                "solids": {"mine": {"formula": {"M": 1, "C": 1}, "log_ksp": -8.0}},
                "database": {"solids": ["Hydrate"]},
            },
            "mine has the formula of Hydrate; both are kept",
        ),
        (
            {"activity": None, "ionic_strength": 0.1, "medium": "0.1 M KNO3"}
            | {"database": {"convert": "sit"}},
            "salt of Na and Cl, but the medium is '0.1 M KNO3'",
        ),
    ],
    ids=["end", "solid", "salt"],
)
def test_likely_slips_are_pointed_out(load, keys, doubt):
    with pytest.warns(LabledgerWarning, match=doubt):
        load(**keys)


def test_constants_stay_at_zero_ionic_strength_under_another_reference(load):
    found = load(activity={"model": "davies", "reference_i": 0.1})["log_beta.HCO3-"]
    assert (found.value, found.reference_i) == (10, 0)


def test_constants_are_moved_to_the_studys_temperature(load):
    with pytest.warns(LabledgerWarning, match="lacks an enthalpy for HCO3-, CO2, MeHCO3"):
        found = load(reference_temperature_c=45)
    assert found["log_beta.Me(OH)2"].value == pytest.approx(-8 - 2981.5 / 318.15)
    assert found["activity.epsilon.M.Cl"].value == pytest.approx(0.22)


def test_constants_are_converted_to_a_constant_medium(load):
    found = load(activity=None, ionic_strength=0.1, database={"convert": "davies"})
    davies = 0.51 * (0.1**0.5 / (1 + 0.1**0.5) - 0.03)
    assert found["log_beta.HCO3-"].value == pytest.approx(10 - 4 * davies, abs=1e-5)
    assert found["log_beta.HCO3-"].citation.text.endswith("to I = 0.1 by Davies's equation")


def test_a_complex_of_an_inert_ion_is_missed_aloud(load):
    with pytest.warns(LabledgerWarning, match="Cl is inert, so MeCl\\+ of own.dat cannot form"):
        load()
    assert load(components=["M", "C", "H", "Cl"])["log_beta.MeCl+"].value == 0.5


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"activity": None}, "for zero ionic strength"),
        ({"activity": None, "ionic_strength": 0.1}, "for zero ionic strength"),
        ({"activity": None, "database": {"convert": "sit"}}, "ionic strength is not stated"),
        ({"database": {"convert": "sit"}}, "corrects the constants"),
        ({"database": {"ions": IONS | {"C": "e-"}}}, "redox"),
        ({"database": {"ions": IONS | {"C": "Me+3"}}}, r"Me\+2 and Me\+3 differ .* redox"),
        ({"database": {"ions": IONS | {"C": "O2"}}}, "O2 and water differ .* redox"),
        ({"database": {"solids": ["Metal"]}}, "Metal takes electrons, and redox"),
        ({"database": {"solids": ["CO2(g)"]}}, "is a gas"),
        ({"database": {"solids": ["Hydrat"]}}, "no phase 'Hydrat'"),
        ({"database": {"ions": IONS | {"Na": "HCO3-"}}}, "HCO3- is formed from"),
        ({"database": {"ions": IONS | {"M": "Me"}}}, "no species 'Me'"),
        ({"database": {"leave_out": ["MeF+"]}}, "brings no 'MeF"),
        ({"charges": {"M": 3}}, "`charges` gives it 3"),
        ({"species": {"CO2": {"formula": {"C": 2}, "log_beta": 1}}}, "name is in use"),
        ({"text": TEXT.replace("END", "-epsilon1\nNa+ Cl- 0.01")}, "on the ionic strength"),
        ({"text": TEXT.replace("log_k 6", "log_k 6,3")}, "line 43: '6,3' is not a number"),
        ({"text": TEXT.replace("log_k 6", "-logg_k 6")}, "line 43: unknown option"),
        ({"text": TEXT.replace("4 kcal", "4 eV")}, "unknown unit"),
        ({"text": TEXT.replace("+OH-=", "+2OH-=")}, "MeOH\\+ is not balanced"),
        ({"text": TEXT.replace("CO3-2 + H+ =", "CO2 + OH- =")}, "in a circle"),
        ({"text": "INCLUDE$ other.dat\n" + TEXT}, "line 1: INCLUDE"),
        ({"text": TEXT.replace("SIT\n", "SOLUTION_SPECIE\n")}, "'SOLUTION_SPECIE' is no keyword"),
        ({"database": {"refine": ["MeF+"]}}, "'MeF\\+' is not taken"),
        ({"text": "x" * 2001}, "longer than the limit"),
        ({"text": "#" * (limits.DATABASE_BYTES + 1)}, "larger than the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_their_cause(load, keys, cause):
    with pytest.raises(InputError, match=cause):
        load(**keys)


@pytest.mark.long
def test_a_history_is_whole_without_the_file(ledger, tmp_path):
    (database := tmp_path / "own.dat").write_bytes(TEXT.encode())
    (study := tmp_path / "study.toml").write_text(STUDY, encoding="utf-8")
    ledger.load(study)
    database.write_bytes(edited := TEXT.replace("log_k -14", "log_k -13.9").encode())
    state = ledger.load(study)
    assert state.parameters["log_beta.MeOH+"].value == pytest.approx(-9.9)
    database.unlink()

    ledger.export(tmp_path / "bundle")
    other = Ledger(tmp_path / "other.duckdb")
    other.import_bundles(tmp_path / "bundle")
    assert other.replay().ok
    assert other.verify().ok
    assert "Müller 1970" in other.why("OH-")["evidence"][0]
    page = other.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert hashlib.sha256(edited).hexdigest() in page
    assert "own.dat: Davis 1993" in page
    assert "log β of MeOH<sup>+</sup>" in page


@pytest.mark.parametrize("name", ["../own.dat", "link.dat"])
def test_a_confined_study_reads_no_database_outside_its_folder(ledger, tmp_path, name):
    (tmp_path / "own.dat").write_bytes(TEXT.encode())
    (folder := tmp_path / "study").mkdir()
    (folder / "link.dat").symlink_to(tmp_path / "own.dat")
    (study := folder / "study.toml").write_text(STUDY.replace("own.dat", name), encoding="utf-8")
    with pytest.raises(InputError, match="outside the study's folder"):
        ledger.load(replace(StudySource.of(study), confined=True))


def damaged(rng):
    pieces = [*"=+-;#\\()[]:.\n \x00é", "e-", "1e999", "999999", "0", "END", "PHASES", "SIT"]
    pieces += ["-analytic", "-add_logk Half", "-no_check", "H2O", "nan"]
    text = TEXT
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(text))
        copied = text[(other := rng.randrange(len(text))) : other + rng.randint(1, 40)]
        insert = rng.choice(["", copied, rng.choice(pieces)])
        text = text[:start] + insert + text[start + rng.choice([0, 1, 1, 5, 60]) :]
    return text.encode()


def test_a_damaged_file_is_read_or_refused_and_never_crashes():
    rng, keys = random.Random(0), DatabaseKeys(file="", ions=IONS, solids=True)
    refused = 0
    for _ in range(400):
        try:
            database = read_database(damaged(rng), "own.dat")
            extract = Taking(database, "own.dat", keys, ["M", "C", "H"], "", print).extract()
        except InputError:
            refused += 1
        else:
            assert all(math.isfinite(r.log_k.at(25)) for r in extract.reactions)
    assert 100 < refused < 350
