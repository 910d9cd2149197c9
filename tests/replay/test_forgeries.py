"""Replay finds false results, even in a history whose hashes are all in order."""

import json
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

from labledger.history.changes import TYPES
from labledger.history.changes.fitting import Shot
from labledger.history.matrices import Triangle, unpacked
from labledger.history.model import Parameter
from labledger.history.records import decode, encode
from labledger.replay import loads, releases
from labledger.replay.unchecked import UNCHECKED
from labledger.store.checkout import Checkout
from labledger.store.database import Database
from labledger.store.draft import Draft


def forge(ledger, kind, path, alter):
    """Copy the current history to a branch, with one value altered in the last event of a kind.

    `alter` is given the value; or if it asks for them, the value and the blobs.
    """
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
            given = (node[path[-1]], draft.blobs)
            node[path[-1]] = alter(*given[: alter.__code__.co_argcount])
        renamed[event.id] = draft.add(decode(json.dumps(payload), TYPES[event.type])).id
    draft.commit()
    assert ledger.verify().ok
    return renamed[target.id]


def causes(ledger):
    return "\n".join(fault.cause for fault in ledger.replay("forged").faults)


def nudged(value):
    return value * (1 + 1e-6)


def halved(value):
    return value / 2


def one_cell_halved(triangle):
    square = unpacked(decode(json.dumps(triangle), Triangle))
    square[1, 0] /= 2
    return json.loads(encode(Triangle.of(square)))


FORGERIES = [
    ("fit_started", ["u"], nudged, "records U"),
    ("shot", ["u"], nudged, "records U"),
    ("shot", ["values", "log_beta.ML"], lambda value: value + 0.01, "records U"),
    ("fit_finished", ["fit", "u"], nudged, "records U"),
    ("fit_finished", ["fit", "bic"], lambda bic: bic - 5, "records bic"),
    ("fit_finished", ["fit", "n_observations"], lambda n: n + 1, "counts"),
    ("fit_finished", ["fit", "parameters", 3, "value"], nudged, "parameters"),
    ("fit_finished", ["fit", "parameters", 3, "sigma"], halved, "σ(log_beta.ML)"),
    ("fit_finished", ["fit", "covariance"], one_cell_halved, "covariance"),
    ("fit_finished", ["fit", "fisher"], one_cell_halved, "Fisher"),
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


@pytest.mark.long
def test_a_value_that_its_source_did_not_find_is_found(tutorial, example):
    tutorial.run(example("titration"))
    tutorial.switch("complexes")
    tutorial.set("LH", source="protonation")
    forge(tutorial, "parameter_set", ["parameter", "value"], nudged)
    assert "its source" in tutorial.replay("forged").faults[0].cause


@pytest.mark.long
def test_a_revert_to_a_state_that_never_was_is_found(tutorial):
    fitted = tutorial.show().event
    tutorial.set("ML", 7.0)
    tutorial.revert(fitted)
    assert tutorial.replay().ok
    forge(tutorial, "reverted", ["state", "parameters", "log_beta.ML", "value"], nudged)
    assert "does not restore" in tutorial.replay("forged").faults[0].cause


def test_invented_evidence_is_found(tutorial):
    tutorial.reject_species("MLH")
    forge(tutorial, "species_rejected", ["evidence", "sigma"], lambda sigma: 50 * sigma)
    assert "its evidence is not" in causes(tutorial)


def test_an_original_that_differs_from_its_table_is_found(tutorial):
    def retyped(name, blobs):
        return blobs.keep(blobs[name].replace(b"\n0.0", b"\n0.1", 1))

    forge(tutorial, "data_loaded", ["data", "files", "file", "original"], retyped)
    assert "simulated-t2.csv does not hold the table" in causes(tutorial)


@pytest.mark.parametrize(
    ("key", "alter"),
    [("species", lambda names: names[::-1]), ("sigmas", lambda m: (0.1 * np.array(m)).tolist())],
)
def test_false_spectra_are_found(ledger, example, key, alter):
    def falsified(name, blobs):
        spectra = json.loads(blobs[name])
        return blobs.keep(json.dumps(spectra | {key: alter(spectra[key])}).encode())

    ledger.run(example("spectra"))
    forge(ledger, "fit_finished", ["fit", "data", 0, "coefficients"], falsified)
    assert "the coefficients" in causes(ledger)


@pytest.mark.long
def test_a_removed_warning_is_found(ledger, example):
    assert ledger.run(example("tutorial")).fit.warnings
    forge(ledger, "fit_finished", ["fit", "warnings"], lambda _: [])
    assert "it lacks the warning" in causes(ledger)


def test_a_false_own_sigma_is_found_though_the_shot_and_the_fit_agree(ledger, example, monkeypatch):
    add = Draft.add

    def halving(draft, change):
        if isinstance(change, Shot):
            change = replace(change, own_sigma={n: s / 2 for n, s in change.own_sigma.items()})
        return add(draft, change)

    with monkeypatch.context() as patch:
        patch.setattr(Draft, "add", halving)
        ledger.run(example("curve"), method="letagrop")
    assert "its method's own σ" in ledger.replay().faults[0].cause


def test_what_is_taken_on_trust_is_listed(cli, tutorial):
    assert "a minimiser's path" in cli("replay").stdout
    manual = " ".join(
        (Path(__file__).parents[2] / "docs/ledger-format.md").read_text("utf-8").split()
    )
    assert [words for words in UNCHECKED if words[1:] not in manual] == []


def test_a_file_that_a_newer_release_reads_differently_is_noted(ledger, example, monkeypatch):
    ledger.run(example("curve"))
    declare = loads.declare

    def otherwise(*arguments):
        state = declare(*arguments)
        return replace(state, parameters=state.parameters | {"a": Parameter(2.0)})

    monkeypatch.setattr(loads, "declare", otherwise)
    assert "read differently, in a" in ledger.replay().faults[0].cause
    later = releases.Release("99", wordings=(releases.Wording(new="read differently, in a$"),))
    monkeypatch.setattr(releases, "RELEASES", (*releases.RELEASES, later))
    check = ledger.replay()
    assert check.ok
    assert "read differently, in a" in check.notes[0]
