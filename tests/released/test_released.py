"""What was released stays: its files open whole, and its names keep working.

Each format-N.tar.xz holds a ledger of simulated data with every type of event, its bundle, and the
JSON of each branch. Never regenerate one. names.txt may only grow.
"""

import inspect
import json
import tarfile
from pathlib import Path

import click
import pytest

import labledger
from labledger import Ledger
from labledger.cli import main

HERE = Path(__file__).parent


@pytest.fixture(params=sorted(path.name for path in HERE.glob("format-*.tar.xz")))
def released(request, tmp_path):
    with tarfile.open(HERE / request.param) as archive:
        archive.extractall(tmp_path / "released", filter="data")
    return tmp_path / "released"


def contains(now, then):
    """Later releases may add keys."""
    if isinstance(then, dict):
        return isinstance(now, dict) and all(
            k in now and contains(now[k], v) for k, v in then.items()
        )
    return now == then


def assert_whole(ledger, released):
    assert ledger.verify().faults == ()
    for branch, then in json.loads((released / "branches.json").read_text()).items():
        assert contains(json.loads(json.dumps(ledger.show(branch).to_dict())), then), branch
        assert ledger.replay(branch).faults == ()
    ledger.exclude("t1", 3, branch="complexes")
    assert ledger.fit(branch="complexes").fit.converged
    assert ledger.verify().ok


def test_a_released_ledger_opens_whole_and_takes_more_work(released):
    assert_whole(Ledger(released / "ledger.duckdb"), released)


@pytest.mark.long
def test_a_released_bundle_imports_whole(released, ledger):
    ledger.import_bundles(released / "bundle")
    assert_whole(ledger, released)


def public_names(ledger):
    members = {f"Ledger.{name}": getattr(Ledger, name) for name in dir(Ledger) if name[0] != "_"}
    for name, value in ({n: getattr(labledger, n) for n in labledger.__all__} | members).items():
        yield f"python {name}"
        yield from (f"python {name}.{field}" for field in getattr(value, "__struct_fields__", ()))
        if inspect.isfunction(value) or value is Ledger:
            for n, p in enumerate(inspect.signature(value).parameters.values()):
                yield f"python {name} {p.name}" + f" at {n}" * (p.kind < p.KEYWORD_ONLY)

    commands = [("labledger", main)]
    for name, command in commands:
        yield f"command {name}"
        options = [p for p in command.params if isinstance(p, click.Option)]
        yield from (f"command {name} {flag}" for p in options for flag in p.opts + p.secondary_opts)
        commands += [(f"{name} {n}", c) for n, c in getattr(command, "commands", {}).items()]

    columns = ledger.sql(
        "SELECT DISTINCT table_name, column_name FROM duckdb_columns() "
        "WHERE NOT internal AND column_name <> 'segment'"
    )
    manual = (HERE.parents[1] / "docs/sql.md").read_text(encoding="utf-8")
    yield from (f"sql {t}.{column}" for t, column in columns.iter_rows() if f"| `{t}` |" in manual)
    for name, _, parameters in ledger.queries().iter_rows():
        yield from (f"query {name} {parameter.split(':')[0]}" for parameter in parameters)
        yield from (f"query {name}.{column}" for column in ledger.query(name).columns)


def test_no_public_name_goes_and_none_comes_by_accident(tutorial):
    promised = set((HERE / "names.txt").read_text(encoding="utf-8").splitlines())
    present = set(public_names(tutorial))
    assert promised - present == set()
    assert present - promised == set(), "if these are meant to be public, add them to names.txt"
