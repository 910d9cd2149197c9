"""Whichever field of whichever event is altered, replay fails, unless it lists that field."""

from collections import defaultdict

import pytest
from msgspec.structs import replace

from labledger import LabledgerError
from labledger.history.changes import TYPES
from labledger.history.fold import change_of
from labledger.history.records import encode
from labledger.history.state import State
from labledger.kinds.materials import Materials
from labledger.replay.context import Context, Moment, moments_of
from labledger.replay.releases import RELEASES
from labledger.replay.unchecked import UNCHECKED
from labledger.replay.walk import untruths
from labledger.store.checkout import Checkout
from tests.replay.alterations import alterations

LISTED = [field for fields in UNCHECKED.values() for field in fields]


def is_listed(path):
    return any(f"{path}.".startswith(f"{field}.") for field in LISTED)


def is_found(context, moments, at, change):
    """The events keep their ids, as if the forger had made every hash again."""
    context.past, state = moments[:at], moments[at].before
    context.spaces.clear()
    try:
        for event, *_ in [
            (replace(moments[at].event, payload=encode(change)),),
            *moments[at + 1 :],
        ]:
            made = change_of(event)
            before, state = state, made.apply(state, event)
            context.past.append(Moment(event, made, before, state, RELEASES[-1]))
            context.materials.blobs.fetch(made.blobs())
            if next(untruths(context), None):
                return True
    except (LabledgerError, LookupError, ValueError):  # It cannot even be read.
        return True
    return False


@pytest.fixture(scope="module")
def histories(everything):
    """The shortest first, which are the quickest."""
    found = [Checkout.at(everything._database, name) for name in everything.branches()["name"]]
    return [(c, moments_of(c.events)) for c in sorted(found, key=lambda c: len(c.events))]


@pytest.mark.parametrize("kind", TYPES)
@pytest.mark.long
def test_each_field_is_checked_or_listed(histories, kind):
    tried, missed, seen = defaultdict(set), [], set()
    for checkout, moments in histories:
        context = Context(checkout.database, Materials(checkout.blobs, []))
        for at, (event, change, *_) in enumerate(moments):
            if event.type != kind or event.id in seen:
                continue
            seen.add(event.id)
            for keys, altered in alterations(change, checkout.blobs):
                path = ".".join((kind, *keys))
                if not (tried[path] or is_listed(path)):
                    tried[path].add(event.id)
                    missed += [] if is_found(context, moments, at, altered) else [path]
    assert seen
    assert missed == []


@pytest.mark.long
def test_nothing_is_found_in_the_true_histories(histories):
    for checkout, moments in histories:
        context = Context(checkout.database, Materials(checkout.blobs, []))
        assert moments[0].before == State()
        assert not is_found(context, moments, 0, moments[0].change)


@pytest.mark.long
def test_the_list_names_only_real_fields(histories):
    paths = {
        ".".join((event.type, *keys, ""))
        for checkout, moments in histories
        for event, change, *_ in moments
        for keys, _ in alterations(change, checkout.blobs)
    }
    assert [f for f in LISTED if not any(path.startswith(f"{f}.") for path in paths)] == []
