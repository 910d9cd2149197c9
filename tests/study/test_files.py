"""Data sets from several files, and studies that `convert` writes for bare data files."""

import tomllib

import numpy as np
import pytest

import labledger
from labledger import InputError
from tests.tables.instruments import JASCO, RUNS, SPECTRA

pytestmark = pytest.mark.filterwarnings("ignore::labledger.LabledgerWarning")

GUEST = np.array([0.0, 0.5, 1.0, 2.0, 4.0, 8.0])  # mM, with 0.1 mM of host and K = 1000


@pytest.fixture
def spectra(tmp_path):
    b = 0.1 + GUEST + 1.0
    bound = (b - np.sqrt(b**2 - 0.4 * GUEST)) / 0.2
    for n, share in enumerate(bound):
        (tmp_path / f"{n}.txt").write_text(
            JASCO + f"400\t{0.2 + share:.6f}\n401\t{1 - share / 2:.6f}\n"
        )
    (tmp_path / "totals.csv").write_text("note,G (mM)\n" + "".join(f"7,{g}\n" for g in GUEST))
    data = {"kind": "absorbance", "file": [tmp_path / f"{n}.txt" for n in range(6)]}
    data |= {"solutions": tmp_path / "totals.csv", "totals": {"R": 1e-4, "G": "G (mM)"}}
    species = {"RG": {"formula": {"R": 1, "G": 1}, "log_beta": 2.0}}
    return {
        "components": ["R", "G"],
        "species": species,
        "data": {"uv": data | {"active": ["R", "RG"]}},
    }


@pytest.mark.long
def test_a_file_for_each_solution_and_totals_from_another(ledger, spectra, tmp_path):
    state = ledger.run(spectra)
    assert state.parameters["log_beta.RG"].value == pytest.approx(3.0, abs=1e-4)
    assert state.data["uv"].signals == ("400", "401")
    assert ledger.replay().ok
    copy = labledger.Ledger(tmp_path / "copy.duckdb")
    copy.import_bundles(ledger.export(tmp_path / "bundle"))
    assert copy.verify().ok


def test_the_second_table_must_have_a_row_for_each_solution(ledger, spectra):
    del spectra["data"]["uv"]["file"][0]
    with pytest.raises(InputError, match=r"totals\.csv: 6 rows, for the 5 of"):
        ledger.load(spectra)


@pytest.mark.parametrize("name", [*RUNS, *SPECTRA])
def test_convert_writes_what_the_file_states_and_marks_the_rest(ledger, tmp_path, name):
    (tmp_path / "data.txt").write_text((RUNS | SPECTRA)[name][0])
    study, copied = labledger.convert(tmp_path / "data.txt", tmp_path / "new")
    assert copied.read_text() == (RUNS | SPECTRA)[name][0]
    data = tomllib.loads(study.read_text())["data"]
    assert len(data) == 1 + (name == "labx")
    if name in ("dh", "itc"):
        stated = data["t1"]["v0_ml"], data["t1"]["vessel_molar"]["M"]
        assert stated == ((1.4, 1e-4) if name == "dh" else (0.2, 1e-4))
    else:
        with pytest.raises(InputError, match=r"data\.t1\..*: this is still to be filled in"):
            ledger.load(study)
    with pytest.raises(InputError, match="this is not a study file"):
        ledger.load(tmp_path / "data.txt")


@pytest.mark.long
def test_a_real_thermogram_gives_the_enthalpy_of_origins_own_table(ledger, shared):
    case = shared / "cases/itc-origin-magnesium/study.toml"
    study = tomllib.loads(case.read_text())
    study["data"]["a"]["file"] = shared / "formats/vp-itc.itc"
    del study["data"]["a"]["columns"]
    raw, table = (ledger.run(s).parameters["delta_h.MgL"].value for s in (study, case))
    assert raw == pytest.approx(table, rel=0.01)
