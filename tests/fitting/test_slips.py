"""Each slip is made in a sound simulated study, and the first warning has to name it."""

import numpy as np
import polars as pl
import pytest

from benchmarks import laboratory
from benchmarks.laboratory import E0, SLOPE, System

LIGAND = System(("L", "H"), {}, {(1, 1): 9.6, (1, 2): 14.0}, [((4,), 3.0, 11.0)])


def titration(change=None, **keys):
    study = laboratory.titrations(LIGAND, laboratory.CLEAN, 0)
    data = study["data"]["t1"] = study["data"]["t1"] | keys
    if change is not None:
        data["file"] = data["file"].with_columns(change)
    return study


def with_pkw():
    study = titration()
    study["species"]["H_1"]["log_beta"] = 13.78
    return study


def difference_spectra():
    study = laboratory.spectra(np.random.default_rng(0))
    data = study["data"]["run"]
    data |= {"file": data["file"].select(pl.all() - pl.all().first()), "non_negative": True}
    return study


SLIPS = {
    "kelvin": titration(slope_mv=None, temperature_c=298.15),
    "in volts": titration(pl.col("e") / 1000),
    "are pH": titration((pl.col("e") - E0) / -SLOPE),
    "titrant has the wrong sign": titration(burette_molar={"H": 0.08}),
    "not pKw": with_pkw(),
    "in µL": titration(pl.col("v") * 1000),
    "E0 is wrong": titration(e0_mv=0.0),
    "non_negative = false": difference_spectra(),
}


@pytest.mark.parametrize("words", SLIPS)
def test_a_slip_is_named_and_the_data_are_not_blamed(ledger, words):
    warnings = ledger.run(SLIPS[words]).fit.warnings
    assert words in warnings[0]
    assert not any("out of line" in warning for warning in warnings)


@pytest.mark.parametrize("name", ["titration", "nmr", "spectra", "curve"])
def test_a_clean_study_gets_no_warning(ledger, example, name):
    assert ledger.run(example(name, errors=True)).fit.warnings == ()


def test_a_missing_species_is_not_called_a_slip(ledger):
    study = titration()
    del study["species"]["LH2"]
    assert not any("cannot reach" in warning for warning in ledger.run(study).fit.warnings)
