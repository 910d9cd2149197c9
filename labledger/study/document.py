"""TOML documents, checked against typed keys, with errors that name the key at fault."""

from __future__ import annotations

import math
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any, Literal, TypeVar, get_args, get_origin

import msgspec

from labledger.errors import InputError, suggest
from labledger.keys import Key, alternatives, is_table, keys_of
from labledger.tables import decode_text
from labledger.toml import TO_FILL

T = TypeVar("T")

_WORDS = {
    "str": "text in quotes",
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
    "array": "a list",
    "object": "a table",
}


def read_toml(content: bytes, source: str) -> dict[str, Any]:
    # Text pasted from a page brings no-break spaces, which TOML allows only inside strings.
    text = re.sub(
        r"""("[^"\n]*"|'[^'\n]*')|\xa0""", lambda m: m[1] or " ", decode_text(content, source)
    )
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: not valid TOML: {error}", _syntax_hint(text, error)) from None


def convert(value: object, kind: type[T], source: str, *path: str) -> T:
    """A document, or the part of one at `path`, as typed keys."""
    value = _plain(value, source, path)
    try:
        return msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        raise _explain(value, kind, error, source, path) from None


def dotted(table: Mapping[str, T | dict[str, T]]) -> Iterator[tuple[str, T]]:
    """TOML reads `scale.L = ...` as a table within a table. This gives it back as one key."""
    for key, entry in table.items():
        if isinstance(entry, dict):
            yield from ((f"{key}.{inner}", value) for inner, value in entry.items())
        else:
            yield key, entry


def _plain(value: Any, source: str, path: tuple[str, ...]) -> Any:
    """Python callers may pass paths and NumPy's numbers. Only a bound may be infinite."""
    if isinstance(value, Mapping):
        return {key: _plain(item, source, (*path, str(key))) for key, item in value.items()}
    if isinstance(value, str) and value == TO_FILL:
        raise InputError(
            f"{_place(source, path)}: this is still to be filled in",
            "open the study file, and put your own value there",
        )
    if isinstance(value, PurePath):
        return str(value)
    if type(value).__module__ == "numpy":
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item, source, path) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        if (path[-1], value) not in (("min", -math.inf), ("max", math.inf)):
            raise InputError(f"{_place(source, path)}: {value} is not a finite number")
        return None
    return value


def _explain(
    value: Any,
    kind: Any,
    error: Exception,
    source: str,
    path: tuple[str, ...],
    hint: str | None = None,
) -> InputError:
    """Descend to the innermost key that is wrong. `hint` says what the last key on the way is."""
    for member in alternatives(kind):
        fields = keys_of(member) if is_table(member) else {}
        if isinstance(value, dict) and fields:
            if unknown := next((key for key in value if key not in fields), None):
                message = f"{_place(source, path)}: unknown key '{unknown}'"
                return InputError(message, suggest(str(unknown), fields))
            for name, field in fields.items():
                if field.is_required and name not in value:
                    message = f"{_place(source, path)}: the key '{name}' is missing"
                    return InputError(message, _hint(field))
        for key, item, item_kind in _children(value, member):
            try:
                msgspec.convert(item, item_kind)
            except msgspec.ValidationError as inner:
                hint = _hint(fields[key]) if fields else hint
                return _explain(item, item_kind, inner, source, (*path, key), hint)
        if get_origin(member) is Literal and (isinstance(value, str) or member is kind):
            choices = map(str, get_args(member))
            return InputError(
                f"{_place(source, path)}: {value!r} is not allowed", suggest(str(value), choices)
            )
    expected = str(error).split(", got")[0].split(" - at")[0]
    words = re.sub(r"`(.*?)`", _in_words, expected).replace("Expected", "expected")
    return InputError(f"{_place(source, path)}: {words}, not {repr(value)[:60]}", hint)


def _hint(key: Key) -> str | None:
    return f"{key.name}: {key.summary}" if key.about.help else None


def _children(value: Any, kind: Any) -> list[tuple[str, Any, Any]]:
    if isinstance(value, dict) and is_table(kind):
        return [(key, item, keys_of(kind)[key].type) for key, item in value.items()]
    if isinstance(value, dict) and get_origin(kind) is dict:
        return [(str(key), item, get_args(kind)[1]) for key, item in value.items()]
    if isinstance(value, list) and get_origin(kind) is list:
        return [(f"(item {n})", item, get_args(kind)[0]) for n, item in enumerate(value, 1)]
    return []


def _in_words(types_: re.Match[str]) -> str:
    return " or ".join(_WORDS.get(name, name) for name in types_[1].split(" | ") if name != "null")


def _place(source: str, path: tuple[str, ...]) -> str:
    return f"{source}: {'.'.join(path)}".replace(".(", " (") if path else source


def _syntax_hint(text: str, error: Exception) -> str | None:
    at = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(at[1]) - 1] if at else ""
    for pattern, hint in (
        ("[“”‘’]", 'use straight quotes, "like these"'),
        ("[−–]", "use the keyboard's hyphen for a minus sign"),
        (r'"[^"]*\\', "write a path with forward slashes, or in 'single quotes'"),
        (r"=\s*-?\d+,\d", "write numbers with a decimal point"),
        (r"=\s*-?(\.\d|\d+\.(?!\d))", "a number needs a digit on both sides of its point"),
    ):
        if re.search(pattern, line):
            return hint
    return f"the line is: {line.strip()[:100]}" if line.strip() else None
