import polars as pl
import pytest
from scipy import stats

from labledger import InputError, Ledger
from labledger.audit.graph import lay_out


@pytest.fixture
def forked(tutorial):
    """Branch "without" lacks MLH, and is fitted."""
    tutorial.tag("published")
    tutorial.branch("without")
    colleague = Ledger(tutorial.path, author="colleague")
    colleague.reject_species("MLH", branch="without", message="is it needed?")
    colleague.fit(branch="without")
    return tutorial


@pytest.mark.long
def test_branching_does_not_switch_and_refs_count_back(forked):
    assert forked.show().branch == "complexes"
    ids = forked.log("without")["id"]
    assert forked.show("without~2").event == forked.show("without~~").event == ids[2]
    assert forked.show(ids[1][:8].upper()).event == ids[1]
    assert forked.show("HEAD").event == forked.show("published").event
    assert forked.switch("without") == forked.show()
    with pytest.raises(InputError, match="is a tag"):
        forked.switch("published")


@pytest.mark.long
def test_a_revert_is_one_new_event_that_restores_the_fit(forked):
    count = forked.log("without").height
    state = forked.revert("published", branch="without", message="it is needed")
    assert (state.state, state.fit) == (forked.show().state, forked.show().fit)
    assert forked.log("without").height == count + 1
    assert forked.why("MLH", "without")["reason"][-1] == "it is needed"


def test_the_log_folds_shots_but_not_those_that_something_points_to(forked, cli):
    assert set(forked.log(shots=False)["type"]).isdisjoint({"shot", "fit_started"})
    forked.branch("midway", "complexes~2")
    assert forked.log(shots=False).filter(type="shot")["names"].to_list() == [["midway"]]
    events = cli("log", "--json").json
    assert [event["parent"] for event in events] == [*(event["id"] for event in events[1:]), None]
    assert set(forked.log("without", types=["species_rej", "excluded"])["type"]) == {
        "species_rejected",
        "excluded",
    }


def test_the_graph_shows_where_branches_fork(forked, cli):
    forked.note("still on the main line")
    drawn = [line[:4].rstrip() for line in cli("log", "--graph").stdout.splitlines()[:5]]
    assert [line.split()[0] for line in drawn] == ["●", "│", "│", "●─╯", "●"]


def test_lanes_are_freed_and_used_again():
    lanes = list(lay_out([("d", "b"), ("c", "b"), ("b", "a"), ("e", "a"), ("a", None)]))
    assert [(row.own, row.joining, row.passing) for row in lanes] == [
        (0, (), ()),
        (1, (), (0,)),
        (0, (1,), ()),
        (1, (), (0,)),
        (0, (1,), ()),
    ]


def test_diff_gives_shifts_in_the_first_states_sigma(forked):
    a, b = (forked.show(ref).parameters["log_beta.ML"] for ref in ("published", "without"))
    found = forked.diff("published", "without")
    assert found.filter(name="log_beta.ML")["shift_in_sigma"][0] == (b.value - a.value) / a.sigma
    assert found.filter(section="species").row(0)[1:4] == (
        "MLH",
        "H=1 L=1 M=1",
        "rejected: is it needed?",
    )
    assert forked.diff("published").is_empty()


def test_diff_finds_edited_rows_exclusions_and_settings(tutorial, example):
    tutorial.tag("before")
    study = example("tutorial")
    table = study.with_name("simulated-t2.csv")
    table.write_text(table.read_text().replace("169.87", "196.87"))
    study.write_text(study.read_text().replace("sigma_emf_mv = 0.1", "sigma_emf_mv = 0.2", 1))
    tutorial.load(study)
    tutorial.include("t2", 39)
    tutorial.fix("ML")
    found = {row[1]: row[2:4] for row in tutorial.diff("before").iter_rows()}
    assert found["t2.file"][1].endswith("changed row 39")
    assert found["t2 row 39"] == ("excluded: misprint", "used")
    assert found["t1.sigma_emf_mv"] == ("0.1", "0.2")
    assert found["log_beta.ML.fixed"] == ("false", "true")


def test_compare_makes_the_f_test_of_nested_models(forked):
    large, small = forked.show("published").fit, forked.show("without").fit
    comparison = forked.compare()
    f = (small.u - large.u) / (large.u / 119)
    assert comparison.f_tests.row(0) == (
        "without",
        "complexes",
        1,
        pytest.approx(f),
        pytest.approx(stats.f.sf(f, 1, 119)),
        None,
    )
    assert comparison.fits["delta_bic"].to_list() == [0.0, small.bic - large.bic]
    assert (comparison.comparable, comparison.warnings) == (True, ())


@pytest.mark.parametrize(
    "change",
    [
        lambda ledger: ledger.add_species("MOH", {"M": 1, "H": -1}, -12.0, fixed=True),
        lambda ledger: ledger.set("t1.e0_mv", 405.1),
    ],
    ids=["a fixed species more", "another fixed value"],
)
@pytest.mark.long
def test_models_that_do_not_nest_get_no_f_test(forked, change):
    change(forked)
    forked.fit()
    comparison = forked.compare("complexes", "without")
    assert (comparison.comparable, comparison.f_tests.height) == (True, 0)


@pytest.mark.long
def test_a_freed_or_unshared_parameter_nests(tutorial, example):
    study = example("tutorial")
    tutorial.branch("shared")
    tutorial.branch("separate")
    tutorial.free("t1.e0_mv", "t2.e0_mv", branch="separate")
    tutorial.fit(branch="separate")
    study.write_text(study.read_text() + '[shared]\ne0_mv = ["t1", "t2"]\n')
    tutorial.run(study, branch="shared")
    tests = tutorial.compare("complexes", "shared", "separate").f_tests
    assert set(tests.select("smaller", "larger").rows()) == {
        ("complexes", "shared"),
        ("complexes", "separate"),
        ("shared", "separate"),
    }


def test_formulas_nest_when_the_extra_terms_can_be_zero(ledger):
    frame = pl.DataFrame({"x": [1.0, 2, 3, 4, 5, 6], "y": [2.9, 5.2, 6.8, 9.3, 10.9, 13.1]})
    for name, model in {
        "ab": "a + b*x",
        "abc": "polynomial(x, a, b, c)",
        "cab": "a + b*x**c",
    }.items():
        data = {"kind": "formula", "file": frame, "model": model, "response": "y"}
        ledger.run({"name": name, "parameters": dict.fromkeys(name, 1), "data": {"d": data}})
    assert ledger.compare("ab", "abc", "cab").f_tests["larger"].to_list() == ["abc"]


def test_a_bound_that_shuts_out_the_smaller_model_prevents_the_f_test(ledger, example):
    study = example("curve")
    text = study.read_text()
    for name, keys in {
        "held": "0, fixed = true",
        "bounded": "0.1, min = 0.1",
        "free": "0.1",
    }.items():
        study.write_text(text.replace("baseline = 0.0\n", f"baseline = {{ value = {keys} }}\n"))
        ledger.run(study, branch=name)
    assert ledger.compare("held", "bounded", "free").f_tests["larger"].to_list() == ["free"]


@pytest.mark.long
def test_compare_says_what_stands_in_its_way(forked, example, cli):
    forked.exclude("t1", 1, branch="without")
    forked.fit(branch="without")
    study = example("tutorial")
    study.write_text(study.read_text().replace("sigma_emf_mv = 0.1", "sigma_emf_mv = 0.2", 1))
    forked.run(study)
    forked.run(example("curve"))
    result = cli("compare", "published", "without", "complexes", "decay", "--json")
    causes = [warning.rsplit("their ")[1] for warning in result.json["warnings"]]
    assert causes == ["exclusions differ", "weights differ", "data differ"]
    assert (result.json["comparable"], result.json["f_tests"]) == (False, [])
    assert "cannot be compared" in result.stderr


def test_why_tells_who_did_what_and_on_what_evidence(forked):
    story = forked.why("MLH", "without")
    assert story["type"].to_list() == ["species_declared", "fit_finished", "species_rejected"]
    assert (
        story.row(-1, named=True).items()
        >= {"author": "colleague", "reason": "is it needed?"}.items()
    )
    assert "upper limit = 10.8" in story["evidence"][-1]
    assert story.equals(forked.why("log_beta.MLH", "without"))
    assert story.equals(forked.why("H=1 M=1 L=1", "without"))


def test_why_follows_one_row_and_no_other(tutorial):
    tutorial.exclude("t2", "1-2", message="not settled")
    tutorial.include("t2", "39", message="second thoughts")
    assert tutorial.why("t2:39")["reason"].to_list() == ["", "misprint", "second thoughts"]
    assert tutorial.why("t2").height == 4


def test_why_follows_a_borrowed_value_to_its_fit(tutorial, example):
    source = tutorial.run(example("titration"), message="the ligand alone")
    tutorial.set("LH", source="protonation", branch="complexes")
    story = tutorial.why("LH", "complexes")
    assert story["depth"].to_list() == [0, 1, 1, 0]
    assert story.select("event", "study", "reason").row(2) == (
        source.event,
        "protonation",
        "the ligand alone",
    )
