import tomllib

import pytest

from labledger import InputError


@pytest.fixture
def study(example, monkeypatch):
    path = example("titration")
    monkeypatch.chdir(path.parent)
    study = tomllib.loads(path.read_text(encoding="utf-8"))
    study["species"]["OH"]["source"] = "Smith 1976"
    study["species"]["LH"]["source"] = "Jones 1980"
    study["sources"] = {"t1": {"v0_ml": "pipette 3"}}
    return study


def test_a_source_is_shown_with_the_value_that_it_was_given_for(ledger, study, tmp_path):
    state = ledger.run(study)
    assert state.parameters["t1.v0_ml"].citation.text == "pipette 3"
    assert "source: Smith 1976" in ledger.why("OH")["evidence"].to_list()
    table = ledger.report(tmp_path / "constants.tex").read_text(encoding="utf-8")
    assert "from Smith 1976" in table
    assert f"was {study['species']['LH']['log_beta']:g} in Jones 1980" in table


def test_a_corrected_source_keeps_the_fit(ledger, study):
    fitted = ledger.run(study)
    study["species"]["OH"]["source"] = "Smith 1977"
    loaded = ledger.load(study)
    assert (loaded.state, loaded.fit.event) == (fitted.state, fitted.fit.event)
    assert ledger.why("OH")["evidence"][-1] == "source: Smith 1977"


@pytest.mark.parametrize(
    ("sources", "cause"),
    [
        ({"t1.v0": "x"}, "no parameter 't1.v0'"),
        ({"t1.v0_ml": 1}, "expected text"),
        ({"log_beta.OH": "x"}, "has a `source` already"),
    ],
)
def test_a_source_that_fits_nothing_is_refused(ledger, study, sources, cause):
    with pytest.raises(InputError, match=cause):
        ledger.load(study | {"sources": sources})
