"""What must hold after any sequence of commands."""

import random
import shutil
from contextlib import suppress

import pytest

from labledger import InputError, Ledger
from labledger.store import derived
from tests.store.lab import event_ids, heads, rows


def act(ledger, chance):
    """One random command. Gives the state that it returned, unless it was refused."""
    event = chance.choice(rows(ledger, "SELECT id FROM events ORDER BY seq")[8:])[0]
    name, row = chance.choice("abc"), chance.randint(1, 3)
    commands = [
        lambda: ledger.set("log_beta.ML", chance.uniform(7.9, 8.3)),
        lambda: ledger.set("log_beta.ML2", source=event),
        lambda: chance.choice([ledger.fix, ledger.free])("log_beta.ML2"),
        lambda: chance.choice([ledger.exclude, ledger.include])("t1", row),
        lambda: chance.choice([ledger.reject_species, ledger.accept_species])("MLH"),
        lambda: ledger.branch(name, event) and ledger.switch(name),
        lambda: ledger.switch(chance.choice(sorted(heads(ledger)))),
        lambda: ledger.tag(name, event),
        lambda: ledger.revert(event),
        lambda: ledger.note(name),
        ledger.shot,
        ledger.fit,
    ]
    with suppress(InputError):
        return chance.choice(commands)()
    return None


def projected(ledger):
    return [rows(ledger, f"FROM {p.table} ORDER BY ALL") for p in derived.projections()]


@pytest.mark.long
def test_the_past_never_changes_and_projections_can_be_rebuilt(tutorial):
    chance = random.Random(1)
    seen = list(filter(None, (act(tutorial, chance) for _ in range(36))))
    assert len({state.state for state in seen}) > 5
    for state in seen:
        assert tutorial.show(state.event).to_dict() | {"branch": state.branch} == state.to_dict()
    live = projected(tutorial)
    assert tutorial.verify(rebuild=True).ok
    assert projected(tutorial) == live


@pytest.mark.long
def test_bundles_give_the_same_events_in_any_order(tutorial, tmp_path):
    chance = random.Random(7)
    people = [tutorial, Ledger(shutil.copy(tutorial.path, tmp_path / "other.duckdb"))]
    bundles = []
    for turn in range(4):
        person = people[turn % 2]
        if turn == 3:
            person.import_bundles(bundles[0])
        for _ in range(6):
            act(person, chance)
        bundles.append(person.export(tmp_path / f"bundle-{turn}"))
    everything = sorted({event for person in people for event in event_ids(person)})
    for number, order in enumerate([bundles[::-1], chance.sample(bundles, 4)]):
        ledger = Ledger(tmp_path / f"{number}.duckdb")
        ledger.import_bundles(*order)
        assert event_ids(ledger) == everything
        assert ledger.verify().ok
        held = {event for (event,) in rows(ledger, "SELECT event FROM branch_events")}
        assert held >= {head for person in people for head in heads(person).values()}
