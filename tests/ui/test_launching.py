"""Starting and quitting without a terminal, and commands that are pasted into one."""

import mimetypes
import os
import re
import subprocess
import sys
import threading
import urllib.request
import webbrowser
from pathlib import Path
from queue import Queue
from urllib.parse import urlsplit

import pytest

from labledger.ui import launcher, shortcuts
from labledger.ui.commands import command_line

posix = pytest.mark.skipif(os.name == "nt", reason="it needs a POSIX shell")
ODD = [
    "-5 mV drift",
    "-m",
    'it\'s "odd"',
    "$HOME `id` 5% *",
    "a,b; c|d & e",
    "C:\\my runs\\",
    "µ≈1",
]


@pytest.fixture
def home(tmp_path, monkeypatch):
    for folder in ("Desktop", "Documents"):
        (tmp_path / folder).mkdir()
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    return tmp_path


@pytest.fixture
def shown(monkeypatch):
    """What the browser is given: its argument, and the page that it finds there."""
    pages = Queue()

    def show(uri):
        file = Path(urllib.request.url2pathname(urlsplit(uri).path))
        pages.put((uri, file.read_text(), file.parent.stat().st_mode & 0o777))

    monkeypatch.setattr(webbrowser, "open", show)
    monkeypatch.setattr(launcher, "_BROWSER_STARTS", 1.0)
    return pages


@posix
def test_a_double_click_starts_one_workbench_which_can_quit(home, shown):
    running = threading.Thread(target=launcher.main, daemon=True)
    running.start()
    argument, page, mode = shown.get(timeout=60)
    address = re.search(r'url=(.*?)start"', page)[1]
    ask = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
    assert (
        str(home / "Documents/labledger/labledger.duckdb") in ask(f"{address}start").read().decode()
    )
    assert address.split("/")[-2] not in argument
    assert mode == 0o700

    assert launcher.main() == 0
    assert shown.get(timeout=60)[1] == page
    assert b"has quit" in ask(f"{address}quit", b"").read()
    running.join(60)
    assert not running.is_alive()


@posix
def test_a_failure_to_start_is_seen(home, shown, monkeypatch):
    (home / "notes.txt").write_text("no ledger")
    monkeypatch.setenv("LABLEDGER_LEDGER", str(home / "notes.txt"))
    assert launcher.main() == 1
    assert re.search(r"could not start.*notes\.txt", shown.get(timeout=60)[1])


@posix
def test_the_shortcuts_start_this_python_whatever_its_path(home, monkeypatch):
    os.mkfifo(ran := home / "ran")
    monkeypatch.setattr(shortcuts, "_LAUNCH", ("sh", "-c", f'echo "5% it\'s" >{ran}'))
    (application,) = shortcuts.make("darwin")
    subprocess.run(application / "Contents/MacOS/labledger", check=True)
    assert ran.read_text() == "5% it's\n"

    monkeypatch.setattr(shortcuts, "_LAUNCH", ("/my $5%/python", "-m"))
    entries = shortcuts.make("linux")
    assert [entry.parent.name for entry in entries] == ["applications", "Desktop"]
    assert 'Exec="/my \\\\$5%%/python" "-m"\n' in entries[0].read_text()


def test_static_files_have_their_types_whatever_the_system_says(visit, ledger, monkeypatch):
    monkeypatch.setattr(mimetypes, "guess_type", lambda *_, **__: ("text/plain", None))
    names = ("static/bench.js", "plotly.js", "static/bench.css", "help/pictures/search.png")
    types = [visit(ledger.path).get(name).mimetype for name in names]
    assert types == ["text/javascript", "text/javascript", "text/css", "image/png"]


@posix
@pytest.mark.long
def test_a_command_works_when_it_is_pasted(visit, tutorial, cli):
    visitor = visit(tutorial.path)
    for text in ODD:
        visitor.do("note", text=text, branch="complexes")
    lines = [done.commands[0] for done in visitor.bench.journal]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(["sh", "-c", lines[0]], env=os.environ | {"PATH": path}, check=True)
    for line in lines[1:]:  # The shell only takes these apart, which is quicker.
        words = subprocess.check_output(["sh", "-c", f"printf '%s\\0' {line}"], text=True)
        assert cli(*words.split("\0")[3:-1]).exit_code == 0
    assert tutorial.log(types=["note"])["message"].to_list()[::-1] == ODD * 2


@pytest.mark.parametrize(
    ("words", "line"),
    [
        (["note", "-5 mV drift", "--branch", "a"], 'note --branch a -- "-5 mV drift"'),
        (["run", "C:\\runs\\study.toml"], "run C:\\runs\\study.toml"),
        (["import", "C:\\my runs\\"], 'import "C:\\my runs\\\\"'),
        (["exclude", "t1", "3,5", "-m", "it's 5%"], 'exclude t1 "3,5" -m "it\'s 5%"'),
        (["note", "it's $5"], "note 'it''s $5'"),
    ],
)
def test_a_command_is_quoted_for_windows(words, line):
    assert command_line(["labledger"], words, windows=True) == f"labledger {line}"
