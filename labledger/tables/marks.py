"""Points and commas in numbers: decimal marks, or separators of thousands?

Only a number shaped like 1,234 or 1.234 can be read both ways. The other numbers of the table
settle it, or else the `decimal` key does.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from labledger.tables.cells import plain_spelling, ungrouped
from labledger.tables.notes import Notes, quote, setting
from labledger.tables.rows import NUMBER, Row

_OTHER = {".": ",", ",": "."}
_EITHER_WAY = r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}"
_KINDS = re.compile(
    rf"(?P<doubtful>{_EITHER_WAY})|(?P<decimal>[^.,' ’]*[.,][^.,' ’]*)|(?P<grouped>.*[.,' ’].*)"
)
# One pattern for each sign, since a search that begins with a fixed character is far quicker.
_GROUPS = [re.compile(rf"[{sign}](?<=[0-9].)[0-9]{{3}}") for sign in " '’\xa0\u202f\u2009"]
_GROUPS += [re.compile(rf"[{mark}][0-9]{{3}}[.,]") for mark in ".,"]


@dataclass(frozen=True)
class _Example:
    line: int
    text: str


def settle_marks(body: list[Row], given: str | None, notes: Notes) -> None:
    """Correct the cells whose mark sets off thousands, and refuse those that stay in doubt."""
    semicolons = notes.how.get("separator") == ";"
    notes.how["decimal"] = given or "."
    text = "\n".join(["\n".join(row.texts) for row in body])
    if not any(pattern.search(text) for pattern in _GROUPS):
        # The two usual kinds of file need no look at each number.
        if given != "," and not semicolons and "," not in text:
            return
        if given != "." and "." not in text and re.search(r"(?m)^-?0,[0-9]+$", text):
            notes.how["decimal"] = ","
            return
    seen = _examples(body)
    if given:
        if clash := seen.get(("decimal", _OTHER[given])):
            cause = f"{quote(clash.text)} does not have the decimal mark '{given}' that was given"
            raise notes.error(clash.line, cause, "correct the cell, or the `decimal` key")
        _read_as_thousands(body, _OTHER[given], notes)
        return
    for mark in ".,":
        _settle(mark, body, seen, semicolons, notes)
    point, comma = seen.get(("decimal", ".")), seen.get(("decimal", ","))
    if comma or (("doubtful", ",") in seen and "thousands" not in notes.how):
        notes.how["decimal"] = ","
    if point and comma:
        early, late = sorted((point, comma), key=lambda example: example.line)
        doubt = f"{quote(late.text)} and {quote(early.text)} have different decimal marks"
        notes.warn(late.line, doubt, "both were read as decimal marks")
    if grouped := next((seen[key] for key in seen if key[0] == "grouped"), None):
        decimal = setting("decimal", f'"{notes.how["decimal"]}"')
        doubt = f"{quote(grouped.text)} was read as one number with its thousands set apart"
        notes.warn(grouped.line, doubt, f"if that is right, {decimal}")


def _settle(
    mark: str,
    body: list[Row],
    seen: dict[tuple[str, str], _Example],
    semicolons: bool,
    notes: Notes,
) -> None:
    as_decimal, as_group = ("decimal", mark) in seen, ("grouped", mark) in seen
    if as_group and not as_decimal:
        notes.how["decimal"] = _OTHER[mark]
        _read_as_thousands(body, mark, notes)
        return
    if not (doubtful := seen.get(("doubtful", mark))):
        return
    if as_decimal and not as_group and not (mark == "." and semicolons and _has_counts(body)):
        return
    whole = doubtful.text.replace(mark, "")
    doubt = f"{quote(doubtful.text)} could be {doubtful.text.replace(',', '.')} or {whole}"
    cure = "to name the decimal mark, " + setting("decimal", '","') + ' or "."'
    contested = as_group or any((kind, _OTHER[mark]) in seen for kind in ("decimal", "doubtful"))
    if contested or (mark == "," and not semicolons):
        raise notes.error(doubtful.line, doubt, cure)
    if semicolons:
        notes.warn(doubtful.line, f"{doubt}, and was read as the first", cure)


def _has_counts(body: list[Row]) -> bool:
    """Whether a column goes from 950 to 1.050, as counts do when points set off thousands."""
    kinds = {(column, kind) for _, column, kind, _ in _marked_numbers(body)}
    return any(
        (column, "doubtful") in kinds and (column, "decimal") not in kinds
        for row in body
        for column, text in enumerate(row.texts)
        if len(text) == 3 and text.isdigit()
    )


def _marked_numbers(body: list[Row]) -> Iterator[tuple[Row, int, str, str]]:
    """The row, column, kind and text of each number that has a mark in it."""
    for row in body:
        for column, text in enumerate(row.texts):
            if row.shape[column] == NUMBER and (match := _KINDS.fullmatch(plain_spelling(text))):
                yield row, column, str(match.lastgroup), match[0]


def _examples(body: list[Row]) -> dict[tuple[str, str], _Example]:
    """The first number of each kind (decimal, doubtful or grouped) with each mark."""
    seen: dict[tuple[str, str], _Example] = {}
    for row, _, kind, text in _marked_numbers(body):
        mark = text.lstrip("+-0123456789")[0]
        if (kind, mark) not in seen:
            seen[kind, mark] = _Example(row.line, text)
        if kind == "grouped" and (last := text.rstrip("0123456789")[-1]) != mark:
            seen.setdefault(("decimal", last), _Example(row.line, text))
    return seen


def _read_as_thousands(body: list[Row], mark: str, notes: Notes) -> None:
    for row, column, kind, text in _marked_numbers(body):
        if kind == "doubtful" and mark in text:
            row.cells[column] = ungrouped(text)
            notes.how["thousands"] = mark
