import os

import pytest

from labledger import InputError, Ledger, StorageError
from labledger.store import derived, reader, verify
from tests.store.lab import TRUTH, direct, heads, rows, tamper

EVENT = "id parent type version author time message payload study seq segment"
MOVE = "number kind name event seq segment author time message hash"


def changed(column, kind):
    """SQL for another value of the same type."""
    if kind.startswith("MAP"):
        return "MAP {'x': 1.0}"
    return {
        "VARCHAR": f"concat({column}, ' ')",
        "VARCHAR[]": f"list_append({column}, 'x')",
        "BOOLEAN": f"NOT {column}",
        "TIMESTAMP": f"{column} + INTERVAL 1 MICROSECOND",
        "DOUBLE": f"CASE WHEN isfinite({column}) THEN nextafter({column}, 'inf') ELSE 1 END",
    }.get(kind, f"coalesce({column}, 0) + 1")


def edit(ledger, table, column, where):
    kind = dict(row[:2] for row in rows(ledger, f"DESCRIBE {table}"))[column]
    tamper(ledger, f'UPDATE {table} SET "{column}" = {changed(f"{table}.{column}", kind)} {where}')


def first_fault(ledger):
    check = ledger.verify()
    assert not check.ok
    return check.faults[0]


def names(fault, event):
    """An event that has gone, or has left its place, is named by the one that follows it."""
    return event in f"{fault.event} {fault.cause}"


def at(ledger, place):
    """The seq and id of the first event, one in the middle of a run, or the last."""
    order = {"first": "seq", "middle": "type <> 'shot', seq", "last": "seq DESC"}[place]
    return rows(ledger, f"SELECT seq, id FROM events ORDER BY {order} LIMIT 1")[0]


def test_an_honest_ledger_passes_and_says_what_it_vouches_for(lab):
    check = lab.verify()
    assert (check.ok, check.faults, check.heads) == (True, (), heads(lab))
    assert check.checked["events"] == rows(lab, "SELECT count(*) FROM events")[0][0] > 50


@pytest.mark.long
def test_batches_leave_no_gap(copy, monkeypatch):
    monkeypatch.setattr(reader, "_BATCH", 13)
    monkeypatch.setattr(verify, "_BATCH", 50)
    assert copy.verify().ok
    tamper(copy, "UPDATE shots SET u = 1 WHERE seq = (SELECT max(seq) FROM shots)")
    assert first_fault(copy).event == rows(copy, "SELECT arg_max(event, seq) FROM shots")[0][0]


def test_blobs_too_large_for_modest_memory_are_still_checked(copy, monkeypatch):
    monkeypatch.setattr(reader, "_MODEST_MEMORY", "8MB")
    tamper(copy, "INSERT INTO blobs SELECT 'large', encode(repeat('x', 20_000_000))")
    assert first_fault(copy).cause == "blob large is altered"


@pytest.mark.long
def test_a_revert_to_an_earlier_name_of_the_study_is_honest(ledger, example, tmp_path):
    study = example("curve")
    first = ledger.load(study)
    study.write_text(study.read_text().replace('"decay"', '"renamed"'))
    ledger.load(study, branch="decay")
    ledger.branch("other")
    ledger.note("so that the revert starts a segment")
    assert ledger.revert(first.event, branch="other").study == "decay"
    assert ledger.verify().ok
    assert Ledger(ledger.export(tmp_path / "bundle")).show("other").study == "decay"


@pytest.mark.parametrize("place", ["first", "middle", "last"])
@pytest.mark.parametrize("column", [*EVENT.split(), None])
def test_an_edited_or_deleted_event_is_named(copy, column, place):
    seq, event = at(copy, place)
    if column:
        edit(copy, "events", column, f"WHERE seq = {seq}")
    else:
        tamper(copy, f"DELETE FROM events WHERE seq = {seq}")
    fault = first_fault(copy)
    assert fault.event == event or (
        column in (None, "id", "seq", "segment") and names(fault, event)
    )


def test_the_command_names_the_earlier_of_two_bad_events(copy, cli):
    (seq, event), (last, _) = at(copy, "middle"), at(copy, "last")
    edit(copy, "events", "message", f"WHERE seq IN ({seq}, {last})")
    result = cli("verify")
    assert result.exit_code == 1
    assert f"the first bad event is {event}" in result.stderr


@pytest.mark.parametrize(
    "damage", ["UPDATE blobs SET content = 'x'", "UPDATE blobs SET hash = 'x'", "DELETE FROM blobs"]
)
def test_a_bad_blob_is_laid_to_the_first_event_that_needs_it(copy, damage):
    event, blob = rows(copy, "SELECT event, original_hash FROM data_sets ORDER BY seq DESC")[0]
    tamper(copy, f"{damage} WHERE hash = ?", blob)
    fault = first_fault(copy)
    assert fault.event == event
    assert blob in fault.cause


@pytest.mark.parametrize("column", MOVE.split())
def test_an_edited_move_is_found(copy, column):
    ((event,),) = rows(copy, "SELECT event FROM tags")
    edit(copy, "moves", column, "WHERE kind = 'tag'")
    assert names(first_fault(copy), event)


@pytest.mark.parametrize("which", ["number = 1", "name = 'published'", "name = 'last'"])
def test_a_deleted_move_is_found_even_after_more_work(copy, which):
    copy.tag("last")
    tamper(copy, f"DELETE FROM moves WHERE {which}")
    assert "move" in first_fault(copy).cause
    copy.note("more")
    assert "move" in first_fault(copy).cause


@pytest.mark.parametrize("order", ["ASC", "DESC"], ids=["root", "fork"])
@pytest.mark.parametrize("column", ["segment", "parent_segment", "parent_seq", None])
def test_a_bad_segment_is_laid_to_its_first_event(copy, column, order):
    query = f"SELECT seq, id FROM events WHERE seq = segment ORDER BY seq {order}"
    seq, event = rows(copy, query)[0]
    if column:
        edit(copy, "segments", column, f"WHERE segment = {seq}")
    else:
        tamper(copy, f"DELETE FROM segments WHERE segment = {seq}")
    assert first_fault(copy).event == event


MOST_COLUMNS = 26


@pytest.mark.parametrize("damage", [*range(MOST_COLUMNS), "delete", "repeat"])
@pytest.mark.long
def test_every_projected_value_and_row_is_checked(copy, damage):
    """A number is a column, which is edited in every table that has so many."""
    expected = set()
    with copy._database.writing() as connection:
        run = connection.execute
        for table in (projection.table for projection in derived.projections()):
            columns = run(f"DESCRIBE {table}").fetchall()
            assert len(columns) <= MOST_COLUMNS
            row, event = run(f"SELECT rowid, event FROM {table} ORDER BY seq DESC").fetchone()
            if damage == "delete":
                run(f"DELETE FROM {table} WHERE rowid = {row}")
            elif damage == "repeat":
                run(f"INSERT INTO {table} FROM {table} WHERE rowid = {row}")
            elif damage < len(columns):
                name, kind = columns[damage][:2]
                value = changed(f"{table}.{name}", kind)
                run(f'UPDATE {table} SET "{name}" = {value} WHERE rowid = {row}')
            else:
                continue
            expected.add((event, f"the table {table} does not say what this event does"))
    assert {(fault.event, fault.cause) for fault in copy.verify().faults} == expected


@pytest.mark.long
def test_rebuild_mends_everything_that_is_derived(copy, cli):
    before = copy.sql("FROM estimates ORDER BY ALL")
    tamper(
        copy,
        """DROP TABLE shots; DELETE FROM estimates; DROP VIEW correlations;
        DROP TABLE amounts; CREATE VIEW amounts AS SELECT 1;
        DROP VIEW coefficients; CREATE TABLE coefficients (x INTEGER);
        ALTER TABLE fits RENAME aic TO x; ALTER TABLE fits RENAME bic TO aic;
        ALTER TABLE fits RENAME x TO bic; INSERT INTO intervals (seq) VALUES (NULL);
        CREATE OR REPLACE VIEW tags AS
            SELECT name, hash AS event, author, time, message FROM moves WHERE kind = 'tag'""",
    )
    causes = [fault.cause.split()[2] for fault in copy.verify().faults]
    damaged = "shots estimates correlations amounts coefficients fits intervals tags"
    assert sorted(causes) == sorted(damaged.split())
    assert cli("verify", "--rebuild").exit_code == 0
    assert copy.sql("FROM estimates ORDER BY ALL").equals(before)


def test_rebuild_does_not_launder_a_damaged_event(copy):
    seq, event = at(copy, "middle")
    edit(copy, "events", "payload", f"WHERE seq = {seq}")
    with pytest.raises(StorageError, match=event):
        copy.verify(rebuild=True)


@pytest.mark.parametrize("table", TRUTH[1:])
@pytest.mark.parametrize("damage", ["nulls", "repeat", "column", "drop"])
def test_a_mangled_table_is_a_fault_and_not_a_crash(copy, table, damage):
    column = rows(copy, f"DESCRIBE {table}")[-1][0]
    statements = {
        "nulls": "CREATE OR REPLACE TABLE {0} AS FROM {0}; INSERT INTO {0} DEFAULT VALUES",
        "repeat": "INSERT INTO {0} SELECT * REPLACE ({1} AS {2}) FROM {0} LIMIT 1",
        "column": "ALTER TABLE {0} DROP COLUMN {2}",
        "drop": "DROP TABLE {0}",
    }
    wild = "'x'" if table in ("blobs", "moves") else 1 << 62
    tamper(copy, statements[damage].format(table, wild, column))
    assert first_fault(copy).cause


def test_an_event_with_a_wild_number_is_still_read(copy):
    seq, event = at(copy, "last")
    tamper(copy, f"UPDATE events SET seq = {1 << 62}, author = 'x' WHERE seq = {seq}")
    assert (event, "its content does not give its id") in [
        (fault.event, fault.cause) for fault in copy.verify().faults
    ]


def test_a_macro_cannot_stand_in_for_the_checks(copy):
    tamper(copy, "CREATE MACRO duckdb_functions() AS TABLE SELECT '' function_name, true internal")
    assert "macro" in first_fault(copy).cause


@pytest.mark.parametrize("share", [0.02, 0.3, 0.9])
def test_a_truncated_file_fails_with_a_message(copy, cli, share):
    os.truncate(copy.path, int(share * copy.path.stat().st_size))
    assert cli("verify").exit_code in (1, 2)
    assert cli("show").exit_code in (0, 1, 2)


@pytest.mark.long
def test_expect_fails_for_a_history_that_was_cut_back_whole(lab, copy, cli):
    later = copy.note("later").event
    assert cli("verify", "--expect", later[:12].upper()).exit_code == 0
    for event in (later, ""):
        assert [fault.cause for fault in lab.verify(event).faults] == [
            f"the expected event {event} is not in the ledger"
        ]


def _newer(ledger):
    direct(ledger, "UPDATE ledger SET format = 99")


def _foreign(ledger):
    """With changes still in its log, which opening it to write would fold into the file."""
    ledger.path.unlink()
    direct(ledger, "PRAGMA disable_checkpoint_on_shutdown; CREATE TABLE ledger (format VARCHAR)")


def _holding(content):
    return lambda ledger: ledger.path.write_bytes(content)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (_newer, "has format 99"),
        (_foreign, "not a ledger"),
        (_holding(b""), "not a ledger"),
        (_holding(b"a,b\n1,2\n" * 5000), "not a ledger"),
        (_holding(b"SQLite format 3\0" + bytes(8192)), "not a ledger"),
    ],
)
def test_what_is_not_our_ledger_is_refused_and_left_alone(copy, example, make, cause):
    study = example("curve")
    make(copy)
    files = {path: path.read_bytes() for path in copy.path.parent.glob("test.duckdb*")}
    fresh = Ledger(copy.path)
    for use in (fresh.show, fresh.verify, lambda: fresh.load(study), fresh.import_bundles):
        with pytest.raises(InputError, match=cause):
            use()
    assert {path: path.read_bytes() for path in files} == files
