import os
import re
import subprocess
import sys

import click
import pytest

import labledger
from labledger.cli import main, terminal
from labledger.search.selection import STRATEGIES
from solvers.minimise import METHODS

READING = ["show", "residuals", "matrix", "derive", "signals", "log", "branch", "tag", "verify"]
READING += ["replay", "compare", "speciate", "query", "example", "why ML", "diff HEAD~3"]
WRITING = ["set OH -13.7", "fix ML", "free t1.e0_mv", "exclude t1 1,3-4 7", "include t2 39", "shot"]
WRITING += ["species add MOH M=1 H=-1 --log-beta -9", "species reject MLH", "species accept ML"]
WRITING += ["species pin ML", "note text", "revert HEAD~2", "fit"]


def commands(group=main):
    for command in group.commands.values():
        yield from commands(command) if isinstance(command, click.Group) else [command]


def in_new_process(ledger, *arguments, code="", **environment):
    script = (
        f"import atexit, sys\n{code}\nfrom labledger.cli import main\nmain(prog_name='labledger')"
    )
    variables = os.environ | {"LABLEDGER_LEDGER": str(ledger.path)} | environment
    command = [sys.executable, "-c", script, *arguments]
    return subprocess.run(
        command, env=variables, capture_output=True, text=True, errors="replace", check=True
    )


@pytest.mark.parametrize("command", READING)
def test_a_reading_command_prints_text_or_strict_json_and_appends_nothing(cli, tutorial, command):
    head = tutorial.show().event
    plain, as_json = cli(*command.split()), cli(*command.split(), "--json")
    assert (plain.exit_code, plain.stderr, as_json.exit_code) == (0, "", 0)
    assert plain.stdout.strip()
    assert isinstance(as_json.json, list | dict)
    assert tutorial.show().event == head


@pytest.mark.parametrize("command", WRITING)
def test_a_writing_command_records_its_reason_on_the_branch_given(cli, tutorial, command):
    head = tutorial.branch("side").event
    result = cli("--author", "me", *command.split(), "--branch", "side", "-m", "because", "--json")
    newest = cli("log", "side", "--json").json[0]
    assert (newest["id"], newest["author"], newest["message"]) == (
        result.json["event"],
        "me",
        "because",
    )
    assert result.json == cli("show", "side", "--json").json
    assert tutorial.show().event == head


def test_the_state_has_the_promised_keys(cli, tutorial):
    state = cli("show", "--json").json
    assert state.keys() >= {"branch", "event", "state", "species", "rejected", "parameters", "fit"}
    assert (
        state["parameters"]["log_beta.OH"].items()
        >= {"value": -13.78, "sigma": None, "fixed": True}.items()
    )
    promised = (
        "method converged u n_observations n_parameters sigma_y aic bic undetermined warnings"
    )
    assert state["fit"].keys() >= {*promised.split(), "seconds"}
    assert cli("set", "ML", "8", "--json").json["fit"] is None


def test_every_command_has_an_example_and_help_for_each_option():
    for command in commands():
        assert "labledger " in command.help.partition("Example")[2], command.name
        assert all(p.help for p in command.params if isinstance(p, click.Option)), command.name


def test_the_choices_are_the_solvers_own():
    choices = {
        p.name: p.type.choices for p in main.commands["run"].params if hasattr(p.type, "choices")
    }
    assert choices == {"method": tuple(METHODS), "strategy": tuple(STRATEGIES)}


@pytest.mark.parametrize("command", ["log", "show"])
def test_reading_a_history_imports_no_numerics_or_plots(tutorial, command):
    code = "atexit.register(lambda: print(*sys.modules, file=sys.stderr))"
    modules = set(in_new_process(tutorial, command, code=code).stderr.split())
    assert "duckdb" in modules
    assert modules.isdisjoint({"scipy", "labledger.report.chart", "solvers"})


def test_a_narrow_terminal_loses_no_digits(cli, tutorial, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    for command in ("show", "log", "residuals", "why ML", "query"):
        printed = cli(*command.split()).stdout
        assert max(map(len, printed.splitlines())) <= 60
        assert "…" not in printed
    assert "14.9019" in cli("show").stdout
    assert re.search(r"14\.90188 +0\.00\d{7}\b", cli("query", "constant").stdout)


@pytest.mark.long
def test_a_terminal_without_greek_gets_no_traceback(tutorial):
    assert "14.9019" in in_new_process(tutorial, "show", PYTHONIOENCODING="cp1252").stdout
    assert (
        "Usage" in in_new_process(tutorial, "speciate", "--help", PYTHONIOENCODING="ascii").stdout
    )


def test_the_shell_completes_names_from_the_ledger(tutorial):
    words = {"COMP_WORDS": "labledger fix log_beta.ML", "COMP_CWORD": "2"}
    offered = in_new_process(tutorial, _LABLEDGER_COMPLETE="bash_complete", **words).stdout
    assert offered.split() == [f"plain,log_beta.{name}" for name in ("ML", "ML2", "MLH")]


def test_reading_where_there_is_no_ledger_makes_none(cli, ledger):
    result = cli("show")
    assert (result.exit_code, list(ledger.path.parent.iterdir())) == (2, [])
    assert "labledger run STUDY" in result.stderr


def test_the_public_names_are_documented():
    assert all(hasattr(labledger, name) for name in labledger.__all__)
    methods = {name for name in dir(labledger.Ledger) if not name.startswith("_")}
    assert all(getattr(labledger.Ledger, name).__doc__ for name in methods)


def test_a_person_reads_each_doubt_once_and_a_program_gets_every_warning(cli, example, monkeypatch):
    piped = cli("run", str(example("tutorial")))
    assert "row 39 far out of line" in piped.stderr
    assert "only one limit for log_beta.MLH" in piped.stderr
    monkeypatch.setattr(terminal, "shows_both_streams", lambda: True)
    seen = cli("show")
    assert "far out of line (t2: row 39)" in seen.stdout
    assert "would move log β of ML" in seen.stdout
    assert seen.stderr == ""
    assert cli("show", "--json").stderr == piped.stderr
