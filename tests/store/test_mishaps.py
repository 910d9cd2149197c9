"""What goes wrong with files, on any system. Windows' rules are simulated."""

import errno
import os
import shutil
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import pytest
from filelock import FileLock

from labledger import InputError, LabledgerError, LabledgerWarning, Ledger, StorageError
from labledger.store import engine


@pytest.mark.parametrize("folder", ["workspace", "No space left on device", "set lock"])
def test_a_folders_name_is_not_taken_for_the_cause(tutorial, tmp_path, folder):
    (path := tmp_path / folder / "cut.duckdb").parent.mkdir()
    path.write_bytes(tutorial.path.read_bytes()[:40_000])
    with pytest.raises(StorageError) as caught:
        Ledger(path).show()
    assert "damaged" in caught.value.hint


def test_a_stale_log_beside_a_restored_backup(tutorial, tmp_path, monkeypatch):
    backup, log = shutil.copy(tutorial.path, tmp_path / "backup"), Path(f"{tutorial.path}.wal")
    tutorial.note("one")
    detach = engine.detach

    def copying(connection):
        if log.exists():
            shutil.copy(log, tmp_path / "log")
        return detach(connection)

    monkeypatch.setattr(engine, "detach", copying)
    tutorial.note("two")
    shutil.copy(backup, tutorial.path)
    shutil.copy(tmp_path / "log", log)
    with pytest.raises(StorageError) as caught:
        Ledger(tutorial.path).note("three")
    assert "restored a backup" in caught.value.hint


def test_a_question_mark_in_a_folders_name(tmp_path, example):
    (tmp_path / "why?").mkdir()
    with pytest.raises(InputError, match=r"a name with a '\?'"):
        Ledger(tmp_path / "why?/l.duckdb").run(example("curve"))


def test_an_unreadable_folder(tutorial, monkeypatch):
    def refusing(path, **_):
        raise PermissionError(errno.EACCES, "Zugriff verweigert", str(path))

    with monkeypatch.context() as patch:
        patch.setattr(os, "stat", refusing)
        with pytest.raises(LabledgerError) as caught:
            Ledger(tutorial.path).show()
    assert "access" in caught.value.hint


def test_waiting_for_the_lock_is_announced(cli, tutorial, monkeypatch):
    monkeypatch.setattr(engine, "SILENT_WAIT", 0.01)
    is_held = threading.Event()

    def hold():
        with FileLock(f"{tutorial.path}.lock"):
            is_held.set()
            time.sleep(0.5)

    threading.Thread(target=hold).start()
    is_held.wait()
    assert "waiting for another labledger" in cli("show").stderr


@pytest.mark.parametrize("target", ["tutorial/simulated-t1.csv", "copy.csv", "moved.csv"])
def test_output_never_replaces_data_or_a_ledger(cli, tutorial, example, tmp_path, target):
    shutil.copy(example("tutorial").with_name("simulated-t2.csv"), tmp_path / "moved.csv")
    shutil.copy(tutorial.path, tmp_path / "copy.csv")
    before = (tmp_path / target).read_bytes()
    for command in (["report"], ["residuals"], ["sql", "FROM fits"]):
        assert "never overwritten" in cli(*command, "-o", tmp_path / target).stderr
    assert (tmp_path / target).read_bytes() == before


def test_what_is_written_is_on_the_disk_before_it_has_its_name(tutorial, tmp_path, monkeypatch):
    synced, fsync, rename = set(), os.fsync, Path.replace

    def checking(partial, target):
        assert {p.stat().st_ino for p in (partial, *partial.glob("**/*"))} <= synced
        synced.clear()
        return rename(partial, target)

    monkeypatch.setattr(os, "fsync", lambda fd: (synced.add(os.fstat(fd).st_ino), fsync(fd)))
    monkeypatch.setattr(Path, "replace", checking)
    for write, name in ((tutorial.report, "table.csv"), (tutorial.export, "bundle")):
        write(tmp_path / name)
        assert synced == {tmp_path.stat().st_ino}


@pytest.mark.long
def test_renaming_by_the_rules_of_windows(ledger, example, tmp_path, monkeypatch):
    study, rename, scanned = example("curve"), Path.replace, set()

    def as_windows(partial, target):
        if target.is_dir() or partial not in scanned:  # A virus scanner has it open at first.
            scanned.add(partial)
            raise PermissionError(errno.EACCES, "Der Prozess kann nicht auf die Datei zugreifen")
        return rename(partial, target)

    monkeypatch.setattr(Path, "replace", as_windows)
    ledger.run(study)
    (tmp_path / "empty").mkdir()
    assert Ledger(ledger.export(tmp_path / "empty")).show() == ledger.show()
    assert len(scanned) >= 2


def test_a_name_cannot_hide_an_event(tutorial):
    early = tutorial.show("HEAD~3")
    tutorial.branch(early.event[:12])
    with pytest.warns(LabledgerWarning, match="taken as an event's id"):
        assert tutorial.show(early.event[:12]).event == early.event


@pytest.mark.long
def test_a_script_needs_no_main_guard_for_local_workers(tutorial, tmp_path):
    (script := tmp_path / "script.py").write_text(
        f"import labledger\nledger = labledger.Ledger({str(tutorial.path)!r})\n"
        "ledger.note('once')\nledger.uncertainty('bootstrap', samples=20, scheduler='local')\n"
    )
    subprocess.run([sys.executable, script], check=True, timeout=120, capture_output=True)
    assert tutorial.log()["type"][:3].to_list() == ["uncertainty_estimated", "note", "fit_finished"]


def test_a_link_in_the_place_of_the_lock_harms_nothing(tutorial, tmp_path):
    (notes := tmp_path / "notes.txt").write_text("precious")
    Path(f"{tutorial.path}.lock").symlink_to(notes)
    with suppress(StorageError):
        tutorial.show()
    assert notes.read_text() == "precious"
