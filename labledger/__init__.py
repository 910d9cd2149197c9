"""Fit equilibrium constants, and keep every step in a ledger that replays.

The names in `__all__` are the public API. The subpackages, and `solvers`, are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from labledger._version import VERSION as __version__
from labledger.errors import InputError, LabledgerError, LabledgerWarning, StorageError

if TYPE_CHECKING:
    from labledger.api import (
        Check,
        Equilibrium,
        Ledger,
        Snapshot,
        convert,
        list_examples,
        solve_equations,
        solve_linear_logarithmic,
        write_example,
    )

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
    "solve_equations",
    "solve_linear_logarithmic",
    "write_example",
]


def __getattr__(name: str) -> object:
    """The API loads on first use, so that the command can catch a Ctrl-C while it does."""
    if name not in __all__:
        raise AttributeError(f"module 'labledger' has no attribute '{name}'")
    return getattr(import_module("labledger.api"), name)


def __dir__() -> list[str]:
    return __all__
