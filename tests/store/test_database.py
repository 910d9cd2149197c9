"""Many users at once, and failures at the worst moments."""

import random
import shutil
import signal
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count
from pathlib import Path

import duckdb
import pytest

from labledger import Ledger
from tests.store.lab import heads, rows
from tests.store.processes import Child, give_up_root, limit_files, slow_shots, until


@pytest.fixture
def start(ledger, tmp_path):
    children, numbers = [], count()

    def start(*commands, path=ledger.path):
        children.append(Child(path, tmp_path / f"{next(numbers)}.log", commands))
        return children[-1]

    yield start
    for child in children:
        child.process.kill()


def notes(ledger, branch=None):
    return ledger.log(branch, types="note")["message"].to_list()[::-1]


def assert_sound(ledger):
    assert ledger.verify().faults == ()
    assert ledger.note("afterwards").event == ledger.show().event


@pytest.mark.parametrize("branches", [1, 8])
def test_eight_writers_all_succeed_from_no_ledger_at_all(ledger, example, start, branches):
    study, names = example("curve"), [f"b{n % branches}" for n in range(8)]
    children = [
        start(
            ("run", study, "--branch", name),
            *[("note", f"{n}.{k}", "--branch", name) for k in range(2)],
            ("show", name),
        )
        for n, name in enumerate(names)
    ]
    assert [child.finish() for child in children] == [0] * 8
    for n, name in enumerate(names):
        assert [text for text in notes(ledger, name) if text[0] == str(n)] == [f"{n}.0", f"{n}.1"]
    assert rows(ledger, "SELECT count(*), count(*) FILTER (converged) FROM fits") == [(8, 8)]
    assert [ledger.log(name, types="data_loaded").height for name in names] == [1] * 8
    assert_sound(ledger)


@pytest.mark.long
def test_threads_can_share_a_ledger_or_have_their_own(tutorial):
    def work(n):
        ledger = tutorial if n % 2 else Ledger(tutorial.path)
        return ledger.note(str(n)).event in ledger.sql("SELECT id FROM events")["id"]

    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(work, range(8)))
    assert sorted(notes(tutorial)) == list("01234567")
    assert_sound(tutorial)


@pytest.mark.parametrize("holder", ["labledger", "another program"])
def test_a_reader_waits(tutorial, start, holder):
    with tutorial._database.writing() if holder == "labledger" else duckdb.connect(tutorial.path):
        reader = start(("--help",), ("show",))
        until(lambda: reader.done)
        time.sleep(0.4)
        assert (reader.done, reader.process.is_alive()) == (1, True)
    assert reader.finish() == 0


def test_an_idle_ledger_object_holds_nothing(tutorial, start):
    tutorial.note("mine")
    assert start(("note", "theirs")).finish() == 0
    assert notes(tutorial) == ["mine", "theirs"]
    assert not Path(f"{tutorial.path}.wal").exists()  # so a copy of the file alone is whole


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT], ids=["kill", "interrupt"])
def test_a_signal_at_any_moment_loses_nothing_acknowledged(tutorial, start, number):
    moments = random.Random(number)
    for trial in range(6):
        texts = [f"{trial}.{n}" for n in range(200)]
        child = start(*[("note", text) for text in texts])
        until(lambda child=child: child.done)
        time.sleep(moments.uniform(0, 0.1))
        child.send(number)
        assert child.finish() in (-signal.SIGKILL, 130, 1)
        assert "error" not in child.log.read_text().replace("error: interrupted", "")
        kept = [text for text in notes(tutorial) if text in texts]
        assert kept in (texts[: child.done], texts[: child.done + 1])
    assert_sound(tutorial)


@pytest.mark.long
def test_a_kill_during_creation_leaves_no_half_ledger(ledger, example, start):
    study = example("curve")
    child = start(("load", study))
    until(lambda: child.done or Path(f"{ledger.path}.new").exists())
    child.send(signal.SIGKILL)
    child.finish()
    assert ledger.run(study).fit.converged
    assert_sound(ledger)


def test_ctrl_c_stops_a_long_query(tutorial, start):
    child = start(("sql", "SELECT 1"), ("sql", "SELECT sum(hash(range)) FROM range(1e13::BIGINT)"))
    until(lambda: child.done)
    time.sleep(0.5)
    child.send(signal.SIGINT)
    assert child.finish() == 130


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT], ids=["kill", "interrupt"])
@pytest.mark.long
def test_a_long_fit_that_is_stopped_goes_on_to_the_same_end(ledger, example, start, number):
    ledger.load(example("curve"))
    ledger.branch("whole")
    child = start(slow_shots, ("fit", "--method", "gradient-line"))
    until(lambda: time.sleep(0.05) or rows(ledger, "FROM shots"))
    child.send(number)
    assert child.finish() == (130 if number == signal.SIGINT else -number)
    assert ledger.show().under_way.shots > 0
    assert ledger.fit().state == ledger.fit("gradient-line", branch="whole").state
    assert_sound(ledger)


@pytest.mark.parametrize("room", [0.05, 0.4, 1.1])
def test_a_full_disk_loses_nothing_acknowledged(tutorial, start, room):
    """The log fills up first, or the file does, according to the room that is left."""
    texts = [f"{n} {random.Random(n).randbytes(15_000).hex()}" for n in range(30)]
    limit = int(room * tutorial.path.stat().st_size)
    tags = [("tag", f"t{n}", "-m", text) for n, text in enumerate(texts)]
    child = start(partial(limit_files, limit), *tags)
    assert child.finish() == 1
    assert "make room" in child.log.read_text()
    assert sorted(tutorial.tags()["message"]) == sorted(texts[: child.done])
    assert_sound(tutorial)


def test_a_full_disk_leaves_no_half_ledger_or_bundle(tutorial, example, start, tmp_path):
    full, before = partial(limit_files, 3000), heads(tutorial)
    folder = tmp_path / "full"
    folder.mkdir()
    bundle = tutorial.export(tmp_path / "bundle")
    children = [
        start(full, ("load", example("curve")), path=folder / "new.duckdb"),
        start(full, ("export", folder / "bundle")),
        start(full, ("import", bundle)),
    ]
    assert [child.finish() for child in children] == [1, 1, 1]
    assert [path for path in folder.iterdir() if path.suffix != ".lock"] == []
    assert heads(tutorial) == before


@pytest.mark.parametrize("with_lock_file", [False, True])
def test_a_ledger_in_a_read_only_folder_can_be_read(tutorial, start, with_lock_file):
    with tempfile.TemporaryDirectory() as name:  # pytest's own folders are private
        path = Path(shutil.copy(tutorial.path, name))
        if with_lock_file:
            Path(f"{path}.lock").touch(0o444)
        path.chmod(0o444)
        path.parent.chmod(0o555)
        reads = [("show",), ("verify",), ("sql", "FROM fits"), ("query", "constant")]
        # Python itself may be installed where only root can read it, so the imports come first.
        rehearsal = [("--ledger", tutorial.path, *command) for command in (*reads, ("note", "x"))]
        child = start(*rehearsal, give_up_root, *reads, ("note", "x"), path=path)
        assert (child.finish(), child.done) == (1, len(rehearsal) + len(reads)), (
            child.log.read_text()
        )
        assert "work on a copy" in child.log.read_text()
