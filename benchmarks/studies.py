"""Studies as solver problems, and the time that `labledger` reports for fitting them."""

import json
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from benchmarks.harness import CASES
from labledger import LabledgerWarning, Ledger, Snapshot
from labledger.analysis.setup import Setup
from labledger.history.state import State
from labledger.kinds.materials import Materials
from labledger.store.checkout import Blobs
from labledger.store.database import Database
from labledger.study.load import declared
from labledger.study.source import StudySource
from solvers.problem import Problem

Study = Path | Mapping[str, Any]


def cases(group: str) -> Iterator[tuple[Path, dict[str, Any]]]:
    for listing in sorted(CASES.glob("*/expected.json")):
        for name, expected in json.loads(listing.read_text()).items():
            if expected["group"] == group:
                yield listing.parent / name, expected


def state_of(study: Study) -> tuple[State, Materials]:
    unused = Database(Path("unused.duckdb"))
    materials = Materials(Blobs(unused), [])
    return declared(StudySource.of(study), materials, unused, []), materials


def setup_of(study: Study) -> Setup:
    return Setup.of(*state_of(study))


def problem_of(study: Study) -> Problem:
    return setup_of(study).problem()


@contextmanager
def scratch_ledger() -> Iterator[Ledger]:
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore", category=LabledgerWarning),
    ):
        yield Ledger(Path(folder) / "benchmark.duckdb")


def fitted(study: Study, method: str = "lm") -> Snapshot:
    """The study run in a new ledger. `fit.seconds` is the minimiser with its statistics."""
    with scratch_ledger() as ledger:
        return ledger.run(study, method=method)


def fit_seconds(study: Study, repeats: int = 5) -> float:
    return min(fitted(study).fit.seconds for _ in range(repeats))
