"""Whether two fits used the same measurements, whatever their files and columns are called.

A table's hash would miss a copy that has gained a column, lost some rows or had a misprint
corrected. So a data set is also known by its steps: each pair of successive readings. Two that
share most of the shorter one's steps are the same. A replicate may share single readings, where
they are rounded coarsely, but few whole steps.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterator
from dataclasses import dataclass
from itertools import pairwise, product

from labledger.history.model import ORGANIC, DataSet, Formula
from labledger.history.records import encode
from labledger.history.state import State
from labledger.kinds import KINDS, companions
from labledger.kinds.materials import Materials
from labledger.kinds.stocks import stocks_in
from labledger.kinds.units import FACTORS

_MOST_STEPS = 0.75


@dataclass(frozen=True, eq=False)
class Measurement:
    """One data set, or those of its rows that are in use."""

    marks: frozenset[Hashable]  # any one of them in common makes two the same
    steps: frozenset[tuple[float, float]]


class Measurements:
    """A table is read once, however many fits use it."""

    def __init__(self, materials: Materials) -> None:
        self._materials = materials
        self._known: dict[Hashable, Measurement] = {}

    def whole(self, data: DataSet) -> Measurement:
        """With its excluded rows: a titration is pooled once, however it is cut up."""
        marks = frozenset(_marks(data))
        key = marks, encode(data.units)
        if key not in self._known:
            self._known[key] = Measurement(marks, frozenset(self._steps(data, ())))
        return self._known[key]

    def in_use(self, state: State, name: str) -> Measurement:
        """Without them: one part of a titration may calibrate another."""
        data, excluded = state.data[name], frozenset(state.exclusions(name).rows)
        marks = frozenset(_marks(data))
        key = marks, encode(data.units), excluded
        if key not in self._known:
            rows = set(range(1, data.rows + 1)) - excluded
            steps = frozenset(self._steps(data, excluded))
            self._known[key] = Measurement(frozenset(product(marks, rows)), steps)
        return self._known[key]

    def _steps(self, data: DataSet, excluded: Collection[int]) -> Iterator[tuple[float, float]]:
        table = self._materials.table(data.file)
        for signal in data.signals:
            factor = FACTORS.get(data.units.get(signal, ""), 1.0)
            rows = enumerate(table.cells(signal), 1)
            cells = (cell for row, cell in rows if isinstance(cell, float) and row not in excluded)
            readings = [float(f"{cell * factor:.9g}") for cell in cells]
            yield from ((min(a, b), max(a, b)) for a, b in pairwise(readings) if a != b)


class Claims:
    """The measurements that are spoken for, each with the name of the first to claim it."""

    def __init__(self) -> None:
        self._owners: dict[Measurement, str] = {}
        self._by_mark: dict[Hashable, Measurement] = {}
        self._by_step = defaultdict[tuple[float, float], list[Measurement]](list)

    def add(self, owner: str, measurements: list[Measurement]) -> None:
        for measurement in measurements:
            if measurement not in self._owners:
                self._owners[measurement] = owner
                self._by_mark |= dict.fromkeys(measurement.marks, measurement)
                for step in measurement.steps:
                    self._by_step[step].append(measurement)

    def owner(self, measurement: Measurement) -> str | None:
        if measurement in self._owners:
            return self._owners[measurement]
        if marked := [self._by_mark[mark] for mark in measurement.marks if mark in self._by_mark]:
            return min(self._owners[other] for other in marked)
        shared = Counter(
            other for step in sorted(measurement.steps) for other in self._by_step.get(step, ())
        )
        for other, count in shared.most_common():
            if count >= max(_MOST_STEPS * min(len(other.steps), len(measurement.steps)), 2):
                return self._owners[other]
        return None


def bearing_on(state: State, formula: Formula) -> list[str]:
    """The data sets of a state's fit in which a species can form; or all, if none shows it."""
    names = [data.name for data in state.fit.data] if state.fit else []
    return [name for name in names if _may_form(state, name, formula)] or names


def _marks(data: DataSet) -> Iterator[Hashable]:
    file, kind = data.file, KINDS[data.kind]
    yield from ((file.table, signal) for signal in data.signals)
    if kind.SIGNAL_KEY == "signals":  # Other wavelengths or nuclei, of the same solutions.
        yield file.table, encode(data.inputs, sort_keys=True)
    if kind.READS_HEAT and file.original:  # The same thermogram, integrated another way.
        yield file.original, str(file.read.get("sheet")), data.signals


def _may_form(state: State, name: str, formula: Formula) -> bool:
    """Whether a data set's solutions hold all the components.

    So two fits may share an electrode's calibration, or the titration of a ligand alone.
    """
    maker = companions.maker(state, name)
    data = state.data[maker]
    present = {state.study.proton, ORGANIC}
    present.update(key.partition(".")[2] for key, value in data.inputs.items() if value)
    for key, parameter in state.keyed_parameters(maker).items():
        if key.startswith(("vessel_", "burette_")) and state.parameters[parameter].as_given:
            present.add(key.partition(".")[2])
    for stock in stocks_in(data):
        present.update(state.study.stocks[stock].solutes)
    for phase in (*KINDS[data.kind].solids_in_use(data), *state.study.gases):
        present.update(state.reactions[phase])
    return present.issuperset(formula)
