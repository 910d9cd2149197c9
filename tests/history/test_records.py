import hashlib
import math
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from labledger import InputError, StorageError
from labledger.history.changes import TYPES
from labledger.history.changes.history import Noted
from labledger.history.event import Event
from labledger.history.fold import change_of, fold
from labledger.history.model import Parameter, formula_name
from labledger.history.numbers import limits_text, percent, rounded
from labledger.history.ranges import parse_rows, rows_text
from labledger.history.records import decode, encode

TIME = "2026-01-31T09:30:00.000000Z"


def stored(kind, version, payload):
    return Event("id", None, kind, version, "me", TIME, "", payload)


@given(st.floats(allow_nan=False))
def test_floats_round_trip_to_the_bit(value):
    back = decode(encode(Parameter(value)), Parameter).value
    assert struct.pack("d", back) == struct.pack("d", value)


def test_nan_is_spelled_out():
    assert encode(Parameter(math.nan)) == '{"value":"nan"}'
    assert math.isnan(decode('{"value":"nan"}', Parameter).value)


def test_an_id_is_the_hash_of_the_fields_with_zero_bytes_between():
    event = Event.of(Noted("β"), "abc", "me", TIME, "why")
    text = "\0".join(["abc", "note", "1", "me", TIME, "why", '{"text":"β"}'])
    assert event.id == hashlib.sha256(text.encode()).hexdigest() == event.rehash()


@pytest.mark.parametrize("message", ["a\0b", "\udcff"])
def test_text_that_would_make_the_hash_ambiguous_is_refused(message):
    with pytest.raises(InputError, match="zero byte"):
        Event.of(Noted("x"), None, "me", TIME, message)


def test_old_events_are_upgraded_one_version_at_a_time(monkeypatch):
    steps = {1: lambda p: {"words": p["remark"]}, 2: lambda p: {"text": p["words"]}}
    monkeypatch.setattr(Noted, "VERSION", 3)
    monkeypatch.setattr(Noted, "upgrade", lambda version, payload: steps[version](payload))
    assert change_of(stored("note", 1, '{"remark": "old"}')) == Noted("old")


@pytest.mark.parametrize(("kind", "version"), [("note", 2), ("telepathy", 1)])
def test_an_event_from_the_future_asks_for_an_upgrade(kind, version):
    with pytest.raises(InputError, match="upgrade"):
        change_of(stored(kind, version, "{}"))


@pytest.mark.parametrize("kind", TYPES)
def test_a_payload_that_does_not_fit_its_type_is_damage(kind):
    with pytest.raises(StorageError, match="damaged"):
        fold([stored(kind, 1, "{}")])


@given(st.sets(st.integers(1, 30), min_size=1, max_size=12))
def test_rows_read_back_as_they_are_printed(rows):
    assert parse_rows(rows_text(rows).split(" ", 1)[1], 30, "here") == sorted(rows)


@pytest.mark.parametrize("rows", ["0", "31", "5-3", "x", "1-", -2, 1.5])
def test_impossible_rows_are_refused(rows):
    with pytest.raises(InputError, match="here"):
        parse_rows(rows, 30, "here")


@pytest.mark.parametrize(
    ("value", "sigma", "printed"),
    [
        (22.98074, 0.02349, ("22.981", "0.023")),
        (1.99286e-11, 2.62e-13, ("1.993e-11", "2.6e-13")),
        (9.2e16, 4.24e15, ("9.20e+16", "4.2e+15")),
        (-20.31, 2.4e8, ("-20.31", "2.4e+08")),
        (-13.78, None, ("-13.78", "")),
    ],
)
def test_a_value_is_rounded_to_the_second_digit_of_its_sigma(value, sigma, printed):
    assert rounded(value, sigma) == printed


@pytest.mark.parametrize(
    ("lower", "upper", "sigma", "text"),
    [
        (4.8451, 5.1139, 0.043, "4.845 to 5.114"),
        (7.8904, math.inf, 0.3, "min 7.89"),
        (-math.inf, 5.28, None, "max 5.28"),
        (-math.inf, math.inf, None, "both open"),
    ],
)
def test_limits_name_only_the_sides_that_are_closed(lower, upper, sigma, text):
    assert limits_text(lower, upper, sigma) == text


def test_a_confidence_is_never_rounded_up_to_certainty():
    assert [percent(p) for p in (0.95, 0.9973, 0.99999)] == ["95%", "99.73%", "99.999%"]


def test_species_are_named_as_a_chemist_would():
    formulas = [{"L": 1, "Cu": 1, "H": 2}, {"H": -4, "M": 3}, {"M": 1, "H": -1}, {"H": 1, "G": 2}]
    assert [formula_name(f, "H") for f in formulas] == ["LCuH2", "M3(OH)4", "MOH", "HG2"]
