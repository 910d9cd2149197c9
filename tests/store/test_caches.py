"""Derived tables of another release: read around, checked, and made again by the next write."""

import warnings

import duckdb
import pytest

from labledger import InputError, LabledgerWarning, Ledger
from labledger.history.event import Event
from labledger.history.fold import change_of
from labledger.store import cache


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
        "INSERT INTO derived (name, version) VALUES ('later', 'other')",
    )
    return tutorial


@pytest.mark.long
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


DAMAGE = [
    "UPDATE estimates SET value = value + 1e-9 WHERE species = 'ML'",
    "DELETE FROM estimates WHERE species = 'ML'",
    "INSERT INTO estimates FROM estimates",
    "ALTER TABLE estimates DROP COLUMN sigma",
    "DROP TABLE estimates",
    "UPDATE derived SET checksum = 0 WHERE name = 'estimates'",
]


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.long
def test_a_damaged_table_is_found_read_around_and_repaired(tutorial, damage):
    true = tutorial.query("constant", species="ML")
    direct(tutorial, damage)
    tutorial.tag("later")
    with warnings.catch_warnings(record=True, action="always") as said:
        assert tutorial.query("constant", species="ML").equals(true)
    is_repaired_by_the_write = "DROP" in damage
    assert any("estimates" in str(w.message) for w in said) != is_repaired_by_the_write
    assert tutorial.verify().ok == is_repaired_by_the_write
    assert tutorial.verify(rebuild=True).ok


@pytest.mark.parametrize(
    "table",
    ["query_table('estim' || 'ates')", "query('FROM estim' || 'ates')"],
)
def test_a_table_is_checked_however_its_name_is_spelled(tutorial, table):
    true = tutorial.sql("SELECT max(value) FROM estimates").item()
    direct(tutorial, "UPDATE estimates SET value = value + 1")
    with pytest.warns(LabledgerWarning, match="estimates was found damaged"):
        assert tutorial.sql(f"SELECT max(value) FROM {table}").item() == true


@pytest.mark.parametrize(
    "damage",
    [
        "DROP TABLE segments",
        "DELETE FROM segments",
        "INSERT INTO segments FROM segments",
        "UPDATE segments SET parent_seq = parent_seq - 1",
        "UPDATE moves SET seq = seq - 3",
        "UPDATE moves SET segment = 1",
    ],
)
@pytest.mark.long
def test_damaged_places_are_found_read_around_and_repaired(copy, damage):
    query = "SELECT branch, count(*) FROM branch_events GROUP BY ALL ORDER BY ALL"
    true = copy.sql(query)
    direct(copy, damage)
    with pytest.warns(LabledgerWarning, match="index of its branches was found damaged"):
        assert copy.sql(query).equals(true)
    check = copy.verify()
    assert not check.ok
    assert "the events are sound" in check.notes[0]
    assert copy.verify(rebuild=True).ok
    with warnings.catch_warnings(action="error"):
        assert copy.sql(query).equals(true)


@pytest.mark.long
def test_damaged_places_reach_no_bundle_and_an_import_repairs_them(copy, tmp_path):
    true = copy.sql("FROM branch_events ORDER BY ALL").drop("seq")
    direct(copy, "DELETE FROM segments")
    with pytest.warns(LabledgerWarning, match="damaged"):
        bundle = copy.export(tmp_path / "bundle")
    assert Ledger(bundle).sql("FROM branch_events ORDER BY ALL").drop("seq").equals(true)
    with pytest.warns(LabledgerWarning, match="made again"):
        copy.import_bundles(bundle)
    assert copy.verify().ok


def test_a_damaged_table_is_not_called_a_bad_event(tutorial, cli):
    direct(tutorial, "UPDATE estimates SET value = value + 1")
    result = cli("verify")
    assert result.exit_code == 1
    assert "made from the events is damaged" in result.stderr
    assert "converts" not in result.output


def test_export_says_which_releases_refuse_the_bundle(tutorial, cli, tmp_path):
    assert "0.2.0 and earlier will refuse" in cli("export", str(tmp_path / "bundle")).output


def test_an_append_keeps_the_checksums_and_hides_no_damage(tutorial):
    tutorial.set("ML", 8.0)
    tutorial.fit()
    query = "SELECT count(*), min(u) FROM Fits, residuals"
    with warnings.catch_warnings(action="error"):
        true = tutorial.sql(query)
    direct(tutorial, "UPDATE fits SET u = 0; DELETE FROM fit_data")
    tutorial.note("anything")
    with pytest.warns(LabledgerWarning, match="fit_data, fits was found damaged"):
        assert tutorial.sql(query).equals(true)


@pytest.mark.long
def test_a_damaged_table_reaches_no_bundle_and_bars_none(tutorial, tmp_path):
    true = tutorial.sql("SELECT u FROM fits")
    direct(tutorial, "UPDATE fits SET u = 0")
    with pytest.warns(LabledgerWarning, match="damaged"):
        bundle = tutorial.export(tmp_path / "bundle")
    assert Ledger(bundle).sql("SELECT u FROM fits").equals(true)
    with pytest.raises(InputError, match="can only be read"):
        Ledger(bundle).verify(rebuild=True)
    with pytest.warns(LabledgerWarning, match="made again"):
        tutorial.import_bundles(bundle)
    assert tutorial.verify().ok


@pytest.mark.long
def test_a_damaged_archive_in_the_cache_is_made_again(tutorial, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    bundle = tutorial.export(tmp_path / "bundle")
    true = Ledger(bundle).show()
    open_archive = Ledger(bundle)
    assert open_archive.show() == true
    for archive in (open_archive, Ledger(bundle)):
        (file,) = cache.files("duckdb").values()
        with duckdb.connect(file) as connection:
            connection.execute("UPDATE events SET payload = replace(payload, 'misprint', 'other')")
        with pytest.warns(LabledgerWarning, match="was damaged"):
            assert archive.show() == true
    with warnings.catch_warnings(action="error"):
        assert Ledger(bundle).show() == true


def test_an_event_with_a_later_releases_field_is_refused():
    event = Event("0" * 64, None, "note", 1, "a", "t", "", '{"text":"x","colour":"red"}')
    with pytest.raises(InputError, match="field 'colour'"):
        change_of(event)
