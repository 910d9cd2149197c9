"""A ledger of simulated work with rows in every relation, and ways to look behind its API."""

import shutil
import warnings
from functools import cache

import duckdb
import pytest

from labledger import LabledgerWarning, Ledger
from tests.examples import edit, write_example

TRUTH = ("ledger", "events", "segments", "blobs", "moves")


@cache
def _built(folder):
    for name in ("titration", "tutorial", "spectra", "formation", "equilibrium"):
        write_example(name, folder / name)
    edit(folder / "titration/simulated-t1.csv", "258.95", "261.95")  # so that it has a suspect
    study = folder / "tutorial/study.toml"
    text = study.read_text().replace("log_beta = 9.60, fixed = true", 'from = "protonation"')
    study.write_text(text)
    search = folder / "formation/study.toml"
    search.write_text(search.read_text().replace("20", "7"))
    one, two = (Ledger(folder / "lab.duckdb", author=author) for author in ("one", "two"))
    with warnings.catch_warnings(action="ignore", category=LabledgerWarning):
        one.run(folder / "titration/study.toml")
        one.uncertainty("profile")
        two.run(folder / "spectra/study.toml")
        two.run(search)
        two.sweep(folder / "equilibrium/problem.toml", "totals.O", [0.5, 1.0])
        one.load(study)
        one.exclude("t2", 39, message="misprint")
        one.fit()
        one.tag("published", message="table 2")
        two.branch("simpler")
        two.reject_species("MLH", branch="simpler", message="too weak")
        two.exclude("t1", "1-2", branch="simpler", message="drift")
        two.fit(branch="simpler")
        two.branch("undone", "simpler")
        two.revert("published", branch="undone", message="it was needed")
        one.note("checked")
    return folder / "lab.duckdb"


@pytest.fixture(scope="session")
def lab(tmp_path_factory):
    """Only to be read."""
    return Ledger(_built(tmp_path_factory.getbasetemp() / "lab"), author="tester")


@pytest.fixture
def copy(lab, ledger):
    """`ledger`, as a copy of `lab`."""
    shutil.copy(lab.path, ledger.path)
    return ledger


def direct(ledger, query, *parameters):
    """Run SQL on the file, as any other program could."""
    with duckdb.connect(ledger.path) as connection:
        return connection.execute(query, parameters).fetchall()


def rows(ledger, query, *parameters):
    """The same, but only to read, and much quicker."""
    with ledger._database.reading() as connection:
        return connection.execute(query, parameters).fetchall()


def tamper(ledger, query, *parameters):
    with ledger._database.writing() as connection:
        connection.execute(query, parameters)


def event_ids(ledger):
    return sorted(found for (found,) in rows(ledger, "SELECT id FROM events"))


def heads(ledger):
    return dict(rows(ledger, "SELECT name, head FROM branches"))
