"""What each chart holds, whoever draws it."""

import numpy as np
import polars as pl
import pytest

from labledger.analysis.residuals import residuals, unexcluded
from labledger.analysis.setup import Setup
from labledger.calculation.distribution import distribute
from labledger.calculation.series import as_fitted
from labledger.kinds.materials import Materials
from labledger.report.charts.fit import fit
from labledger.report.charts.spectra import spectra


def evaluated(ledger, name):
    """A data set as it is in use, and with its excluded readings."""
    checkout = ledger._read(None, None)
    materials = Materials(checkout.blobs, {})
    every = residuals(Setup.of(checkout.state, materials))
    (data,) = (data for data in every if data.prepared.sheet.name == name)
    return data, unexcluded(checkout.state, materials, checkout.state.data).get(name)


def crosses(ledger, name):
    """The excluded readings that are drawn, by row."""
    traces = fit(*evaluated(ledger, name)).panels[0].traces
    return {
        pick["row"]: (x, y)
        for trace in traces
        if trace.label == "excluded"
        for pick, x, y in zip(trace.picks, trace.x, trace.y, strict=True)
    }


def with_protons(study, names):
    """The simulated NMR titration, with copies of its first signal under these names."""
    file = study.with_name("simulated-shifts.csv")
    table = pl.read_csv(file)
    copies = {name: (1 + n / 10) * pl.col("NH") for n, name in enumerate(names)}
    table.select("guest_molar", **copies).write_csv(file)
    return study


def test_an_excluded_heat_is_drawn_where_it_was(ledger, example):
    ledger.load(example("calorimetry"))
    name = next(iter(ledger.show().data))
    before = ledger.residuals().filter(data=name, row=5).select("x", "observed").row(0)
    ledger.exclude(name, 5, message="a bubble")
    assert crosses(ledger, name)[5] == pytest.approx(before)


def test_an_excluded_cell_is_drawn_beside_the_rest_of_its_signal(ledger, example):
    ledger.load(example("nmr"))
    signal = ledger.residuals().filter(signal="NH")
    ledger.exclude("shifts", cells=["3:NH"], message="overlap")
    change = signal["observed"][2] - signal["calculated"][0]
    assert crosses(ledger, "shifts") == {3: pytest.approx((0.0004, change), abs=0.01)}


def test_a_row_that_cannot_be_read_or_calculated_hides_no_other_data_sets_crosses(ledger, example):
    study = example("tutorial")
    for name, row in (("t1", "0.05,off"), ("t2", "-99,250")):
        file = study.with_name(f"simulated-{name}.csv")
        lines = file.read_text().splitlines()
        file.write_text("\n".join([*lines[:2], row, *lines[3:]]))
        study.write_text(
            study.read_text().replace(f"[data.{name}]", f"[data.{name}]\nexclude = [2, 3]")
        )
    ledger.load(study)
    assert crosses(ledger, "t1") == {3: (0.10, 262.57)}
    assert crosses(ledger, "t2") == {}


def test_each_of_eight_signals_and_each_species_has_its_own_label_and_look(ledger, example):
    ledger.load(with_protons(example("nmr"), ["Host", *"abcdefg"]))
    data, _ = evaluated(ledger, "shifts")
    species = distribute(data.prepared.sheet.state, as_fitted(data.prepared))
    readings, _, shares = fit(data, species=species).panels
    assert len({trace.label for trace in (*readings.traces, *shares.traces)}) == 8 + 2
    assert len({trace.colour for trace in readings.traces}) == 8


def test_only_a_kind_that_has_wavelengths_is_drawn_against_them(ledger, example):
    ledger.load(with_protons(example("nmr"), [f"H{n}" for n in range(1, 11)]))
    assert spectra(evaluated(ledger, "shifts")[0], None).panels[0].x.label == "signal"
    ledger.load(example("spectra"), branch="uv")
    ledger.switch("uv")
    data, _ = evaluated(ledger, "uv")
    measured = spectra(data, None).panels[0]
    assert measured.x.label == "wavelength / nm"
    assert measured.traces[0].x.tolist() == [float(name) for name in data.prepared.signals]


def test_an_excluded_spectrum_is_blank_in_the_map_of_residuals(ledger, example):
    ledger.load(example("spectra"))
    ledger.exclude("uv", 4, message="a bubble")
    heatmap = spectra(evaluated(ledger, "uv")[0], None).panels[-1].heatmap
    assert heatmap.y[np.isnan(heatmap.z).all(axis=1)].tolist() == [4]


def test_the_wavelengths_that_are_followed_are_ones_that_change(ledger, example):
    study = example("spectra")
    file = study.with_name("simulated-uv.csv")
    pl.read_csv(file).with_columns(**{str(nm): 0.03 for nm in range(705, 1400, 5)}).write_csv(file)
    ledger.load(study)
    labels = {trace.label for trace in fit(evaluated(ledger, "uv")[0]).panels[0].traces}
    assert len(labels) == 6
    assert max(map(float, labels)) <= 700
