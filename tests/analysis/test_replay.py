"""Replay finds false results, even in a history whose hashes are all in order."""

import json

import pytest

from labledger.history.changes import TYPES
from labledger.history.records import decode
from labledger.store.checkout import Checkout
from labledger.store.database import Database
from labledger.store.draft import Draft


def forge(ledger, kind, path, alter):
    """Copy the current history to a branch, with one value altered in the last event of a kind."""
    database = Database(ledger.path)
    honest = Checkout.at(database, None)
    draft = Draft.on(database, "forged", "forger", "", create=True)
    target = [event for event in honest.events if event.type == kind][-1]
    renamed = {}
    for event in honest.events:
        text = event.payload
        for old, new in renamed.items():
            text = text.replace(old, new)
        payload = node = json.loads(text)
        if event is target:
            for key in path[:-1]:
                node = node[key]
            node[path[-1]] = alter(node[path[-1]])
        renamed[event.id] = draft.add(decode(json.dumps(payload), TYPES[event.type])).id
    draft.commit()
    assert ledger.verify().ok
    return renamed[target.id]


def nudged(value):
    return value * (1 + 1e-6)


def halved(value):
    return value / 2


FORGERIES = [
    ("fit_started", ["u"], nudged, "records U"),
    ("shot", ["u"], nudged, "records U"),
    ("shot", ["values", "log_beta.ML"], lambda value: value + 0.01, "records U"),
    ("fit_finished", ["fit", "u"], nudged, "records U"),
    ("fit_finished", ["fit", "bic"], lambda bic: bic - 5, "records bic"),
    ("fit_finished", ["fit", "n_observations"], lambda n: n + 1, "counts"),
    ("fit_finished", ["fit", "parameters", 3, "value"], nudged, "parameters"),
    ("fit_finished", ["fit", "parameters", 3, "sigma"], halved, "σ(log_beta.ML)"),
    ("fit_finished", ["fit", "covariance", 0, 1], halved, "covariance"),
    ("fit_finished", ["fit", "fisher", 0, 1], halved, "Fisher"),
    ("fit_finished", ["fit", "data", 0, "u"], halved, "t1"),
]


@pytest.mark.parametrize(("kind", "path", "alter", "words"), FORGERIES)
def test_a_forged_number_is_found(cli, tutorial, kind, path, alter, words):
    event = forge(tutorial, kind, path, alter)
    result = cli("replay", "forged", "--json")
    assert result.exit_code == 1
    assert result.json["faults"][0]["event"] == event
    assert words in result.json["faults"][0]["cause"]


def test_an_honest_copy_passes(tutorial):
    forge(tutorial, "shot", ["u"], lambda u: u * (1 + 1e-12))
    assert tutorial.replay("forged").ok


def test_a_hidden_exclusion_is_found(tutorial):
    forge(tutorial, "excluded", ["rows"], lambda rows: [1])
    assert not tutorial.replay("forged").ok


def test_a_false_claim_of_convergence_is_found(ledger, example):
    ledger.run(example("curve"), max_shots=1)
    assert ledger.replay().ok
    forge(ledger, "fit_finished", ["fit", "converged"], lambda _: True)
    assert "claims convergence" in ledger.replay("forged").faults[0].cause


def test_forged_limits_are_found(ledger, example):
    ledger.run(example("curve"))
    ledger.uncertainty("bootstrap", samples=20)
    assert ledger.replay().checked["uncertainties"] == 1
    forge(ledger, "uncertainty_estimated", ["result", "intervals", "k", "sigma"], halved)
    assert "bootstrap gives k" in ledger.replay("forged").faults[0].cause


@pytest.mark.parametrize("path", [["free_energy"], ["amounts", "gas", "O2"], ["multipliers", "H"]])
def test_a_forged_equilibrium_is_found(ledger, example, path):
    ledger.equilibrate(example("equilibrium"))
    event = forge(ledger, "equilibrium_found", ["solution", *path], nudged)
    assert ledger.replay("forged").faults[0].event == event


def test_a_value_that_its_source_did_not_find_is_found(tutorial, example):
    tutorial.run(example("titration"))
    tutorial.switch("complexes")
    tutorial.set("LH", source="protonation")
    forge(tutorial, "parameter_set", ["parameter", "value"], nudged)
    assert "its source" in tutorial.replay("forged").faults[0].cause


def test_a_revert_to_a_state_that_never_was_is_found(tutorial):
    fitted = tutorial.show().event
    tutorial.set("ML", 7.0)
    tutorial.revert(fitted)
    assert tutorial.replay().ok
    forge(tutorial, "reverted", ["state", "parameters", "log_beta.ML", "value"], nudged)
    assert "does not restore" in tutorial.replay("forged").faults[0].cause
