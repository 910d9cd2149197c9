"""A claim to be of another release excuses only what that release really did otherwise."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest

from benchmarks import laboratory
from labledger import Ledger, __version__
from labledger.history.changes import TYPES
from labledger.history.records import decode
from labledger.replay import releases
from labledger.replay.context import Context
from labledger.replay.releases import RELEASES, Release, Revision, Wording
from labledger.store.checkout import Checkout
from labledger.store.draft import Draft


def released(number, folder):
    return unpacked(f"format-{number}", folder)


def unpacked(name, folder):
    with tarfile.open(Path(__file__).parents[1] / f"released/{name}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return Ledger(folder / "ledger.duckdb")


def replay_forged(ledger, branch, last=None, **alterations):
    """Copy a history, up to its `last` type of event, with each payload of some types altered."""
    events = Checkout.at(ledger._database, branch).events
    if last:
        events = events[: max(n for n, event in enumerate(events) if event.type == last) + 1]
    draft = Draft.on(ledger._database, "forged", "forger", "", create=True)
    renamed = {}
    for event in events:
        text = event.payload
        if event.type != "search_concluded":  # Its rivals' branches are not copied.
            for old, new in renamed.items():
                text = text.replace(old, new)
        payload = json.loads(text)
        alterations.get(event.type, lambda _: None)(payload)
        renamed[event.id] = draft.add(decode(json.dumps(payload), TYPES[event.type])).id
    draft.commit()
    return ledger.replay("forged")


def causes(check):
    return "\n".join(fault.cause for fault in check.faults)


def claiming(version):
    return lambda payload: payload["versions"].update(labledger=version)


def without_warnings(payload):
    payload["fit"]["warnings"] = []


def test_this_release_is_the_last_in_the_table():
    assert RELEASES[-1].version == __version__


@pytest.mark.parametrize("version", ["0.2.0 ", "0.2", "", "9.9.9"])
def test_an_unknown_release_excuses_nothing(ledger, example, version):
    ledger.run(example("tutorial"))
    check = replay_forged(
        ledger, "complexes", fit_started=claiming(version), fit_finished=without_warnings
    )
    assert "it lacks the warning" in causes(check)
    assert "no known release" in check.notes[0]


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0"])
def test_a_history_cannot_go_back_to_an_earlier_release(tutorial, version):
    check = replay_forged(tutorial, "complexes", fit_started=claiming(version))
    assert f"it claims labledger {version}, but" in causes(check)


def test_an_event_of_a_later_shape_is_checked_as_one(ledger, example):
    ledger.run(example("tutorial"))
    check = replay_forged(
        ledger,
        "complexes",
        study_loaded=lambda payload: payload.update(release="0.2.0"),
        fit_started=claiming("0.2.0"),
        fit_finished=without_warnings,
    )
    assert "it lacks the warning" in causes(check)


@pytest.mark.long
def test_a_new_wording_excuses_only_that_sentence(ledger, example, monkeypatch):
    (warning, *others) = ledger.run(example("tutorial")).fit.warnings
    later = Release("99", wordings=(Wording("^in other words", f"^{warning[:8]}"),))
    monkeypatch.setattr(releases, "RELEASES", (*RELEASES, later))

    def warned(*texts):
        copy = Ledger(ledger.path.with_name(f"{len(texts)}.duckdb"))
        copy.path.write_bytes(ledger.path.read_bytes())
        return replay_forged(
            copy, "complexes", fit_finished=lambda p: p["fit"].update(warnings=[*texts, *others])
        )

    reworded = warned("in other words")
    assert reworded.ok
    assert "“in other words” was not recomputed" in reworded.notes[1]
    assert "it lacks the warning" in causes(warned())
    assert "“invented”" in causes(warned("in other words", "invented"))


def invent_evidence(payload):
    if evidence := payload.get("evidence"):
        payload["evidence"] = {"delta_u": 1.0, "threshold": evidence["threshold"]}


def test_invented_evidence_that_claims_the_first_release_is_found(tmp_path):
    check = replay_forged(
        released(2, tmp_path),
        "hydrolysis",
        "search_round",
        search_started=claiming("0.1.0"),
        species_rejected=invent_evidence,
    )
    assert "it claims labledger 0.1.0" in causes(check)
    assert "it records evidence" in causes(check)


def test_evidence_of_the_first_release_is_never_passed_without_a_note(tmp_path):
    def unfinished(payload):
        payload["last"] = False

    ledger = released(1, tmp_path)
    check = replay_forged(ledger, "hydrolysis", "search_round", search_round=unfinished)
    assert check.ok
    assert "evidence was not recomputed" in check.notes[0]


def wider_sigma(factor):
    def alter(payload):
        (constant,) = (p for p in payload["fit"]["parameters"] if p["name"] == "log_beta.HG")
        constant["sigma"] *= factor

    return alter


def test_spectra_of_0_2_0_are_excused_only_what_rounding_did_to_their_sigma(tmp_path):
    ledger = unpacked("spectra-0.2.0", tmp_path)
    check = ledger.replay()
    assert check.faults == ()
    assert any("rounding moved the σ of spectra" in note for note in check.notes)
    forged = replay_forged(ledger, "main", fit_finished=wider_sigma(1.2))
    assert "it records σ(log_beta.HG)" in causes(forged)


def test_spectra_of_this_release_have_no_such_excuse(ledger):
    ledger.run(laboratory.spectra(np.random.default_rng(0)) | {"errors": {}})
    forged = replay_forged(ledger, "study", fit_finished=wider_sigma(1.005))
    assert "it records σ(log_beta.HG)" in causes(forged)


def test_only_an_earlier_minimiser_may_give_other_limits_on_a_plateau(ledger, example, monkeypatch):
    ledger.load(example("titration"))
    ledger.add_species("L2", {"L": 2}, -30.0)
    assert ledger.fit().fit.undetermined

    def with_a_wider_limit(payload):
        [constant] = [p for p in payload["fit"]["parameters"] if p["name"] == "log_beta.LH"]
        constant["limits"][1] += 0.5

    assert "it records limits" in causes(
        replay_forged(ledger, "protonation", fit_finished=with_a_wider_limit)
    )
    monkeypatch.setattr(Context, "predates", lambda _, rule: rule == Revision.UNSTRETCHED_STEPS)
    check = ledger.replay("forged")
    assert check.faults == ()
    assert any("limits of log_beta.LH are not today's" in note for note in check.notes)


def test_a_warning_in_earlier_words_must_have_the_same_facts():
    old = "strongly correlated: a with b (-0.9999)"
    new = f"{old}; a change in one can make up for the other"
    assert any(one.links(old, new) for one in releases.REWORDINGS)
    for forged in (old.replace("b", "c"), old.replace("0.9999", "0.5")):
        assert not any(one.links(forged, new) for one in releases.REWORDINGS)
