import pytest

from labledger.errors import InputError
from labledger.formats import convert
from tests.formats.samples import SUPERQUAD, study_of


def test_the_study_and_its_table():
    assert study_of(SUPERQUAD)[0] == {
        "title": "Simulated acetic acid",
        "components": ["ac_etate", "H"],
        "species": {
            "ac_etate_H": {"formula": {"ac_etate": 1, "H": 1}, "log_beta": 4.5},
            "OH": {"formula": {"H": -1}, "log_beta": -13.8, "fixed": True},
        },
        "data": {
            "t1": {
                "kind": "emf",
                "file": "t1.csv",
                "columns": {"volume": "volume_ml", "emf": "emf_mV"},
                "v0_ml": 20,
                "vessel_mmol": {"ac_etate": 0.1, "H": 0.1},
                "burette_molar": {"H": -0.1},
                "temperature_c": 25,
                "e0_mv": 400,
                "sigma_emf_mv": 0.3,
                "sigma_volume_ml": 0.003,
            }
        },
    }
    table = convert(SUPERQUAD.encode(), "a").files["t1.csv"]
    assert table.splitlines()[::5] == ["volume_ml,emf_mV", "0.9,67.6"]


def test_a_refined_amount_and_an_electrode_for_another_component():
    text = SUPERQUAD.replace(".0000     0", ".0000     1").replace("1 2  400", "2 1  400")
    study, _ = study_of(text)
    assert study["proton"] == "ac_etate"
    assert study["data"]["t1"]["refine"] == ["vessel_mmol.ac_etate"]
    assert study["data"]["t1"]["slope_mv"] == pytest.approx(59.15935 / 2)


@pytest.mark.parametrize(
    ("name", "components"),
    [("H", ["H_2", "H"]), ("Медь", ["X", "H"]), ("OH", ["OH", "H"]), ('é"]\\', ["e", "H"])],
)
def test_names_are_plain_and_distinct(name, components):
    study, _ = study_of(SUPERQUAD.replace("ac-etate", name))
    assert study["components"] == components
    assert len({*components, *study["species"]}) == 4


def test_a_title_stays_text():
    title = 'x"\\ [data.evil] """ #'
    study, _ = study_of(SUPERQUAD.replace("Simulated acetic acid", f"{title}\x0b\x7f\u2028z"))
    assert study["title"] == f"{title}   z"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2    0\nac", "2    1\nac", "line 2: .*weight mode"),
        ("1    1    1", "1    1    2", "line 6: the species key 2"),
        ("1    1    1", "1.5  1    1", "line 6: a coefficient must be a whole number"),
        ("0   -1    0", "1    1    0", "line 7: a second species"),
        (".0000     0", ".0000     2", "line 9: the refine flag 2"),
        ("0    0\n\n  ", "0    1\n\n  ", "line 10: the burette flag 1"),
        ("0 2  0.1", "0 1  0.1", "line 10: .* twice"),
        ("0.3000     0", "0.3000     1", "line 13: the electrode flag 1"),
        ("1 2  400", "0 2  400", "line 13: .*pH readings"),
        ("0.3000     0", "0.3 0\n1 1 200 0.3 0", "line 14: a second electrode"),
        ("176.1", "176.1 1", "line 15: a third number"),
        ("176.1", "17b.1", "line 15: .*'17b.1' is not a number"),
        ("67.6\n\n", "67.6\n\n\n1 1 0.1 0 0\n", "line 22: .* follows the blank lines"),
        ("144.9\n", "144.9\n\n", "line 18: titration 2 lacks"),
    ],
)
def test_refusals(old, new, message):
    with pytest.raises(InputError, match=message):
        study_of(SUPERQUAD.replace(old, new))
