"""A field of a form, made from the one definition of its key."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal, get_args, get_origin

import msgspec

from labledger.errors import InputError
from labledger.keys import Key, alternatives, is_table, keys_of
from labledger.kinds import KINDS
from labledger.study.keys import ANY_ITEM, ANY_NAME, StockKeys, every_key
from labledger.tables import Table, header_number
from labledger.toml import TO_FILL, entry
from labledger.worksheet import headings, numbers
from labledger.worksheet.document import Document, Path, put, value_at

Write = Callable[[Document, str], None]

YES_OR_NO = {"yes": "Yes", "no": "No"}
_SHOWN_WITH_UNIT = ("mol/L", "mmol")  # A bare number could be off by a thousand.
_MOST_CHOICES = 60
_LISTS = (list, tuple, Sequence)


@dataclass(frozen=True)
class Field:
    """Its `write` puts what was typed or chosen into a study, or refuses it."""

    path: Path
    label: str
    text: str
    write: Write
    help: str = ""
    unit: str = ""  # that of a bare number
    placeholder: str = ""
    choices: Mapping[str, str] | None = None  # a menu's values, with their words
    columns: Sequence[str] = ()  # a menu beside the text, any of which may take its place
    is_needed: bool = False
    part: str = ""  # tells apart the fields of one key
    note: str = ""  # what must be said of this very value
    carries: bool = False  # whether a new study starts with the last one's
    copies: bool = True  # whether another run may take it

    @property
    def name(self) -> str:
        return json.dumps([*self.path, self.part], ensure_ascii=False)


@dataclass(frozen=True)
class Slot:
    """What may stand at a place in a study: a key's value, or an entry or item within that."""

    key: Key
    type: Any
    is_whole: bool = True
    plain_types: list[Any] = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "plain_types", list(alternatives(self.type)))

    def takes(self, kind: Any) -> bool:
        return any((get_origin(type_) or type_) is kind for type_ in self.plain_types)

    @property
    def entries(self) -> Slot | None:
        """If it may be a table whose names the user chooses."""
        found = [get_args(t)[1] for t in self.plain_types if get_origin(t) is dict]
        return Slot(self.key, found[0], is_whole=False) if found else None

    @property
    def items(self) -> Slot | None:
        """If it may be a list."""
        found = [get_args(t)[0] for t in self.plain_types if get_origin(t) in _LISTS]
        return Slot(self.key, found[0], is_whole=False) if found else None

    @property
    def is_typed_in(self) -> bool:
        """Whether it can be one field, as a table cannot."""
        tables = [t for t in self.plain_types if is_table(t) or get_origin(t) is dict]
        lists = [t for t in self.plain_types if get_origin(t) in _LISTS]
        has_plain_items = self.items is not None and self.items.is_typed_in
        return len(tables) + len(lists) < len(self.plain_types) or has_plain_items


@cache
def _definitions(kind: str | None) -> dict[tuple[str, ...], Key]:
    return {placed.path: placed.key for placed in every_key() if placed.kind in (None, kind)}


def _placed(document: Document, path: Path) -> tuple[tuple[str, ...], Slot | None, str | None]:
    """The path as `every_key` spells it, what may stand there, and the kind of its data set."""
    named = value_at(document, (*path[:2], "kind")) if path[:1] == ("data",) else None
    kind = named if isinstance(named, str) and named in KINDS else None
    general, slot = tuple[str, ...](), None
    for step in path:
        if key := _definitions(kind).get((*general, str(step))):
            general, slot = (*general, str(step)), Slot(key, key.type)
        elif isinstance(step, int):
            general, slot = (*general, ANY_ITEM), slot and slot.items
        elif slot and general == ("stocks", ANY_NAME):
            general, slot = (*general, ANY_NAME), Slot(slot.key, float, is_whole=False)
        else:
            general, slot = (*general, ANY_NAME), slot and slot.entries
    return general, slot, kind


def slot_at(document: Document, path: Path) -> Slot | None:
    return _placed(document, path)[1]


def keys_within(document: Document, path: Path) -> list[Key]:
    """Those of the table at this place."""
    general, _, kind = _placed(document, path)
    return [key for place, key in _definitions(kind).items() if place[:-1] == general]


def solutes_of(stock: Mapping[str, Any]) -> Iterator[str]:
    return (name for name in stock if name not in keys_of(StockKeys))


def field_at(document: Document, path: Path, table: Table | None = None) -> Field:
    """`table` is that of the data set, for a key that may name a column."""
    if not (slot := slot_at(document, path)):
        raise InputError(f"a study has no key {'.'.join(map(str, path))}")
    key, value = slot.key, value_at(document, path)
    is_required = slot.is_whole and key.is_required

    def write(study: Document, text: str) -> None:
        if text:
            put(study, path, _checked(_value(slot, text, table), slot, table))
        else:
            put(study, path, TO_FILL if is_required or value == TO_FILL else None)

    text = _text(slot, value)
    columns = []
    if table and key.may_name_a_column:
        columns = column_menu(table, value, is_of_numbers=key.name != "source")
    is_a_name = isinstance(value, str) or (isinstance(value, int) and not slot.takes(float))
    if table and columns and is_a_name:
        text = _column_named(table, value) or text
    choices = _choices(slot, columns)
    has_default = slot.is_whole and key.default not in (None, "", [], {}) and not choices
    if choices and not text and slot.is_whole and isinstance(key.default, str | bool):
        text = _text(slot, key.default)
    return Field(
        path,
        key.label if slot.is_whole else str(path[-1]),
        text,
        write,
        help=key.about.help.replace("`", ""),
        unit="" if _needs_unit(slot) or choices else key.about.unit,
        placeholder=_text(slot, key.default) if has_default else _example(slot),
        choices=choices,
        columns=[] if choices else columns,
        is_needed=value == TO_FILL or (is_required and value is None),
    )


def column_menu(table: Table, chosen: object, is_of_numbers: bool) -> list[str]:
    """Without a spectrum's wavelengths."""
    names = headings.numeric(table) if is_of_numbers else list(table.columns)
    if table.scales or len(names) > _MOST_CHOICES:
        names = [name for name in names if header_number(name) is None or name == chosen]
    return names[:_MOST_CHOICES]


def _column_named(table: Table, name: str | int) -> str | None:
    try:
        return table.find(name)
    except InputError:
        return None


def _choices(slot: Slot, columns: Sequence[str]) -> dict[str, str] | None:
    if slot.takes(bool) and not (slot.items or slot.takes(int)):
        return YES_OR_NO
    if all(get_origin(type_) is Literal for type_ in slot.plain_types):
        return {word: word for word in slot.key.choices}
    return {name: name for name in columns} if columns and not slot.takes(float) else None


def _needs_unit(slot: Slot) -> bool:
    return slot.key.about.unit in _SHOWN_WITH_UNIT or slot.key.about.names == "stock"


def _example(slot: Slot) -> str:
    if slot.takes(bool):
        return "yes, no, or names" if slot.items else "yes, no, or a number"
    examples = {"mol/L": "0.5 mM", "mmol": "0.02 mmol", "mL": "0 5 10 20 µL"}
    return f"like {examples[slot.key.about.unit]}" if _needs_unit(slot) else ""


def _text(slot: Slot, value: Any) -> str:
    if value is None or value == TO_FILL or isinstance(value, dict | msgspec.Struct):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    values = list(value) if isinstance(value, list | tuple) else [value]
    if values and all(isinstance(item, int | float) for item in values):
        if _needs_unit(slot):
            return numbers.written(values, slot.key.about.unit)
        return "; ".join(map(numbers.plain, values))
    return "; ".join(item if isinstance(item, str) else entry("x", item)[4:] for item in values)


def _value(slot: Slot, text: str, table: Table | None) -> Any:
    about = slot.key.about
    if slot.takes(bool) and text.lower() in YES_OR_NO:
        return text.lower() == "yes"
    is_a_column = slot.key.may_name_a_column and table and text in table.columns
    if is_a_column or (text in slot.key.choices and slot.takes(Literal)):
        return text
    items = slot.items
    if items and items.plain_types in ([float], [int]) and re.match(r"[-+−.,0-9]", text):
        found = numbers.numbers(text, about.unit, _needs_unit(slot))
        found = [_whole(n) for n in found] if items.takes(int) else found
        return found[0] if len(found) == 1 and (slot.takes(float) or slot.takes(int)) else found
    if items and items.is_typed_in and (";" in text or not slot.takes(str)):
        words = re.split(r"\s*;\s*|,\s+", text)
        return [_value(items, word, None) for word in words if word]
    if slot.takes(Any) and (slot.key.is_a_file and ";" in text):
        return [name.strip() for name in text.split(";")]
    takes_text = slot.takes(str) or slot.takes(Any)
    if slot.takes(float) and (numbers.is_numeric(text) or not takes_text):
        return numbers.number(text, about.unit, _needs_unit(slot))
    if slot.takes(int) and (text.isdigit() or not takes_text):
        return _whole(numbers.number(text))
    return text


def _whole(value: float) -> Any:
    return int(value) if value == int(value) else value


def _checked(value: Any, slot: Slot, table: Table | None) -> Any:
    try:
        msgspec.convert(value, slot.type)
    except msgspec.ValidationError:
        allowed = ", ".join(filter(None, (slot.key.range, *slot.key.choices)))
        kind = "a whole number" if slot.takes(int) and not slot.takes(float) else ""
        hint = " ".join(filter(None, (kind, allowed)))
        raise InputError(
            f"{_text(slot, value)} is not allowed", hint and f"it must be {hint}"
        ) from None
    if slot.key.may_name_a_column and table:
        if isinstance(value, str):
            table.find(value)
        elif isinstance(value, list) and len(value) != len(table.rows):
            cause = f"these are {len(value)} numbers, for {len(table.rows)} solutions"
            raise InputError(cause, "give one for each, in order, or one for all")
    return value


def membership(document: Document, path: Path, word: str, label: str, help: str) -> Field:
    """Yes or no: whether a list has this word."""

    def write(study: Document, text: str) -> None:
        others = [item for item in value_at(study, path) or () if item != word]
        put(study, path, [*others, word] if text == "yes" else others or None)

    text = "yes" if word in (value_at(document, path) or ()) else "no"
    return Field(path, label, text, write, help, choices=YES_OR_NO, part=word)
