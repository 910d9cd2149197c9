"""Reading a record of power: early stops, warnings, plain tables and damage."""

import random
from dataclasses import replace

import numpy as np
import pytest

from labledger.errors import InputError
from labledger.tables import ReadOptions, read_table
from labledger.tables.instruments.timing import checked_starts
from tests.tables.instruments import thermogram
from tests.tables.test_instruments import damage

HEATS = (-2.0, -40.0, -25.0, 3.0)
FUZZED = 60
WHOLE = thermogram(HEATS, noise=0.002)


def read(text, **options):
    return read_table(text.encode(), "f", ReadOptions(**options))


def heats(found):
    return found.table.numbers(["heat_ucal"])[:, 0]


def plain(heading="time (s),power (µcal/s),volume"):
    rows = [line.split(",")[:2] for line in WHOLE.splitlines() if line[0].isdigit()]
    marks = {150 * n - 1: "2" for n in range(1, 5)}
    return "\n".join([heading, *(f"{t},{p},{marks.get(n, 0)}" for n, (t, p) in enumerate(rows))])


@pytest.mark.parametrize("comment", ["@25 C, in Tris", "@", "@1, the first try", "@0", "@ pH 7"])
def test_a_comment_may_start_with_the_mark_of_an_injection(comment):
    found = read(WHOLE.replace("?a comment", f"?a comment\n{comment}"))
    assert found.table.rows == read(WHOLE).table.rows


@pytest.mark.parametrize("kept", [0, 1, 3, 9, 12, 30, 42, 50, 70, 1000, 1009, 1013, 1015])
def test_a_run_that_stops_at_any_byte_keeps_its_whole_injections(kept):
    found = read(WHOLE[: WHOLE.index("@4") + kept])
    assert heats(found)[:3] == pytest.approx(HEATS[:3], abs=0.15)
    assert np.isnan(heats(found)[3:]).all()
    assert ("during injection 4" if kept > 3 else "after injection 3 of 4") in found.warnings[0]


def test_two_runs_in_one_file_are_refused():
    with pytest.raises(InputError, match="a second run starts here"):
        read(WHOLE + WHOLE)


def test_warnings_go_by_the_area_in_doubt():
    assert not read(WHOLE).warnings
    for seed in range(4):
        tiny = thermogram([-0.05] * 10, noise=0.003, seed=seed)
        assert not read(tiny).warnings
        assert not read(tiny, baseline=0.2).warnings
    slow = thermogram(decay=35.0, noise=0.002)
    assert "the peaks overlap" in read(slow).warnings[0]
    assert "has not settled" in read(slow, baseline=0.2).warnings[0]


def test_a_real_wandering_baseline_is_followed_and_named(shared):
    found = read_table((shared / "cases/instruments/wandering.itc").read_bytes(), "f")
    heat, sigma = found.table.rows[17][1:]
    assert abs(heat - -11.4) < min(sigma, 15)  # Origin's
    assert "baseline is in doubt under injection 18" in found.warnings[-1]


def test_a_column_or_a_schedule_tells_a_plain_tables_injections():
    expected = read(WHOLE).table.rows
    assert read(plain(), injection_ul="volume").table.rows == expected
    schedule = {"injection_ul": 2.0, "first_injection_s": 150.0, "spacing_s": 150.0}
    assert read(plain(), **schedule).table.rows == expected
    units = {"time_unit": "s", "power_unit": "ucal/s"}
    assert read(plain("t,DP,v"), **schedule, **units).table.rows == expected
    assert read(plain(), **schedule, first_injection_ul=0.4).table.rows[0][0] == 0.4


@pytest.mark.parametrize(
    ("heading", "options", "words"),
    [
        ("time (s),power,v", {}, "'power' does not say its unit"),
        ("time (s),power (mW),v", {"power_unit": "uW"}, "is in mW, and `power_unit` says uW"),
        ("time (s),signal,v", {}, "no column is the power"),
        ("time (s),power (uW),v", {"injection_ul": 2.0}, "the times of the injections are needed"),
        ("time (s),power (uW),v", {"injection_ul": "time (s)"}, "lead up to injection 1"),
        ("time (s),power (uW),v", {"injection_ul": None, "spacing_s": 9.0}, "with `injection_ul`"),
    ],
)
def test_a_plain_table_that_leaves_something_open_is_refused(heading, options, words):
    with pytest.raises(InputError, match=words):
        read(plain(heading), **{"injection_ul": "v"} | options)


@pytest.mark.long
def test_any_damage_gives_finite_heats_or_a_clear_error():
    samples = [(WHOLE, {}), (WHOLE, {"baseline": 0.2}), (plain(), {"injection_ul": "volume"})]
    accepted = 0
    for seed in range(FUZZED):
        rng = random.Random(seed)
        text, options = rng.choice(samples)
        try:
            found = read_table(damage(text.encode(), rng), "f", ReadOptions(**options))
            accepted += bool(found.table.encode())  # which refuses NaN and infinity
        except InputError as error:
            assert error.message.startswith("f")  # noqa: PT017
    assert 0.1 < accepted / FUZZED < 0.9


def test_straight_baselines_give_the_heats_of_release_0_2_0():
    found = read(thermogram(decay=30.0), baseline=0.2)
    assert found.table.columns == ("injection_ul", "heat_ucal")
    assert heats(found).tolist() == [-1.684428, -33.47818, -16.84772, 5.156409]


def run_of_eight(change=lambda seconds, power: (seconds, power), **times):
    text = thermogram([-4, -20, -20, -19, -15, -8, -3, -1], noise=0.002)
    rows = [line.split(",")[:2] for line in text.splitlines() if line[0].isdigit()]
    seconds, power = change(*np.array(rows, float).T)
    lines = [f"{1000 * t},{p}" for t, p in zip(seconds, power, strict=True)]
    schedule = {"injection_ul": 2.0, "first_injection_s": 150.0, "spacing_s": 150.0} | times
    return read("\n".join(["Time (ms),DP (ucal/s)", *lines]), **schedule)


@pytest.mark.parametrize(("first", "spacing"), [(151, 150), (160, 150), (120, 150), (150, 152)])
def test_times_a_little_out_give_way_to_those_of_the_peaks(first, spacing):
    right, found = run_of_eight(), run_of_eight(first_injection_s=first, spacing_s=spacing)
    assert not right.warnings
    assert heats(found)[:8] == pytest.approx(heats(right), abs=0.15)
    assert "begins at 150 s, and they are 150 s apart" in found.warnings[0]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"first_injection_s": 300.0}, "a peak before the first injection"),
        ({"first_injection_s": 6.0}, "no peak is seen at the first injection"),
        ({"first_injection_s": 220.0}, "begin at no injection"),
        ({"spacing_s": 300.0}, "begin at no injection"),
        ({"spacing_s": 75.0}, "more injections than peaks"),
        (
            {"change": lambda t, p: np.delete([t, p], range(452, 470), axis=1)},
            "readings are missing during injection 3",
        ),
        ({"change": lambda t, p: (t, np.maximum(p, 4.7))}, "clipped flat during injections 2"),
        ({"change": lambda t, p: (t[5::6], p[5::6])}, "too sharp for readings 6 s apart"),
        ({"change": lambda t, p: (t, p + 0.05 * np.sin(t / 37))}, "wanders or is noisy throughout"),
    ],
)
def test_what_spoils_the_heats_is_named(given, words):
    assert words in " ".join(run_of_eight(**given).warnings)


def test_a_real_run_agrees_with_its_own_times_and_survives_late_ones(shared):
    run = read_table((shared / "formats/peaq.itc").read_bytes(), "f")
    raw = run.run.thermogram
    assert not checked_starts(raw.seconds, raw.power, raw.starts)[1]
    starts, _ = checked_starts(raw.seconds, raw.power, raw.starts + 4)
    assert replace(raw, starts=starts).integrate().heats == pytest.approx(heats(run), abs=0.3)
