import json
import tomllib

import polars as pl
import pytest

from benchmarks.studies import problem_of
from labledger.errors import InputError
from labledger.formats import convert
from solvers.uncertainty.tasks import refit
from tests.formats.samples import BSTAC, pyes

pytestmark = pytest.mark.filterwarnings("ignore::labledger.LabledgerWarning")


def study_of(text):
    return tomllib.loads(convert(text.encode(), "sample").files["study.toml"])


def test_bstacs_conventions():
    study = study_of(BSTAC)
    assert study["charges"] == {"Acid": -2, "H": 1, "ions": 1}
    own = {"c": {"Acid_H": 0.3}, "d": {"Acid_H": 0.0}, "e": {"Acid_H": 0.0}}
    defaults = {"a": 0.5, "b": 1.5, "c0": 0.11, "c1": 0.194, "d1": -0.068}
    rest = {"model": "extended", "reference_i": 0.1, "refine": ["c1", "c.Acid_H"]}
    assert study["activity"] == own | defaults | rest
    assert {n: s["log_beta"] for n, s in study["species"].items()} == {
        "OH": -13.78,
        "Acid_H": 5.2,
        "Acid_H2": 8.1,
    }
    assert study["species"]["Acid_H"]["reference_i"] == 0
    data = study["data"]["t1"]
    assert [entry["rows"] for entry in data["exclude"]] == [["1"], ["4"]]
    assert (data["vessel_molar"]["ions"], data["refine"]) == (0.2, ["vessel_molar.H", "e0_mv"])


def test_bstac_with_ph_readings_and_their_own_weights():
    head = "pH\n20 2 1 2 0 0 0\nL\nH\n25 0 0\n-1 1\n4.7 1 1 1 0\nrun\n1 2\n"
    rest = "0.01 0 0\n0.01 -0.1 0\n0 0 0\n25 0\n0 0 0 0 0 0 0 0 0\n0.5 4.1 0.01 0\n1 4.5 0.02 1\n"
    converted = convert((head + rest).encode(), "sample")
    data = tomllib.loads(converted.files["study.toml"])["data"]["t1"]
    assert (data["kind"], data["sigma_ph"], converted.warnings) == ("ph", "sigma", ())
    assert converted.files["t1.csv"] == "volume_ml,pH,sigma\n0.5,4.1,0.01\n1.0,4.5,0.02\n"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("4 0 1 0 0", "4 0 1 2 0", "line 2: reweighting is not supported"),
        ("4 0 1 0 0", "4 0 2 0 0", "line 2: ICD = 2"),
        ("\n-2 1\n", "\n-1.5 1\n", "line 7: a charge"),
        ("0.009 -0.1 1", "0.009 -0.1 2", "line 15: the flag 2, which ties"),
        ("1 2\n9.9", "1 4\n9.9", "line 10: a stepwise constant on a species that comes later"),
        ("-225.4 1", "-225.4 0", "ends before a point that is marked 1"),
    ],
)
def test_what_bstac_has_and_a_study_cannot_is_refused_by_name(old, new, words):
    with pytest.raises(InputError, match=words):
        study_of(BSTAC.replace(old, new))


def test_pyes_conventions():
    study = study_of(pyes())
    assert study["species"] == {
        "AcH": {"formula": {"H": 1, "Ac": 1}, "log_beta": 4.6},
        "OH": {"formula": {"H": -1}, "log_beta": -13.8, "reference_i": 0.5, "fixed": True},
    }
    data = study["data"]["t1"]
    assert [entry["rows"] for entry in data["exclude"]] == [["1", "12"], ["5"]]
    assert (data["sigma_emf_mv"], data["refine"]) == (0.2, ["vessel_molar.H"])
    assert "sigma_emf_mv" not in study_of(pyes(weightsMode=0))["data"]["t1"]
    warnings = " ".join(convert(pyes().encode(), "sample").warnings)
    assert "a = b = 0" in warnings
    assert "PyES 1 would drop" in warnings
    with pytest.raises(InputError, match="weightsMode: the mode 2 is not supported"):
        study_of(pyes(weightsMode=2))


@pytest.mark.long
def test_molybdate_gives_the_u_of_its_case(shared):
    expected = json.loads((shared / "cases/molybdate/expected.json").read_text())["study.toml"]
    problem = problem_of(shared / "formats/molybdate.mis")
    assert problem.n_parameters == expected["n_parameters"]
    assert refit(problem).u == pytest.approx(expected["u"], rel=1e-5)


def test_a_pyes_model_gives_its_saved_distribution(shared, cli):
    totals = ["--total", "Ac=0.001", "--total", "ions=0.1", "--json"]
    rows = cli(
        "speciate", shared / "formats/pyes-acetate.json", "--ph", "2:6", "--points", 41, *totals
    )
    found = pl.DataFrame(rows.json).filter(species="AcH")["concentration"]
    saved = pl.read_csv(shared / "cases/speciation-ionic/pyes-acetate-expected.csv")["AcH"]
    assert found.to_list() == pytest.approx(saved.to_list(), rel=1e-4)


@pytest.mark.parametrize("command", [["run"], ["convert", "-o", "unused"]])
def test_a_file_of_another_program_is_told_what_is_read(cli, tmp_path, command):
    (tmp_path / "deck").write_text("6,1,0,2,3\n14\nSPEFO, made up\n3,0.1,0.2\n5,5,-1\n")
    result = cli(command[0], tmp_path / "deck", *command[1:])
    assert result.exit_code == 2
    assert "SUPERQUAD, BSTAC, PyES, LETAGROP NYTIT" in result.stderr
    assert "TOML" not in result.stderr
