import csv
import io
import json

import polars as pl
import pytest

from labledger import InputError
from labledger.report import files, text
from tests.store.lab import tamper

ODD_TYPES = """SELECT
    INTERVAL 3 DAY, 1::HUGEINT << 126, 1::UHUGEINT, 1.25, '101'::BIT, 'ab'::BLOB, uuid(), now(),
    DATE '2026-01-31', TIME '09:30', TIMETZ '09:30:00+01', 'a'::ENUM('a', 'b'), union_value(n := 1),
    MAP {1: 'a'}, MAP {[1]: 2}, {'a': [1, NULL]}, [1.0, 2.0]::DOUBLE[2], [INTERVAL 1 DAY], NULL,
    '{"a": 1}'::JSON, 'nan'::DOUBLE, 12::BIGNUM, 1::VARIANT, (1, 'a'), 'infinity'::TIMESTAMP,
    DATE '0044-03-15 (BC)', TIMESTAMP_NS '2026-01-31 09:30:00', 'POINT(1 2)'::GEOMETRY, 1 AS last
"""


@pytest.mark.parametrize(
    "statement",
    [
        "DELETE FROM events",
        "SELECT 1; DROP TABLE fits",
        "EXPLAIN ANALYZE DELETE FROM events",
        "WITH gone AS (DELETE FROM events RETURNING id) FROM gone",
        "CREATE TEMP TABLE t AS SELECT 1",
        "SET enable_external_access = true",
        "EXPLAIN ANALYZE SET lock_configuration = false",
        "COPY events TO '{folder}/out.csv'",
        "EXPLAIN ANALYZE COPY events TO '{ledger}'",
        "WITH c AS (COPY events TO '{ledger}.wal' (USE_TMP_FILE false)) FROM c",
        "EXPORT DATABASE '{folder}/out'",
        "PRAGMA import_database('{folder}')",
        "ATTACH '{folder}/other.duckdb'",
        "FROM read_text('{folder}/private.csv')",
        "FROM read_blob('{ledger}')",
        "FROM '{folder}/private.csv'",
        "FROM glob('{folder}/*')",
        "FROM query('FROM read_csv(''{folder}/private.csv'')')",
        "CALL enable_logging(storage = 'file', storage_path = '{folder}/log')",
        "INSTALL '{folder}/local.duckdb_extension'",
        "EXPLAIN ANALYZE LOAD '{folder}/local.duckdb_extension'",
        "",
    ],
)
def test_sql_changes_nothing_and_reaches_nothing(copy, tmp_path, statement):
    for name in ("private.csv", "local.duckdb_extension", "test.duckdb.lock"):
        (tmp_path / name).write_text("" if name.endswith("lock") else "a\n1\n")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    reasons = "only reads|disabled|read-only|locked"
    with pytest.raises(InputError, match=reasons):
        copy.sql(statement.format(folder=tmp_path, ledger=copy.path))
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("query", "height"),
    [
        ("DESCRIBE tags", 5),
        ("SUMMARIZE tags", 5),
        ("PIVOT (SELECT study, author FROM fits) ON author USING count(*)", 4),
        ("EXPLAIN FROM fits", 1),
        ("PRAGMA table_info('branches')", 4),
        ("CALL pragma_table_info('branches')", 4),
        ("SELECT 'σ; --' AS a, 2 AS a, 3 AS a_2, 4 AS A; -- a comment", 1),
        ("FROM equilibria WHERE false", 0),
        ("FROM equilibria", 2),
        (ODD_TYPES, 1),
    ],
)
def test_any_result_can_be_written_in_any_form(lab, query, height):
    frame = lab.sql(query)
    table = list(csv.reader(io.StringIO(files.csv_text(frame))))
    assert (len(table) - 1, len(table[0])) == (height, frame.width)
    objects = json.loads(files.json_text(frame.to_dicts()), parse_constant=pytest.fail)
    assert [len(row) for row in objects] == [frame.width] * height
    assert pl.read_parquet(files.parquet_bytes(frame)).shape == frame.shape
    assert frame.columns[-1] in text.as_plain_text(text.frame_table(frame, as_asked=True))


def test_repeated_names_are_told_apart(lab):
    assert lab.sql("SELECT 1 AS a, 2 AS a, 3 AS a_2").row(0, named=True) == {
        "a": 1,
        "a_1": 2,
        "a_2": 3,
    }


def test_large_whole_numbers_keep_their_value(lab):
    assert lab.sql("SELECT sum(3), (1::HUGEINT << 100) + 1").row(0) == (3, 2**100 + 1)


def test_parameters_are_values_and_never_sql(copy, cli, tmp_path):
    words = "x'; DROP TABLE fits; --"
    assert cli("sql", "SELECT $a AS a", f"a={words}", "--json").json == [{"a": words}]
    assert copy.query("constant", species=words).is_empty()
    assert cli("sql", "FROM fits", "-o", tmp_path / "fits.parquet").exit_code == 0
    assert pl.read_parquet(tmp_path / "fits.parquet").equals(copy.sql("FROM fits"))


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("FROM fit", "fits"),
        ("SELEC 1", "syntax"),
        ("SELECT if(range < 3e6, 1, error('late')) FROM range(4000000)", "late"),
    ],
)
def test_a_mistake_is_bad_input(lab, query, cause):
    with pytest.raises(InputError, match=cause):
        lab.sql(query)


@pytest.mark.long
def test_the_views_in_the_file_are_not_believed(lab, copy):
    for view in ("branches", "branch_ranges", "branch_events", "branch_fits"):
        tamper(copy, f"CREATE OR REPLACE VIEW {view} AS SELECT 1")
    assert copy.sql("FROM branch_fits ORDER BY ALL").equals(
        lab.sql("FROM branch_fits ORDER BY ALL")
    )
    assert copy.branches().equals(lab.branches())
    for name in lab.queries()["name"]:
        assert copy.query(name).equals(lab.query(name))
