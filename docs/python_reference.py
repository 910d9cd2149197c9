"""The manual's Python reference, from the docstrings."""

import inspect
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import labledger

PAGE = Path(__file__).with_name("python-reference.md")

_OPENING = """\
# Python reference

This page is generated from the docstrings by `make docs`. [Python](python.md) has an introduction,
and the fields of each result.
"""
_ARGUMENT = re.compile(r"^    (\w[\w, ]*): ", re.MULTILINE)


def python_reference() -> str:
    public = {name: getattr(labledger, name) for name in labledger.__all__ if name[0] != "_"}
    parts = [_OPENING, "## Ledger\n", _described(labledger.Ledger, "Ledger")]
    for name, method in inspect.getmembers(labledger.Ledger, inspect.isfunction):
        if not name.startswith("_"):
            parts.append(f"### Ledger.{name}\n\n{_described(method, name)}")
    parts.append("## Functions\n")
    for name, function in public.items():
        if inspect.isfunction(function):
            parts.append(f"### {name}\n\n{_described(function, name)}")
    parts.append("## Results and errors\n")
    for name, kind in public.items():
        if inspect.isclass(kind) and kind is not labledger.Ledger:
            parts.append(f"### {name}\n\n{''.join(_docstring(kind))}")
    return "\n".join(parts)


def _described(function: Callable[..., object], name: str) -> str:
    return f"```text\n{_signature(function, name)}\n```\n\n{''.join(_docstring(function))}"


def _signature(function: Callable[..., object], name: str) -> str:
    """Without the arguments' types, which their descriptions give in words."""
    whole = inspect.signature(function)
    arguments = [a.replace(annotation=a.empty) for a in whole.parameters.values()]
    call = inspect.Signature([argument for argument in arguments if argument.name != "self"])
    result = whole.return_annotation
    gives = f" -> {result}" if isinstance(result, str) and result != "None" else ""
    return f"{name}{call}{gives}"


def _docstring(thing: object) -> Iterator[str]:
    prose, _, arguments = (inspect.getdoc(thing) or "").partition("\nArgs:\n")
    yield f"{prose.strip()}\n"
    pieces = _ARGUMENT.split(arguments)[1:]
    if pieces:
        yield "\n| Argument | Meaning |\n|---|---|\n"
    for names, meaning in zip(pieces[::2], pieces[1::2], strict=True):
        spelled = ", ".join(f"`{name}`" for name in names.split(", "))
        words = " ".join(meaning.split()).replace("|", r"\|")
        yield f"| {spelled} | {words} |\n"


if __name__ == "__main__":
    PAGE.write_text(python_reference(), encoding="utf-8")
