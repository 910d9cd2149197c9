"""Output for LaTeX, old code pages and terminals."""

import io
import os
import pty
import shutil
import subprocess
import sys

import pytest

from labledger import Ledger
from labledger.report import text


def command(ledger, *words):
    return [sys.executable, "-m", "labledger", "--ledger", ledger.path, *words]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="TeX is not installed")
def test_the_latex_table_compiles(tutorial, tmp_path):
    for n, name in enumerate(["H₂L⁺", "α_µ&Łé#", "水{$%^~"], 2):
        tutorial.add_species(name, {"M": n, "L": 1}, -5.0, fixed=True)
    tutorial.fit()
    table = tutorial.report(tmp_path / "table.tex").read_text(encoding="ascii")
    assert "H$_{2}$L$^{+}$" in table
    page = r"\documentclass{article}\begin{document}\input{table}\end{document}"
    (tmp_path / "paper.tex").write_text(page)
    run = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    assert subprocess.run(run, cwd=tmp_path, capture_output=True).returncode == 0


@pytest.mark.long
def test_in_an_old_code_page_data_stay_utf_8_and_tables_are_spelled_out(tutorial):
    Ledger(tutorial.path, author="Ł").note("β")

    def output(*words):
        environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
        return subprocess.check_output(command(tutorial, *words), env=environment)

    query = "SELECT author, message FROM events WHERE type = 'note'"
    assert output("sql", query, "--format", "csv").decode() == "author,message\nŁ,β\n"
    assert "log beta" in (table := output("show").decode("ascii"))
    assert "?" not in table


def test_csv_on_a_terminal_passes_no_escape_codes(tutorial):
    reader, terminal = pty.openpty()
    query = "SELECT chr(27) || '[2Jgone' AS words"
    subprocess.run(command(tutorial, "sql", query, "--format", "csv"), stdout=terminal, check=True)
    shown = os.read(reader, 1000)
    assert b"gone" in shown
    assert b"\x1b" not in shown


@pytest.mark.long
def test_a_report_on_a_tag_says_that_the_branch_has_moved_on(tutorial, tmp_path):
    tutorial.tag("published")
    tutorial.set("ML", 7.0)
    page = tutorial.report(tmp_path / "report.html", "published").read_text(encoding="utf-8")
    assert "tag published, earlier on branch complexes" in page


def test_a_table_for_a_pipe_is_laid_out_as_for_a_wide_terminal():
    rows = [["log β", "漢字", 12.5], ["pKa₁", "", -3]]
    drawn = text.table(["Quantity", "Of", "Value"], rows, ["Value"])
    screen = io.StringIO()
    text.console(screen, fit_width=True).print(drawn)
    assert text.as_plain_text(drawn) == "\n".join(map(str.rstrip, screen.getvalue().splitlines()))
