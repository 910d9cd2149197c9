import polars
import pytest

from labledger.errors import InputError
from labledger.tables import Table, read_file, read_table, table_from_frame

TABLE = Table(("Volume (mL)", "437 nm", "h", "H"), [[1.0, 2.0, 3.0, None]], "t")


@pytest.mark.parametrize(
    ("asked", "found"),
    [("volume_ml", "Volume (mL)"), ("437.0", "437 nm"), ("H", "H"), (3, "h"), ("2", "437 nm")],
)
def test_a_column_is_found_by_its_closest_spelling(asked, found):
    assert TABLE.find(asked) == found


@pytest.mark.parametrize(
    ("asked", "message"), [("_h", "could be 'h' or 'H'"), (5, "no column number"), ("x", "no col")]
)
def test_an_unclear_or_absent_column_is_refused(asked, message):
    with pytest.raises(InputError, match=message):
        TABLE.find(asked)


def test_a_frame_gives_the_table_of_a_file():
    frame = polars.DataFrame({"x": [1, 2], "y": [0.5, float("nan")], "run": ["a", None]})
    from_file = read_table(b"x,y,run\n1,0.5,a\n2,,\n", "t").table
    assert table_from_frame(frame, "f").encode() == from_file.encode()


def test_files_that_are_absent_or_too_large_are_refused(tmp_path):
    (tmp_path / "run1.csv").write_bytes(b"12345")
    assert read_file(tmp_path / "run1.csv", 5) == b"12345"
    with pytest.raises(InputError, match="limit of 4"):
        read_file(tmp_path / "run1.csv", 4)
    with pytest.raises(InputError, match=r"did you mean 'run1\.csv'"):
        read_file(tmp_path / "run.csv", 5)
