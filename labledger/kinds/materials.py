"""What a state refers to by hash: its tables, and users' own functions."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable
from typing import Any, Protocol

from labledger.errors import InputError
from labledger.history.model import StoredFile
from labledger.history.records import digest
from labledger.tables import Table

Function = Callable[..., Any]


class MissingFunction(InputError):
    """A model is a function that the caller has not supplied."""


class Content(Protocol):
    def __getitem__(self, name: str) -> bytes: ...
    def fetch(self, names: Iterable[str]) -> None: ...
    def keep(self, content: bytes) -> str: ...


class Materials:
    def __init__(self, blobs: Content, functions: list[Function]) -> None:
        self.blobs, self.functions = blobs, functions
        self._tables: dict[tuple[str, str], Table] = {}

    def table(self, file: StoredFile) -> Table:
        if (key := (file.table, file.name)) not in self._tables:
            self._tables[key] = Table.decode(self.blobs[file.table], file.name)
        return self._tables[key]

    def keep(self, table: Table, name: str) -> str:
        """Store a table. This copy goes on being used, as it still knows its lines in the file."""
        stored = self.blobs.keep(table.encode())
        self._tables[stored, name] = table
        return stored

    def function(self, name: str, source: str) -> Function:
        """The user's function with this source hash, or a stand-in that asks for it when called."""
        for function in self.functions:
            if source_hash(function) == source:
                return function

        def absent(**_: object) -> None:
            namesake = any(function_name(function) == name for function in self.functions)
            raise MissingFunction(
                f"the model is the Python function '{name}' (source hash {source[:12]}), "
                + ("and the one supplied has other source" if namesake else "which is not at hand"),
                f"a ledger holds no code; supply it as Ledger(FILE, functions=[{name}])",
            )

        return absent


def function_name(function: Function) -> str:
    return getattr(function, "__name__", type(function).__name__)


def source_hash(function: Function) -> str:
    """Of a function's text, and of the plain values that it has captured."""
    code = function.__code__
    try:
        parts: list[object] = [inspect.cleandoc(inspect.getsource(function))]
    except OSError:
        parts = []
    if not parts or code.co_name == "<lambda>":  # A line of source can hold several lambdas.
        parts += [code.co_code, code.co_names, *code.co_consts]
    parts += [
        *(function.__defaults__ or ()),
        *(c.cell_contents for c in function.__closure__ or ()),
    ]
    values = [part.tolist() if hasattr(part, "tolist") else part for part in parts]
    plain = [v for v in values if isinstance(v, str | bytes | int | float | list | tuple | dict)]
    return digest(repr(plain).encode())
