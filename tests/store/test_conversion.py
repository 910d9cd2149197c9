"""A ledger of an earlier format is converted only to write to it, and its old file is kept."""

import shutil
import tarfile
import warnings
from pathlib import Path

import pytest

from labledger import InputError, LabledgerWarning, Ledger, StorageError
from labledger.store.schema import FORMAT
from tests.store.lab import direct, rows


@pytest.fixture(params=[1, 2])
def old(request, tmp_path):
    fixture = Path(__file__).parents[1] / f"released/format-{request.param}.tar.xz"
    with tarfile.open(fixture) as archive:
        archive.extractall(tmp_path, filter="data")
    return Ledger(tmp_path / "ledger.duckdb")


def format_of(ledger):
    return rows(ledger, "SELECT format FROM ledger")[0][0]


def files_of(ledger):
    found = ledger.path.parent.glob("ledger.*")
    return {file.name: file.read_bytes() for file in found if file.suffix != ".lock"}


def test_the_advice_to_rebuild_says_that_it_converts(old):
    direct(old, "UPDATE estimates SET value = value + 1")
    assert f"converts the ledger from format {format_of(old)}" in old.verify().notes[0]


@pytest.mark.long
def test_a_command_that_changes_nothing_leaves_the_file_as_it_was(old):
    before = files_of(old)
    with warnings.catch_warnings(action="error"):
        old.switch(old.show().branch)
        old.import_bundles(old.path.with_name("bundle"))
        assert old.verify(rebuild=True).ok
        with pytest.raises(InputError, match="already a tag"):
            old.tag("published")
    assert files_of(old) == before


def test_the_first_write_says_so_and_keeps_the_old_file(old):
    before, number = old.path.read_bytes(), format_of(old)
    taken = old.path.with_name(f"ledger.format-{number}.duckdb")
    taken.write_text("somebody's own")
    copy = f"ledger.format-{number}-2.duckdb"
    with pytest.warns(LabledgerWarning, match=f"from format {number} to format {FORMAT}.*{copy}"):
        old.note("first")
    with warnings.catch_warnings(action="error"):
        old.note("second")
    files = files_of(old)
    assert files.keys() == {"ledger.duckdb", taken.name, copy}
    assert (files[copy], files[taken.name]) == (before, b"somebody's own")
    assert format_of(old) == FORMAT


def test_the_copy_has_what_was_only_in_the_log(old):
    number = format_of(old)
    direct(old, "PRAGMA disable_checkpoint_on_shutdown; CREATE TABLE mine AS SELECT 7")
    assert Path(f"{old.path}.wal").exists()
    old.note("first")
    assert rows(Ledger(old.path.with_stem(f"ledger.format-{number}")), "FROM mine") == [(7,)]


def test_without_room_for_a_copy_nothing_is_converted(old, monkeypatch):
    def refuse(_, target):
        Path(target).write_text("half")
        raise OSError(28, "No space left on device")

    before = files_of(old)
    monkeypatch.setattr(shutil, "copy", refuse)
    with pytest.raises(StorageError, match="No space"):
        old.note("first")
    assert files_of(old) == before
