import pytest

from labledger import InputError, LabledgerWarning, Ledger, convert
from labledger.store.checkout import Checkout
from tests.tables.spectrometers import cary, jasco_cd, jcamp, pairs, readings, write_study

BRIGHT, SIGNED = readings(1e7, 2e7), readings(3e5, -5e5)
FILES = {
    "cary": ([cary(BRIGHT, "Intensity (a.u.)")], "fluorescence intensity"),
    "shimadzu": (
        ['"s"\n"Wavelength nm.","Intensity"\n' + pairs(y) for y in BRIGHT],
        "fluorescence intensity",
    ),
    "jcamp": (
        [jcamp(y, "ARBITRARY UNITS\n##DATA TYPE=FLUORESCENCE SPECTRUM") for y in BRIGHT],
        "fluorescence intensity",
    ),
    "jasco": ([jasco_cd(y) for y in SIGNED], "CD / mdeg"),
    "pairs": (["Wavelength [nm],CD [mdeg]\n" + pairs(y) for y in SIGNED], "CD / mdeg"),
}


def loaded(folder, texts, more=""):
    ledger = Ledger(folder / "ledger.duckdb")
    ledger.load(write_study(folder, texts, more))
    return ledger


def prepared(ledger):
    checkout = Checkout.at(ledger._database, "study")
    return ledger._setup(checkout).sets[0]


@pytest.mark.parametrize("name", FILES)
def test_each_is_fitted_and_named_for_what_it_is(tmp_path, name):
    texts, quantity = FILES[name]
    ledger = loaded(tmp_path, texts)
    assert ledger.fit().parameters["log_beta.HG"].value == pytest.approx(4.3, abs=0.01)
    assert prepared(ledger).quantity == quantity
    assert ledger.show().data["uv"].quantity == quantity.split()[0].lower()


def test_a_plain_table_is_cd_if_its_study_says_so(tmp_path):
    texts = ["nm,signal\n" + pairs(y) for y in SIGNED]
    ledger = loaded(tmp_path, texts, 'quantity = "cd"')
    assert ledger.fit().parameters["log_beta.HG"].value == pytest.approx(4.3, abs=0.01)


def test_convert_writes_what_was_measured(tmp_path):
    (tmp_path / "cd.txt").write_text(jasco_cd(SIGNED[0]))
    convert(tmp_path / "cd.txt", tmp_path / "out")
    assert 'quantity = "cd"' in (tmp_path / "out/study.toml").read_text()


def test_wavelengths_among_the_signals_earn_a_warning(tmp_path):
    text = "nm,one,two\n" + "".join(f"{400 + n},0.1,0.2\n" for n in range(8))
    with pytest.warns(LabledgerWarning, match="nm taken as a signal"):
        loaded(tmp_path, [text])


def test_wavenumbers_are_not_called_wavelengths(tmp_path):
    ledger = loaded(tmp_path, [jcamp(y, x_unit="1/CM") for y in readings()])
    assert prepared(ledger).signal_axis[0] == "wavenumber"


@pytest.mark.parametrize(
    ("errors", "size"),
    [("true", 4.0), ("{ baseline = 0.5 }", 0.5), ("{ baseline = 0.001 }", 0.001)],
)
def test_the_error_of_the_baseline_is_in_the_signals_unit(tmp_path, errors, size):
    data = prepared(loaded(tmp_path, FILES["cary"][0], f"errors = {errors}"))
    assert data.solution_errors["baseline"] == size
    assert data.sheet.state.priors["uv.baseline"].sigma == size


def test_absorbance_and_fluorescence_share_no_spectra(tmp_path):
    (tmp_path / "other.csv").write_text(cary(readings()))
    more = '[data.other]\nkind = "absorbance"\nfile = "other.csv"\ntotals = { Host = 1, G = 1 }\n'
    with pytest.raises(InputError, match="no other data set is fluorescence"):
        loaded(tmp_path, FILES["cary"][0], more + '[shared]\nsignals = ["uv", "other"]')
