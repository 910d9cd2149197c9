import base64
import csv
import io
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import polars as pl
import pytest

from labledger import InputError
from labledger.report.files import csv_text

HOSTILE = "=<script>$_{x}\\input&%"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))
        images = [link.split(",")[1] for link in self.links if link.startswith("data:")]
        self.plots = [base64.b64decode(image).decode() for image in images]

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_holds_the_whole_story_and_needs_nothing_else(tutorial, tmp_path):
    tutorial.branch("side")
    tutorial.note("only on the side", branch="side")
    tutorial.reject_species("MLH", message="never above 5%")
    state = tutorial.fit()
    page = Page(tutorial.report(tmp_path / "audit.html"))
    for words in ("never above 5%", "misprint", "row 39 of t2", "only on the side", "chi-square"):
        assert words in page.text
    assert f"verify --expect {state.event}" in page.text
    assert f"{state.parameters['log_beta.ML'].value:.4f}" in page.text
    assert len(page.plots) == 1 + 2 * 2 + 1
    order = [state.summary.verdict.headline, "Overall constants", "The minimiser"]
    assert sorted(order, key=page.text.index) == order
    assert all(link.startswith(("data:", "#")) for link in page.links)
    assert page.tags.isdisjoint({"script", "link", "iframe"})


@pytest.mark.parametrize(
    ("name", "plots"), [("spectra", 6), ("nmr", 4), ("curve", 3), ("formation", 5)]
)
def test_every_kind_of_data_is_plotted(ledger, example, tmp_path, name, plots):
    ledger.run(example(name))
    page = Page(ledger.report(tmp_path / "audit.html"))
    assert [ElementTree.fromstring(plot).tag[-3:] for plot in page.plots] == ["svg"] * plots


def test_any_event_has_a_report(tutorial, example, tmp_path):
    events = tutorial.log()["id"]
    for event in (events[2], events[-1], tutorial.equilibrate(example("equilibrium")).event):
        assert event in Page(tutorial.report(tmp_path / "audit.html", event)).text


@pytest.mark.long
def test_users_text_stays_text(tutorial, cli, tmp_path):
    tutorial.reject_species("MLH", message=HOSTILE)
    tutorial.add_species(HOSTILE, {"M": 1, "L": 1, "H": 1}, 10.7)
    tutorial.note("[bold]red[/bold] \x1b[31m :smile:")
    tutorial.tag(HOSTILE)
    tutorial.fit()

    page = Page(tutorial.report(tmp_path / "audit.html"))
    assert "script" not in page.tags
    assert page.text.count(HOSTILE) >= 4
    assert not any("<script" in plot for plot in page.plots)
    latex = tutorial.report(tmp_path / "table.tex").read_text()
    assert r"=\textless{}script\textgreater{}\$\_\{x\}\textbackslash{}input\&\%" in latex
    for tabular in latex.split(r"\begin{tabular}")[1:]:
        assert len({len(re.findall(r"(?<!\\)&", line)) for line in tabular.splitlines()} - {0}) == 1
    table = list(
        csv.reader(io.StringIO(cli("query", "rejected-species", "--format", "csv").stdout))
    )
    assert f"'{HOSTILE}" in table[1]
    assert "[bold]red[/bold] \ufffd[31m :smile:" in cli("log").stdout


def test_csv_defuses_formulas_but_not_numbers():
    frame = pl.DataFrame({"=a": ["=1+1", "@x", "-13.7", " +y", "ok", None], "n": [-1.5] * 6})
    rows = list(csv.reader(io.StringIO(csv_text(frame))))
    assert [row[0] for row in rows] == ["'=a", "'=1+1", "'@x", "-13.7", "' +y", "ok", ""]
    assert rows[1][1] == "-1.5"


def test_the_table_of_constants_as_csv_is_exact(tutorial, tmp_path):
    row = pl.read_csv(tutorial.report(tmp_path / "t.csv")).filter(parameter="log_beta.ML")
    estimate = tutorial.show().parameters["log_beta.ML"]
    assert row.select("value", "sigma").row(0) == (estimate.value, estimate.sigma)


@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")]
)
@pytest.mark.parametrize("more", [(), ("--log", "--ph", "2:11"), ("--ph", "7")])
def test_distributions_are_drawn(cli, tutorial, tmp_path, name, start, more):
    assert cli("speciate", "-o", tmp_path / name, *more).exit_code == 0
    assert (tmp_path / name).read_bytes().startswith(start)


def test_output_never_overwrites_a_ledger(tutorial, cli):
    assert cli("sql", "FROM fits", "-o", tutorial.path).exit_code == 2
    assert tutorial.verify().ok


def test_an_example_never_overwrites_an_edit(example):
    example("curve").write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        example("curve")


def test_a_state_shows_itself_in_a_notebook(tutorial):
    assert re.search(r"⇌ ML<sub>2</sub></td><td[^>]*>14\.90", tutorial.show()._repr_html_())
