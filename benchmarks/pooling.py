"""`pool` on an archive of simulated fits, at two sizes: its time must grow no faster than the work.

Each bundle is one person's ledger, with five formation curves that are each fitted twice. A cold
run has an empty cache, and so first verifies and imports every bundle. Times are processor time.
"""

import os
import shutil
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import Results
from labledger import LabledgerWarning, Ledger
from labledger.fitting.refinement import refine
from labledger.history.results import Recipe
from labledger.progress import silently
from labledger.store.draft import Draft
from labledger.study.load import load
from labledger.study.source import StudySource

BUNDLES = (25, 100)
CURVES = 5
LOG_BETA = 4.0
NOISE_IN_TIMING = 1.25


def study(number: int, random: np.random.Generator) -> dict[str, object]:
    p_free = np.linspace(3.0, 5.0, 30)
    bound = 10 ** (random.normal(LOG_BETA, 0.02) - p_free)
    z = bound / (1 + bound) + random.normal(0, 0.005, len(p_free))
    data = {
        "kind": "formation",
        "file": pl.DataFrame({"pL": p_free, "Z": z.round(4)}),
        "columns": {"z": "Z"},
        "centre": "M",
        "ligand": "L",
        "totals": {"M": 0.001},
        "p_free": {"L": "pL"},
    }
    return {
        "name": f"curves-{number}",
        "title": "A formation curve (simulated)",
        "components": ["M", "L"],
        "species": {"ML": {"formula": {"M": 1, "L": 1}, "log_beta": LOG_BETA}},
        "data": {"curve": data},
    }


def write_bundle(number: int, folder: Path) -> None:
    """Its fits are real ones, but are committed all at once, which is far quicker."""
    random = np.random.default_rng(number)
    ledger = Ledger(folder / f"{number}.duckdb", author="simulated")

    def work(draft: Draft) -> None:
        materials = ledger._materials(draft)
        for _ in range(CURVES):
            load(draft, StudySource.of(study(number, random)), materials)
            for _ in range(2):
                refine(draft, materials, Recipe("lm", {}), silently, look=False)

    ledger._write(work, f"curves-{number}", "", create=True)
    ledger.export(folder / "archive" / f"{number:03}")


def timed_pool(archive: Path, folder: Path) -> tuple[float, int]:
    """The seconds, and the number of fits that were pooled."""
    shutil.rmtree(folder, ignore_errors=True)
    start = time.process_time()
    frame = Ledger(archive).pool("M=1 L=1", folder)
    return time.process_time() - start, frame["row"].count()


def main(folder: Path, results: Results) -> None:
    seconds = {}
    for done, count in zip((0, *BUNDLES), BUNDLES, strict=False):
        for number in range(done, count):
            write_bundle(number, folder)
        os.environ["XDG_CACHE_HOME"] = str(folder / f"cache-{count}")
        runs = [timed_pool(folder / "archive", folder / "pooled") for _ in range(4)]
        seconds["cold", count] = runs[0][0]
        seconds["warm", count] = min(run[0] for run in runs[1:])
        size = f"{2 * CURVES * count:,} fits in {count} bundles"
        for cache in ("cold", "warm"):
            results.note(f"pool, {size}, {cache}: seconds", seconds[cache, count])
        results.at_most("  rows, less independent curves", abs(runs[0][1] - CURVES * count), 0)

    small, large = BUNDLES
    for cache in ("cold", "warm"):
        growth = seconds[cache, large] / seconds[cache, small] / (large / small)
        results.at_most(f"{cache}: growth in time over growth in work", growth, NOISE_IN_TIMING)
    pooled = Ledger(folder / "pooled.duckdb").run(folder / "pooled" / "study.toml")
    constant = pooled.parameters["log_beta.ML"]
    error = abs(constant.value - LOG_BETA) / constant.sigma
    results.at_most("the pooled constant's distance from the truth, in σ", error, 3)


if __name__ == "__main__":
    warnings.simplefilter("ignore", LabledgerWarning)
    found = Results()
    with tempfile.TemporaryDirectory() as temporary:
        os.environ["XDG_CACHE_HOME"] = temporary
        main(Path(temporary), found)
    found.finish()
