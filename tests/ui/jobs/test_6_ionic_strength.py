"""A pKa for I = 0, from titrations in two concentrations of salt."""

import numpy as np
import pytest

from tests.ui.jobs.raw_files import by_command, constants, log_h, write_titration

STUDY = """
components = ["L", "H"]
charges = { L = -1, H = 1, K = 1, Cl = -1 }
activity = { model = "davies" }
[errors]
[species]
OH = { formula = { H = -1 }, log_beta = -13.995, fixed = true }
LH = { formula = { L = 1, H = 1 }, log_beta = 5 }
"""
RUN = """
[data.{name}]
kind = "emf"
file = "{name}.csv"
columns = {{ volume = 1, emf = 2 }}
v0_ml = 25
vessel_molar = {{ L = 0.002, H = 0.002, K = {salt}, Cl = {salt} }}
burette_molar = {{ H = -0.1, K = 0.1 }}
e0_mv = 400
temperature_c = 25
"""


def titration(path, salt):
    volumes, readings = np.linspace(0.04, 0.68, 9).round(2), []
    for v in volumes:
        strength = (25 * salt + 0.1 * v) / (25 + v)
        davies = 2 * 0.51 * (strength**0.5 / (1 + strength**0.5) - 0.3 * strength)
        totals = np.array([0.05 - 0.1 * v, 0.05, 0]) / (25 + v)
        readings.append(log_h(*totals, {(0, 1): 4.76 - davies}, -13.995 + davies))
    return write_titration(path, volumes, readings, 400, seed=6)


@pytest.mark.filterwarnings("ignore::labledger.errors.LabledgerWarning")
def test_the_log_kw_of_a_medium_is_not_taken_for_zero_ionic_strength(user, ledger, tmp_path):
    raw = tmp_path / ".raw"
    raw.mkdir()
    user.drop(titration(raw / "low.csv", 0.02), titration(raw / "high.csv", 0.1))
    assert user.field("log Kw").input_value() == ""
    user.fill("Medium", "0.1 M KCl")
    assert user.field("log Kw").input_value() == "-13.78"
    user.choose("Ionic strength", "To I = 0, by Davies")
    assert user.field("log Kw").input_value() == "-13.995"
    assert user.field("Inert ions").input_value() == "K+ Cl-"
    user.fill("Charge of L", "-1")
    user.fill("Starting volume of high", "25 mL")
    for name, amount in {"L": "2 mM", "H": "2 mM", "K": "0.1 M", "Cl": "0.1 M"}.items():
        user.fill(f"{name} in the vessel of high", amount)
    user.fill("K in the vessel of low", "20 mM")
    user.fill("Cl in the vessel of low", "20 mM")
    user.fill("Base in the burette of high", "0.1 M")
    user.fill("K in the burette of high", "0.1 M")
    user.fill("Temperature of high", "25")
    user.fill("E° of high", "400")
    user.press("Next: the model")
    user.choose("Model", "Ligand with 1 proton")
    assert user.steps == 17

    study = STUDY + RUN.format(name="high", salt=0.1) + RUN.format(name="low", salt=0.02)
    expected = constants(by_command(raw, study))["log_beta.LH"]
    assert constants(ledger)["log_beta.LH"] == pytest.approx(expected, abs=1e-3)
    assert expected == pytest.approx(4.76, abs=0.01)
    assert "I = 0" in user.reads()
