"""Naming a merge's conflicts, and settling them as the user says."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from labledger.differences.choices import Choice, Subject
from labledger.differences.decisions import Marks, Standing, Verdict, marks_on
from labledger.differences.groups import Group
from labledger.differences.pairing import Difference, Pairing
from labledger.differences.words import choice_text, name_of, table_change_text
from labledger.errors import InputError, suggest
from labledger.history.ranges import brief

ALL = "all"


@dataclass(frozen=True)
class Conflict:
    name: str  # by which it is settled
    ours: str  # what each side has decided
    theirs: str


class Conflicts(InputError):
    """Those that are not settled yet."""

    def __init__(self, conflicts: list[Conflict]) -> None:
        lines = (f"  {c.name}: here {c.ours}; there {c.theirs}" for c in conflicts)
        super().__init__(
            "\n".join(["the two sides conflict, so nothing was merged:", *lines]),
            f"settle each with --take NAME for their side or --keep NAME for yours, or say {ALL}",
        )
        self.conflicts = conflicts


@dataclass(frozen=True)
class Settlement:
    theirs: list[Group]  # all that goes their way, in conflict or not
    taken: tuple[str, ...]  # the names that the user settled their way
    kept: tuple[str, ...]
    warnings: list[str]


def settle(
    weighed: list[tuple[Group, Verdict]],
    pairing: Pairing,
    sides: tuple[Standing, Standing],
    take: Collection[str],
    keep: Collection[str],
) -> Settlement:
    """Raises `Conflicts` while any is open."""
    for name in set(take).intersection(keep):
        raise InputError(f"'{name}' is to be both taken and kept", "say one or the other")
    said = {*take, *keep}
    theirs: list[Group] = []
    taken: list[str] = []
    kept: list[str] = []
    unsettled: list[Conflict] = []
    used = {ALL}
    for group, verdict in weighed:
        name = name_of(group[0], pairing)
        answer = next((n for n in _names_for(group[0], verdict, pairing) if n in said), None)
        if answer:
            used.add(answer)
            (taken if answer in take else kept).append(name)
        elif verdict == "conflict":
            unsettled.append(Conflict(name, *_account(group, pairing, *sides)))
        if answer in take or (answer is None and verdict == "theirs"):
            theirs.append(group)

    conflicts = [name_of(group[0], pairing) for group, verdict in weighed if verdict == "conflict"]
    for name in sorted(said - used):
        if not _is_a_name_in(pairing, name):
            raise InputError(f"'{name}' is not one conflict to settle", suggest(name, conflicts))
    if unsettled:
        raise Conflicts(unsettled)
    warnings = [f"there was no conflict over {name} to settle" for name in sorted(said - used)]
    return Settlement(theirs, tuple(dict.fromkeys(taken)), tuple(dict.fromkeys(kept)), warnings)


def _names_for(lead: Difference, verdict: Verdict, pairing: Pairing) -> Iterator[str]:
    """The most exact first. Only its own name overrules a difference that is no conflict."""
    name, subject = name_of(lead, pairing), lead.subject
    is_broad = subject.kind in ("data set", "table")  # Its name also stands for its settings.
    if verdict == "conflict" or not is_broad:
        yield name
    if verdict != "conflict":
        return
    if subject.kind in ("study", "sharing"):
        yield "study"
    elif subject.kind in ("setting", "data name"):
        yield subject.name
    yield ALL


def _is_a_name_in(pairing: Pairing, name: str) -> bool:
    data, colon, _ = name.partition(":")
    return name == "study" or any(
        name in state.parameters or name in state.species or (data if colon else name) in state.data
        for state in (pairing.here, pairing.there)
    )


def _account(group: Group, pairing: Pairing, ours: Standing, theirs: Standing) -> tuple[str, str]:
    """Each side's choice, and its latest decision in the group."""
    lead = group[0]
    marks = [marks_on(difference, pairing, ours, theirs) for difference in group]
    here = _choices([(d, d.ours) for d in group], pairing) + _latest([own for own, _ in marks])
    there = _choices([(d, d.theirs) for d in group], pairing) + _latest([m for _, m in marks])
    if lead.here and lead.there and lead.here.row != lead.there.row:
        there = f"(as row {lead.there.row}) {there}"
    if lead.here and lead.here.kind == "exclusion" and pairing.is_corrected(lead.here):
        there += "; the two tables give different numbers for this reading"
    if lead.subject.kind == "table":
        there += _rows_of_only_one(lead.subject, pairing)
    return here, there


def _choices(sides: list[tuple[Difference, Choice | None]], pairing: Pairing) -> str:
    """The first, and the values that are settled with it."""
    (lead, choice), *others = sides
    is_replaced = choice is None and any(c and d.subject.kind == "species" for d, c in others)
    parts = ["" if is_replaced else choice_text(lead.subject, choice)]
    if lead.subject.kind != "data set":
        parts += [
            f"{name_of(other, pairing)} {choice_text(other.subject, choice)}"
            for other, choice in others
            if choice and other.subject.kind in ("species", "parameter", "setting")
        ]
    return " and ".join(filter(None, (parts[0], brief(parts[1:], 5))))


def _latest(marks: list[Marks]) -> str:
    decisions = [decision for found in marks for decision in found]
    if not decisions:
        return ""
    last = max(decisions, key=lambda decision: decision.event.time)
    what = f" {last.change.describe()}" if len(marks) > 1 else ""  # It may be about another member.
    reason = f": “{last.reason}”" if last.reason else ""
    return f" ({last.event.author}{what}{reason})"


def _rows_of_only_one(table: Subject, pairing: Pairing) -> str:
    if not (match := pairing.table_match(table.name)):
        return ""
    ours, theirs = pairing.here.data[table.name], pairing.there.data[pairing.data[table.name]]
    change = table_change_text(match, ours.rows, theirs.rows)
    return f"; from ours to theirs: {change}" if change else ""
