import random
import re

import pytest

from labledger import limits
from labledger.errors import InputError
from labledger.tables import ReadOptions, Table, read_table
from labledger.tables.rows import Row
from tests.tables.saving import damage, save_somehow, shifts, spectra, titration, workbook

CLEAN = Table(("V", "E"), [[0.0, 220.5], [0.5, -10.25], [1.0, -200.0]]).encode()
BODY = "0,220.5\n0.5,-10.25\n1,-200\n"


def read(text, wanted=(), **options):
    return read_table(text.encode(), "t.csv", ReadOptions(**options), wanted)


def check_saved_again(seed):
    rng = random.Random(seed)
    names, rows, wanted = rng.choice([titration, shifts, spectra])(rng)
    content = save_somehow(names, rows, rng)
    reading = read_table(content, "t.csv", wanted=rng.choice([wanted, ()]))
    assert (reading.table.columns, reading.table.rows) == (tuple(names), rows), content
    assert not reading.warnings, content


def check_transposed(seed):
    rng = random.Random(seed)
    names, rows, wanted = spectra(rng)
    series = [[name, *column] for name, *column in zip(names, *rows, strict=True)]
    if rng.random() < 0.5:
        series = series[2:] + series[:2]
    labels = ["wavelength", *(rng.choice(["s", ""]) + str(n) for n in range(len(rows)))]
    first, *rest = [labels, *series] if rng.random() < 0.5 else series
    content = save_somehow(first, rest, rng, may_have_units=False)
    table = read_table(content, "t.csv", wanted=wanted).table
    assert table.numbers(names).tolist() == rows, content


def check_misprint(seed):
    """One wrong character in one row never changes or loses the other rows unremarked."""
    rng = random.Random(seed)
    names, rows, wanted = rng.choice([titration, shifts, spectra])(rng)
    separator = rng.choice([",", ";", "\t", "  "])
    lines = [separator.join(map(str, row)) for row in [names, *rows]]
    row = rng.choice([1, len(rows), rng.randint(1, len(rows))])
    at = rng.randrange(len(lines[row]))
    lines[row] = lines[row][:at] + rng.choice('Oolx,; \t"') + lines[row][at + 1 :]
    try:
        reading = read("\n".join(lines), rng.choice([wanted, ()]))
        numbers = reading.table.numbers(names).tolist()
    except InputError:
        return False
    if not reading.warnings:
        assert len(numbers) == len(rows), lines
        assert (
            sum(
                a != b
                for x, y in zip(numbers, rows, strict=True)
                for a, b in zip(x, y, strict=True)
            )
            <= 1
        ), lines
    return True


def check_damaged(seed):
    rng = random.Random(seed)
    names, rows, wanted = rng.choice([titration, shifts, spectra])(rng)
    if rng.random() < 0.3:
        names, *rows = [list(column) for column in zip(names, *rows, strict=True)]
    text = "\n".join(",".join(map(str, row)) for row in [names, *rows])
    content = rng.choice([text.encode(), text.encode(), save_somehow(names, rows, rng)])
    if rng.random() < 0.03:
        content = workbook({"data": [names, *rows]})
    choices = {
        "encoding": ["cp1251", "utf-16", "hex", "\0", "unicode_escape"],
        "separator": [";", "space", "", "tab"],
        "decimal": [".", ","],
        "header": [True, False, 0, 1, 3, 99],
        "last_line": [1, 2, 5],
        "transpose": [True, False],
    }
    options = {key: rng.choice(values) for key, values in choices.items() if rng.random() < 0.1}
    try:
        reading = read_table(
            damage(content, rng), "t", ReadOptions(**options), rng.choice([wanted, ()])
        )
    except InputError:
        return False
    table = reading.table
    assert Table.decode(table.encode(), "t").rows == table.rows
    assert {len(row) for row in table.rows} == {len(set(table.columns))}
    assert len(table.places) == len(table.rows)
    return True


@pytest.mark.parametrize("check", [check_saved_again, check_transposed])
@pytest.mark.long
def test_random_files(check):
    for seed in range(300):
        check(seed)


@pytest.mark.parametrize("check", [check_misprint, check_damaged])
def test_random_faulty_files_are_not_all_read_nor_all_refused(check):
    assert 15 < sum(map(check, range(300))) < 285


@pytest.mark.parametrize(
    "text",
    [
        "V,E\n" + BODY,
        "# V,E\n" + BODY,
        "# V E\n0 220.5\n0.5 -10.25\n1 -200\n",
        "V,E\nmL,mV\n" + BODY,
        "V,E\n-,-\n" + BODY,
        "Values,\nV,E\n" + BODY,
        "```csv\nV,E\n" + BODY + "```\n",
        'A 5" cell\nV,E\n' + BODY,
        "V,E\n" + BODY + "\x1a",
        "V,,E\n0,,220.5\n0.5,,-10.25\n1,,-200\n",
        "| V | E |\n|---|--:|\n| 0 | 220.5 |\n| 0.5 | -10.25 |\n| 1 | -200 |\n",
        'V,E\n0,"220,5"\n"0,5","-10,25"\n1,-200\n',
        "V E\n0 220,5\n0,5 -10,25\n1 -200\n",
        "V\tE\n.0\t2.205D+02\n+.5\t–10.25\n１.\t-2E2\n",
        "V\tE\n0\t220.5\n0.5  -10.25\n1\t-200\n",
        "T,I\nhot,high\n\nV,E\n" + BODY,
    ],
)
@pytest.mark.parametrize("wanted", [(), ("v", "e")])
def test_ordinary_files_give_the_clean_table(text, wanted):
    reading = read(text, wanted)
    assert reading.table.encode() == CLEAN
    assert reading.warnings == ()


def test_how_the_file_was_read_is_told():
    content = "Run\r\nV;t/°C\r\nmL;°C\r\n0,5;25\r\n1,5;25\r\nend\r\n".encode("latin-1")
    reading = read_table(content, "t.csv")
    assert reading.table.places == ("line 4", "line 5")
    assert reading.how == {
        "format": "text",
        "encoding": "cp1252",
        "separator": ";",
        "decimal": ",",
        "header": 2,
        "units_line": 3,
        "first_line": 4,
        "last_line": 5,
    }


@pytest.mark.parametrize(
    ("header", "wanted", "names"),
    [
        ("Volume (ml) E / mV", (), ("Volume (ml)", "E / mV")),
        ("Added volume   Cell emf", (), ("Added volume", "Cell emf")),
        ('"Added volume" "Cell emf"', (), ("Added volume", "Cell emf")),
        ("Added volume emf", ("added_volume",), ("Added volume", "emf")),
        ("pH 437 nm", (), ("pH", "437 nm")),
    ],
)
def test_names_of_several_words_in_a_table_set_out_with_spaces(header, wanted, names):
    assert read(f"{header}\n1 2\n3 4\n", wanted).table.columns == names


def test_a_quoted_name_may_span_lines_but_ditto_marks_swallow_no_row():
    assert read('"Volume\n(mL)",E\n' + BODY).table.columns == ("Volume (mL)", "E")
    assert len(read('V,E,note\n0,1,slow\n1,2,"\n2,3,"\n3,4,\n').table.rows) == 4


def test_a_table_with_no_header_works_by_column_number():
    table = read("A title\n" + BODY, wanted=("1", "2")).table
    assert table.numbers([table.find(2)]).ravel().tolist() == [220.5, -10.25, -200]


def test_wavelengths_are_a_header_over_labelled_rows():
    table = read("sample,400,410,420\nrun 1,0.1,0.2,0.3\nrun 2,0.2,0.3,0.4\n").table
    assert table.columns == ("sample", "400", "410", "420")
    assert table.rows[0] == ["run 1", 0.1, 0.2, 0.3]


def test_a_first_row_of_large_numbers_stays_under_its_header():
    assert read("a,b,c\n100,2000,30000\n1,2,3\n").table.rows[0] == [100, 2000, 30000]


def test_a_long_file_with_a_blank_line_after_each_row():
    assert read("\nV E\n" + "\n1 2\n" * 150).table.rows == [[1, 2]] * 150


@pytest.mark.parametrize("unit", ["", " nm"])
def test_one_name_in_the_corner_heads_the_row_that_is_not_wavelengths(unit):
    text = f"pH,3,4\n300{unit},1,2\n310{unit},3,4\n320{unit},5,6\n"
    reading = read(text, ["pH"])
    assert reading.table.numbers(["pH", "310"]).tolist() == [[3, 3], [4, 4]]
    assert "transpose" in reading.warnings[0]
    assert read(text, ["pH"], transpose=True).warnings == ()
    upright = read("T,400,410\n280,1,2\n290,3,4\n300,5,6\n", ["T"])
    assert upright.table.columns == ("T", "400", "410")


@pytest.mark.parametrize("top", ["", "nm,a,b\n"])
@pytest.mark.parametrize("rows", ["pH,3,4\n{}", "{}pH,3,4\n"])
def test_one_named_row_may_stand_above_or_below_the_wavelengths(top, rows):
    table = read(top + rows.format("300,1,2\n310,5,6\n320,7,8\n"), ["pH"]).table
    assert table.numbers(["pH", "300", "320"]).tolist() == [[3, 1, 7], [4, 2, 8]]


def test_long_lines_of_quoted_cells():
    for padding in range(8):
        line = '"' + "x" * padding + '";' + ";".join(['"0.125"'] * 100)
        assert read(f"{line}\n{line}\n", header=False).table.rows[1][-100:] == [0.125] * 100


def test_known_spectra_with_a_species_in_each_column():
    assert read("T,25\nI,0.1\nspecies,263\nL,3167\n", ["species"]).table.rows == [["L", 3167]]
    assert read("species,L\n263,3167\n", ["species", "263"]).table.rows == [["L", 3167]]


def test_the_header_key_settles_a_first_row_of_numbers():
    assert read("1,2\n3,4\n5,6\n", header=True).table.columns == ("1", "2")
    assert read("25,0.1\nV,E\n" + BODY, header=2).table.encode() == CLEAN
    assert read("x,1\n3,4\n5,6\n", header=False).table.rows[0] == ["x", 1]


def test_missing_values_are_empty_but_names_stay():
    table = read("species,a,b\nNA,NA,1\nNa,2,#N/A\nL,--,nan\nM,1,2\nML,1,2\n").table
    assert table.rows[:3] == [["NA", None, 1], ["Na", 2, None], ["L", None, None]]


def test_a_spectrum_in_each_column():
    text = "nm,1,2\n437 nm,0.1,0.2\n438 nm,0.3,0.4\n439 nm,0.5,0.6\npH,3,4\n"
    reading = read(text, wanted=["pH"])
    assert reading.table.numbers(["pH", "438"]).tolist() == [[3, 0.3], [4, 0.4]]
    assert reading.table.rows[0][0] == "1"  # A label, which must never be fitted as a signal.
    assert reading.how["transpose"] is True
    with pytest.raises(InputError, match="line 5: there are no numbers under this header"):
        read(text, wanted=["pH"], transpose=False)


@pytest.mark.parametrize(
    ("text", "message", "hint"),
    [
        ("", "empty", ""),
        ("V,E\n", "no row holds a number", "separator"),
        ("V,E\n0,1\n0,5,2\n1,3\n", "line 3: 3 cells", "decimal comma"),
        ("0,1\n2,3,4\n5,6\n", "line 2: 3 cells", "separator"),
        ("V E T\n0 1 25\n2 25\n3 4 25\n", "line 3: only 2 cells", "NA"),
        ("V,E\n" + BODY + "\nV,E\n" + BODY, "line 6: 'V E' interrupts", "last_line = 5"),
        ("V,E\n" + BODY + "Second run\n" + BODY, "line 5", "last_line = 4"),
        ("run,400,410,420\na,1,2,3\nrun,500,510,520\na,1,2,3\n", "line 3", "last_line = 2"),
        ("V\tI\n1\t950\n2\t1,234\n", "line 3: '1,234' could be 1.234 or 1234", "decimal"),
        ("V\tI\n0.5\t950\n2\t1,234\n", "line 3: '1,234'", "decimal"),
        ("V;I\n0,5;950\n2;1.234\n", "line 3: '1.234'", "decimal"),
    ],
)
def test_refusals_name_the_line_and_the_cure(text, message, hint):
    with pytest.raises(InputError, match=message) as refusal:
        read(text)
    assert hint in (refusal.value.hint or "")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("V,E\n" + BODY + "1.5\n", "line 5: only 1"),
        ("V,E\n" + BODY + "l.5,-2l0\n", "line 5: .* may be data"),
        ("V,E\n" + BODY + "1.5;-210\n", "line 5: .* may be data"),
        ("V,E\n" + BODY + "Total,10.25\n", "line 5: .* footer"),
        ("n,V,E\na,0,1\nb,1,2\nMean,0.5,1.5\n", "line 4: .* footer"),
        ("V,E\n0,1\n1,over\n2,3\n", "line 3: 'over' stands among the numbers of column 'E'"),
        ("V,E\n0,1\n#DIV/0!,2\n2,3\n", "line 3: '#DIV/0!'"),
        ("V,E\n0,1\n1,inf\n2,3\n", "line 3: 'inf'"),
        ("V,E\n0,1\n1,1_0\n2,3\n", "line 3: '1_0'"),
        ("V,E\n0,1\n1,10²\n2,3\n", "line 3: '10²'"),
        ("V,E,\n0,1,\n1,5,2\n2,3,\n", "line 3: a number stands in column 3"),
        ("O.0,220\n" + BODY, "line 1: .* header, but may be data"),
        ("V,E\n0,5,220,1\n1,5,210,3\n", "line 1: 'V E' is no header"),
        ("species,263\nL,3167\n", "line 1: .* may be the header"),
        ("100,2000,30000\n1,2,3\n", "line 1: .* header, but may be data"),
        ("V;E\n0;1\n1;2\n\nE0;400\n", "line 5: .* footer"),
        ("1,,2\n3,,4\n", "column 2 is empty"),
        ("V;I\n1;1,234\n2;2,345\n", "line 2: '1,234' could be"),
        ("pH;I\n9.15;950\n8.84;1.050\n", "line 3: '1.050' could be"),
        ("V;E\n0,5;1\n0.75;2\n", "line 3: .* different decimal marks"),
        ("V\tI\n1\t1 234,5\n", "line 2: .* thousands"),
        ("n,V\nblank,0\n#1,2\nlast,3\n", "line 3: .* comment"),
    ],
)
def test_doubts_name_the_line(text, warning):
    assert re.search(warning, "\n".join(read(text).warnings))


@pytest.mark.parametrize(
    ("cells", "decimal", "numbers"),
    [
        (["1,234", "950"], ".", [1234, 950]),
        (["1,234", "950"], ",", [1.234, 950]),
        (["1.234", "0,5"], ",", [1234, 0.5]),
        (["1,234", "0,5"], None, [1.234, 0.5]),
        (["1,234", "12,345.5"], None, [1234, 12345.5]),
        (["1.234", "-12.345,5"], None, [1234, -12345.5]),
        (["1'234.5", "1\u202f000"], None, [1234.5, 1000]),
    ],
)
def test_thousands(cells, decimal, numbers):
    text = "x\ty\n" + "".join(f"1\t{cell}\n" for cell in cells)
    assert [row[1] for row in read(text, decimal=decimal).table.rows] == numbers


def test_keys_choose_one_of_two_tables():
    text = "V,E\n" + BODY + "\nV,E\n7,8\n9,10\n"
    assert read(text, last_line=5).table.encode() == CLEAN
    assert read(text, header=6).table.rows == [[7, 8], [9, 10]]


@pytest.mark.parametrize(
    ("limit", "text"),
    [("ROWS", "1,2\n" * 60), ("COLUMNS", "1," * 60 + "1"), ("CELLS", "1,2,3\n" * 20)],
)
def test_limits(monkeypatch, limit, text):
    monkeypatch.setattr(limits, limit, 50)
    with pytest.raises(InputError, match=f"{limit.lower()} .*limit of 50"):
        read(text)


def test_instrument_exports(shared):
    def sample(name, **options):
        reading = read_table((shared / "formats" / name).read_bytes(), name, ReadOptions(**options))
        assert reading.warnings == ()
        return reading.table

    pasat = sample("pasat.ptr").numbers(["Volume (ml)", "E.M.F. (mV)", "Point"])
    assert pasat[:, 2].tolist() == list(range(1, 52))
    assert sample("tiamo.csv").encode() == sample("tiamo.txt").encode()
    assert sample("tiamo.csv").columns[2] == "Temperature [°C]"
    for case, table in [
        ("uv-host-guest", sample("spectra-with-titles.csv")),
        ("uv-hydrazone", sample("spectra-semicolons.csv", transpose=True, last_line=622)),
        ("uv-hydrazone", sample("spectra-workbook.xlsx", sheet=4, transpose=True, last_line=622)),
    ]:
        clean = read_table((shared / "cases" / case / "data.csv").read_bytes(), case).table
        assert table.numbers(clean.columns[2:]).tolist() == [row[2:] for row in clean.rows]


@pytest.mark.parametrize(("limit", "size"), [("ROWS", 2000), ("CELLS", 6000)])
def test_a_table_just_past_a_limit_is_refused_before_it_is_parsed(monkeypatch, limit, size):
    monkeypatch.setattr(limits, "ROWS", 2000 if limit == "ROWS" else 5000)
    monkeypatch.setattr(limits, limit, size)
    text = "A title\na,b,c\n" + "1,2,3\n" * 2000
    assert len(read(text).table.rows) == 2000
    parse, parsed = Row.parse, []
    monkeypatch.setattr(Row, "parse", lambda *line: parsed.append(line) or parse(*line))
    with pytest.raises(InputError, match=f"{limit.lower()} are more than the limit"):
        read(text + "1,2,3\n")
    assert len(parsed) < 500
