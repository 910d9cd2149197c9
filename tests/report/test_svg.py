import re
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labledger.report.chart import Chart, Panel, Trace
from labledger.report.svg import draw


def drawn(x, y, mark="dots", label="a"):
    trace = Trace(np.array(x, float), np.array(y, float), mark, "#123456", label)
    return ElementTree.fromstring(draw(Chart("x", [Panel([trace], "y")]), 3.0))


def points(picture):
    outline = picture.find(".//{*}path[@stroke='#123456']").get("d")
    return np.array(re.findall(r"[ML]([-\w.]+) ([-\d.]+)", outline), float).reshape(-1, 2)


def test_a_point_stands_beside_the_ticks_of_its_values():
    picture = drawn([0, 4, 10], [100, 300, 500])
    texts = {t.text: (float(t.get("x")), float(t.get("y"))) for t in picture.iterfind("{*}text")}
    assert points(picture)[1] == pytest.approx([texts["4"][0], texts["300"][1] - 3], abs=0.11)


@given(st.lists(st.tuples(st.floats(-1e9, 1e9), st.floats()), max_size=5), st.text(max_size=5))
def test_any_numbers_and_names_give_a_picture_that_holds_its_points(pairs, label):
    x, y = np.reshape(pairs, (-1, 2)).T
    for mark in ("dots", "solid"):
        found = points(drawn(x, y, mark, label))
        assert ((found >= 0) & (found <= [605, 216])).all()
        assert bool(len(found)) == (~np.isnan(y)).any()


def test_a_line_has_a_gap_at_a_missing_value_and_no_points_that_cannot_be_seen():
    line = drawn([0, 1, 2, 3, 4], [0, 1, np.nan, 1, 0], "solid")
    assert line.find(".//{*}path[@stroke='#123456']").get("d").count("M") == 2
    x = np.linspace(0, 1, 200_000)
    assert len(points(drawn(x, x, "solid"))) < 10_000
