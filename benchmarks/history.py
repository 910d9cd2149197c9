"""The ledger against MLflow and eventsourcing, and its costs as it grows.

    python -m benchmarks.history [search] [folding] [small] [loop] [growth]

It needs the `benchmarks` extra. `growth` takes ten minutes, and 15 GB of temporary space.
"""

import logging
import os
import shutil
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

from benchmarks.harness import Results, best_seconds, peak_megabytes
from benchmarks.ledgers import TRUNK, Builder
from labledger import Ledger
from labledger.history.fold import change_of, fold
from labledger.history.records import strict
from labledger.store.checkout import Checkout
from labledger.store.reader import Reader


def search(folder: Path, results: Results) -> None:
    """MLflow gets each fit's values and σ as the metrics of one run."""
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    from mlflow import MlflowClient
    from mlflow.entities import Metric, Param

    logging.getLogger("mlflow").setLevel(logging.WARNING)
    Builder(folder / "search.duckdb").add_branches(111, 9)
    ledger = Ledger(folder / "search.duckdb")
    client = MlflowClient(f"sqlite:///{folder / 'mlflow.db'}")
    experiment = client.create_experiment("fits", (folder / "artifacts").as_uri())
    refined = "FROM estimates JOIN fits USING (event) WHERE NOT fixed"
    for fit in ledger.sql(refined).partition_by("event"):
        numbers = {"u": fit["u"][0], "sigma_y": fit["sigma_y"][0]}
        for name, value, sigma in fit["parameter", "value", "sigma"].iter_rows():
            numbers |= {name: value, f"sigma.{name}": sigma}
        metrics = [Metric(name, value, 0, 0) for name, value in numbers.items()]
        run = client.create_run(experiment).info.run_id
        client.log_batch(run, metrics, [Param("method", fit["method"][0])])

    def theirs() -> list[float]:
        runs = client.search_runs([experiment], "metrics.`log_beta.ML` > 0", max_results=1000)
        return [run.data.metrics["log_beta.ML"] for run in runs]

    def ours() -> list[float]:
        return ledger.query("constant", species="ML")["log_beta"].to_list()

    def by_hand() -> object:
        return ledger.sql("SELECT value, sigma FROM estimates WHERE parameter = 'log_beta.ML'")

    assert len(ours()) == 1000
    assert sorted(ours()) == sorted(theirs())
    mlflow, named, sealed = best_seconds(theirs, ours, by_hand)
    results.note("one constant across 1,000 fits, by the named query, ms", 1e3 * named)
    results.at_least("  MLflow's time over that", mlflow / named, 10)
    results.at_least("  MLflow's time over that of a user's own SQL", mlflow / sealed, 10)


def folding(folder: Path, results: Results) -> None:
    """eventsourcing gets the same payloads, and keeps only the latest values. Neither caches."""
    from eventsourcing.application import Application
    from eventsourcing.domain import Aggregate, event

    class Analysis(Aggregate):
        def __init__(self) -> None:
            self.values: dict[str, float] = {}

        @event("Changed")
        def change(self, payload: dict) -> None:
            self.values.update(payload.get("values", {}))

    builder = Builder(folder / "fold.duckdb")
    builder.add_branches(1, -(-(10_000 - builder.events) // builder.events_a_fit))
    analysis = Analysis()
    for stored in Checkout.at(builder.database, "try-1").events:
        analysis.change(strict(change_of(stored)))
    settings = {"PERSISTENCE_MODULE": "eventsourcing.sqlite", "SQLITE_DBNAME": f"{folder}/es.db"}
    application = Application(env=settings)
    application.save(analysis)

    def theirs() -> float:
        return application.repository.get(analysis.id).values["log_beta.ML"]

    def ours() -> float:
        with builder.database.reading() as connection:
            reader = Reader(connection)
            return fold(reader.lineage(reader.branch("try-1")[1])).parameters["log_beta.ML"].value

    assert ours() == theirs()
    replayed, folded = best_seconds(theirs, ours, repeats=9)
    results.note(f"reading and folding {builder.events:,} events, ms", 1e3 * folded)
    results.at_least("  eventsourcing's time over that", replayed / folded, 1)


def small(folder: Path, results: Results) -> None:
    Builder(folder / "small.duckdb")
    ledger = Ledger(folder / "small.duckdb")
    times = best_seconds(lambda: ledger.note("x"), ledger.show, lambda: Ledger(ledger.path).show())
    for name, seconds in zip(("an append", "a read", "a first read"), times, strict=True):
        results.note(f"{name}, in a small ledger, ms", 1e3 * seconds)
    before = ledger.path.stat().st_size
    for number in range(1000):
        ledger.note(f"remark {number}")
    results.note("one fit's ledger, kB", before / 1e3)
    results.note("  after 1,000 notes, kB", ledger.path.stat().st_size / 1e3)


def loop(folder: Path, results: Results) -> None:
    """The mean over enough rounds to include the keeping of a checkpoint."""
    builder = Builder(folder / "loop.duckdb")
    builder.add_branches(1, 5000 // builder.events_a_fit)
    ledger, seconds = Ledger(folder / "loop.duckdb"), {TRUNK: 0.0, "try-1": 0.0}
    for round_, branch in product(range(51), seconds):
        start = time.process_time()
        ledger.set("ML", 8.0 + round_ / 100, branch=branch)
        ledger.fit(branch=branch)
        seconds[branch] += (time.process_time() - start) / 50 * bool(round_)
    results.note("set and fit, on a short branch, ms", 1e3 * seconds[TRUNK])
    results.at_most(
        "  the time at 5,000 events, over that", seconds["try-1"] / seconds[TRUNK], 1.25
    )


def growth(folder: Path, results: Results) -> None:
    builder, ledgers = Builder(folder / "growing.duckdb"), []
    for size in (100_000, 1_000_000):
        builder.add_branches(-(-(size - builder.events) // (25 * builder.events_a_fit)), 25)
        ledgers.append(Ledger(shutil.copy(builder.database.path, folder / f"{size}.duckdb")))
        ledgers[-1].branch("short", TRUNK)
        name = f"{builder.events:,} events on {builder.branches:,} branches, MB"
        results.note(name, ledgers[-1].path.stat().st_size / 1e6)
    jobs = {
        "appending to": [lambda it=it: it.note("x", branch="short") for it in ledgers],
        "showing": [lambda it=it: it.show("short") for it in ledgers],
    }
    for name, pair in jobs.items():
        fewer, more = best_seconds(*pair, repeats=15)
        results.note(f"{name} a short branch among 1,000,000 events, ms", 1e3 * more)
        results.at_most("  over the time among 100,000", more / fewer, 2)
    for job in (_verify, _export):
        peak = peak_megabytes(job, ledgers[-1].path)
        results.at_most(f"{job.__name__[1:]} of 1,000,000 events, peak MB", peak, 1000)


def _verify(path: Path) -> None:
    assert Ledger(path).verify().ok


def _export(path: Path) -> None:
    Ledger(path).export(path.with_suffix(".bundle"))


def main() -> None:
    parts, results = (
        {part.__name__: part for part in (search, folding, small, loop, growth)},
        Results(),
    )
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            os.environ["XDG_CACHE_HOME"] = folder
            parts[name](Path(folder), results)
    results.finish()


if __name__ == "__main__":
    main()
