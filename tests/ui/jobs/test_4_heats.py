"""Calorimetry, with a blank."""

import numpy as np
import pytest

from tests.ui.jobs.raw_files import by_command, constants, free_guest

STUDY = """
components = ["M", "L"]
[errors]
[species]
ML = { formula = { M = 1, L = 1 }, log_beta = 5, delta_h = -20 }
[data.run]
kind = "calorimetry"
file = "run1.DH"
vessel_molar = { M = 1e-4 }
burette_molar = { L = 1e-3 }
exclude = [1]
blank = "control"
refine = ["scale.M"]
[data.control]
kind = "calorimetry"
file = "run2.DH"
burette_molar = { L = 1e-3 }
exclude = [1]
refine = ["dilution", "dilution_slope"]
"""


def origin_file(path, cell_molar):
    """A blank's file, too, has the concentration that was last typed into the instrument."""
    noise = np.random.default_rng(int(1e5 * cell_molar))
    lines, kept, before = ["10", "0,20,0,0,0", "25,0.1,1,1.4,0", "0", "0"], 1.0, 0.0
    for _ in range(20):
        kept *= 1 - 15 / 1400
        guest = 1e-3 * (1 - kept)
        bound = guest - free_guest(cell_molar * kept, guest, 4e5) if cell_molar else 0.0
        joules = -30e3 * (1.4e-3 * bound - (1.4e-3 - 15e-6) * before) - 2.0 * 15e-6
        lines.append(f"15,{joules / 4.184e-6 + noise.normal(0, 0.2):.4f}")
        before = bound
    path.write_text("\n".join(lines) + "\n")
    return path


@pytest.mark.filterwarnings("ignore::labledger.errors.LabledgerWarning")
def test_a_blank_is_not_fitted_as_a_second_binding_run(user, ledger, tmp_path):
    raw = tmp_path / ".raw"
    raw.mkdir()
    user.drop(origin_file(raw / "run1.DH", 1e-4), origin_file(raw / "run2.DH", 0.0))
    assert user.field("Role of run2").input_value() == "blank"
    assert user.field("Blank of run1").input_value() == "run2"
    user.press("Next: the model")
    user.choose("Model", "1:1")
    assert user.steps == 3

    expected, found = constants(by_command(raw, STUDY)), constants(ledger)
    assert found["log_beta.ML"] == pytest.approx(expected["log_beta.ML"], abs=1e-3)
    assert found["delta_h.ML"] == pytest.approx(expected["delta_h.ML"], abs=0.01)
    assert (found["log_beta.ML"], found["delta_h.ML"]) == pytest.approx((5.602, -30), rel=0.005)
    assert found["run2.dilution"] == pytest.approx(-2.0, rel=0.05)
    assert "Kd" in user.reads("#results")
