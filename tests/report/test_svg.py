import base64
import re
import zlib
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labledger.report.chart import BLUE, RED, Axis, Chart, Heatmap, Line, Panel, Points
from labledger.report.figures import save
from labledger.report.svg import draw

COLOUR = "#123456"


def trace(kind, x, y, **more):
    return kind(np.array(x, float), np.array(y, float), COLOUR, **more)


def drawn(*traces, limits=None, **more):
    panel = Panel(Axis("x"), Axis("y", limits), traces, **more)
    return ElementTree.fromstring(draw(Chart([panel])).encode())


def texts(picture):
    return [text.text for text in picture.iterfind(".//{*}text")]


def place_of(picture, words):
    """Of a tick. Text stands 3.5 points below its middle."""
    (text,) = (text for text in picture.iterfind("{*}text") if text.text == words)
    return float(text.get("x")), float(text.get("y")) - 3.5


def centres(picture):
    outline = picture.find(f".//{{*}}path[@fill='{COLOUR}']").get("d")
    return np.array(re.findall(r"M([-\w.]+) ([-\w.]+)m", outline), float).reshape(-1, 2)


def stretches(picture, paint="stroke"):
    """The corners of each unbroken part of a line, or with `fill`, of its band."""
    outline = picture.find(f".//{{*}}path[@{paint}='{COLOUR}']").get("d")
    steps = [np.array(part.replace("l", " ").split(), float) for part in outline.split("M")[1:]]
    return [part.reshape(-1, 2).cumsum(axis=0) for part in steps]


def test_points_lines_and_bands_stand_beside_the_ticks_of_their_values():
    x, y = [0, 4, 10], [100, 300, 500]
    picture = drawn(trace(Points, x, y))
    expected = [place_of(picture, "4")[0], place_of(picture, "300")[1]]
    assert centres(picture)[1] == pytest.approx(expected, abs=0.11)

    picture = drawn(trace(Line, x, y, interval=np.array([[0.0, 200, 400], [200, 400, 600]])))
    (line,), (band,) = stretches(picture), stretches(picture, "fill")
    across = place_of(picture, "4")[0]
    for corner, value in ((line[1], "300"), (band[1], "200"), (band[4], "400")):
        assert corner == pytest.approx([across, place_of(picture, value)[1]], abs=0.11)


@given(st.lists(st.tuples(st.floats(-1e9, 1e9), st.floats()), max_size=5), st.text(max_size=5))
@pytest.mark.long
def test_any_numbers_and_names_give_a_picture_that_holds_its_points(pairs, label):
    x, y = np.reshape(pairs, (-1, 2)).T
    picture = drawn(trace(Points, x, y, label=label, names=[label] * len(x)), trace(Line, x, y))
    size = np.array(picture.get("viewBox").split()[2:], float)
    assert ((centres(picture) >= 0) & (centres(picture) <= size)).all()
    assert bool(len(centres(picture))) == (np.abs(y) < 1e300).any()
    assert all(np.isfinite(part).all() for part in stretches(picture))


def test_a_line_and_its_band_have_a_gap_at_a_missing_value():
    y = np.array([0, 1, np.nan, 1, 0])
    picture = drawn(trace(Line, range(5), y, interval=np.array([y - 1, y + 1])))
    assert [len(part) for part in stretches(picture)] == [2, 2]
    assert [len(part) for part in stretches(picture, "fill")] == [4, 4]


def test_a_long_line_is_thinned_and_keeps_a_spike_of_one_point():
    y = np.random.default_rng(1).normal(size=200_000)
    y[77_777] = 100
    picture = drawn(trace(Line, range(len(y)), y))
    (line,) = stretches(picture)
    assert len(line) < 4000
    assert line[:, 1].min() == pytest.approx(place_of(picture, "100")[1], abs=0.11)


def test_a_line_keeps_its_slope_as_it_leaves_the_axes():
    picture = drawn(trace(Line, [0, 1], [10, -10]), limits=(0, 10))
    (line,) = stretches(picture)
    assert line[:, 1].mean() == pytest.approx(place_of(picture, "0")[1], abs=0.11)


@pytest.mark.parametrize(
    ("top", "ticks"),
    [(1.0, ["0.0", "0.2", "1.0"]), (1e-8, ["0", "2e−9", "1e−8"]), (1e9, ["2e8", "1e9"])],
)
def test_the_ticks_of_an_axis_are_written_alike(top, ticks):
    assert set(ticks) <= set(texts(drawn(trace(Points, [50, 90], [0, top]))))


def test_a_heat_map_has_its_first_row_at_the_bottom_and_red_for_positive():
    z = np.array([[2.0, 0.0], [np.nan, -2.0]])
    picture = drawn(heatmap=Heatmap(np.array([1.0, 2.0]), np.array([1.0, 2.0]), z, "z"))
    source = picture.find("{*}image").get("{http://www.w3.org/1999/xlink}href")
    png = base64.b64decode(source.split(",")[1])
    palette = png.partition(b"PLTE")[2]
    rows = np.frombuffer(zlib.decompress(png.partition(b"IDAT")[2]), np.uint8)
    pixels = rows.reshape(int.from_bytes(png[20:24]), -1)[:, 1:]
    corners = pixels[[0, 0, -1, -1], [0, -1, 0, -1]].tolist()
    colours = ["#" + palette[3 * n : 3 * n + 3].hex() for n in corners]
    assert colours == ["#ffffff", BLUE, RED, "#ffffff"]


@pytest.mark.parametrize(
    ("columns", "second_x", "counts"),
    [(1, "time", (1, 2)), (2, "time", (2, 1)), (1, "ratio", (1, 2))],
)
def test_a_shared_axis_is_labelled_once(columns, second_x, counts):
    line = trace(Line, [0, 1], [0, 1], label="power")
    panels = [Panel(Axis(x), Axis("heat"), [line]) for x in ("time", second_x)]
    words = texts(ElementTree.fromstring(draw(Chart(panels, columns)).encode()))
    assert (words.count("time"), words.count("heat")) == counts
    assert second_x in words
    assert words.count("power") == 1


def test_no_entry_of_a_long_legend_is_cut_off():
    picture = drawn(*(trace(Line, [0, 1], [0, n], label=f"Mo7O24H{n}") for n in range(80)))
    x, _ = place_of(picture, "Mo7O24H79")
    assert x + 50 < float(picture.get("viewBox").split()[2])


def test_every_type_of_file_has_the_same_size_on_paper(tmp_path):
    chart = Chart([Panel(Axis("x"), Axis("y"), [trace(Line, [0, 1], [0, 1])])])
    for ending in ("svg", "pdf", "png"):
        save(chart, tmp_path / f"a.{ending}")
    points = int(ElementTree.parse(tmp_path / "a.svg").getroot().get("width").removesuffix("pt"))
    assert f"/MediaBox [0 0 {points} ".encode() in (tmp_path / "a.pdf").read_bytes()
    pixels = int.from_bytes((tmp_path / "a.png").read_bytes()[16:20])
    assert pixels == pytest.approx(300 * points / 72, abs=1)
