"""A paper's methods say what the study states and no more, and its tables keep their numbers."""

import tomllib
import warnings

import docx
import fastexcel
import pytest

from labledger import InputError, LabledgerWarning, Ledger, write_example
from labledger.kinds import KINDS
from labledger.report.paper.prose import molar, span
from labledger.report.paper.tables import runs
from labledger.report.paper.techniques import TECHNIQUES

NO_TEMPERATURE = "[not stated: the temperature]"


class Study:
    """An example, whose file can be edited."""

    def __init__(self, folder, example, measured=False):
        write_example(example, folder)
        self.folder, self.file = folder, folder / "study.toml"
        self.ledger = Ledger(folder / "ledger.duckdb")
        if measured:
            self.edit(" (simulated)", "")
            self.edit('"simulated-', '"')
            for table in folder.glob("simulated-*"):
                table.rename(folder / table.name.removeprefix("simulated-"))

    def edit(self, old, new):
        text = self.file.read_text(encoding="utf-8")
        assert old in text
        self.file.write_text(text.replace(old, new), encoding="utf-8")

    def methods(self):
        return self.ledger.report(self.folder / "methods.txt").read_text(encoding="utf-8")


def test_every_kind_has_its_words():
    assert TECHNIQUES.keys() == KINDS.keys()


def test_a_titration_is_described_as_it_was_given(tmp_path):
    study = Study(tmp_path, "titration")
    study.ledger.load(study.file)
    study.ledger.exclude("t1", "60-61", message="precipitate")
    state = study.ledger.fit()
    text = study.methods()
    for words in (
        "The data are simulated",
        "simulated at 25 °C",
        "25 mL of solution with 4 mM L and 11.2 mM titratable H",  # not as corrected by the fit
        "0.1 M strong base",
        "Nernst's (s = 59.16 mV)",
        "59 points at pH 2.3 to",
        "points 60–61 of t1 (precipitate)",
        "0.1 mV in the emf and 0.002 mL in the volume",
        "the titrant (0.2%)",
        "[not stated: the source of log Kw] and held fixed: log Kw = −13.78",
        f"event {state.event[:16]}",
    ):
        assert words in text
    assert "E° (0.5 mV)" not in text  # It was refined freely, so that prior was never used.


def test_what_is_missing_is_marked_until_the_study_states_it_and_the_fit_stays(tmp_path):
    study = Study(tmp_path, "titration", measured=True)
    study.edit('refine = ["e0_mv"]', "")
    study.edit("components =", 'medium = "0.1 M KCl"\ncomponents =')
    fitted = study.ledger.run(study.file)
    with pytest.warns(LabledgerWarning, match=r"reagents.*instruments.*calibrated_by.*`source`"):
        assert "simulated" not in study.methods()

    study.edit("fixed = true", 'fixed = true, source = "Smith 1976"')
    study.edit("components =", 'calibrated_by = "titrating HCl"\ncomponents =')
    study.edit("[derived]", '[reagents]\nL = "99%"\n[instruments]\nburette = "2 mL"\n[derived]')
    assert study.ledger.load(study.file).fit.event == fitted.fit.event
    with warnings.catch_warnings(action="error"):
        text = study.methods()
    assert "not stated" not in text
    for words in ("L (99%)", "the burette (2 mL)", "by titrating HCl.", "from Smith 1976"):
        assert words in text
    assert study.ledger.replay().faults == ()


@pytest.mark.long
def test_a_default_temperature_is_not_a_stated_one(tmp_path):
    study = Study(tmp_path, "ionic")
    study.edit("[errors]", "# [errors]")
    fitted = study.ledger.run(study.file)
    assert f"{NO_TEMPERATURE}; the calculations assumed 25 °C" in study.methods()

    study.edit("components =", "reference_temperature_c = 25\ncomponents =")
    stated = study.ledger.load(study.file)
    assert (stated.state, stated.fit.event) == (fitted.state, fitted.fit.event)
    assert NO_TEMPERATURE not in study.methods()
    study.edit("components =", "# a comment\ncomponents =")
    assert study.ledger.load(study.file).event == stated.event
    assert study.ledger.replay().faults == ()


def test_a_study_from_python_is_not_credited_with_the_default(tmp_path, monkeypatch):
    study = Study(tmp_path, "ionic")
    monkeypatch.chdir(tmp_path)
    study.ledger.load(tomllib.loads(study.file.read_text(encoding="utf-8")))
    assert NO_TEMPERATURE in study.methods()


def test_a_value_set_by_hand_loses_its_citation(tmp_path):
    study = Study(tmp_path, "titration")
    study.edit("fixed = true", 'fixed = true, source = "Smith 1976"')
    study.ledger.load(study.file)
    study.ledger.set("OH", -13.75)
    study.ledger.fit()
    assert "Smith" not in study.methods()


@pytest.mark.parametrize(
    ("example", "words"),
    [
        ("calorimetry", "The cell (0.2 mL) held 100 µM R, and the syringe contained 1 mM G"),
        ("nmr", "1 mM Host and 0–20 mM Guest"),
        ("spectra", "65 wavelengths (380–700 nm), with a path of 1 cm"),
        ("extraction", "44 points at pH 4.2 to 10.0"),
        ("formation", "the average number of H bound to each M"),
        ("curve", "absorbance = a*exp(-k*t) + baseline"),
    ],
)
def test_each_technique_is_described_even_before_a_fit(tmp_path, example, words):
    study = Study(tmp_path, example)
    study.ledger.load(study.file)
    assert words in (text := study.methods())
    assert "not been fitted" in text


def test_word_and_excel_have_the_fit_with_real_subscripts_and_numbers(tmp_path):
    study = Study(tmp_path, "titration")
    study.edit("pI =", '"=1+1" =')
    found = study.ledger.run(study.file).parameters["log_beta.LH"]

    document = docx.Document(study.ledger.report(tmp_path / "paper.docx"))
    cells = [cell for table in document.tables for row in table.rows for cell in row.cells]
    name = next(cell for cell in cells if cell.text == "pKa2").paragraphs[0]
    assert [(run.text, run.font.subscript) for run in name.runs] == [("pK", None), ("a2", True)]
    assert any(cell.text.startswith(f"{found.value:.4f}"[:4]) for cell in cells)
    marked = [r.text for p in document.paragraphs for r in p.runs if r.font.highlight_color]
    assert "[not stated: the medium]" in marked

    sheet = fastexcel.read_excel(study.ledger.report(tmp_path / "paper.xlsx")).load_sheet(0)
    rows = {row["Quantity"]: row for row in sheet.to_polars().to_dicts()}
    assert (rows["pKa2"]["Value"], rows["pKa2"]["σ"]) == pytest.approx((found.value, found.sigma))
    assert "=1+1" in rows  # as text, and not as a formula


def test_a_study_without_data_has_tables_but_no_methods(tmp_path):
    study = Study(tmp_path, "solids")
    study.ledger.load(study.file)
    assert docx.Document(study.ledger.report(tmp_path / "paper.docx")).tables
    with pytest.raises(InputError, match="no data"):
        study.methods()


def test_numbers_and_scripts_in_a_sentence():
    assert molar([0.002, 0.004]) == "2–4 mM"
    assert span([-3.0, 5.0], "mV") == "−3 to 5 mV"
    assert runs("Kd of H₂L⁺\x1b") == [
        *(("K", ""), ("d", "sub"), (" of H", ""), ("2", "sub"), ("L", ""), ("+", "super"))
    ]
