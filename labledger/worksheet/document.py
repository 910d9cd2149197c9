"""A study's keys as plain tables, and its text, whose comments and layout outlast a change."""

from __future__ import annotations

import tomllib
from collections.abc import Iterable, Iterator, Mapping
from itertools import takewhile
from typing import Any

import tomlkit

from labledger.toml import TO_FILL, entry

Document = dict[str, Any]
Path = tuple[str | int, ...]  # a number is a place in a list


def value_at(node: Any, path: Path) -> Any:
    """None if it is not there."""
    for step in path:
        if isinstance(node, list) and isinstance(step, int) and step < len(node):
            node = node[step]
        else:
            node = node.get(step) if isinstance(node, dict) else None
    return node


def table_at(node: Any, *path: str | int) -> Document:
    found = value_at(node, path)
    return found if isinstance(found, dict) else {}


def list_at(node: Any, *path: str | int) -> list[Any]:
    found = value_at(node, path)
    return found if isinstance(found, list) else []


def put(document: Document, path: Path, value: Any) -> None:
    """None removes what is there. The tables on the way are made."""
    *above, last = path
    parent = value_at(document, tuple(above))
    if value is None:
        if value_at(document, path) is not None:
            del parent[last]
    elif isinstance(parent, list) and isinstance(last, int):
        parent[last : last + 1] = [value]
    elif isinstance(parent, dict) and isinstance(last, str):
        parent[last] = value
    else:
        put(document, tuple(above), [value] if isinstance(last, int) else {last: value})


def runs_of(document: Document) -> dict[str, Document]:
    return {n: keys for n, keys in table_at(document, "data").items() if isinstance(keys, dict)}


def components_of(document: Document) -> list[str]:
    return [str(name) for name in list_at(document, "components")]


def inert_ions(document: Document) -> list[str]:
    return [name for name in table_at(document, "charges") if name not in components_of(document)]


def unfilled(node: Any, path: Path = ()) -> Iterator[Path]:
    """The places of the values that only the user knows, and has not yet given."""
    if isinstance(node, dict | list):
        for step, item in node.items() if isinstance(node, dict) else enumerate(node):
            yield from unfilled(item, (*path, step))
    elif node == TO_FILL:
        yield path


def common_start(names: Iterable[str]) -> str:
    letters = takewhile(lambda place: len(set(place)) == 1, zip(*names, strict=False))
    return "".join(place[0] for place in letters)


def rewritten(text: str, document: Mapping[str, Any]) -> str:
    laid_out = tomlkit.parse(text)
    _update(laid_out, tomllib.loads(text), document, ())
    return tomlkit.dumps(laid_out)


def _update(node: Any, old: Mapping[str, Any], new: Mapping[str, Any], path: Path) -> None:
    for key in old.keys() - new.keys():
        del node[key]
    for key, value in new.items():
        if key in old and (old[key], type(old[key])) == (value, type(value)):
            continue
        is_inline = isinstance(node.get(key), tomlkit.items.InlineTable)
        is_new_within = key not in old and path not in ((), ("data",))
        if not isinstance(value, dict) or is_inline or is_new_within:
            node[key] = tomlkit.value(entry("x", value).removeprefix("x = "))
        else:
            if not isinstance(old.get(key), dict):
                node[key] = tomlkit.table(is_super_table=(*path, key) == ("data",))
            _update(node[key], table_at(old, key), value, (*path, key))
