"""Whole commands, by processor time, beside the release that git holds under `RELEASE`."""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from benchmarks.harness import CASES, Results
from tests.examples import write_example

RELEASE = "4d24eb5"
ROOT = Path(__file__).resolve().parents[1]
COPPER = CASES / "copper-pytren/study.toml"


@dataclass(frozen=True)
class Version:
    packages: Path
    folder: Path

    def __call__(self, ledger: str, *words: object) -> float:
        """The processor time of one command."""
        environment = os.environ | {"PYTHONPATH": str(self.packages), "XDG_CACHE_HOME": "cache"}
        command = [sys.executable, "-m", "labledger", "--ledger", ledger, *map(str, words)]
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run(command, cwd=self.folder, env=environment, check=True, capture_output=True)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before

    def afresh(self, *words: object) -> float:
        (self.folder / "new.duckdb").unlink(missing_ok=True)
        return self("new.duckdb", *words)


def installed(source: Path, folder: Path) -> Version:
    folder.mkdir()
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
    subprocess.run([*pip, "--target", folder / "packages", source], check=True, capture_output=True)
    return Version(folder / "packages", folder)


def bootstrap(run: Version) -> Callable[[], float]:
    run("copper.duckdb", "run", COPPER)
    return lambda: run("copper.duckdb", "uncertainty", "--method", "bootstrap", "--samples", 1000)


def search(run: Version) -> Callable[[], float]:
    writer = [sys.executable, CASES.parent / "lab_systems.py", run.folder / "glygly"]
    subprocess.run([*writer, "cu-glygly", "clean", "1"], check=True, capture_output=True)
    return lambda: run.afresh("run", "glygly/study.toml")


def report(run: Version) -> Callable[[], float]:
    """On sixteen copies of the tutorial's two simulated titrations."""
    study = write_example("tutorial", run.folder / "many")
    head, mark, sets = study.read_text().partition("[data.t1]")
    study.write_text(
        head + "".join((mark + sets).replace("[data.t", f"[data.t{n}-") for n in range(16))
    )
    run("many.duckdb", "run", study)
    return lambda: run("many.duckdb", "report", "-o", "report.html")


def archive(run: Version) -> Callable[[], float]:
    (run.folder / "archive").mkdir()
    for n in range(40):
        run.afresh("run", COPPER, "--branch", f"copper-{n}")
        run("new.duckdb", "export", f"archive/{n}")
    run("archive", "query", "constant")
    return lambda: run("archive", "query", "constant", "species=LCu")


def one_fit(run: Version) -> Callable[[], float]:
    return lambda: run.afresh("run", COPPER)


# Each with its repeats, and how many times faster it should be.
WORK = {bootstrap: (2, 4), search: (3, 2), report: (2, 3), archive: (3, 8), one_fit: (9, 1 / 1.25)}


def main() -> None:
    results = Results()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        subprocess.run(["git", "clone", "--quiet", ROOT, scratch / "old"], check=True)
        subprocess.run(["git", "checkout", "--quiet", RELEASE], cwd=scratch / "old", check=True)
        shutil.copytree(ROOT, scratch / "new", ignore=shutil.ignore_patterns(".*", "build"))
        versions = [installed(scratch / side, scratch / f"{side}-work") for side in ("old", "new")]
        for work, (repeats, target) in WORK.items():
            if sys.argv[1:] and work.__name__ not in sys.argv:
                continue
            jobs = [work(version) for version in versions]
            old, new = map(
                min, zip(*([job() for job in jobs] for _ in range(repeats)), strict=True)
            )
            results.at_least(
                f"{work.__name__}: {old:.2f} s to {new:.2f} s; times faster", old / new, target
            )
    results.finish()


if __name__ == "__main__":
    main()
