"""Changing a study file, and leaving its comments and layout as they are."""

import tomllib
from collections.abc import Mapping
from typing import Any

import tomlkit

from labledger.toml import entry


def rewritten(text: str, document: Mapping[str, Any]) -> str:
    laid_out = tomlkit.parse(text)
    _update(laid_out, tomllib.loads(text), document, ())
    return tomlkit.dumps(laid_out)


def _update(
    node: Any, old: Mapping[str, Any], new: Mapping[str, Any], path: tuple[str, ...]
) -> None:
    for key in old.keys() - new.keys():
        del node[key]
    for key, value in new.items():
        if key in old and (old[key], type(old[key])) == (value, type(value)):
            continue
        is_inline = isinstance(node.get(key), tomlkit.items.InlineTable)
        if (
            not isinstance(value, dict)
            or is_inline
            or (key not in old and path not in ((), ("data",)))
        ):
            node[key] = tomlkit.value(entry("x", value).removeprefix("x = "))
        else:
            if not isinstance(old.get(key), dict):
                node[key] = tomlkit.table(is_super_table=(*path, key) == ("data",))
            before = old.get(key)
            _update(node[key], before if isinstance(before, dict) else {}, value, (*path, key))
