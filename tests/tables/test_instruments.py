import random
import re

import numpy as np
import pytest

from labledger.errors import InputError
from labledger.tables import ReadOptions, read_table
from tests.tables.instruments import JASCO, RUNS, SPECTRA, thermogram
from tests.tables.saving import damage

SAMPLES = RUNS | SPECTRA


def numbers(content, **options):
    reading = read_table(content, "f", ReadOptions(**options), spectra=True)
    return np.array([row[reading.is_spectra :] for row in reading.table.rows], float)


def savings(text):
    """Other line ends, encodings and decimal marks."""
    yield text.replace("\n", "\r\n").encode("utf-16")
    yield text.replace("\n", "\r").encode("utf-8-sig")
    yield re.sub(r"(?<=[0-9])\.(?=[0-9])", ",", text.replace(",", ";")).encode()


@pytest.mark.parametrize("name", SAMPLES)
def test_each_is_read_however_it_was_saved(name):
    text, expected = SAMPLES[name]
    for content in (text.encode(), *savings(text)):
        np.testing.assert_allclose(numbers(content), np.array(expected, float), rtol=1e-5)


@pytest.mark.parametrize("name", ["dh", "itc", "labx", "cary"])
def test_commas_in_both_roles_are_refused(name):
    with pytest.raises(InputError, match="f, line"):
        numbers(SAMPLES[name][0].replace(".", ",").encode())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (RUNS["dh"][0].replace("0,2,", "0,3,"), "line 2: it announces 3 injections, and 2 follow"),
        (RUNS["metrohm"][0].replace("DET U", "DET pH"), "the mode 'DET pH' is not supported"),
        (SPECTRA["difdup"][0].replace("403A6", "403A7"), "the check value is 17, and should be 16"),
        (SPECTRA["difdup"][0].replace("cT", "cs99999"), "a repeat runs past the 6 points"),
        (SPECTRA["cary"][0].replace("%T", "%R"), "'%R' is not supported"),
        (JASCO + "400\t1\n", "it announces 2 points, and 1 follow"),
        (thermogram().replace("@2,", "@3,"), "expected @2"),
        ("6 (ExperimentType:  ITC)\n", "no line gives ITCInicellconc"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_cause(text, words):
    with pytest.raises(InputError, match=words):
        numbers(text.encode())


def test_one_of_several_titrations_is_chosen_by_name_or_number():
    content = RUNS["labx"][0].encode()
    assert "only the first, 'a'" in read_table(content, "f").warnings[0]
    assert numbers(content, sample="b")[0, 2] == numbers(content, sample=2)[0, 2] == 10.5
    with pytest.raises(InputError, match="no sample 3"):
        numbers(content, sample=3)
    with pytest.raises(InputError, match="this file has no baseline"):
        numbers(content, baseline=0.3)


def test_for_other_kinds_of_data_a_spectrum_is_a_curve():
    table = read_table(SPECTRA["linked"][0].encode(), "f").table
    assert (table.columns, table.rows[0], len(table.rows)) == (("x", "y"), [400, 1.0], 6)


@pytest.mark.long
def test_any_damage_gives_a_table_or_a_clear_error():
    read = 0
    for seed in range(1500):
        rng = random.Random(seed)
        content = damage(rng.choice(list(SAMPLES.values()))[0].encode(), rng)
        try:
            read += bool(read_table(content, "f", spectra=bool(seed % 4)).table.encode())
        except InputError as error:
            assert error.message.startswith("f")  # noqa: PT017
    assert 200 < read < 1300


@pytest.mark.parametrize(
    ("file", "shape", "mean"),
    [
        ("jcamp-difdup.dx", (1, 3735), 0.0914228),
        ("jcamp-packed.dx", (1, 3301), None),
        ("jcamp-blocks.jdx", (1, 911), None),
        ("cary-one.csv", (1, 141), None),
        ("cary-many.csv", (11, 481), None),
        ("jasco.txt", (1, 1251), None),
        ("jasco-footer.txt", (1, 61), None),
        ("shimadzu.txt", (1, 821), None),
        ("shimadzu-titled.txt", (1, 551), None),
        ("origin.DH", (56, 2), None),
        ("origin-table.DAT", (24, 8), None),
        ("nitpic.nitpic", (56, 6), None),
        ("peaq-table.dat", (19, 8), None),
        ("peaq.itc", (19, 3), None),
        ("nanoanalyze.ta", (18, 3), None),
        ("metrohm-pclims-det.txt", (32, 6), None),
        ("metrohm-pclims-met.txt", (23, 6), None),
        ("mettler-labx.csv", (309, 7), None),
    ],
)
def test_real_files(shared, file, shape, mean):
    content = (shared / "formats" / file).read_bytes()
    found = numbers(content)
    assert found.shape == shape
    assert mean is None or found.mean() == pytest.approx(mean, rel=1e-6)
    for saved in savings(content.decode("latin-1").replace("\r\n", "\n")):
        np.testing.assert_array_equal(numbers(saved), found)


@pytest.mark.parametrize("heading", ["mAU", "Abs (mOD)", "Absorbance / mAU"])
def test_thousandths_of_an_absorbance_are_converted(heading):
    text = f"Wavelength (nm),{heading}\n400,250\n402,1500\n"
    table = read_table(text.encode(), "f", spectra=True).table
    assert (table.rows[0][1:], table.scales.quantity) == ([0.25, 1.5], "absorbance")
