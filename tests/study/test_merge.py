"""Loading an edited study appends only what changed."""

import pytest

from labledger import LabledgerWarning
from tests.examples import edit


@pytest.fixture
def study(example, ledger):
    path = example("tutorial")
    ledger.run(path)
    return path


def appended_by_load(ledger, study):
    count = ledger.log().height
    ledger.load(study)
    return ledger.log()["type"][: ledger.log().height - count].reverse().to_list()


def test_an_unchanged_study_appends_nothing_whatever_its_comments(ledger, study):
    edit(study, "# SIMULATED", "# Quite SIMULATED")
    assert appended_by_load(ledger, study) == []
    assert ledger.show().fit.converged


def test_refined_values_survive_an_edit_of_another(ledger, study):
    before = ledger.show().parameters
    edit(study, "log_beta = 11.0", "log_beta = 10.0")
    assert appended_by_load(ledger, study) == ["parameter_set", "study_loaded"]
    after = ledger.show()
    assert after.fit is None
    assert after.parameters["log_beta.MLH"].value == 10.0
    assert after.parameters["log_beta.ML"].value == before["log_beta.ML"].value != 8.0


def test_fixing_a_value_in_the_file_means_the_value_there(ledger, study):
    edit(study, "log_beta = 8.0", "log_beta = 8.0, fixed = true")
    constant = ledger.load(study).parameters["log_beta.ML"]
    assert (constant.value, constant.fixed) == (8.0, True)


def test_a_new_title_or_a_file_saved_otherwise_keeps_the_fit(ledger, study):
    before = ledger.show()
    table = study.with_name("simulated-t1.csv")
    table.write_text(table.read_text().replace(",", ";").replace(".", ","))
    edit(study, "Complexes of M with L", "M with L")
    assert appended_by_load(ledger, study) == ["study_described", "data_loaded", "study_loaded"]
    assert (ledger.show().state, ledger.show().fit) == (before.state, before.fit)


@pytest.mark.long
def test_species_added_and_removed_in_the_file_are_decisions(ledger, study):
    edit(study, "MLH = { formula = { M = 1, L = 1, H = 1 }", "MOH = { formula = { M = 1, H = -1 }")
    ledger.load(study, message="hydrolysis instead")
    assert ledger.sql("SELECT species, accepted, reason FROM decisions").rows() == [
        ("MLH", False, "hydrolysis instead"),
        ("MOH", True, "hydrolysis instead"),
    ]


@pytest.mark.long
def test_decisions_by_command_survive_a_load(ledger, study):
    ledger.reject_species("MLH")
    ledger.add_species("MOH", {"M": 1, "H": -1}, -9)
    ledger.exclude("t1", "3-4")
    ledger.free("t1.e0_mv")
    edit(study, "e0_mv = 405.0", "e0_mv = 404.0\nexclude = [1]")
    with pytest.warns(LabledgerWarning) as warned:
        state = ledger.load(study)
    assert any("MLH: in study.toml, but not in the model" in str(w.message) for w in warned)
    assert ("MLH" in state.rejected, "MOH" in state.species) == (True, True)
    assert sorted(state.data["t1"].excluded_rows) == [1, 3, 4]
    assert (state.parameters["t1.e0_mv"].value, state.parameters["t1.e0_mv"].fixed) == (404, False)


@pytest.mark.long
def test_the_file_may_adopt_a_species_under_its_own_name(ledger, study):
    ledger.add_species("X", {"M": 1, "H": -1}, -9)
    edit(study, "[species]", "[species]\nMOH = { formula = { M = 1, H = -1 }, log_beta = -8 }")
    state = ledger.load(study)
    assert ("MOH" in state.species, "X" in state.species, state.rejected) == (True, False, {})


def test_a_row_excluded_by_command_is_followed_when_the_table_shifts(ledger, study):
    ledger.exclude("t2", 39, message="misprint")
    edit(
        study.with_name("simulated-t2.csv"), "emf_mV\n", "emf_mV\n0.00,268.0\n".replace("0.00", "0")
    )
    edit(study, "sigma_volume_ml = 0.002", "")
    edit(study, "sigma_volume_ml = 0.002", "")
    assert ledger.load(study).data["t2"].excluded_rows == {40: "misprint"}


@pytest.mark.long
def test_sharing_replaces_the_members_own_parameters_and_can_be_undone(ledger, study):
    original = study.read_text()
    study.write_text(original + '[shared]\ne0_mv = ["t1", "t2"]\nburette_molar.H = ["t1", "t2"]\n')
    shared = ledger.run(study)
    assert shared.fit.n_parameters == 5
    assert {"shared.e0_mv", "shared.burette_molar.H"} <= shared.parameters.keys()
    assert "t1.e0_mv" not in shared.parameters
    study.write_text(original)
    assert ledger.run(study).fit.n_parameters == 3


@pytest.mark.long
def test_a_removed_data_set_takes_its_parameters_and_exclusions(ledger, study):
    ledger.exclude("t2", 39)
    study.write_text(study.read_text().split("[data.t2]")[0])
    state = ledger.run(study)
    assert list(state.data) == ["t1"]
    assert not [name for name in state.parameters if name.startswith("t2.")]


@pytest.mark.long
def test_a_load_does_not_undo_a_revert(ledger, study):
    first = ledger.show()
    edit(study, "log_beta = 11.0", "log_beta = 10.0")
    ledger.load(study)
    ledger.revert(first.event)
    assert appended_by_load(ledger, study) == []
    assert ledger.show().state == first.state


@pytest.mark.long
def test_an_edit_goes_to_the_current_branch_of_its_study_and_others_to_their_own(
    ledger, study, example
):
    ledger.branch("other")
    ledger.switch("other")
    assert ledger.load(study).branch == "other"
    assert ledger.load(example("curve")).branch == ledger.show().branch == "decay"
    assert ledger.load(study).branch == "complexes"
    assert ledger.load(study, branch="afresh").fit is None


@pytest.mark.long
def test_a_branch_from_the_middle_of_a_load_is_completed_by_loading(ledger, study):
    whole = ledger.show(ledger.log(types="study_loaded")["id"][0]).state
    for n, event in enumerate(ledger.log(types=["species", "data", "study_described"])["id"]):
        ledger.branch(f"part{n}", event)
        assert ledger.load(study, branch=f"part{n}").state == whole


@pytest.mark.long
def test_constants_are_taken_from_another_fit_with_their_source(ledger, example):
    protonation = ledger.run(example("titration"))
    study = example("tutorial")
    edit(study, "log_beta = 9.60, fixed = true", 'from = "protonation"')
    taken = ledger.run(study).parameters["log_beta.LH"]
    assert taken.value == protonation.parameters["log_beta.LH"].value
    assert (taken.fixed, taken.source) == (True, protonation.event)
    assert ledger.replay().ok

    ledger.exclude("t1", 1, branch="protonation")
    refit = ledger.fit(branch="protonation")
    assert ledger.query("stale-sources")["refit"].to_list() == [refit.event]
    assert ledger.load(study).parameters["log_beta.LH"].source == refit.event


@pytest.mark.long
def test_renaming_keeps_what_was_refined_and_decided(ledger, study):
    ledger.exclude("t2", 39, message="misprint")
    ledger.free("t2.e0_mv")
    ledger.set("LH", 9.61)
    ledger.pin_species("ML2")
    before = ledger.fit()
    for old, new in (("[data.t2]", "[data.run2]"), ("LH  =", "HL ="), ("ML2 =", "Bis =")):
        edit(study, old, new)
    after = ledger.load(study)
    assert after.data["run2"].excluded_rows == {39: "misprint"}
    for old, new in (
        ("t2.e0_mv", "run2.e0_mv"),
        ("log_beta.LH", "log_beta.HL"),
        ("log_beta.ML2", "log_beta.Bis"),
    ):
        was, now = before.parameters[old], after.parameters[new]
        assert (now.value, now.fixed, old in after.parameters) == (was.value, was.fixed, False)
    assert ledger.sql("FROM decisions").is_empty()


def test_two_species_may_swap_names(ledger, study):
    before = ledger.show().parameters
    for old, new in (("ML  =", "X ="), ("ML2 =", "ML  ="), ("X =", "ML2 =")):
        edit(study, old, new)
    assert ledger.load(study).parameters["log_beta.ML"].value == before["log_beta.ML2"].value
    assert ledger.show().parameters["log_beta.ML2"].value == before["log_beta.ML"].value


@pytest.mark.long
def test_reverted_settings_come_back_only_with_an_edit_and_a_warning(ledger, study):
    first = ledger.show()
    edit(study, "sigma_emf_mv = 0.1", "sigma_emf_mv = 0.5")
    ledger.load(study)
    ledger.revert(first.event)
    assert ledger.load(study).state == first.state
    edit(study, "log_beta = 11.0", "log_beta = 10.0")
    with pytest.warns(LabledgerWarning, match="sets t1.sigma_emf_mv as in .*, which a revert had"):
        ledger.load(study)


def test_a_reason_added_in_the_file_is_recorded_and_keeps_the_fit(ledger, study):
    study.write_text(study.read_text() + "exclude = [39]\n")
    fit = ledger.run(study).fit
    edit(study, "[39]", '[{ rows = 39, reason = "swap" }]')
    state = ledger.load(study)
    assert (state.data["t2"].excluded_rows, state.fit) == ({39: "swap"}, fit)


def test_new_components_stay_on_the_current_branch(ledger, study):
    ledger.branch("rival")
    ledger.switch("rival")
    edit(study, '"H"]', '"H", "Cl"]')
    assert ledger.load(study).branch == "rival"


def test_another_study_of_the_same_name_earns_a_warning(ledger, study, example):
    other = example("titration")
    edit(other, '"protonation"', '"complexes"')
    with pytest.warns(LabledgerWarning, match="replaced all the data"):
        ledger.load(other)


def test_a_borrowed_value_outlasts_work_on_its_source(ledger, example):
    ledger.run(example("titration"))
    study = example("tutorial")
    edit(study, "log_beta = 9.60, fixed = true", 'from = "protonation"')
    ledger.load(study)
    ledger.exclude("t1", 1, branch="protonation")
    with pytest.warns(LabledgerWarning, match="stays as it was taken"):
        assert appended_by_load(ledger, study) == []


def test_a_data_set_that_is_renamed_and_edited_at_once_keeps_its_exclusions(ledger, study):
    ledger.exclude("t2", 39, message="misprint")
    edit(study.with_name("simulated-t2.csv"), "emf_mV\n", "emf_mV\n0.01,268.0\n")
    edit(study, "[data.t2]", "[data.run2]")
    assert ledger.load(study).data["run2"].excluded_rows == {40: "misprint"}
    assert ledger.why("run2:40")["reason"].to_list() == ["", "misprint", ""]
    assert ledger.why("run2:40")["what"][-1].endswith("run2:40 was t2:39")
    assert ledger.why("run2:39").filter(type="excluded").is_empty()


def test_a_number_in_the_file_that_now_means_another_reading_earns_a_warning(ledger, study):
    study.write_text(study.read_text() + "exclude = [39]\n")
    ledger.load(study)
    edit(study.with_name("simulated-t2.csv"), "emf_mV\n", "emf_mV\n0.01,268.0\n")
    with pytest.warns(LabledgerWarning, match="still lists row 39, but .* is now row 40"):
        ledger.load(study)
    edit(study, "[39]", "[40]")
    assert list(ledger.load(study).data["t2"].excluded_rows) == [40]


def test_a_corrected_reading_stays_excluded_with_a_warning(ledger, study):
    ledger.exclude("t2", 39, message="misprint")
    edit(study.with_name("simulated-t2.csv"), "169.87", "196.87")
    edit(study.with_name("simulated-t2.csv"), "emf_mV\n", "emf_mV\n0.01,268.0\n")
    with pytest.warns(LabledgerWarning, match="numbers in row 40 have changed"):
        assert ledger.load(study).data["t2"].excluded_rows == {40: "misprint"}


def test_a_list_that_did_not_move_with_its_rows_earns_a_warning(ledger, study):
    table = study.with_name("simulated-t1.csv")
    header, *rows = table.read_text().splitlines(keepends=True)
    sigmas = [5.0 if row == 7 else 0.1 for row in range(1, len(rows) + 1)]
    edit(study, "sigma_emf_mv = 0.1", f"sigma_emf_mv = {sigmas}")
    ledger.load(study)
    table.write_text("".join([header, *rows[1:], "9.0,-250.0\n"]))
    with pytest.warns(LabledgerWarning, match="sigma_emf_mv has not, .* to rows 6-7"):
        ledger.load(study)


def test_why_follows_a_parameter_through_a_new_name(ledger, study):
    ledger.set("t1.e0_mv", 404.5, message="recalibrated")
    edit(study, "[data.t1]", "[data.first]")
    ledger.load(study)
    assert ledger.why("first.e0_mv")["reason"].to_list() == ["", "recalibrated", ""]
