"""Thermograms in a study: their σ, their files, and the corrections of their peaks."""

import re
import warnings

import numpy as np
import pytest

import labledger
from labledger.errors import InputError
from tests.tables.instruments import HEATS, STUDY, thermogram, write_thermogram_study


@pytest.fixture
def study(tmp_path):
    return write_thermogram_study(tmp_path)


def heats(ledger, **where):
    return ledger.residuals(**where)["observed"].to_numpy()


def said(command, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        command(*arguments)
    return " ".join(str(warning.message) for warning in caught)


def edit(study, old, new):
    study.write_text(study.read_text().replace(old, new))


def test_the_fit_weighs_each_heat_by_its_sigma_unless_the_study_gives_one(ledger, study):
    ledger.load(study)
    assert heats(ledger) == pytest.approx(HEATS[1:], abs=0.1)
    found = ledger.residuals()
    assert np.ptp((found["residual"] / found["weighted"]).to_numpy()) > 0.005
    study.write_text(STUDY + "sigma = 0.5\n")
    ledger.load(study)
    found = ledger.residuals()
    assert (found["residual"] / found["weighted"]).to_numpy() == pytest.approx(0.5)


@pytest.mark.long
def test_a_correction_is_an_event_that_every_command_understands(ledger, study, tmp_path):
    plain = ledger.run(study).parameters["delta_h.ML"].value
    before = heats(ledger)
    ledger.peak("run", 3, end_s=12, message="a bubble")
    assert heats(ledger)[1] > before[1] + 1
    assert ledger.fit().parameters["delta_h.ML"].value != pytest.approx(plain, rel=1e-4)

    assert ledger.why("run:3")["reason"].to_list()[-1] == "a bubble"
    assert "a bubble" not in ledger.why("run:4")["reason"].to_list()
    assert str(ledger.whatif().to_dicts()).count("leave injection 3 of run uncorrected") == 1
    assert "a bubble" in ledger.report(tmp_path / "r.html").read_text()
    ledger.peak("run", 3, automatic=True)
    assert (heats(ledger) == before).all()
    assert ledger.replay().ok


@pytest.mark.long
def test_corrections_by_command_survive_a_load_and_those_of_the_file_follow_it(ledger, study):
    study.write_text(STUDY + "peaks = [{ injection = 4, end_s = 60 }]\n")
    ledger.load(study)
    ledger.peak("run", 3, baseline=(5.44, 5.5))
    edit(study, "end_s = 60", "end_s = 20")
    edit(study, "data.run", "data.other")
    assert not said(ledger.load, study)
    told = " ".join(ledger.why("other")["what"])
    assert "with the peaks of injections 3, 4 corrected" in told
    edit(study, "end_s = 20", "end_s = 25")
    ledger.load(study)
    assert ledger.log(types="peak_corrected")["summary"][0].endswith("with its end at 25 s")

    (study.parent / "run.itc").write_text(thermogram(HEATS[::-1]))
    assert "correction of injection 3 was dropped" in said(ledger.load, study)
    assert ledger.replay().ok


@pytest.mark.long
def test_corrections_of_two_peaks_merge_and_two_of_one_conflict(ledger, study):
    ledger.load(study)
    for name in ("theirs", "both", "rival"):
        ledger.branch(name)
    for branch, injection in (("theirs", 3), (None, 5), ("both", 3), ("both", 5)):
        ledger.peak("run", injection, end_s=15, branch=branch)
    assert not said(ledger.merge, "theirs")
    assert (heats(ledger) == heats(ledger, ref="both")).all()
    ledger.peak("run", 5, end_s=40, branch="rival")
    with pytest.raises(InputError, match=r"run\.peaks\.5"):
        ledger.merge("rival")
    assert ledger.replay().ok


@pytest.mark.parametrize(
    ("injection", "given", "words"),
    [
        (9, {"end_s": 20}, "the last is that of injection 8"),
        (2, {"end_s": 400}, "it lasts only 150 s"),
        (2, {"end_s": -1}, "a positive number"),
        (2, {"baseline": 500}, "far from the power"),
        (2, {"baseline": [5, 5, 5]}, "one power, or two"),
        (2, {}, "give its end or its baseline"),
    ],
)
def test_a_correction_that_cannot_be_is_refused(ledger, study, injection, given, words):
    ledger.load(study)
    with pytest.raises(InputError) as caught:
        ledger.peak("run", injection, **given)
    assert words in f"{caught.value.message} {caught.value.hint}"


@pytest.mark.long
def test_the_files_of_one_run_are_joined_and_a_cut_injection_still_adds_its_volume(ledger, study):
    first = thermogram(HEATS[:4], noise=0.002).splitlines()[:-140]
    (study.parent / "a.itc").write_text("\n".join(first))
    (study.parent / "b.itc").write_text(thermogram(HEATS[4:], noise=0.002))
    edit(study, '"run.itc"', '["a.itc", "b.itc"]')
    assert "stops during injection 4" in said(ledger.load, study)
    assert ledger.residuals()["row"].to_list() == [2, 3, 5, 6, 7, 8]
    before = heats(ledger)
    assert before == pytest.approx([*HEATS[1:3], *HEATS[4:]], abs=0.1)
    ledger.peak("run", 5, end_s=12)
    assert (heats(ledger)[:2] == before[:2]).all()
    assert heats(ledger)[2] > before[2] + 0.5
    assert ledger.replay().ok

    other = thermogram(HEATS[4:]).replace("# 1.5", "# 3").replace("# 30", "# 37")
    (study.parent / "b.itc").write_text(other)
    assert re.search(r"b\.itc.*temperature_c.*burette_molar", said(ledger.load, study))


def test_a_plain_table_gives_the_heats_of_the_instruments_file(ledger, study):
    ledger.load(study)
    before = heats(ledger)
    lines = (study.parent / "run.itc").read_text().splitlines()
    readings = [map(float, line.split(",")[:2]) for line in lines if line[0].isdigit()]
    rows = [f"{t / 60:.8f};{p * 4.184:.7f}".replace(".", ",") for t, p in readings]
    (study.parent / "run.csv").write_text("\n".join(["Time (min);Heat rate (µW)", *rows]), "utf-8")
    read = "read = { injection_ul = 2, first_injection_s = 150, spacing_s = 150 }"
    edit(study, '"run.itc"', f'"run.csv"\nv0_ml = 0.2\n{read}')
    ledger.load(study)
    assert heats(ledger) == pytest.approx(before, abs=0.005)
    ledger.peak("run", 3, end_s=12)
    assert ledger.replay().ok
    edit(study, read, "")
    with pytest.raises(InputError, match="a table of time and power"):
        ledger.load(study)


@pytest.mark.long
def test_straight_baselines_stay_for_a_study_that_asks_for_them(ledger, study, tmp_path):
    converted = labledger.convert(tmp_path / "run.itc", tmp_path / "new")[0]
    assert ledger.run(converted).conditions.temperature_c == 30
    converted.write_text(converted.read_text() + "read = { baseline = 0.1 }\n")
    ledger.run(converted)
    assert "last 10%" in ledger.log(types="data_loaded")["summary"][0]
    assert "the thermogram, with the last 10%" in ledger.report(tmp_path / "r.html").read_text()
    with pytest.raises(InputError, match="take no correction"):
        ledger.peak("t1", 3, end_s=20)
    assert ledger.replay().ok


@pytest.mark.long
def test_the_doubt_of_a_common_tail_reaches_the_enthalpy(ledger, study):
    assert "run.heat_scale" not in ledger.run(study).parameters
    (study.parent / "run.itc").write_text(thermogram(HEATS, decay=35.0, noise=0.01))
    found = ledger.run(study).parameters
    enthalpy, doubt = found["delta_h.ML"], found["run.heat_scale"].prior.sigma
    assert doubt > 0.005
    assert enthalpy.budget["calorimeter"] == pytest.approx(-doubt * enthalpy.value, rel=0.01)


def test_a_load_no_longer_warns_of_a_bubble_that_was_corrected(ledger, study):
    lines = thermogram(HEATS, noise=0.002).splitlines()
    for n in range(lines.index("@3,2.0000") + 100, lines.index("@3,2.0000") + 108):
        seconds, power, celsius = lines[n].split(",")
        lines[n] = f"{seconds},{float(power) + 0.5},{celsius}"
    (study.parent / "run.itc").write_text("\n".join(lines))
    assert "in doubt under injection 3" in said(ledger.load, study)
    ledger.peak("run", 3, end_s=70)
    assert not said(ledger.load, study)


def test_a_file_listed_twice_gets_a_warning(ledger, study):
    edit(study, '"run.itc"', '["run.itc", "run.itc"]')
    assert "file 2 of the list (run.itc) has the same data as file 1" in said(ledger.load, study)


@pytest.mark.parametrize(
    ("heading", "named"),
    [("NDH (kcal/mol)", "kcal/mol"), ("q / µJ", "uJ"), ("q (kJ mol-1)", None), ("inj q", None)],
)
def test_a_heading_that_contradicts_the_heat_unit_gets_a_warning(ledger, study, heading, named):
    rows = [f"2,{heat}" for heat in HEATS]
    (study.parent / "run.csv").write_text("\n".join([f"v,{heading}", *rows]), "utf-8")
    keys = f'columns = {{ injection = "v", heat = "{heading}" }}\nheat_unit = "kJ/mol"\nv0_ml = 0.2'
    edit(study, '"run.itc"', f'"run.csv"\n{keys}')
    found = re.search(r"the heading .* says (\S+);", said(ledger.load, study))
    assert (found and found[1]) == named


def test_converting_a_table_of_power_says_what_to_give(tmp_path):
    (tmp_path / "p.csv").write_text("Time (s),DP (uW)\n1,5\n2,5.1\n3,5\n")
    assert "--read injection_ul" in said(labledger.convert, tmp_path / "p.csv", tmp_path / "new")
