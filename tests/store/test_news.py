"""Commands say what they do beyond what they were asked, and claim nothing else."""

import pytest

from labledger import Ledger


@pytest.mark.long
def test_export_lists_a_study_that_was_only_borrowed_from(cli, tutorial, example, tmp_path):
    tutorial.run(example("titration"))
    tutorial.set("LH", source="protonation", branch="complexes")
    _, own, borrowed, _ = cli("export", tmp_path / "one", "complexes").stdout.splitlines()
    assert "study complexes" in own
    assert own.endswith("on branch complexes")
    assert "study protonation" in borrowed
    assert borrowed.endswith("rests on")
    result = cli("export", tmp_path / "two", "protonation", "--json")
    assert result.json == [str(tmp_path / "two")]
    assert "study protonation" in result.stderr
    assert "complexes" not in result.stderr


def test_a_load_says_when_it_switches(cli, tutorial, example):
    study = example("tutorial")
    tutorial.branch("trial")
    for said in (True, False):
        lines = cli("load", study, "--branch", "trial").stdout
        assert ("switched from branch complexes to trial" in lines) == said


@pytest.mark.long
def test_a_tags_report_names_only_the_branch_that_it_was_made_on(tutorial, tmp_path):
    def heading(ledger, ref):
        return ledger._read(ref, None).whereabouts()

    event = tutorial.tag("published").event
    tutorial.branch("a-fork")
    tutorial.switch("a-fork")
    assert heading(tutorial, "published") == "tag published, branch complexes"
    assert heading(tutorial, None) == "tag published, branch a-fork"
    tutorial.note("after the paper", branch="complexes")
    bundle = Ledger(tutorial.export(tmp_path / "bundle"))
    assert heading(bundle, "published") == "tag published"
    tutorial.note("another idea")
    for ref in ("published", event):
        assert heading(tutorial, ref) == "tag published, earlier on branch complexes"
    tutorial.tag("in-hindsight", "complexes~2")
    assert heading(tutorial, "in-hindsight") == "tag in-hindsight"
