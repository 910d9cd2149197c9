"""A command imports only what it uses, since imports are half of a short one's time."""

import subprocess
import sys

import pytest

SCRIPT = """
import atexit, sys
atexit.register(lambda: print(*sys.modules, file=sys.stderr))
from labledger.__main__ import main
main()
"""


def modules_of(*words):
    command = [sys.executable, "-c", SCRIPT, *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return set(done.stderr.splitlines()[-1].split())


def test_help_loads_neither_the_api_nor_the_report():
    modules = modules_of("--help")
    assert "click" in modules
    assert modules.isdisjoint({"labledger.api", "duckdb", "rich", "msgspec", "numpy"})


@pytest.mark.long
def test_a_fit_loads_no_other_minimiser_and_no_frames(ledger, example):
    modules = modules_of("--ledger", ledger.path, "run", example("titration"))
    assert "solvers.minimise.lm" in modules
    unused = {"solvers.minimise.letagrop", "solvers.minimise.usikov", "scipy", "polars"}
    assert modules.isdisjoint(unused)
