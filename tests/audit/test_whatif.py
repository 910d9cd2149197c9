"""Each row must be what making that change by hand, and fitting, gives."""

import pytest

from labledger import InputError
from tests.examples import edit


def row(ledger, words):
    return ledger.whatif().filter(what_if=words).row(0, named=True)


def assert_agrees(found, before, after, tolerance=0.02):
    name = found["parameter"]
    old, new = before.parameters[name], after.parameters[name]
    assert found["value"] == pytest.approx(new.value, abs=tolerance * old.sigma)
    assert found["shift_in_sigma"] == pytest.approx(
        (new.value - old.value) / old.sigma, abs=tolerance
    )
    assert found["sigma_y"] == pytest.approx(after.fit.sigma_y, rel=1e-3)


def test_an_exclusion_comes_with_its_author_and_reason_and_nothing_is_recorded(tutorial):
    before = tutorial.show()
    found = row(tutorial, "take back row 39 of t2")
    assert (found["author"], found["reason"]) == ("tester", "misprint")
    assert tutorial.show() == before
    tutorial.include("t2", 39)
    assert_agrees(found, before, tutorial.fit())


def test_a_rejected_species(tutorial):
    tutorial.reject_species("MLH", message="too weak")
    before = tutorial.fit()
    found = row(tutorial, "keep MLH")
    tutorial.accept_species("MLH")
    assert_agrees(found, before, tutorial.fit())


@pytest.mark.long
def test_a_fixed_constant(tutorial):
    tutorial.set("ML", 8.05)
    tutorial.fix("ML")
    before = tutorial.fit()
    found = row(tutorial, "refine log_beta.ML")
    tutorial.free("ML")
    assert_agrees(found, before, tutorial.fit())


def test_a_changed_weight(ledger, example):
    study = example("tutorial")
    first = ledger.run(study)
    study.write_text(study.read_text().replace("sigma_emf_mv = 0.1", "sigma_emf_mv = 2.0", 1))
    before = ledger.run(study)
    assert_agrees(row(ledger, "weigh t1 as before"), before, first)


@pytest.mark.long
def test_every_earlier_value_of_a_constant_is_tried(tutorial):
    first = tutorial.show()
    tutorial.set("LH", 9.70, message="from a review")
    tutorial.set("LH", 9.701)
    before = tutorial.fit()
    found = row(tutorial, "hold log_beta.LH at 9.6")
    assert found["reason"] == "from a review"
    assert_agrees(found, before, first)
    assert abs(row(tutorial, "hold log_beta.LH at 9.7")["shift"]) < abs(found["shift"]) / 50


@pytest.mark.long
def test_later_edits_and_reverts_hide_nothing(tutorial, example):
    study = example("tutorial")
    edit(study, "M = 0.10,", "M = 0.101,")
    edit(study.with_name("simulated-t1.csv"), "emf_mV\n", "emf_mV\n0.01,268.0\n")
    tutorial.load(study)
    edit(study, "sigma_emf_mv = 0.1", "sigma_emf_mv = 0.2")
    edited = tutorial.load(study).event
    tutorial.set("t1.vessel_mmol.M", 0.102)
    tutorial.revert(edited)
    before = tutorial.fit()
    words = set(tutorial.whatif()["what_if"])
    assert {"use the earlier table of t1", "hold t1.vessel_mmol.M at 0.102"} <= words
    found = row(tutorial, "hold t1.vessel_mmol.M at 0.1")
    tutorial.set("t1.vessel_mmol.M", 0.1)
    assert_agrees(found, before, tutorial.fit())


@pytest.mark.long
def test_the_error_model_is_one_choice_and_hides_no_other(ledger, example):
    study = example("tutorial")
    ledger.load(study)
    ledger.exclude("t2", 39)
    edit(study, "M = 0.10,", "M = 0.102,")
    without_errors = ledger.run(study)
    edit(study, "[data.t1]", "[errors]\n[data.t1]")
    before = ledger.run(study)
    table = ledger.whatif()
    assert table.filter(table["what_if"].str.contains(r"t[12]\.")).height == 1
    assert_agrees(row(ledger, "do without [errors]"), before, without_errors)
    found = row(ledger, "take t1.vessel_mmol.M as 0.1")
    edit(study, "M = 0.102,", "M = 0.10,")
    assert_agrees(found, before, ledger.run(study), tolerance=0.05)


def test_an_exclusion_that_was_taken_back_is_tried_again(tutorial):
    tutorial.exclude("t1", "1-8")
    without = tutorial.fit()
    tutorial.include("t1", "1-8", message="they had settled after all")
    before = tutorial.fit()
    found = row(tutorial, "exclude rows 1-8 of t1 again")
    assert found["reason"] == "they had settled after all"
    assert_agrees(found, before, without)


@pytest.mark.long
def test_a_narrowed_search_is_repeated_with_its_earlier_range(ledger, example):
    study = example("tutorial")
    edit(study, "\nMLH =", "\n# MLH =")
    wide = "[selection]\ncandidates = { M = 1, L = [1, 2], H = [0, 1] }\nerrors = false\n"
    study.write_text(study.read_text() + "exclude = [39]\n" + wide)
    ledger.load(study)
    ledger.branch("wide")
    edit(study, "H = [0, 1]", "H = 0")
    before = ledger.run(study, message="no protonated complexes")
    found = row(ledger, "search as before")
    ledger.select(branch="wide")
    after = ledger.show("wide")
    assert after.species.keys() - before.species.keys() == {"MLH"}
    assert (found["reason"], found["detail"][-11:]) == ("no protonated complexes", "it adds MLH")
    assert_agrees(found, before, after)


def test_other_branches_are_listed_with_what_they_did(tutorial):
    before = tutorial.show()
    for name in ("same", "simpler"):
        tutorial.branch(name)
    tutorial.reject_species("MLH", branch="simpler", message="too weak")
    [found] = tutorial.whatif().filter(kind="branch").to_dicts()
    assert (found["what_if"], found["reason"]) == ("follow branch simpler", "too weak")
    assert found["detail"] == "it differs in MLH"
    assert_agrees(found, before, tutorial.fit(branch="simpler"))


def test_what_fits_as_well_comes_before_what_wrecks_the_fit(tutorial):
    tutorial.set("LH", 6.9, message="a slip")
    tutorial.set("LH", 9.6)
    tutorial.fit()
    table = tutorial.whatif()
    assert table["fits_as_well"].is_sorted(descending=True)
    wrecks = table.filter(fits_as_well=False)["what_if"].to_list()
    assert wrecks == ["hold log_beta.LH at 6.9", "take back row 39 of t2"]
    assert table.filter(fits_as_well=True)["shift_in_sigma"].abs().is_sorted(descending=True)


def test_other_weights_are_not_taken_for_a_worse_fit(ledger, example):
    study = example("tutorial")
    study.write_text(study.read_text().replace("sigma_volume_ml = 0.002", "") + "exclude = [39]\n")
    ledger.load(study)
    study.write_text(study.read_text().replace("sigma_emf_mv = 0.1", "sigma_emf_mv = 5.0"))
    before = ledger.run(study)
    [found] = ledger.whatif().filter(kind="edit").to_dicts()
    assert found["sigma_y"] == pytest.approx(50 * before.fit.sigma_y, rel=1e-3)
    assert found["scatter_ratio"] == pytest.approx(1.0, abs=1e-3)


def test_each_titration_is_left_out(tutorial):
    before = tutorial.show()
    found = row(tutorial, "leave out t2")
    tutorial.exclude("t2", f"1-{before.data['t2'].rows}")
    assert_agrees(found, before, tutorial.fit())


@pytest.mark.long
def test_the_command_and_the_report_show_the_table(cli, tutorial, tmp_path):
    assert "take back row 39 of t2" in cli("whatif").stdout
    assert "take back row 39 of t2" in tutorial.report(tmp_path / "r.html").read_text("utf-8")
    tutorial.set("ML", 8.0)
    with pytest.raises(InputError, match="fit"):
        tutorial.whatif()


def test_another_kind_of_data_is_undone_with_all_its_keys(ledger, example):
    study = example("nmr")
    first = ledger.run(study)
    edit(study, '"nmr"', '"absorbance"')
    edit(study, 'observed = "Host"', "")
    before = ledger.run(study)
    found = row(ledger, "read shifts as nmr data")
    assert found["value"] == pytest.approx(first.parameters[found["parameter"]].value, abs=1e-3)
    assert before.fit.u != first.fit.u
