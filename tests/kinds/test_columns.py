"""Units in headers, columns that are no signals, and single cells."""

import numpy as np
import polars as pl
import pytest

from benchmarks import laboratory
from labledger import InputError, LabledgerWarning
from labledger.kinds.units import CONCENTRATION, POTENTIAL, VOLUME


def shifts(header="G", factor=1.0, **keys):
    study = laboratory.shifts(np.random.default_rng(0))
    data = study["data"]["run"]
    data["file"] = data["file"].with_columns(pl.Series(header, data["totals"]["G"]) * factor)
    data["totals"]["G"] = header
    data |= keys
    return study


def log_beta(ledger, study, branch):
    return ledger.run(study, branch=branch).parameters["log_beta.HG"].value


@pytest.mark.parametrize(
    ("dimension", "header", "unit"),
    [
        (CONCENTRATION, "[G] / mmol L-1", "mM"),
        (CONCENTRATION, "guest (μM)", "µM"),
        (CONCENTRATION, "g_uM", "µM"),
        (CONCENTRATION, "c [mol dm⁻³]", "M"),
        (CONCENTRATION, "G, nanomolar", "nM"),
        (CONCENTRATION, "ammonium", None),
        (VOLUME, "V/ul", "µL"),
        (VOLUME, "titre (cm³)", "mL"),
        (VOLUME, "volume_L", None),
        (POTENTIAL, "E, V", "V"),
        (POTENTIAL, "emf_mV", "mV"),
    ],
)
def test_units_as_people_spell_them(dimension, header, unit):
    assert dimension.in_header(header) == unit


def test_a_unit_gives_the_same_result_however_it_is_stated(ledger):
    expected = log_beta(ledger, shifts(), "plain")
    assert log_beta(ledger, shifts("G (mM)", 1e3), "header") == pytest.approx(expected)
    stated = shifts("G (mM)", 1e6, units={"G (mM)": "uM"})
    assert log_beta(ledger, stated, "key") == pytest.approx(expected)
    assert ledger.show("key").data["run"].units == {"G (mM)": "µM"}
    with pytest.warns(LabledgerWarning, match="scale.G corrects it"):
        scaled = log_beta(ledger, shifts("G (mM)", 1e3, scale={"G": 1e-3}), "scale")
    assert scaled == pytest.approx(expected)


def test_simulated_data_keep_their_units(ledger, tmp_path):
    expected = log_beta(ledger, shifts("G (mM)", 1e3), "real")
    ledger.simulate("real", folder=tmp_path / "again", noise=1e-6)
    assert log_beta(ledger, tmp_path / "again/study.toml", "again") == pytest.approx(expected, 1e-4)


@pytest.mark.parametrize(
    ("units", "message"), [({"G": "mL"}, "not a unit"), ({"NH": "mM"}, "holds no")]
)
def test_a_unit_that_makes_no_sense_is_refused(ledger, units, message):
    with pytest.raises(InputError, match=message):
        ledger.run(shifts(units=units))


@pytest.mark.parametrize(
    ("column", "what"),
    [
        (pl.int_range(pl.len()).alias("x") + 1, "a row number"),
        ((pl.col("G") / 1e-3).round(2).alias("x"), "equivalents"),
        ((pl.col("G") * 5e4).alias("x"), "a volume"),
    ],
)
def test_bookkeeping_among_the_signals_is_pointed_out(ledger, column, what):
    study = shifts()
    study["data"]["run"]["file"] = study["data"]["run"]["file"].with_columns(column)
    state = ledger.run(study)
    assert state.data["run"].signals == ("NH", "ArH", "CH2", "x")
    assert any(f"'x' is fitted as a signal, but looks like {what}" in w for w in state.fit.warnings)


def test_a_wavelength_dropped_for_its_header_is_pointed_out(ledger):
    study = laboratory.spectra(np.random.default_rng(0))
    data = study["data"]["run"]
    data |= {"file": data["file"].rename({"450": "45O"}), "signals": {"from": 400, "to": 500}}
    with pytest.warns(LabledgerWarning, match="45O left out of the range"):
        ledger.load(study)


def test_one_cell_can_be_left_out_and_taken_back(ledger):
    assert ledger.run(shifts(exclude=[{"cells": ["2:NH"]}])).fit.n_observations == 41
    ledger.exclude("run", cells=["3-4:CH2"], message="overlap")
    ledger.include("run", cells=["2:NH"])
    state = ledger.fit()
    assert state.data["run"].excluded_cells == {"3:CH2": "overlap", "4:CH2": "overlap"}
    assert state.fit.n_observations == 40
    assert ledger.query("excluded-points").select("row", "signal").rows() == [
        (3, "CH2"),
        (4, "CH2"),
    ]
    assert ledger.replay().faults == ()


def test_rows_with_signals_leave_both_out_and_say_so(ledger):
    with pytest.warns(LabledgerWarning, match="for only the cells"):
        state = ledger.run(shifts(exclude=[{"rows": 1, "signals": ["NH"]}]))
    assert state.fit.n_observations == 13 * 2
