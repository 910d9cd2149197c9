import io
import shlex
import shutil
import subprocess
import sys

import pytest
from click.testing import CliRunner

from labledger import Ledger, limits, list_examples
from labledger.cli import main

ACTIONS = [
    ("exclude", {"data": "t1", "rows": "3, 5-6", "reason": "it's a bubble", "refit": "on"}),
    ("include", {"data": "t2", "rows": "39", "reason": "no misprint"}),
    ("set", {"name": "log_beta.OH", "value": "−13,7"}),
    ("fix", {"name": "log_beta.ML"}),
    ("free", {"name": "t1.e0_mv"}),
    ("reject", {"species": "MLH", "reason": "weak"}),
    ("accept", {"species": "MLH"}),
    ("add", {"formulas": "M(OH)2, ML2H"}),
    ("model", {"model": "ML, ML₂"}),
    ("undo", {}),
    ("shot", {"method": "letagrop"}),
    ("uncertainty", {"by": "profile"}),
    ("select", {"from.M": "1", "to.M": "1", "from.L": "1", "to.L": "3", "max_species": "4"}),
    ("note", {"text": "a note"}),
    ("branch", {"name": "other", "event": "HEAD~2"}),
    ("tag", {"name": "published", "event": "HEAD"}),
    ("revert", {"event": "HEAD~3", "reason": "back"}),
]


@pytest.mark.parametrize(("action", "form"), ACTIONS)
def test_an_action_does_what_its_command_does(visit, tutorial, tmp_path, action, form):
    twin, visitor = Ledger(shutil.copy(tutorial.path, tmp_path / "twin")), visit(tutorial.path)
    assert visitor.do(action, branch="complexes", **form).status_code == 200
    for command in visitor.bench.journal[-1].commands:
        words = ["--ledger", str(twin.path), *shlex.split(command)[3:]]
        assert CliRunner().invoke(main, words).exit_code == 0
    ours, theirs = (
        (
            x.log().select("type", "author", "message", "names").rows(),
            x.show().state,
            x.show().branch,
        )
        for x in (tutorial, twin)
    )
    assert ours == theirs
    assert tutorial.show().event != twin.show().event or action in ("branch", "tag")


@pytest.mark.parametrize("name", sorted(list_examples().keys() - {"search", "formation"}))
@pytest.mark.long
def test_every_page_of_an_example(visit, ledger, name):
    visitor = visit(ledger.path)
    assert visitor.do("example", name=name).status_code == 200
    pages = ["", "start", "data", "search", "history", "query"]
    assert [visitor.get(page).status_code for page in pages] == [200] * len(pages)
    for data in ledger.show().data:
        if ledger.show().components and name != "pooling":
            drawn = visitor.get("chart/model", data=data, show="linked").json["data"]
            below = {y for trace in drawn if trace["yaxis"] == "y2" for y in trace["y"]} - {None}
            assert below
            assert below <= set(ledger.residuals().filter(data=data)["weighted"])
        for show in ("fit", "species", "spectra"):
            assert visitor.get("chart/model", data=data, show=show).json["data"]


@pytest.mark.long
def test_every_event_can_be_looked_at(visit, tutorial):
    visitor = visit(tutorial.path)
    for event in tutorial.log()["id"]:
        assert visitor.get("model", ref=event).status_code == 200


def test_queries_and_downloads(visit, tutorial):
    visitor = visit(tutorial.path)
    assert "misprint" in visitor.get("query", named="excluded-points").text
    assert 'role="alert"' in visitor.get("query", sql="DELETE FROM events").text
    (points,) = visitor.get("chart/constant", formula="L=1 M=1").json["data"]
    assert points["y"] == [tutorial.show().parameters["log_beta.ML"].value]
    assert visitor.get("download/answer.csv", sql="SELECT 1 AS n").text == "n\n1\n"
    assert "take back row 39" in visitor.get("audit/whatif").text


@pytest.mark.long
def test_a_folder_of_bundles_can_only_be_read(visit, tutorial, tmp_path):
    visitor = visit(tutorial.export(tmp_path / "bundle"))
    page = visitor.get("").text
    assert 'id="verdict"' in page
    assert 'method="post"' not in page
    assert visitor.do("example", name="curve").status_code == 403


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "elsewhere.example:8000"},
        {"Host": "127.0.0.1:8001"},
        {"Origin": "http://127.0.0.1:8001"},
        {"Origin": "null"},
    ],
)
def test_another_host_or_origin_is_refused(visit, tutorial, headers):
    visitor, before = visit(tutorial.path), tutorial.show()
    assert visitor.open("GET", "", headers=headers).status_code == 403
    assert visitor.open("POST", "do/note", headers=headers, data={"text": "x"}).status_code == 403
    assert tutorial.show() == before


@pytest.mark.parametrize("path", ["/", "/fit", "/ke/", "/kéy/", "/static/bench.js", "//key/"])
def test_nothing_is_served_without_the_key(visit, tutorial, path):
    answer = visit(tutorial.path).client.get(f"http://127.0.0.1:8000{path}")
    assert answer.status_code == 403
    assert "/key" not in answer.text


def test_only_the_studys_folder_is_read(visit, tmp_path, example):
    study, inner = example("curve"), tmp_path / "inner"
    inner.mkdir()
    visitor = visit(inner / "l.duckdb")
    (inner / "linked").symlink_to(study.parent)
    for name in ("../curve/study.toml", str(study), "linked/study.toml"):
        assert visitor.get("data/chart", study=name).status_code == 400
    text = study.read_text().replace('"simulated-run', '"../../curve/simulated-run')
    (inner / "far").mkdir()
    (inner / "far/far.toml").write_text(text)
    assert "outside the study" in visitor.get("data/chart", study="far/far.toml").text
    refusal = visitor.do("open_study", study="far/far.toml").json
    assert "outside the study's folder" in refusal["error"]


def test_uploads_that_are_refused(visit, ledger, monkeypatch):
    monkeypatch.setattr(limits, "UPLOAD_BYTES", 1000)
    visitor, table = visit(ledger.path), b"v,pH\n1,2\n2,3\n3,4\n"
    for name in ("../up.csv", ".hidden", "C:x.csv"):
        assert "name" in visitor.do("drop_tables", files=(io.BytesIO(table), name)).json["error"]
    assert visitor.do("drop_tables", files=(io.BytesIO(table * 100), "big.csv")).status_code == 413
    assert list(ledger.path.parent.iterdir()) == []


def test_other_commands_do_not_import_the_workbench(tutorial):
    command = [sys.executable, "-X", "importtime", "-m", "labledger", "--ledger", tutorial.path]
    imports = subprocess.run([*command, "show"], capture_output=True, text=True, check=True).stderr
    assert "labledger.cli" in imports
    assert not any(name in imports for name in ("labledger.ui", "flask", "tomlkit"))
