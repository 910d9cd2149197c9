"""A `[database]` with fits: their warnings, `from`, `refresh` and `diff`. The data are invented."""

import shutil
import warnings
from pathlib import Path

import pytest

from labledger import LabledgerWarning
from labledger.study.keys import DatabaseKeys

STUDY = """
components = ["M", "L", "Cl", "H"]
charges = {{ L = -1 }}
{top}
[database]
file = "own.dat"
ions = {{ M = "Me+2", H = "H+", Na = "Na+", Cl = "Cl-" }}
{database}
[species]
ML = {{ formula = {{ M = 1, L = 1 }}, {constant} }}
[data.z]
kind = "formation"
file = "z.csv"
columns = {{ z = "z" }}
ligand = "L"
centre = "M"
totals = {{ M = 0.001, Na = 0.5, Cl = 0.5 }}
p_free = {{ L = "pL", H = 4 }}
{data}
"""
SIT = 'activity = { model = "sit", water = true }'
MEDIUM = {"top": 'ionic_strength = 0.5\nmedium = "0.5 M NaCl"', "constant": 'from = "source"'}
CONVERT = 'convert = "sit"\nsalt = ["Na", "Cl"]'


@pytest.fixture
def study(tmp_path):
    shutil.copy(Path(__file__).with_name("invented.dat"), tmp_path / "own.dat")
    (tmp_path / "z.csv").write_text("pL,z\n6,0.09\n5.5,0.25\n5,0.5\n4.5,0.75\n4,0.95\n")

    def write(name, top=SIT, database="", constant="log_beta = 5.5", data=""):
        text = STUDY.format(top=top, database=database, constant=constant, data=data)
        (path := tmp_path / f"{name}.toml").write_text(text)
        return path

    return write


def said(action, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", LabledgerWarning)
        action(*arguments)
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("top", "doubt"),
    [
        ("reference_temperature_c = 25", "ΔH is taken as 0 for ML:"),
        ("", "the database lacks an enthalpy for MeCl+,"),
    ],
)
@pytest.mark.long
def test_a_referee_sees_that_an_enthalpy_was_taken_as_zero(ledger, study, tmp_path, top, doubt):
    ledger.run(study("hot", f"{SIT}\n{top}", data="temperature_c = 50"))
    assert doubt in " ".join(ledger.show().fit.warnings)
    assert doubt in ledger.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert ledger.replay().ok


@pytest.mark.long
def test_another_background_is_pointed_out(ledger, study, tmp_path):
    ledger.run(study("source"))
    borrowed = {"constant": 'from = "source"'}
    assert "may not hold" not in said(ledger.load, study("alike", **borrowed))
    without = study("without", database='leave_out = ["MeCl+"]', **borrowed)
    assert "that fit had MeCl+, which this study lacks" in said(ledger.load, without)

    text = (path := tmp_path / "own.dat").read_bytes()
    path.write_bytes(text.replace(b"log_k 0.5\nMe", b"log_k 0.9\nMe").replace(b"0.03", b"0.05"))
    ledger.fit(branch="alike")
    ledger.run(study("source"))
    doubts = said(ledger.refresh)
    assert "log_beta.MeCl+ (0.9 there, 0.5 here)" in doubts
    assert "epsilon.Na.Cl (0.05 there, 0.03 here)" in doubts


@pytest.mark.long
def test_refresh_converts_to_a_medium_whose_anion_is_a_component(ledger, study):
    ledger.run(study("source"))
    assert "may not hold" not in said(ledger.run, study("down", database=CONVERT, **MEDIUM))
    before = ledger.show("down").parameters["log_beta.ML"].value
    ledger.exclude("z", 5, branch="source")
    at_zero = ledger.fit(branch="source").parameters["log_beta.ML"].value
    ledger.refresh()
    after = ledger.show("down").parameters["log_beta.ML"].value
    debye_huckel = 0.51 * 0.5**0.5 / (1 + 1.5 * 0.5**0.5)
    assert after == pytest.approx(at_zero - 4 * debye_huckel + 0.2 * 0.5, abs=2e-3)
    assert abs(after - before) > 0.005


@pytest.mark.long
def test_every_key_makes_a_difference_in_state_and_diff(ledger, study, tmp_path):
    text = (tmp_path / "own.dat").read_bytes()
    (tmp_path / "other.dat").write_bytes(text.replace(b"log_k -14", b"log_k -13"))
    edits = {
        "file": {"file": tmp_path / "other.dat"},
        "ions": {"ions": {"M": "Me+3", "C": "CO3-2", "H": "H+", "Na": "Na+", "Cl": "Cl-"}},
        "solids": {"solids": True},
        "gases": {"gases": {"CO2(g)": 0.1}},
        "leave_out": {"leave_out": ["CO2"]},
        "refine": {"refine": ["CO2"]},
        "prior_sigma": {"prior_sigma": {"CO2": 0.1}},
        "convert": {"convert": "davies", "salt": []},
        "salt": {"salt": ["M", "Cl"]},
        "molal_per_molar": {"molal_per_molar": 1.1},
    }
    assert edits.keys() == {*DatabaseKeys.__struct_fields__}
    ions = edits["ions"]["ions"] | {"M": "Me+2"}
    database = {"file": tmp_path / "own.dat", "ions": ions, "convert": "sit", "salt": ["Na", "Cl"]}
    keys = {"components": ["M", "C", "H"], "ionic_strength": 0.3}
    ledger.load(keys | {"database": database}, branch="base")
    before = ledger._read("base", None).state
    for key, edit in edits.items():
        ledger.load(keys | {"database": database | edit}, branch=key)
        assert ledger._read(key, None).state.hash() != before.hash(), key
        assert len(ledger.diff("base", key)), key
