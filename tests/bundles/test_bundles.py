"""Histories on their way between ledgers."""

import json
import shutil

import duckdb
import polars as pl
import pytest

from labledger import InputError, Ledger, StorageError
from labledger.bundles import intake
from tests.store.lab import event_ids, heads, rows, tamper


def outcomes(arrivals):
    return {row[0]: row[1:] for row in arrivals["name", "outcome", "local_name"].iter_rows()}


@pytest.fixture
def colleague(tutorial, tmp_path):
    return Ledger(shutil.copy(tutorial.path, tmp_path / "colleague.duckdb"), author="colleague")


@pytest.mark.long
def test_everything_arrives_and_a_second_import_changes_nothing(lab, ledger, bundle, monkeypatch):
    monkeypatch.setattr(intake, "_BATCH", 50)
    assert set(ledger.import_bundles(bundle)["outcome"]) == {"new"}
    check = ledger.verify()
    assert (check.faults, check.heads, event_ids(ledger)) == ((), heads(lab), event_ids(lab))
    for ref in (None, "published", *heads(lab)):
        assert ledger.show(ref) == lab.show(ref)
    assert set(ledger.import_bundles(bundle)["outcome"]) == {"already here"}
    assert ledger.verify() == check


def test_other_programs_can_read_a_bundle(lab, bundle):
    tables = list(bundle.glob("*.parquet"))
    for path in tables:
        counted = duckdb.execute("SELECT count(*) FROM read_parquet(?)", [str(path)]).fetchone()
        assert counted == (pl.read_parquet(path).height,)
        if path.stem != "blobs":
            assert [counted] == rows(lab, f"SELECT count(*) FROM {path.stem}")
    assert {"events", "fits", "estimates", "decisions", "residuals"} < {p.stem for p in tables}
    for name in ("tutorial/simulated-t2.csv", "equilibrium/problem.toml"):
        original = lab.path.parent / name
        (kept,) = bundle.glob(f"files/*-{original.name}")
        assert kept.read_bytes() == original.read_bytes()


def test_a_tag_travels_with_its_source_fit_and_with_nothing_else(lab, ledger, tmp_path):
    ledger.import_bundles(lab.export(tmp_path / "paper", "published"))
    source = lab.show("protonation").fit.event
    assert heads(ledger) == {"complexes": lab.show("published").event}
    assert event_ids(ledger) == sorted([*lab.log("published")["id"], *lab.log(source)["id"]])
    assert source in ledger.why("LH")["event"]
    assert ledger.verify().ok
    assert ledger.replay("published").ok
    assert event_ids(Ledger(ledger.export(tmp_path / "onward"))) == event_ids(ledger)


@pytest.mark.long
def test_a_branch_that_has_grown_moves_forward_and_never_back(tutorial, colleague, tmp_path):
    old = colleague.export(tmp_path / "old")
    head = colleague.note("more").event
    new = colleague.export(tmp_path / "new")
    assert tutorial.import_bundles(new, old)["outcome"].to_list() == [
        "fast-forwarded",
        "already here",
    ]
    assert heads(tutorial) == {"complexes": head}


@pytest.mark.long
def test_both_sides_of_a_divergence_are_kept_and_can_go_back(tutorial, colleague, tmp_path):
    mine, theirs = (ledger.note(ledger.author).event for ledger in (tutorial, colleague))
    for ledger in (tutorial, colleague):
        ledger.tag("final")
    side = f"complexes@{theirs[:8]}"
    assert outcomes(tutorial.import_bundles(colleague.export(tmp_path / "1"))) == {
        "complexes": ("diverged", side),
        "final": ("diverged", f"final@{theirs[:8]}"),
    }
    later = colleague.note("later").event
    arrivals = tutorial.import_bundles(colleague.export(tmp_path / "2"))
    assert outcomes(arrivals)["complexes"] == ("fast-forwarded", side)
    assert heads(tutorial) == {"complexes": mine, side: later}

    colleague.import_bundles(tutorial.export(tmp_path / "3"))
    assert heads(colleague) == {"complexes": later, f"complexes@{mine[:8]}": mine}
    assert tutorial.verify().ok


@pytest.mark.long
def test_awkward_names_survive_a_divergence(tutorial, colleague, tmp_path):
    name = "σ'; \"--".ljust(300, "x")
    tutorial.tag(name)
    colleague.branch(name)
    arrivals = tutorial.import_bundles(colleague.export(tmp_path / "it's [odd]*"))
    assert tutorial.show(outcomes(arrivals)[name][1]).event == colleague.show(name).event


@pytest.mark.long
def test_a_folder_of_bundles_reads_as_one_ledger(tutorial, colleague, tmp_path, cli):
    folder = tmp_path / "archive"
    tutorial.export(folder / "2026/mine")
    archive = Ledger(folder)
    assert archive.query("constant", species="ML").height == 1
    colleague.reject_species("MLH")
    colleague.fit()
    colleague.export(folder / "2026/theirs")
    assert archive.query("constant", species="ML").height == 2
    assert cli("--ledger", folder, "sql", "SELECT count(*) AS n FROM fits", "--json").json == [
        {"n": 2}
    ]
    with pytest.raises(InputError, match="can only be read"):
        archive.note("x")


@pytest.mark.long
def test_parents_go_first_from_a_table_that_was_rewritten(tutorial, tmp_path):
    tamper(tutorial, "CREATE OR REPLACE TABLE events AS FROM events ORDER BY id")
    assert Ledger(tutorial.export(tmp_path / "bundle")).show() == tutorial.show()


def test_export_overwrites_nothing_and_passes_on_no_damage(tutorial, bundle, tmp_path):
    manifest = json.loads((bundle / "manifest.json").read_text())
    with pytest.raises(InputError, match="already exists"):
        tutorial.export(bundle)
    assert json.loads((bundle / "manifest.json").read_text()) == manifest
    tamper(tutorial, "UPDATE events SET message = 'other' WHERE seq = 2")
    with pytest.raises(StorageError, match="damaged"):
        tutorial.export(tmp_path / "damaged")
    assert list(tmp_path.glob("*damaged*")) == []
