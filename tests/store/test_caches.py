"""Derived tables of another release: read around, checked, and made again by the next write."""

import duckdb
import pytest

from labledger import InputError
from labledger.history.event import Event
from labledger.history.fold import change_of


def direct(ledger, statements):
    with duckdb.connect(ledger.path) as connection:
        return connection.execute(statements).fetchall()


@pytest.fixture
def outdated(tutorial):
    """As if by a release that lacked one column and one table, and had a table of its own."""
    direct(
        tutorial,
        "ALTER TABLE estimates DROP COLUMN sigma; DROP TABLE shots; CREATE TABLE later (n INT); "
        "CREATE TABLE mine (n INT); DELETE FROM derived WHERE name = 'shots'; "
        "UPDATE derived SET version = 'other' WHERE name = 'estimates'; "
        "INSERT INTO derived VALUES ('later', 'other')",
    )
    return tutorial


def test_reading_gives_this_releases_tables_and_changes_nothing(outdated, tmp_path):
    before, state = outdated.path.read_bytes(), outdated.show()
    sigma = state.parameters["log_beta.ML"].sigma
    assert outdated.query("constant", species="ML")["sigma"].to_list() == [sigma]
    assert outdated.sql("SELECT count(*) FROM shots").item() == state.fit.shots
    check = outdated.verify()
    assert check.ok
    assert "another release" in check.notes[0]
    bundle = type(outdated)(outdated.export(tmp_path / "bundle"))
    assert bundle.query("constant", species="ML")["sigma"].to_list() == [sigma]
    assert outdated.path.read_bytes() == before


def test_a_write_makes_them_again_and_spares_the_users_own(outdated):
    outdated.note("anything")
    check = outdated.verify()
    assert (check.ok, check.notes) == (True, ())
    tables = {name for (name,) in direct(outdated, "SHOW TABLES")}
    assert tables & {"later", "mine", "shots"} == {"mine", "shots"}


def test_being_outdated_does_not_excuse_a_false_value(outdated):
    direct(outdated, "UPDATE estimates SET value = 9 WHERE species = 'ML'")
    assert "estimates does not say" in outdated.verify().faults[0].cause


def test_an_event_with_a_later_releases_field_is_refused():
    event = Event("0" * 64, None, "note", 1, "a", "t", "", '{"text":"x","colour":"red"}')
    with pytest.raises(InputError, match="field 'colour'"):
        change_of(event)
