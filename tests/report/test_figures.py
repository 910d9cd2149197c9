"""The figures for a paper: their numbers against sums done here, and their size in print."""

import re
import struct

import numpy as np
import polars as pl
import pytest

from labledger import InputError
from labledger.report.svg.lettering import markup


def drawn(figure, series, panel=1):
    return figure.numbers.filter(series=series, panel=panel)


def test_heats_are_for_each_mole_injected_against_the_nominal_molar_ratio(ledger, example):
    study = example("calorimetry")
    fitted = ledger.run(study).parameters
    table = pl.read_csv(study.with_name("simulated-cool.csv"), comment_prefix="#")
    microlitres = table["injection_ul"].to_numpy()
    kept = np.cumprod(1 - microlitres / 200)
    ratio = 1e-3 * (1 - kept) / (1e-4 * kept)
    dilution = fitted["buffer.dilution"].value  # J/L, or kJ/mol
    per_mole = 4.184 * table["heat_ucal"].to_numpy() / microlitres - dilution

    figure = ledger.figure()
    points = pl.concat([drawn(figure, "cool excluded"), drawn(figure, "cool")])
    assert points["x"].to_numpy() == pytest.approx(ratio)
    assert points["y"].to_numpy() == pytest.approx(per_mole)
    assert not any("buffer" in series for series in figure.numbers["series"])
    assert "from the blank buffer" in figure.caption
    in_kcal = drawn(ledger.figure(energy="kcal"), "cool")
    assert in_kcal["y"].to_numpy() == pytest.approx(per_mole[1:] / 4.184)

    curve = drawn(figure, "cool model")
    misfit = ledger.residuals().filter(data="cool")["residual"].to_numpy()
    at_points = np.interp(ratio[1:], curve["x"], curve["y"])
    assert per_mole[1:] - at_points == pytest.approx(4.184 * misfit / microlitres[1:], abs=1e-6)
    assert (np.diff(curve["y"]) > 0).all()


def test_between_the_points_a_shift_follows_the_binding_equation(ledger, example):
    ledger.load(example("nmr"))  # Not fitted: log K is 3.
    figure = ledger.figure(signals=["NH"])
    curve = drawn(figure, "NH model")
    host = 1e-3
    guest = host * curve["x"].to_numpy()
    both = host + guest + 1e-3
    bound = both - np.sqrt(both**2 - 4 * host * guest)
    assert len(curve) > 200
    assert curve["y"].to_numpy() / curve["y"][-1] == pytest.approx(bound / bound[-1], abs=1e-7)
    assert "not been fitted" in figure.caption


def test_a_titration_is_drawn_as_ph_against_the_base_added_for_each_ligand(tutorial, example):
    table = pl.read_csv(example("tutorial").with_name("simulated-t1.csv"), comment_prefix="#")
    figure = tutorial.figure(against="equivalents")
    points = drawn(figure, "t1")
    assert points["x_axis"][0] == "equivalents of base per L"
    assert points["x"].to_numpy() == pytest.approx(table["volume_ml"].to_numpy() * 0.1 / 0.12)
    assert points["y"].to_numpy() == pytest.approx(
        (405 - table["emf_mV"].to_numpy()) / 59.159, 1e-4
    )
    assert drawn(figure, "t2 excluded")["row"].to_list() == [39]
    assert 39 not in drawn(figure, "t2", panel=2)["row"]


def test_a_border_of_predominance_lies_at_the_pka(ledger):
    study = {
        "components": ["L", "H"],
        "species": {"HL": {"formula": {"L": 1, "H": 1}, "log_beta": 4.756}},
    }
    figure = ledger.figure(None, study, show="predominance", totals={"L": 1e-3})
    assert drawn(figure, "border")["x"].to_numpy() == pytest.approx(4.756, abs=1e-3)
    assert drawn(figure, "HL")["x"][0] < 4.756 < drawn(figure, "L")["x"][0]


@pytest.mark.parametrize("name", ["spectra", "extraction", "formation", "curve"])
def test_each_kind_has_a_figure_with_a_curve_and_residuals(ledger, example, name):
    numbers = ledger.figure(None, example(name)).numbers
    assert numbers.filter(pl.col("series").str.ends_with("model"), mark="line").height > 100
    assert numbers["y_axis"][-1].startswith("residual")


@pytest.mark.long
def test_files_have_a_columns_width_and_their_numbers_beside_them(tutorial, cli, tmp_path):
    for ending in ("svg", "pdf", "png"):
        result = cli("figure", "-o", tmp_path / f"f.{ending}", "--show", "species", "--json")
        assert "95%" in result.json["caption"]
    points = 82.5 / 25.4 * 72
    svg = (tmp_path / "f.svg").read_text(encoding="utf-8")
    width, units = re.search(r'width="([\d.]+)pt".*?viewBox="0 0 ([\d.]+)', svg).groups()
    assert float(width) == pytest.approx(points, abs=0.01)
    assert 10 * float(width) / float(units) == pytest.approx(8, abs=0.01)
    pdf = (tmp_path / "f.pdf").read_bytes()
    assert float(re.search(rb"/MediaBox \[0 0 ([\d.]+)", pdf)[1]) == pytest.approx(points, abs=0.01)
    assert b"/FontFile" in pdf
    (pixels,) = struct.unpack(">I", (tmp_path / "f.png").read_bytes()[16:20])
    assert pixels == pytest.approx(82.5 / 25.4 * 600, abs=9)
    shares = pl.read_csv(tmp_path / "f.numbers.csv").group_by("x").agg(pl.sum("y"))["y"]
    assert shares.to_numpy() == pytest.approx(100, abs=1)


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"against": "time"}, "cannot be drawn against 'time'"),
        ({"data": "t9"}, "no data set 't9'"),
        ({"width": 3.25}, "no width"),
        ({"show": "spectra"}, "no spectra"),
        ({"ph": (2, 12)}, "'ph' does nothing"),
        ({"signals": [400]}, "no signal '400'"),
    ],
)
def test_a_figure_that_cannot_be_drawn_leaves_no_file(tutorial, tmp_path, settings, complaint):
    with pytest.raises(InputError, match=complaint):
        tutorial.figure(tmp_path / "f.svg", **settings)
    assert not list(tmp_path.glob("f.*"))


def test_subscripts_and_charges_are_drawn_with_ordinary_glyphs():
    written = markup("H₂L²⁻ <")
    assert re.sub("<.*?>", "", written) == "H2L2− &lt;"
    assert sum(map(float, re.findall('dy="(.*?)"', written))) == pytest.approx(0)
