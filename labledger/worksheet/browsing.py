"""Any table of a study as a page of fields, so that every key can be reached."""

from __future__ import annotations

from dataclasses import dataclass, replace

from labledger.analysis import rules
from labledger.errors import InputError
from labledger.keys import is_table
from labledger.tables import Table
from labledger.toml import TO_FILL
from labledger.worksheet.document import Document, Path, list_at, put, table_at, value_at
from labledger.worksheet.fields import Field, Slot, field_at, keys_within, slot_at

_RENAMING = "Rename them on the Data screen, which reaches every key."


@dataclass(frozen=True)
class Entry:
    """A key, or a member of a table or list. It is typed in, or has a page of its own, or both."""

    path: Path
    label: str
    help: str
    field: Field | None
    has_page: bool
    is_given: bool
    removal: Field | None


@dataclass(frozen=True)
class Page:
    entries: list[Entry]
    adding: Field | None  # by a name; or for a list, with no more said

    @property
    def fields(self) -> list[Field]:
        found = [field for entry in self.entries for field in (entry.field, entry.removal)]
        return [field for field in (*found, self.adding) if field]


def page_at(document: Document, path: Path, table: Table | None = None) -> Page:
    slot = slot_at(document, path)
    if path and not slot:
        raise InputError(f"a study has no table {'.'.join(map(str, path))}")
    steps: list[str | int] = [key.name for key in keys_within(document, path)]
    adding = None
    if slot and slot.entries and (not steps or path[0] == "stocks"):
        steps = [*(name for name in table_at(document, *path) if name not in steps), *steps]
        adding = _adding_by_name(path)
    elif slot and slot.items and _has_page(slot.items):
        steps = list(range(len(list_at(document, *path))))
        adding = _adding_an_item(path)
    return Page([_entry(document, (*path, step), table) for step in steps], adding)


def _entry(document: Document, path: Path, table: Table | None) -> Entry:
    slot, value = slot_at(document, path), value_at(document, path)
    assert slot
    holds_tables = isinstance(value, dict) or dict in map(type, list_at(document, *path))
    field = field_at(document, path, table) if slot.is_typed_in and not holds_tables else None
    label = f"Item {path[-1] + 1}" if isinstance(path[-1], int) else str(path[-1])
    help = slot.key.about.help.replace("`", "") if slot.is_whole else ""
    removal = Field(path, "Remove", "", lambda study, _: put(study, path, None), part="remove")
    return Entry(
        path,
        slot.key.label if slot.is_whole else label,
        f"{help}. {_RENAMING}" if path == ("components",) else help,
        field and (field if slot.is_whole else replace(field, label=label)),
        _has_page(slot),
        value is not None,
        removal if value is not None and not (field and slot.is_whole) else None,
    )


def _has_page(slot: Slot) -> bool:
    has_keys = any(map(is_table, slot.plain_types))
    return has_keys or bool(slot.entries) or bool(slot.items and _has_page(slot.items))


def _adding_by_name(path: Path) -> Field:
    def write(study: Document, name: str) -> None:
        place = (*path, rules.name(name, "the new name"))
        slot = slot_at(study, place)
        if value_at(study, place) is not None:
            raise InputError(f"{name} is there already")
        empty = TO_FILL if slot and slot.is_typed_in else {}
        put(study, place, {"kind": TO_FILL} if path == ("data",) else empty)

    return Field(path, "Add by name", "", write, part="add")


def _adding_an_item(path: Path) -> Field:
    def write(study: Document, _: str) -> None:
        old = value_at(study, path)
        put(study, path, [*(old if isinstance(old, list) else filter(None, [old])), {}])

    return Field(path, "Add an item", "", write, part="item")
