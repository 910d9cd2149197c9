"""From excluding a point to the redrawn fit, beside the two commands that do the same."""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.harness import CASES, Results
from labledger import Ledger
from tests.browser import chromium, place_of, settle, workbench

ROWS = range(10, 17)


def by_commands(ledger: Path, row: int) -> float:
    start = time.perf_counter()
    for words in (["exclude", "t1", str(row), "-m", "a trial"], ["fit"]):
        command = [sys.executable, "-m", "labledger", "--ledger", ledger, *words]
        subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def in_the_page(page, row: int) -> float:
    page.mouse.click(*place_of(page, row))
    page.wait_for_function("() => document.activeElement.name === 'reason'")
    page.keyboard.type("a trial")
    start = time.perf_counter()
    page.keyboard.press("Enter")
    settle(page)
    page.evaluate("() => new Promise(requestAnimationFrame)")
    return time.perf_counter() - start


def main() -> None:
    results = Results()
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        ledger = Ledger(Path(folder, "page.duckdb"))
        ledger.run(CASES / "copper-pytren/study.toml")
        twin = Path(shutil.copy(ledger.path, Path(folder, "commands.duckdb")))
        with workbench(browser, ledger.path) as page:
            page.select_option("#shown [name=data]", "t1")  # The points of t2 lie among its own.
            settle(page)
            times = [(in_the_page(page, row), by_commands(twin, row)) for row in ROWS]
        assert ledger.show().state == Ledger(twin).show().state
    ours, commands = (sorted(side)[len(side) // 2] for side in zip(*times, strict=True))
    results.note("exclude, refit and redraw in the page: median seconds", ours)
    results.at_most("over the time of `exclude` and `fit`", ours / commands, 0.5)
    results.finish()


if __name__ == "__main__":
    main()
