import math

import pytest

from labledger.errors import InputError
from tests.formats.samples import deck, study_of

REFINE = "3,1,5,0.1,5"


def refined(study):
    species = [name for name, entry in study["species"].items() if not entry.get("fixed")]
    keys = [
        f"{name}.{key}" for name, data in study["data"].items() for key in data.get("refine", [])
    ]
    return species + keys


def test_the_study():
    study, warnings = study_of(deck() + "Later text is never read.")
    assert (study["title"], study["components"]) == ("Simulated acetic acid", ["H", "B"])
    assert study["species"]["BH"] == {
        "formula": {"H": 1, "B": 1},
        "log_beta": pytest.approx(math.log10(4e4)),
    }
    assert study["data"]["t2"] == {
        "kind": "emf",
        "file": "t2.csv",
        "columns": {"volume": "volume_ml", "emf": "emf_mV"},
        "v0_ml": 20,
        "vessel_molar": {"H": 0.01, "B": 0.01},
        "burette_molar": {"H": -0.1, "B": 0},
        "volume_factor": 2,
        "e0_mv": 401,
        "slope_mv": pytest.approx(59.1597),
        "residual": "total_h",
    }
    assert not warnings


@pytest.mark.parametrize(
    ("commands", "expected"),
    [
        ("3,2,4,1,5,1,5", ["OH", "BH"]),
        (f"{REFINE},3,1,4,1", ["BH"]),
        ("3,1,4,1,2,5", []),
        ("19,1,5,1,3,2,1,1,8,1,5", ["BH", "t1.e0_mv", "t1.scale.B", "t2.e0_mv", "t2.scale.B"]),
        ("20,0,3,2,1,3,1,2,4,1,5,2,5", ["t1.vessel_molar.H", "t2.burette_molar.H"]),
        ("19,1,5,1,3,1,1,1,11,1,2,5", ["BH"]),
        ("11,2,2,3,1,1,1,5", ["t2.junction_acid"]),
        (f"4,0.2,8,1,0.4,-3,1e-6,10,500,12,0,16,{REFINE},13,15,1", ["BH"]),
    ],
)
def test_the_last_refinement_says_what_is_refined(commands, expected):
    assert refined(study_of(deck(commands))[0]) == expected


def test_a_junction_constant_is_one_value_for_all_sets():
    assert study_of(deck("3,1,2,1,5"))[0]["shared"] == {"junction_base": ["t1", "t2"]}


def test_parameters_may_be_changed_and_added():
    study, _ = study_of(deck(f"7,6,2, 5,1,5,1,1, 6,1,7,2,1, 8,1,1,390,391, 0, 18,4,{REFINE}"))
    assert [study["species"][name]["log_beta"] for name in ("BH", "BH2")] == [5, 7]
    assert study["data"]["t2"]["e0_mv"] == 391
    assert "residual" not in study["data"]["t2"]


def test_corrections_give_the_totals_that_the_deck_means():
    commands = f"7,5,0, 8,0,5,1,3,4,5,8, 400,0,0,0,0, 401,1e-4,2e-4,4e-4,0.02, 0, {REFINE}"
    data = study_of(deck(commands))[0]["data"]["t2"]
    volume, dilution = 1.5, 20 / (20 + 2 * 1.5)
    meant = (0.01 * 20 - 0.1 * volume) / 23 + 1e-4 * dilution + 2e-4 * (1 - dilution) + 4e-4
    total = (data["vessel_molar"]["H"] * 20 + data["burette_molar"]["H"] * volume) / 23
    assert total == pytest.approx(meant, rel=1e-12)
    assert data["scale"] == {"B": 1.02}


def test_the_species_selector_becomes_a_selection():
    study, _ = study_of(deck("17,1,2,3, 1,5, 1, 1,7,2,1,0.1, 17,5,3,3"))
    assert study["selection"] == {"candidates": [{"H": 2, "B": 1}], "rejection_factor": 3}
    assert refined(study) == ["BH"]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (deck("2"), "refines nothing"),
        (deck(f"3,1,4,1,5,{REFINE}"), "starting value of constant 4"),
        (deck(f"19,0,1,1,1,1,5,{REFINE}"), "parameter 1 (E0) of set 2"),
        (deck(f"{REFINE},18,4"), "after the last refinement"),
        (deck(f"11,1,1,{REFINE}"), "only sets 1 to 1"),
        (deck().replace(",-1\n", "\n"), "cut short"),
        (deck().replace("1.6,-14", "0,-14"), "constant 4 is fixed at 0"),
        (deck(f"7,5,-1,1,5,{REFINE}"), "may turn negative"),
    ],
)
def test_differences_from_the_deck_are_told(text, warning):
    assert warning in study_of(text)[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (deck().replace("9,1,", "9,3,"), r"line 3: the problem type \(Typ\) 3"),
        (deck().replace("0.5,123.6", "-1,123.6"), "line 6: a new burette solution"),
        (deck().replace("0.5,123.6", "0.5,,123.6"), "line 6: .* two commas"),
        (deck().replace("6,2,1,6,2,25.", "6,2,4,6,2,25,1,0,1"), "common value 4"),
        (deck().replace("4,4,1,1", "-4,4,1,1"), "negative equilibrium constant"),
        (deck().replace("3,\n0,0,", "3,\n5,1,"), "power of ten on a junction"),
        (deck(f"18,2,{REFINE}"), r"residual \(val\) 2"),
        (deck("3,1,3,1,5"), "impurity acid"),
        (deck(f"7,5,0,8,1,6,1e-5,0,0,{REFINE}"), "impurity in the vessel"),
        (deck("19,0,1,1,5,1,5"), r"refining parameter 5 \(dH\)"),
        (deck(f"17,1,3,3,1,5,0,{REFINE}"), "after the species selector"),
        (deck("21"), "command number"),
        (deck()[:90], "the deck ends where"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        study_of(text)
