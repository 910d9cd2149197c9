"""A verdict that is true of the models that it compares, but leaves out some that were found."""

import pytest
from msgspec.structs import replace

from labledger.history.changes.species import SpeciesRejected
from labledger.history.results import Evidence
from labledger.replay import searches
from labledger.store.draft import Draft
from solvers.selection import conclusion


@pytest.fixture
def study(example):
    path = example("formation")
    path.write_text(path.read_text(encoding="utf-8").replace("20", "5"), encoding="utf-8")
    return path


def only_the_winner(compared):
    return compared[:1]


def with_the_rivals_detuned(compared):
    def detuned(trial):
        name = "log_beta." + min(trial.species)
        return conclusion.Trial(trial.species, {**trial.values, name: trial.values[name] + 0.3})

    return [compared[0], *map(detuned, compared[1:])]


@pytest.mark.parametrize(
    ("strategy", "forgery"),
    [("screen", only_the_winner), ("screen", with_the_rivals_detuned), ("styre", only_the_winner)],
)
@pytest.mark.long
def test_a_verdict_without_its_rivals_is_found(ledger, study, monkeypatch, strategy, forgery):
    weighed = conclusion.weighed

    def forged(space, compared, plainest):
        return weighed(space, forgery(compared), compared[0])

    ledger.load(study)
    with monkeypatch.context() as patch:
        patch.setattr(conclusion, "weighed", forged)
        ledger.select(max_species=3, strategy=strategy)
    (fault,) = ledger.replay().faults
    assert "it leaves out rivals that its search found" in fault.cause


@pytest.mark.long
def test_the_rivals_are_found_though_the_rounds_hold_none(ledger, study, monkeypatch):
    weighed = conclusion.weighed
    ledger.load(study)
    with monkeypatch.context() as patch:
        patch.setattr(conclusion, "weighed", lambda s, found, _: weighed(s, found[:1], found[0]))
        ledger.select(max_species=3)
    monkeypatch.setattr(searches, "models_in_rounds", lambda changes: [])
    assert any("its probabilities are in doubt" in note for note in ledger.replay().notes)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"evidence": None}, "lack the search's evidence"),
        ({"evidence": Evidence(threshold=3.0)}, "lack the search's evidence"),
        ({"evidence": None, "by": "hand"}, "are not recorded as the search's own"),
    ],
)
@pytest.mark.long
def test_a_search_answers_for_its_decisions(ledger, study, monkeypatch, fields, cause):
    add = Draft.add

    def forged(draft, change):
        is_rejection = isinstance(change, SpeciesRejected)
        return add(draft, replace(change, **fields) if is_rejection else change)

    ledger.load(study)
    with monkeypatch.context() as patch:
        patch.setattr(Draft, "add", forged)
        ledger.select(max_species=3)
    assert any(cause in fault.cause for fault in ledger.replay().faults)
