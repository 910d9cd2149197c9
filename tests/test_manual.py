"""The manual's examples run, and it mentions everything that a user can write."""

import inspect
import re
import runpy
import tomllib
from dataclasses import dataclass
from pathlib import Path

import pytest

import labledger
from docs import key_tables
from docs.key_tables import MARKED, with_key_tables
from docs.python_reference import python_reference
from docs.sessions import PAGES, PROMPT, is_shown_in, output_of, with_examples
from labledger.keys import keys_of
from labledger.kinds import KINDS
from labledger.study import activity_keys
from labledger.study.keys import every_key
from labledger.view import fields as view
from solvers.activity import ACTIVITY_MODELS
from solvers.activity.base import Numbers, number
from solvers.activity.davies import Davies

ROOT = Path(__file__).resolve().parents[1]


def read(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", read(page), re.DOTALL | re.MULTILINE)


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [p for p in PAGES if blocks(p, language)], ids=lambda p: p.name
    )


@pages_with("console")
def test_commands_print_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for step in "".join(blocks(page, "console")).split(PROMPT)[1:]:
        command, *shown = step.splitlines()
        output = output_of(command)
        for line in shown:
            assert is_shown_in(line, output), f"{command}: run `python -m docs.sessions {page}`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_studies_shown_are_the_examples(page):
    assert with_examples(read(page)) == read(page), "run `python -m docs.sessions`"


def test_the_methods_that_the_manual_quotes_are_written(tmp_path):
    labledger.write_example("titration", tmp_path)
    ledger = labledger.Ledger(tmp_path / "ledger.duckdb")
    ledger.run(tmp_path / "study.toml")
    text = ledger.report(tmp_path / "methods.txt").read_text(encoding="utf-8")
    quoted = re.findall(r"^> (.*)", read("paper.md"), re.MULTILINE)
    assert quoted
    assert [line for line in quoted if line not in text] == []


@pages_with("python")
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    assert runpy.run_path("page.py")


@pages_with("toml")
def test_toml_examples_parse(page):
    assert all(tomllib.loads(block) for block in blocks(page, "toml"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_the_readme_leads_to_every_page(page):
    assert page.name in read(ROOT / "README.md") or page.name == "README.md"
    for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", read(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_command_reference_is_current():
    generated = runpy.run_path(str(ROOT / "docs/generate.py"))["command_reference"]()
    assert generated.split() == read("commands.md").split(), "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_tables_of_keys_are_current(page):
    assert with_key_tables(read(page)) == read(page), "run `python -m docs.key_tables`"


def test_the_python_reference_is_current():
    assert python_reference() == read("python-reference.md"), (
        "run `python -m docs.python_reference`"
    )


def test_every_key_and_kind_has_help():
    assert [placed.path for placed in every_key() if not placed.key.about.help] == []
    assert [name for name, kind in KINDS.items() if not kind.__doc__] == []


def test_every_key_is_in_a_table():
    marked = {name for page in PAGES for m in MARKED.finditer(read(page)) for name in m[2].split()}
    # The table of errors holds those of every kind.
    keys = [placed.key for placed in every_key() if "errors" not in placed.path[:-1]]
    assert {"kinds", "errors", *(key.defined_in.__name__ for key in keys)} == marked


def test_every_public_name_is_documented():
    results = [v for v in vars(view).values() if getattr(v, "__module__", "") == view.__name__]
    fields = [name for result in results for name in getattr(result, "__struct_fields__", ())]
    names = {n for n in (*labledger.__all__, *dir(labledger.Ledger), *fields) if n[0] != "_"}
    assert names - set(re.findall(r"`(\w+)`", read("python.md") + read("calculations.md"))) == set()


def test_every_public_argument_is_documented():
    methods = [f for name, f in inspect.getmembers(labledger.Ledger) if name[0] != "_"]
    for function in filter(
        inspect.isfunction, [*methods, *(getattr(labledger, n) for n in labledger.__all__)]
    ):
        heads = re.findall(r"^    (\w[\w, ]*): ", inspect.getdoc(function), re.MULTILINE)
        common = {"self", "ref", "branch", "message"}
        documented = {name for head in heads for name in head.split(", ")}
        assert documented - common == inspect.signature(function).parameters.keys() - common


def test_a_coefficient_that_two_models_share_shows_the_default_of_each(monkeypatch):
    @dataclass(frozen=True)
    class Other(Davies):
        b: Numbers = number(2.0, "another B", "kg/mol", signed=False)  # noqa: RUF009

    monkeypatch.setitem(ACTIVITY_MODELS, "other", Other)
    row = key_tables._row("b", keys_of(activity_keys._coefficient_keys())["b"])
    assert row["Default"] == "1.5 for `extended`; 1.5 for `sit`; 2 for `other`"
    assert row["Meaning"].endswith("; `other`: another B")
