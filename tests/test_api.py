"""Arguments as people naturally give them."""

import numpy as np
import pytest

from labledger import InputError, Ledger


@pytest.mark.long
def test_numpy_numbers_and_lists_are_taken(tutorial, tmp_path):
    tutorial.reject_species("MLH", message=None)
    tutorial.accept_species("MLH", np.float64(10.7))
    tutorial.add_species("MOH", {"M": np.int64(1), "H": -1}, np.float32(-12), fixed=np.True_)
    tutorial.fix(["ML", "ML2"])
    tutorial.exclude("t1", np.array([1, 2]))
    tutorial.fit("newton", options={"epsilon": np.float64(1e-9)}, absolute_sigma=np.True_)
    state = tutorial.uncertainty("profile", parameters="MLH", confidence=np.float64(0.9))
    assert list(state.uncertainty["profile"].intervals) == ["log_beta.MLH"]
    assert (state.fit.n_parameters, state.fit.n_observations) == (1, 120)
    assert tutorial.speciate(ph=np.int64(7))["x"].unique().to_list() == [7.0]
    assert tutorial.sql("SELECT $n + 1", {"n": np.int64(1)}).item() == 2
    assert tutorial.compare(["complexes", "HEAD~1"]).fits.height == 2
    assert tutorial.accept_species("ML", message="it stays").uncertainty == state.uncertainty
    assert tutorial.replay().ok


@pytest.mark.parametrize("signals", ["410", 410, ["410"]])
def test_one_signal_is_not_taken_letter_by_letter(ledger, example, signals):
    ledger.load(example("spectra"))
    assert list(ledger.exclude("uv", signals=signals).data["uv"].excluded_signals) == ["410"]


@pytest.mark.parametrize(
    "slip",
    [
        lambda ledger: ledger.set("ML", ""),
        lambda ledger: ledger.add_species("B", "M=2 L=2"),
        lambda ledger: ledger.speciate(ph=[7.4, 2, 5]),
        lambda ledger: ledger.exclude("t1", [True]),
    ],
)
def test_what_could_be_misread_is_refused(tutorial, slip):
    with pytest.raises(InputError):
        slip(tutorial)


@pytest.mark.long
def test_long_work_reports_its_progress(tutorial, tmp_path):
    heard = []
    told = Ledger(tutorial.path, progress=lambda news, done, total: heard.append(news))
    told.report(tmp_path / "report.html")
    told.import_bundles(told.export(tmp_path / "bundle"))
    stages = ("drawing the data", "undoing each decision", "checking the table fits")
    assert set(heard) >= {*stages, "writing the bundle", "checking bundle"}
