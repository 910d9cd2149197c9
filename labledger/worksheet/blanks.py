"""A calorimeter's blanks: telling one from a binding run, and pairing the two."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping

import numpy as np

from labledger.errors import InputError
from labledger.tables import Table
from labledger.toml import TO_FILL
from labledger.worksheet import headings
from labledger.worksheet.document import (
    Document,
    common_start,
    components_of,
    list_at,
    put,
    runs_of,
    table_at,
)
from labledger.worksheet.fields import Field, membership
from labledger.worksheet.techniques import is_blank

_NAMED = re.compile(r"blank|blanco|blind|control|ctrl|dilution|(?:into|in|to|vs).?(?:buffer|water)")
_DILUTION = ("dilution", "dilution_slope")
_SMALL = 0.15  # of the range of a binding run's heats
_ROLES = {"binding": "A binding run", "blank": "A blank"}


def is_likely_blank(run: str, document: Document, tables: Mapping[str, Table | None]) -> bool:
    """By its name; or beside another run, by an empty cell or by heats that hardly change."""
    keys = document["data"][run]
    if _NAMED.search(str(keys["file"]).lower()):
        return True
    others = {n: k for n, k in runs_of(document).items() if n != run and _binds(k)}
    is_filled = [TO_FILL not in table_at(k, "vessel_molar").values() for k in others.values()]
    if any(is_filled) and TO_FILL in table_at(keys, "vessel_molar").values():
        return True
    alike = [n for n, other in others.items() if other.get("heat_unit") == keys.get("heat_unit")]
    largest = max((_range(others[name], tables[name]) for name in alike), default=0.0)
    return bool(_range(keys, tables[run]) < _SMALL * largest)


def make_blank(document: Document, run: str) -> None:
    keys = document["data"][run]
    for key in ("vessel_molar", "vessel_mmol", "blank"):
        keys.pop(key, None)
    keys["refine"] = list(_DILUTION)


def pair(document: Document, new: list[str]) -> None:
    """A run without a blank takes the one whose name is most like its own, if either is new."""
    runs = runs_of(document)
    for name, keys in runs.items():
        blanks = [b for b, own in runs.items() if is_blank(own) and (name in new or b in new)]
        if blanks and _binds(keys) and "blank" not in keys:
            shared = {blank: len(common_start([name, blank])) for blank in blanks[::-1]}
            set_blank(document, name, max(shared, key=shared.__getitem__))


def set_blank(document: Document, run: str, blank: str) -> None:
    """Without one, the run's own last injections give its heat of dilution."""
    keys = document["data"][run]
    refined = [word for word in list_at(keys, "refine") if word not in _DILUTION]
    put(keys, ("blank",), blank or None)
    put(keys, ("refine",), (refined if blank else [*refined, "dilution"]) or None)
    for key in _DILUTION:
        keys.pop(key, None)


def release(document: Document, blank: str) -> None:
    for name, keys in runs_of(document).items():
        if keys.get("blank") == blank:
            set_blank(document, name, "")


def fields_of(document: Document, run: str) -> Iterator[Field]:
    keys, path = document["data"][run], ("data", run)
    blanks = [name for name, own in runs_of(document).items() if is_blank(own)]

    def write_role(study: Document, role: str) -> None:
        if role == "blank":
            make_blank(study, run)
            pair(study, [run])
        else:
            release(study, run)
            in_cell = components_of(study)[0]
            study["data"][run] |= {"vessel_molar": {in_cell: TO_FILL}}
            study["data"][run] |= {"refine": [f"scale.{in_cell}", "dilution"]}

    def write_blank(study: Document, blank: str) -> None:
        if blank and blank not in blanks:
            raise InputError(f"{blank} is no blank")
        set_blank(study, run, blank)

    role, help = "blank" if run in blanks else "binding", "A blank has only buffer in the cell"
    yield Field(path, "Role", role, write_role, help, choices=_ROLES, part="role", copies=False)
    if run in blanks:
        return
    chosen = str(keys.get("blank", ""))
    choices = {"": "None"} | {name: name for name in filter(None, (*blanks, chosen))}
    help = "It gives the heat of dilution. Drop its file here."
    yield Field((*path, "blank"), "Blank", chosen, write_blank, help, choices=choices, copies=False)
    for name in list(table_at(keys, "vessel_molar"))[:1]:
        help = "N is the factor on the cell's concentration"
        yield membership(document, (*path, "refine"), f"scale.{name}", "Find N", help)


def _binds(keys: Document) -> bool:
    return keys.get("kind") == "calorimetry" and not is_blank(keys)


def _range(keys: Document, table: Table | None) -> float:
    """Of its heats, without the first, which is usually short. NaN if it has none."""
    column = table_at(keys, "columns").get("heat")
    if not (table and column in table.columns):
        return np.nan
    heats = headings.values(table, str(column))[1:]
    heats = heats[np.isfinite(heats)]
    return float(np.ptp(heats)) if len(heats) else np.nan
