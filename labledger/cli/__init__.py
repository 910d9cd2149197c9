"""The command line. Each command is a thin call on `Ledger`."""

from labledger.cli import auditing, editing, fitting, history, querying, reading
from labledger.cli.app import main

__all__ = ["auditing", "editing", "fitting", "history", "main", "querying", "reading"]
