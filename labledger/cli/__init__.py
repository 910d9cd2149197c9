"""The command line. Each command is a thin call on `Ledger`, and registers itself on import.

The API and the report are imported where they are used, so that `--help` loads neither.
"""

from labledger.cli import (
    auditing,
    calculating,
    drawing,
    editing,
    fitting,
    history,
    querying,
    reading,
    searching,
    starting,
)
from labledger.cli.app import main

__all__ = [
    "auditing",
    "calculating",
    "drawing",
    "editing",
    "fitting",
    "history",
    "main",
    "querying",
    "reading",
    "searching",
    "starting",
]
