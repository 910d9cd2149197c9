"""The Python API. Each file gives `Ledger` the methods of one area.

Methods import the numerics when they are called, so that reading a history starts quickly.
"""

from labledger.api.auditing import Auditing
from labledger.api.drawing import Drawing
from labledger.api.editing import Editing
from labledger.api.fitting import Fitting
from labledger.api.functions import (
    convert,
    list_examples,
    solve_equations,
    solve_linear_logarithmic,
    write_example,
)
from labledger.api.history import History
from labledger.api.querying import Querying
from labledger.api.reading import Reading
from labledger.api.refreshing import Refreshing
from labledger.api.searching import Searching
from labledger.api.snapshot import Snapshot
from labledger.history.check import Check
from labledger.view.fields import Equilibrium

__all__ = [
    "Check",
    "Equilibrium",
    "Ledger",
    "Snapshot",
    "convert",
    "list_examples",
    "solve_equations",
    "solve_linear_logarithmic",
    "write_example",
]


class Ledger(
    Fitting, Refreshing, Searching, Editing, Reading, History, Auditing, Querying, Drawing
):
    """A ledger file, which the first `run` or `load` creates.

    The object holds no connection and needs no closing: each call locks the file only while it
    reads or appends. Methods that write return the new state. Three arguments mean the same in all:

    - `branch` is the branch to act on, by default the current one.
    - `ref` is a state: a branch, a tag or the start of an event's id, perhaps ending in ~N for N
      events back. By default it is the head of that branch.
    - `message` is the reason to record.

    Args:
        path: By default $LABLEDGER_LEDGER, or else labledger.duckdb. A bundle, or a folder of
            bundles, can be given too, and is read as one ledger.
        author: By default $LABLEDGER_AUTHOR, or else the login name.
        functions: Python functions that are the models of data sets in this ledger.
        progress: Called during long work with some news, the count done, and the total or None.
    """
