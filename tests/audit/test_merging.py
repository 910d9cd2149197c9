import pytest

from labledger import InputError, LabledgerWarning, Ledger


@pytest.fixture
def theirs(tutorial):
    """A colleague at the branch "theirs", which starts where "complexes" stands."""
    tutorial.branch("theirs")
    colleague = Ledger(tutorial.path, author="colleague")
    colleague.exclude("t1", "1-2", branch="theirs", message="drift")
    return colleague


def test_decisions_arrive_with_their_authors_reasons_and_source(tutorial, theirs):
    theirs.reject_species("MLH", branch="theirs", message="too weak")
    theirs.note("the base was old", branch="theirs")
    theirs.fit(branch="theirs")
    tutorial.exclude("t1", 9, message="bubble")
    state = tutorial.merge("theirs")
    assert sorted(state.data["t1"].excluded_rows) == [1, 2, 9]
    assert state.rejected["MLH"].reason == "too weak"
    assert state.fit is None
    assert tutorial.why("t1:2").select("author", "reason").row(-1)[0] == "colleague"
    brought = tutorial.log().filter(author="colleague")
    assert brought.height == 3
    assert brought["message"].str.contains("from theirs, event").all()
    assert tutorial.fit().fit.converged
    assert tutorial.verify().ok
    assert tutorial.replay().faults == ()


def test_a_second_merge_brings_only_what_is_new(tutorial, theirs):
    tutorial.merge("theirs")
    with pytest.warns(LabledgerWarning, match="already holds"):
        tutorial.merge("theirs")
    tutorial.include("t1", 2, message="that one is sound")
    theirs.exclude("t1", 5, branch="theirs")
    assert list(tutorial.merge("theirs").data["t1"].excluded_rows) == [1, 5]
    assert list(theirs.merge("complexes", branch="theirs").data["t1"].excluded_rows) == [1, 5]


@pytest.mark.parametrize(
    ("how", "lh", "has_mlh"),
    [
        (["--take", "all"], 9.5, False),
        (["--keep", "all"], 9.7, True),
        (["--take", "MLH", "--keep", "all"], 9.7, False),
    ],
)
def test_conflicts_are_named_and_stop_it_until_they_are_settled(
    cli, tutorial, theirs, how, lh, has_mlh
):
    theirs.set("LH", 9.5, branch="theirs", message="our own value")
    theirs.reject_species("MLH", branch="theirs")
    tutorial.set("LH", 9.7)
    before = tutorial.fix("MLH")
    refused = cli("merge", "theirs")
    assert refused.exit_code == 2
    assert all(words in refused.stderr for words in ("LH: here", "MLH: here", "our own value"))
    assert cli("merge", "theirs", "--take", "LH").exit_code == 2
    assert tutorial.show() == before

    assert cli("merge", "theirs", *how).exit_code == 0
    state = tutorial.show()
    assert (state.parameters["log_beta.LH"].value, "MLH" in state.species) == (lh, has_mlh)
    assert tutorial.replay().faults == ()


def test_rows_of_a_table_that_the_other_side_has_replaced_conflict(tutorial, theirs, example):
    study = example("tutorial")
    table = study.with_name("simulated-t1.csv")
    table.write_text("".join(table.read_text().splitlines(keepends=True)[:-3]))
    tutorial.load(study)
    with pytest.raises(InputError, match="t1:1: here"):
        tutorial.merge("theirs")


def test_another_study_is_refused(tutorial, example):
    tutorial.run(example("curve"))
    with pytest.raises(InputError, match="another history"):
        tutorial.merge("complexes")


def test_two_colleagues_who_diverged_go_on_together(tutorial, tmp_path):
    colleague = Ledger(tmp_path / "theirs.duckdb", author="colleague")
    colleague.import_bundles(tutorial.export(tmp_path / "start"))
    colleague.exclude("t1", 1, message="drift")
    tutorial.exclude("t1", 9, message="bubble")

    arrived = tutorial.import_bundles(colleague.export(tmp_path / "theirs")).row(0, named=True)
    assert arrived["outcome"] == "diverged"
    tutorial.merge(arrived["local_name"])
    together = tutorial.fit()

    back = colleague.import_bundles(tutorial.export(tmp_path / "merged", "complexes"))
    assert back["outcome"].to_list() == ["fast-forwarded"]
    assert colleague.show() == together
    assert colleague.verify().ok
    assert colleague.replay().faults == ()
