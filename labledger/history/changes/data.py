"""Events of data sets, and of the rows and signals that they leave out."""

from collections.abc import Iterable
from typing import ClassVar

from msgspec.structs import replace

from labledger.history.event import Change, Event
from labledger.history.model import DataSet, Exclusions, Parameter
from labledger.history.ranges import brief, rows_text
from labledger.history.records import without
from labledger.history.state import State


class DataLoaded(Change):
    TYPE: ClassVar[str] = "data_loaded"

    name: str
    data: DataSet
    parameters: dict[str, Parameter] = {}  # those that come with a new data set

    def apply(self, state: State, event: Event) -> State:
        data, old = state.data | {self.name: self.data}, state.data.get(self.name)
        if old and old.science() == self.data.science():
            return replace(state, data=data)
        return state.changed(data=data, parameters=state.parameters | self.parameters)

    def describe(self) -> str:
        data = self.data
        return f"loaded {self.name}: {data.rows} rows of {data.kind} data from {data.file.name}"

    def blobs(self) -> Iterable[str]:
        return self.data.blobs()


class DataRemoved(Change):
    TYPE: ClassVar[str] = "data_removed"

    name: str
    parameters: tuple[str, ...] = ()

    def apply(self, state: State, event: Event) -> State:
        return state.changed(
            data=without(state.data, self.name),
            excluded=without(state.excluded, self.name),
            parameters=without(state.parameters, *self.parameters),
        )

    def describe(self) -> str:
        return f"removed data set {self.name}"


class Excluded(Change):
    TYPE: ClassVar[str] = "excluded"

    data: str
    reason: str
    rows: tuple[int, ...] = ()
    signals: tuple[str, ...] = ()

    def apply(self, state: State, event: Event) -> State:
        old = state.exclusions(self.data)
        rows = old.rows | dict.fromkeys(self.rows, self.reason)
        signals = old.signals | dict.fromkeys(self.signals, self.reason)
        return _with_exclusions(state, self.data, Exclusions(rows, signals))

    def describe(self) -> str:
        return f"excluded {points_text(self.rows, self.signals)} of {self.data}"


class Included(Change):
    TYPE: ClassVar[str] = "included"

    data: str
    reason: str
    rows: tuple[int, ...] = ()
    signals: tuple[str, ...] = ()

    def apply(self, state: State, event: Event) -> State:
        old, back = state.exclusions(self.data), set(self.rows)
        rows = {row: reason for row, reason in old.rows.items() if row not in back}
        signals = without(old.signals, *self.signals)
        return _with_exclusions(state, self.data, Exclusions(rows, signals))

    def describe(self) -> str:
        return f"took back {points_text(self.rows, self.signals)} of {self.data}"


def points_text(rows: tuple[int, ...], signals: tuple[str, ...]) -> str:
    parts = [
        rows and rows_text(rows),
        signals and f"signal{'s' * (len(signals) > 1)} {brief(signals)}",
    ]
    return " and ".join(part for part in parts if part)


def exclusion_changes(
    data: str, old: Exclusions, new: Exclusions, why_included: str
) -> list[Excluded | Included]:
    """The changes that turn one set of exclusions into another: one for each reason."""
    rows = {row: why for row, why in sorted(new.rows.items()) if old.rows.get(row) != why}
    signals = {name: why for name, why in new.signals.items() if old.signals.get(name) != why}
    back = Included(
        data,
        why_included,
        tuple(sorted(old.rows.keys() - new.rows.keys())),
        tuple(without(old.signals, *new.signals)),
    )
    changes: list[Excluded | Included] = [back] if back.rows or back.signals else []
    for reason in dict.fromkeys([*rows.values(), *signals.values()]):
        these_rows = tuple(row for row, why in rows.items() if why == reason)
        these_signals = tuple(signal for signal, why in signals.items() if why == reason)
        changes.append(Excluded(data, reason, these_rows, these_signals))
    return changes


def _with_exclusions(state: State, data: str, exclusions: Exclusions) -> State:
    old = state.exclusions(data)
    if (exclusions.rows.keys(), exclusions.signals.keys()) == (old.rows.keys(), old.signals.keys()):
        return replace(state, excluded=state.excluded | {data: exclusions})  # Only reasons change.
    if exclusions.rows or exclusions.signals:
        return state.changed(excluded=state.excluded | {data: exclusions})
    return state.changed(excluded=without(state.excluded, data))
