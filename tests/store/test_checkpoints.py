import shutil
import warnings

import duckdb
import pytest

from labledger import LabledgerWarning, Ledger
from labledger.history import fold
from labledger.store import cache, checkpoints


@pytest.fixture(autouse=True)
def _often(monkeypatch, tmp_path):
    monkeypatch.setattr(checkpoints, "EVERY", 10)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


@pytest.mark.long
def test_a_long_loop_folds_only_its_latest_events_and_gives_the_same_states(tutorial, monkeypatch):
    states = [tutorial.set("ML", 8.0 + n / 100) if n % 3 else tutorial.fit() for n in range(12)]
    decoded, change_of = [], fold.change_of
    monkeypatch.setattr(fold, "change_of", lambda event: decoded.append(event) or change_of(event))
    assert Ledger(tutorial.path).show() == states[-1]
    assert len(decoded) <= 11 < tutorial.log().height / 3
    assert [tutorial.show(state.event) for state in states] == states
    assert tutorial.replay().ok


def test_a_damaged_checkpoint_only_costs_time(tutorial):
    before = tutorial.show()
    (file,) = cache.folder().iterdir()
    file.write_text("{")
    assert tutorial.show() == before


def test_a_folder_in_the_place_of_a_checkpoint_is_cleared_away(tutorial):
    before = tutorial.show()
    (file,) = cache.folder().iterdir()
    file.unlink()
    (file / "within").mkdir(parents=True)
    with pytest.warns(LabledgerWarning, match="was damaged"):
        assert tutorial.show() == before
    with warnings.catch_warnings(action="error"):
        assert tutorial.show() == before


def test_an_altered_copy_leaves_no_state_for_the_true_ledger(tutorial, tmp_path):
    copy = shutil.copy(tutorial.path, tmp_path / "altered.duckdb")
    with duckdb.connect(copy) as connection:
        connection.execute("UPDATE events SET payload = replace(payload, 'misprint', 'forged')")
    assert Ledger(copy).show().data["t2"].excluded_rows == {39: "forged"}
    assert tutorial.show().data["t2"].excluded_rows == {39: "misprint"}


def with_one_digit_changed():
    (file,) = cache.folder().iterdir()
    file.write_text(file.read_text(encoding="utf-8").replace('"39"', '"38"'), encoding="utf-8")
    return file


def test_a_checkpoint_with_one_digit_changed_is_made_again(tutorial):
    true = tutorial.show()
    file = with_one_digit_changed()
    with pytest.warns(LabledgerWarning, match="was damaged"):
        assert tutorial.show() == true
    assert cache.is_sound(file)


def test_verify_finds_a_damaged_checkpoint(tutorial):
    tutorial.show()
    file = with_one_digit_changed()
    with pytest.warns(LabledgerWarning, match="was damaged"):
        assert tutorial.verify().ok
    assert not file.exists()


def test_a_checkpoint_is_no_good_for_another_event(tutorial):
    earlier = tutorial.show()
    (file,) = cache.folder().iterdir()
    later = tutorial.set("ML", 7.0)
    file.rename(file.with_name(file.name.replace(earlier.event, later.event)))
    assert tutorial.show() == later


def test_replay_trusts_no_checkpoint(tutorial, monkeypatch):
    true = tutorial.show().state
    with_one_digit_changed()
    monkeypatch.setattr(cache, "is_sound", lambda _: True)
    assert tutorial.show().state != true == tutorial.replay().heads["state"]
