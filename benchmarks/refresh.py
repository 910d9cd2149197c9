"""`refresh` of a chain of 50 simulated fits, beside one of 10. Times are the processor's.

Each study holds the constant of the one before, and finds its own from their sum, so a refit of
the first moves all the others by as much.
"""

import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

from benchmarks.harness import Results
from labledger import LabledgerWarning, Ledger

SHORT, LONG = 10, 50


def chain(folder: Path, length: int) -> tuple[Ledger, float]:
    """A ledger with so many stale fits, and the seconds that it took to run their studies."""
    ledger = Ledger(folder / f"chain-{length}.duckdb", author="benchmark")
    (folder / "readings.csv").write_text("t,y\n1,8\n2,9\n3,10\n4,13\n")
    start = time.process_time()
    for n in range(length + 1):
        source = f'k{n - 1} = {{ from = "k{n - 1}" }}' if n else ""
        model = f"k{n} + k{n - 1}" if n else "k0"
        study = folder / f"k{n}.toml"
        study.write_text(
            f'[parameters]\nk{n} = 1.0\n{source}\n[data.d]\nkind = "formula"\n'
            f'file = "readings.csv"\nmodel = "{model} + 0*t"\nresponse = "y"\n'
        )
        ledger.run(study)
    building = time.process_time() - start
    ledger.exclude("d", 4, branch="k0")
    ledger.fit(branch="k0")
    return ledger, building


def seconds(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def measure(results: Results, folder: Path, length: int) -> float:
    """The seconds for each fit that is refreshed."""
    ledger, building = chain(folder, length)
    results.note(f"{length} fits: s to list the stale branches", seconds(ledger.stale))
    results.note(f"{length} fits: s for a dry run", seconds(lambda: ledger.refresh(dry_run=True)))
    refreshing = seconds(ledger.refresh)
    results.note(f"{length} fits: s to refresh", refreshing)
    results.note(f"{length} fits: that, over running the studies", refreshing / building)
    # The first constant falls from 10 to 9, and the chains have an even length.
    last = ledger.show().parameters[f"k{length}"].value
    results.at_most(f"{length} fits: error of the last constant", abs(last - 9), 1e-5)
    return refreshing / length


def main() -> None:
    warnings.simplefilter("ignore", LabledgerWarning)
    results = Results()
    with tempfile.TemporaryDirectory() as folder:
        chain(Path(folder), 1)[0].refresh()  # so that neither chain pays for the imports
        short = measure(results, Path(folder), SHORT)
        long = measure(results, Path(folder), LONG)
    results.at_most(
        f"Time for each fit, in a chain of {LONG} over one of {SHORT}", long / short, 1.5
    )
    results.finish()


if __name__ == "__main__":
    main()
