"""misread-0.2.0.tar.xz holds simulated spectra, in a ledger of 0.2.0. Never regenerate it."""

import tarfile
from pathlib import Path

import pytest

from labledger import Ledger
from tests.replay.test_releases import causes, replay_forged


@pytest.fixture
def old(tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "released/misread-0.2.0.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return Ledger(tmp_path / "labledger.duckdb")


@pytest.mark.long
def test_a_table_that_was_misread_replays_with_a_note(old):
    for branch, words in {
        "blank-line": "misread 0.txt: it stopped at the first blank line",
        "spike": "misread 3.txt: it guessed percent",
        "mixed": "the spectra differ in their X units",
        "title": "for a plain table",
    }.items():
        check = old.replay(branch)
        assert check.faults == ()
        assert words in "\n".join(check.notes)


def test_one_that_was_read_rightly_needs_no_note(old):
    check = old.replay("wavenumbers")
    assert (check.faults, check.notes) == ((), ())


def test_a_table_that_no_rule_gives_is_still_a_fault(old):
    def swap(payload):
        files = payload["data"]["files"]
        files["file 4"]["original"] = files["file 1"]["original"]

    check = replay_forged(old, "spike", last="data_loaded", data_loaded=swap)
    assert "3.txt does not hold the table" in causes(check)
