"""Fit equilibrium constants, and keep every step in a ledger that replays.

The names in `__all__` are the public API. The subpackages, and `solvers`, are internal.
"""

from labledger._version import VERSION as __version__
from labledger.api import Ledger
from labledger.api.functions import convert, list_examples, solve_linear_logarithmic, write_example
from labledger.errors import InputError, LabledgerError, LabledgerWarning, StorageError
from labledger.history.check import Check
from labledger.report.equilibrium import Equilibrium
from labledger.report.snapshot import Snapshot

__all__ = [
    "Check",
    "Equilibrium",
    "InputError",
    "LabledgerError",
    "LabledgerWarning",
    "Ledger",
    "Snapshot",
    "StorageError",
    "__version__",
    "convert",
    "list_examples",
    "solve_linear_logarithmic",
    "write_example",
]
