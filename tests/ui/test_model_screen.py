"""The Model screen, where it once gave a wrong number or a wrong impression."""

import re
import shutil

import pytest

from labledger.ui.wording import on_screen


def within(page, element):
    return re.search(rf'id="{element}".*?</(div|section)>\s*<(section|details|/aside)', page, re.S)[
        0
    ]


@pytest.mark.long
def test_fixed_holds_the_fitted_value_with_all_its_digits(tutorial, user):
    fitted = tutorial.show().parameters["log_beta.ML"].value
    user.tick("Fix ML")
    held = tutorial.show().parameters["log_beta.ML"]
    assert (held.value, held.fixed) == (fitted, True)
    user.fill("log β of ML", "8,25", then="Enter")
    assert tutorial.show().parameters["log_beta.ML"].value == 8.25
    user.press("Undo")
    assert tutorial.show().parameters["log_beta.ML"].value == fitted
    user.fill("log β of MLH", "10.7")
    user.tick("Fix MLH")
    assert tutorial.show().fit
    assert tutorial.show().parameters["log_beta.MLH"].value == 10.7


@pytest.mark.long
def test_warnings_and_typing_stay_with_their_study(tutorial, example, user):
    tutorial.load(example("curve"))
    other = tutorial.show().branch
    user.page.reload()
    user.choose("Study", "complexes")
    user.fill("Add species", "ML", then="Enter")
    assert "already" in user.reads("#news")
    user.fill("Reason", "half a thought")
    user.choose("Study", other)
    assert user.page.locator("#news").is_hidden()
    assert user.field("Reason").input_value() == ""


def test_undo_outlasts_a_restart(visit, tutorial):
    before = tutorial.show().state
    visit(tutorial.path).do("exclude", data="t1", rows="3", reason="a bubble", refit="on")
    again = visit(tutorial.path)
    assert "Undo: excluded row 3 of t1" in again.get("model").text
    assert again.do("undo").json["warnings"] == []
    assert tutorial.show().state == before


@pytest.mark.long
def test_a_fit_that_is_far_off_is_not_called_converged(visit, tutorial):
    tutorial.set("t1.e0_mv", 700.0, prior_sigma=0)
    tutorial.fix("t1.e0_mv")
    tutorial.fit(look_further=False)
    verdict = within(visit(tutorial.path).get("model").text, "verdict")
    assert "Do not use" in verdict
    assert "Converged" not in verdict


def test_the_rms_of_spectra_is_that_of_their_residuals(visit, ledger, example):
    ledger.run(example("spectra"), look_further=False)
    rows = ledger.residuals()
    rms = ((rows["observed"] - rows["calculated"]) ** 2).mean() ** 0.5
    shown = re.search(r"Misfit \(rms\):\s*([\d.]+)", visit(ledger.path).get("model").text)[1]
    assert float(shown) == pytest.approx(rms, rel=0.06)


def test_a_constant_with_only_a_limit_is_saved_with_no_sigma(visit, ledger, shared, tmp_path):
    ledger.run(shutil.copytree(shared / "cases/traps", tmp_path / "traps") / "tight-binding.toml")
    latex = visit(ledger.path).get("save/results.tex").text
    assert r"\textgreater{}" in latex
    assert not re.search(r"10\^\{1[0-9]\}|e\+1", latex)


@pytest.mark.parametrize(
    ("ending", "start"),
    [("figure.pdf", b"%PDF"), ("figure.png", b"\x89PNG"), ("results.xlsx", b"PK")],
)
def test_an_earlier_state_is_saved_under_its_own_name(visit, tutorial, ending, start):
    earlier = tutorial.show().event
    tutorial.exclude("t1", 3)
    answer = visit(tutorial.path).get(f"save/{ending}", ref=earlier)
    assert answer.data.startswith(start)
    assert f"-{earlier[:8]}." in answer.headers["Content-Disposition"]


def test_advice_names_the_screen_but_leaves_a_quoted_key_alone():
    said = "log_beta.ML moves; see `labledger residuals`, or `tie log_beta.ML`"
    assert on_screen(said) == "log β of ML moves; see the residuals, or `tie log_beta.ML`"


def test_a_residual_has_the_sign_of_its_point_as_that_is_drawn(tutorial):
    def drawn():
        numbers = tutorial.figure(data="t1", against="volume").numbers
        points = numbers.filter(mark="point", row=20)
        return points.filter(panel=1)["y"].item(), points.filter(panel=2)["y"].item()

    ph, _ = drawn()
    tutorial.set("t1.e0_mv", tutorial.show().parameters["t1.e0_mv"].value + 6)
    higher, residual = drawn()  # The model's pH has stayed where it was.
    assert higher - ph == pytest.approx(0.1, abs=0.01)
    assert residual > 0
