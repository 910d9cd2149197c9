import random

import numpy as np
import pytest

from labledger.errors import InputError
from labledger.tables import ReadOptions, read_table
from labledger.tables.joining import stacked
from tests.tables import spectrometers
from tests.tables.instruments import JASCO, JCAMP, RUNS, SPECTRA
from tests.tables.saving import damage

PACKED, PAIRED = "(X++(Y..Y))", "(XY..XY)"
SHIMADZU = '"one"\n"Wavelength nm.","{}"\n'
EXPECTED = [[1.0, 1.2, 1.4, 1.6, -0.3, -0.3]]
WITH_A_GAP = [[1.0, None, 1.4, 1.6, -0.3, -0.3]]


def block(data, form=PACKED, unit="ABSORBANCE"):
    return JCAMP.format(unit, form, data)


MORE = {
    "comma and space": (
        block("400, 10; 401 , 12\n402, 14 403,16\n404,-3\n405, -3", PAIRED),
        EXPECTED,
    ),
    "missing in pairs": (
        block("400 10\n401 ?\n402 14\n403 16\n404 -3\n405 -3", PAIRED),
        WITH_A_GAP,
    ),
    "missing": (block("400 10 ? 14\n403 16-3-3"), WITH_A_GAP),
    "missing, compressed": (block("400A0?A4K\n403A6cT"), WITH_A_GAP),
    "exponents": (block("4.0E2 1.0E1 1.2e1 14E0\n403 1.6E+01 -30E-1 -3"), EXPECTED),
    "E as a digit": (block("400E0E1E2\n403E3e4e5"), [[5.0, 5.1, 5.2, 5.3, -5.4, -5.5]]),
    "decimal commas": (block("400 10,0 12,0 14,0\n403 16,0 -3,0 -3,0"), EXPECTED),
    "unit A": (block("400 10 12 14 16 -3 -3", unit=" A"), EXPECTED),
    "percent": (block("400 10 10 10 1 1 1", unit="Transmission (%)"), [[2, 2, 2, 3, 3, 3]]),
    "no reading": (SHIMADZU.format("Abs.") + "400.0,0.5\n401.0, \n402.0\n", [[0.5, None, None]]),
    "no reading, decimal commas": (
        '"Wavelength nm." "Abs."\n400,00 0,5\n401,00\n402,00 0,25\n',
        [[0.5, None, 0.25]],
    ),
    "jasco, no reading": (JASCO + "401\t\n400\t0.5\n", [[0.5, None]]),
    "cd": (spectrometers.jasco_cd(-np.arange(20.0)), [-np.arange(20.0)]),
    "headed pairs": ("nm,A\n400,0.5\n402,\n404,0.25\n", [[0.5, None, 0.25]]),
    "turned pairs": ("Abs,nm,note\n0.5,400,ok\n0.25,402,ok\n", [[0.5, 0.25]]),
    "headed percent": ("Wavelength\t%T\n400\t1.0\n402\t0.1\n", [[2, 3]]),
    "names that are numbers": (
        "5,,\nWavelength (nm),Abs,\n401,0.5,\n400,0.25,\n\n5,\n5\nCollection Time: 1\n",
        [[0.25, 0.5]],
    ),
    "whole numbers": (
        "Scope 1/1, Sample 1/1 (a)\nResult,EP\nV,t,E\n0,0,-58\n0.5,1,-50\n",
        [[0, 0, -58], [0.5, 1, -50]],
    ),
}
SAMPLES = SPECTRA | MORE | RUNS
REAL = [
    *("cary-one.csv", "jasco-footer.txt", "shimadzu.txt", "shimadzu-titled.txt"),
    *("jcamp-difdup.dx", "jcamp-last-check.dx", "jcamp-unit-a.jdx"),
    *("metrohm-pclims-met.txt", "mettler-labx.csv", "labx-whole-numbers.csv"),
]


def reading(text, wanted=(), **options):
    content = text.encode() if isinstance(text, str) else text
    return read_table(content, "f", ReadOptions(**options), wanted, spectra=True)


def numbers(text, **options):
    found = reading(text, **options)
    return np.array([row[found.is_spectra :] for row in found.table.rows], float)


def retyped(text):
    """With titles, blank lines, and other line ends and encodings."""
    yield ("Titration of 12 May, at 25 °C\n" + text).encode("cp1252", "replace")
    yield ("\n\nRun 3\nOperator,AB\n\n" + text).replace("\n", "\r\n").encode("utf-16")
    yield text.replace("\n", "\n\n").replace("\n", "\r").encode("utf-8-sig")
    yield ("A title\n" + text.replace("\n", "\n \n")).encode()


@pytest.mark.parametrize("name", SAMPLES)
def test_titles_and_blank_lines_change_no_number(name):
    text, expected = SAMPLES[name]
    found = numbers(text)
    if name not in RUNS:
        np.testing.assert_allclose(found, np.array(expected, float))
    for content in retyped(text):
        np.testing.assert_array_equal(numbers(content), found)


@pytest.mark.parametrize("file", REAL)
def test_nor_in_a_real_file(shared, file):
    text = (shared / "formats" / file).read_bytes().decode("latin-1").replace("\r\n", "\n")
    for content in retyped(text):
        np.testing.assert_array_equal(numbers(content), numbers(text))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (block("400 10 12 14\n409 16 -3 -3"), "line 10: its X is 409, but .* put it at 403"),
        (block("405 10 12 14\n402 16 -3 -3"), "line 9: its X is 405"),
        (block("400A0?K\n403A6cT"), "follows a missing reading"),
        (block("400 1 2 3 4 5 6").replace("NANOMETERS", "SECONDS"), "'SECONDS' is no wavelength"),
        (
            block("400 1 2 3 4 5 6") + block("400 1 2 3 4 5 6").replace("NANOMETERS", "1/CM"),
            "differ in their X units: nm in 'one', and 1/cm",
        ),
        (
            SPECTRA["cary"][0].replace("%T", "Intensity (a.u.)"),
            "differ in what was measured: absorbance in 'a', and fluorescence in 'b'",
        ),
        (SPECTRA["cary"][0].replace("401.03", "\nlamp change\n401.03"), "'lamp change' is not a"),
        (JASCO.replace("ABSORBANCE", "Mol. CD") + "401\t1\n400\t2\n", "'Mol. CD' is not supported"),
        ("nm,R%\n400,50\n401,51\n", "'R%' is not supported"),
        (f"A title\n{SHIMADZU.format('Abs.')}400,0.5\n401,0,5\n", "line 5: expected 2 numbers"),
    ],
)
def test_what_cannot_be_trusted_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        reading(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (block("400A0KKKj9%\n405@"), "at the end the check value is 0, and should be -3"),
        (block("400.0 10 12 14\n404.0 16 -3 -3"), "line 10: its X is 404"),
        (block("400 1 2 3 4 5 6").replace("NANOMETERS", "MICROMETERS"), "are in µm"),
        (SPECTRA["cary"][0] * 2, "line 11: these numbers stand after the spectra's end"),
        ("x,y\n" + SPECTRA["bare"][0], "read as one spectrum, with wavelengths under 'x'"),
    ],
)
def test_what_is_doubtful_is_read_with_a_warning(text, words):
    assert words in "\n".join(reading(text).warnings)


def transmittances(y):
    return spectrometers.jcamp(y, "TRANSMITTANCE")


def test_neither_a_spike_nor_a_dark_spectrum_decides_what_is_percent():
    assert numbers(transmittances([40.0] + [0.1] * 19))[0, 1] == 1.0
    text = transmittances([10.0] * 20) + transmittances([1.0] * 20)
    assert numbers(text)[:, 0].tolist() == [1.0, 2.0]
    assert "never passes 2" in reading(text).warnings[0]


def test_where_their_size_does_not_show_it_the_study_must_say():
    text = transmittances([10.0] * 4 + [0.1] * 16)
    with pytest.raises(InputError, match="may be percent or fractions"):
        reading(text)
    assert numbers(text, transmittance="percent")[0, -1] == 3.0
    files = [transmittances([10.0] * 20), transmittances([1.0] * 20)]
    with pytest.raises(InputError, match="differ in what their transmittances seem to be"):
        stacked([reading(own).table for own in files], "both")
    both = stacked([reading(own, transmittance="percent").table for own in files], "both")
    assert both.cells("400") == [1.0, 2.0]


@pytest.mark.parametrize(
    ("header", "wanted", "options"),
    [
        ("G (nM),A", (), {}),
        ("450 nm,500 nm", (), {}),
        ("V (uL),A", (), {}),
        ("x,y", ("x",), {}),
        ("x,y", ("y",), {}),
        ("nm,A", (), {"transpose": False}),
    ],
)
def test_two_columns_of_solutions_are_no_spectrum(header, wanted, options):
    assert len(reading(f"{header}\n{SPECTRA['bare'][0]}", wanted, **options).table.rows) == 50


@pytest.mark.parametrize("name", ["trans-stilbene", "T 25", "R-BINOL", "1e-5 mol/L"])
def test_the_name_of_a_sample_is_no_unit(name):
    assert numbers(f"nm,{name}\n400,0.5\n401,0.25\n").tolist() == [[0.5, 0.25]]


def test_every_titration_of_a_labx_file_can_be_chosen():
    def table(emf):
        return f"Result,EP{emf}\nV,t,E\n0,0,{emf}\n"

    scopes = [f"Task,T\nScope 1/1, Sample {n}/3 ({100 + n})\n{table(n)}" for n in (1, 2, 3)]
    text = scopes[0] + table(4) + scopes[1] + scopes[2]
    chosen = (1, 2, "3", "102", 103, 4, "101 EP4")
    assert [numbers(text, sample=name)[0, 2] for name in chosen] == [1, 2, 3, 2, 3, 4, 4]


@pytest.mark.long
def test_any_damage_gives_a_table_or_a_clear_error():
    read = 0
    for seed in range(1500):
        rng = random.Random(seed)
        text = rng.choice(["", "A title\n"]) + rng.choice(list(MORE.values()))[0]
        try:
            read += bool(reading(damage(text.encode(), rng)).table.encode())
        except InputError as error:
            assert error.message.startswith("f")  # noqa: PT017
    assert 200 < read < 1300
