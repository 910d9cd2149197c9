"""What a student would take from a fit to a paper, on small simulated studies."""

import re

import numpy as np
import polars as pl
import pytest

from labledger import Ledger
from labledger.history.results import Observations
from labledger.summary.waves import course

# Simulated from the constants in `complexes`, and rounded.
READINGS = [2.38, 2.44, 2.5, 2.57, 2.65, 2.74, 2.84, 2.97, 3.12, 3.32]
READINGS += [3.58, 3.92, 4.33, 4.83, 5.39, 6.06, 8.36, 9.86, 10.43, 10.73]
FREE = np.append(0.0, np.geomspace(2e-5, 0.04, 15))


def written(ledger, path):
    return ledger.report(path).read_text(encoding="utf-8")


def shifts(two_sites, rows=slice(None), **species):
    """A 1:1 model, on the shifts of a host with one site or two."""
    amounts = np.array([np.ones(16), 2e3 * FREE, two_sites * 2e5 * FREE**2])
    shares = amounts / amounts.sum(axis=0)
    noise = 0.002 * np.random.default_rng(1).standard_normal(16)
    table = {"G": FREE + 1e-3 * (shares[1] + 2 * shares[2]), "NH": [7, 7.8, 8.5] @ shares + noise}
    data = {"kind": "nmr", "observed": "R", "totals": {"R": 1e-3, "G": "G"}}
    data["file"] = pl.DataFrame(table)[rows]
    species["RG"] = {"formula": {"R": 1, "G": 1}, "log_beta": 3.0}
    return {"components": ["R", "G"], "species": species, "data": {"n": data}}


def heats(unit="ucal", **more):
    q = -20.0 / (1.0 + np.exp(np.arange(12) - 6.0))
    data = {"kind": "calorimetry", "file": pl.DataFrame({"v": [2.0] * 12, "q": q}), "exclude": [1]}
    data |= {"columns": {"injection": "v", "heat": "q"}, "heat_unit": unit, "v0_ml": 0.2}
    data |= {"vessel_molar": {"R": 1e-4}, "burette_molar": {"G": 1.5e-3}, "temperature_c": 37}
    species = {"RG": {"formula": {"R": 1, "G": 1}, "log_beta": 5.5, "delta_h": -28.0}}
    return {"components": ["R", "G"], "species": species, "data": {"a": data}} | more


def complexes(ligand):
    """One titration, built on L or on HL."""
    true = {"HL": (0, 1, 1, 9.6), "L": (0, 1, 0, 0.0), "H2L": (0, 1, 2, 11.95)}
    true |= {"ML": (1, 1, 0, 8.1), "ML2": (1, 2, 0, 14.9), "MLOH": (1, 1, -1, 0.3)}
    true |= {"OH": (0, 0, -1, -13.78)}
    *_, own, log_own = true.pop(ligand)
    species = {
        name: {
            "formula": {k: n for k, n in {"M": m, ligand: q, "H": h - own * q}.items() if n},
            "log_beta": log_beta - q * log_own,
            "fixed": not m and name != "H2L",
        }
        for name, (m, q, h, log_beta) in true.items()
    }
    volumes = np.linspace(0.0, 3.1, 20)
    data = {"kind": "ph", "file": pl.DataFrame({"v": volumes, "pH": READINGS}), "v0_ml": 25}
    data |= {"columns": {"volume": "v", "ph": "pH"}, "burette_molar": {"H": -0.1}}
    data["vessel_mmol"] = {"M": 0.05, ligand: 0.12, "H": 0.28 - 0.12 * own}
    study = {"components": ["M", ligand, "H"], "species": species, "data": {"t": data}}
    return study | {"charges": {"M": 2, ligand: own - 1, "H": 1}}


@pytest.mark.parametrize("rows", [slice(None), np.random.default_rng(0).permutation(16).tolist()])
def test_a_missing_species_is_seen_without_a_sigma_in_any_order_of_rows(ledger, rows):
    verdict = ledger.run(shifts(True, rows)).summary.verdict
    assert verdict.level == "caution"
    assert "smooth wave" in str(verdict)


def test_the_right_model_is_usable(ledger):
    assert ledger.run(shifts(False)).summary.verdict.level == "usable"


@pytest.mark.parametrize("n", [6, 12, 40])
def test_noise_is_seldom_taken_for_a_wave(n):
    model = np.arange(float(n))[:, None]
    waves = 0
    for noise in np.random.default_rng(n).standard_normal((300, n, 1)):
        readings = Observations(tuple(range(n)), ("y",), (1.0,) * n, (model + noise).tolist())
        waves += course(readings, model.tolist()).is_wave
    assert waves <= 7


def test_what_is_quoted_does_not_depend_on_the_components(tmp_path):
    quoted, numbers = [], []
    for ligand in ("L", "HL"):
        ledger = Ledger(tmp_path / f"{ligand}.duckdb")
        tables = ledger.run(complexes(ligand)).summary.tables
        rows = [
            (t.title, r.name, r.reaction, r.value, r.sigma)
            for t in tables
            if t.leading
            for r in t.rows
        ]
        rows += (
            ledger.conditional("M", ligand, ph=[7])
            .select("ph", "quantity", "reaction", "value", "sigma")
            .rows()
        )
        solutions = re.search(r"The vessel held .*? base", written(ledger, tmp_path / "m.txt"))[0]
        quoted.append([solutions, *(row[:3] for row in rows)])
        numbers.append(np.array([row[3:] for row in rows], float))
    assert quoted[0] == quoted[1]
    assert ("Stepwise binding", "log K₂", "ML⁺ + L⁻ ⇌ ML₂") in quoted[1]
    assert "4.8 mM L⁻ and 11.2 mM titratable H⁺" in quoted[1][0]
    np.testing.assert_allclose(*numbers, rtol=1e-2, atol=1e-5)


def test_a_slip_in_the_unit_of_heat_is_not_to_be_used(ledger):
    verdict = ledger.run(heats("mcal")).summary.verdict
    assert verdict.level == "unusable"
    assert verdict.reasons[0].startswith("a (")


def test_an_extrapolation_in_temperature_is_disclosed(ledger, tmp_path):
    state = ledger.run(heats(reference_temperature_c=25))
    said = "at 37 °C were extrapolated to 25 °C by van 't Hoff's equation, with ΔCp taken as 0"
    assert said in written(ledger, tmp_path / "m.txt")
    assert said in " ".join(state.summary.tables[0].notes)


def test_a_paper_has_neither_keys_nor_advice(ledger, tmp_path):
    tied = {"formula": {"R": 1, "G": 2}, "log_beta": "2*log_beta.RG-log10(4)"}
    ledger.run(shifts(True, RG2=tied))
    assert "log β(RG₂) = 2 × log β(RG) − log(4)" in written(ledger, tmp_path / "m.txt")
    text = written(ledger, tmp_path / "table.tex")
    assert "which are often larger." in text
    assert not re.search(r"errors\]|`|log\\_beta", text)


def test_changes_in_shift_are_from_the_free_host_whatever_is_excluded(ledger):
    study = shifts(False)
    study["data"]["n"]["exclude"] = [{"cells": "1:NH"}]
    ledger.run(study)
    cross = ledger.figure().numbers.filter(series="n excluded")
    assert (cross["x"].item(), cross["y"].item()) == pytest.approx((0.0, 0.0), abs=0.008)
