import pytest

from labledger.worksheet.water import log_kw
from tests.worksheet.sheets import EMF, dropped, field, filled


def test_log_kw_agrees_with_marshall_and_franck():
    for celsius, published in {0: 14.938, 10: 14.528, 25: 13.995, 40: 13.542, 50: 13.275}.items():
        assert log_kw(celsius) == pytest.approx(-published, abs=0.02)


@pytest.mark.parametrize(
    ("entries", "text"),
    [
        ({}, ""),
        ({"Medium": "100 mM KNO₃"}, "-13.78"),
        ({"Medium": "0,1 M KCl", "Temperature": "37"}, "-13.401"),
        ({"Medium": "0.1 M KCl", "Ionic strength": "sit"}, "-13.995"),
        ({"log Kw": "-13,78", "Ionic strength": "davies"}, "-13.995"),
        ({"log Kw": "-13,73", "Medium": "0.15 M NaClO4"}, "-13.73"),
        ({"Medium": "3 M NaClO4"}, ""),
        ({"Medium": "0.1 M KCl in 50% methanol"}, ""),
    ],
)
def test_log_kw_matches_the_medium_or_is_asked_for(entries, text):
    found = field(filled(dropped({"a.csv": EMF}), entries), "log Kw")
    assert (found.text, found.is_needed) == (text, not text)


def test_a_calculated_log_kw_does_not_outlast_its_medium():
    sheet = filled(dropped({"a.csv": EMF}), {"Medium": "0.1 M KCl"})
    assert field(filled(sheet, {"Medium": "80% DMSO"}), "log Kw").is_needed


def test_a_media_log_kw_for_zero_ionic_strength_is_doubted():
    sheet = filled(dropped({"a.csv": EMF}), {"Ionic strength": "davies", "log Kw": "-13.78"})
    assert "-13.99" in field(sheet, "log Kw").note
