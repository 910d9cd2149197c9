import datetime
import io

import pytest
import xlsxwriter

from labledger.errors import InputError
from labledger.tables import ReadOptions, read_table
from tests.tables.saving import workbook

DATA = [["H", 437.5], [1.234e-12, 0.1234567890123], [1.234, "2.5"]]


def test_a_sheet_gives_the_table_of_a_clean_file():
    reading = read_table(
        workbook({"s": [["A title"], [], *DATA]}, corner=(2, 1)), "b", wanted=["H"]
    )
    clean = read_table(b"H,437.5\n1.234e-12,0.1234567890123\n1.234,2.5\n", "t")
    assert reading.table.encode() == clean.table.encode()
    assert reading.table.places == ("sheet row 6", "sheet row 7")
    assert (reading.how["sheet"], reading.warnings) == ("s", ())


def test_the_sheet_is_chosen_by_the_wanted_names_or_by_the_key():
    content = workbook({"empty": [], "notes": [["T", "I"], [25, 1]], "Run 2": DATA})
    assert read_table(content, "b", wanted=["H"]).how["sheet"] == "Run 2"
    assert read_table(content, "b", ReadOptions(sheet="run 2")).how["sheet"] == "Run 2"
    assert read_table(content, "b", ReadOptions(sheet=2)).how["sheet"] == "notes"
    with pytest.raises(InputError, match=r"(?s)'notes', 'Run 2'.*sheet = "):
        read_table(content, "b")
    with pytest.raises(InputError, match="did you mean 'Run 2'"):
        read_table(content, "b", ReadOptions(sheet="Run2"))


def with_cell(write):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "d-mmm"}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([["x", "y"], [1, 2], [2], [3, 4], [4, 5]]):
            sheet.write_row(number, 0, row)
        write(sheet)
    return content.getvalue()


@pytest.mark.parametrize(
    "write",
    [
        lambda sheet: sheet.write("B3", datetime.date(2020, 5, 1)),
        lambda sheet: sheet.write("B3", True),
        lambda sheet: sheet.write_formula("B3", "=1/0", value="#DIV/0!"),
    ],
)
def test_dates_truth_values_and_errors_are_not_numbers(write):
    with pytest.raises(InputError, match=r"sheet row 3.*is not a number"):
        read_table(with_cell(write), "b").table.numbers(["y"])


def test_a_far_cell_is_refused_before_the_sheet_is_built():
    with pytest.raises(InputError, match="limit"):
        read_table(with_cell(lambda sheet: sheet.write("XFD900000", 1)), "b")


def test_a_damaged_workbook_is_refused():
    with pytest.raises(InputError, match="damaged"):
        read_table(workbook({"s": DATA})[:-200], "b")
