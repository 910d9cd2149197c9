"""The parameters of a LETAGROP deck: command 7 (LÄSK), and the numbers that name them."""

from dataclasses import replace

from labledger import limits
from labledger.formats.deck_settings import Constant, DeckSettings
from labledger.formats.deck_stream import Stream

COMMON_SLOTS = limits.SPECIES + 3
GROUP_SLOTS = 20


def read_parameters(stream: Stream, now: DeckSettings) -> DeckSettings:
    """The common parameters, those of the sets, and terms of the twist matrix."""
    count = stream.integer("the number of constants", 0, COMMON_SLOTS)
    changed = stream.integer("the number of constants given", -1, count)
    if changed == -1:
        named = stream.integer("the number of constants that may be negative", 0, COMMON_SLOTS)
        slots = {common_slot(stream, now) for _ in range(named)}
        return replace(now, unprotected=now.unprotected | slots)
    now = _read_constants(stream, now, count, changed)
    now = _read_group_parameters(stream, now)
    terms = stream.integer("the number of twist terms", 0, COMMON_SLOTS**2)
    stream.numbers(3 * terms, "a twist term")
    return now


def common_slot(stream: Stream, now: DeckSettings) -> int:
    return stream.integer("the number of a constant", 1, len(_constants(stream, now)))


def group_slot(stream: Stream) -> int:
    return stream.integer("the number of a set's parameter", 1, GROUP_SLOTS)


def group_count(stream: Stream, now: DeckSettings) -> int:
    if not now.groups:
        raise stream.place.error("the data (command 6) must come before this")
    return len(now.groups)


def further_constant(stream: Stream, now: DeckSettings) -> Constant:
    """A constant with as many coefficients as those that were given before."""
    return _read_constant(stream, 1 + len(_constants(stream, now)[0].coefficients))


def _constants(stream: Stream, now: DeckSettings) -> tuple[Constant, ...]:
    if not now.constants:
        raise stream.place.error("all the constants (command 7) must come before this")
    return now.constants


def _read_constant(stream: Stream, size: int) -> Constant:
    k = stream.number("a constant")
    place = stream.place
    exponent, *coefficients = stream.numbers(size, "an exponent or a coefficient")
    return Constant(place, k, exponent, coefficients)


def _read_constants(stream: Stream, now: DeckSettings, count: int, changed: int) -> DeckSettings:
    given: dict[int, Constant] = {}
    if changed == count:
        size = stream.integer("the number of values per constant", 1, limits.COMPONENTS + 1)
        given = {slot: _read_constant(stream, size) for slot in range(1, count + 1)}
    else:
        for _ in range(changed):
            slot = stream.integer("the number of a constant", 1, count)
            given[slot] = further_constant(stream, now)
    constants = dict(enumerate(now.constants, start=1)) | given
    if absent := [slot for slot in range(1, count + 1) if slot not in constants]:
        raise stream.place.error(f"constant {absent[0]} of {count} was never given")
    return replace(
        now,
        constants=tuple(constants[slot] for slot in range(1, count + 1)),
        unprotected=now.unprotected - set(given),
        moved=now.moved - {(0, slot) for slot in given},
    )


def _read_group_parameters(stream: Stream, now: DeckSettings) -> DeckSettings:
    count = stream.integer("the number of parameters per set", 0, GROUP_SLOTS)
    mode = stream.integer("the number of set parameters given", -2, max(count, 1))
    every = list(range(1, count + 1))
    if mode == count:
        cleared, listed = every, every
    elif mode == 1:
        cleared, listed = [], [group_slot(stream)]
    elif mode in (0, -1):
        named = stream.integer("the number of set parameters named", 0, GROUP_SLOTS)
        slots = [group_slot(stream) for _ in range(named)]
        cleared, listed = (every, slots) if mode == 0 else (slots, [])
    elif mode == -2:
        return now
    else:
        raise stream.place.error(f"{mode} of {count} set parameters cannot be given")
    groups = range(group_count(stream, now))
    rows = [stream.numbers(len(listed), "a set's parameter") for _ in groups]
    given = {slot: [0.0] * len(groups) for slot in cleared}
    given |= {slot: [row[index] for row in rows] for index, slot in enumerate(listed)}
    return replace(
        now,
        group_slots=now.group_slots | given,
        moved=frozenset(p for p in now.moved if not p[0] or p[1] not in given),
    )
