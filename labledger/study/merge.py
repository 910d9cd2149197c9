"""Loading a study: a three-way merge of the file as it was, the file as it is, and the branch.

Only what the edit touched is changed. So refined values, and decisions made by command, survive.
"""

from __future__ import annotations

from dataclasses import dataclass

from msgspec.structs import replace

from labledger.history.changes.data import DataLoaded, DataRemoved, exclusion_changes
from labledger.history.changes.parameters import ParameterRemoved, ParameterSet, SharingSet
from labledger.history.changes.species import SpeciesAccepted, SpeciesDeclared, SpeciesRejected
from labledger.history.changes.study import StudyDescribed
from labledger.history.model import LOG_BETA, DataSet, Exclusions, Parameter
from labledger.history.ranges import rows_text
from labledger.history.state import State
from labledger.kinds.materials import Materials
from labledger.store.draft import Draft


@dataclass(frozen=True)
class Merge:
    draft: Draft
    materials: Materials
    old: State  # as the file last declared it
    new: State
    file: str

    def apply(self) -> None:
        before = self.draft.state
        if self.new.study not in (self.old.study, before.study):
            self.draft.add(StudyDescribed(self.new.study))
        self._species()
        self._data()
        if self.new.shared != self.draft.state.shared:
            self.draft.add(SharingSet(self.new.shared))
        self._parameters()
        for name in self.new.data:
            self._exclusions(name, before.data.get(name))

    def _reason(self, what: str) -> str:
        return self.draft.message or f"{what} {self.file}"

    def _species(self) -> None:
        draft = self.draft
        for name, species in self.old.species.items():
            if name not in self.new.species and name in draft.state.species:
                draft.add(
                    SpeciesRejected(name, species.formula, self._reason("removed from"), "study")
                )
        for name, species in self.new.species.items():
            constant = LOG_BETA + name
            if name in draft.state.species:
                if species not in (self.old.species.get(name), draft.state.species[name]):
                    same = species.formula == draft.state.species[name].formula
                    parameter = self._merged(constant) if same else self.new.parameters[constant]
                    draft.add(SpeciesDeclared(name, species, parameter))
            elif draft.state.loaded is None:
                draft.add(SpeciesDeclared(name, species, self.new.parameters[constant]))
            elif species != self.old.species.get(name) or self._edited(constant):
                self._accept(name)
            else:
                draft.warnings.append(
                    f"{name} is in {self.file}, but stays rejected on this branch; "
                    f"`labledger species accept {name}` takes it back"
                )

    def _accept(self, name: str) -> None:
        """A species that a search or a command brought in gives way to the file's name for it."""
        species, constant = self.new.species[name], self.new.parameters[LOG_BETA + name]
        for other, formula in self.draft.state.formulas.items():
            if formula == species.formula and other not in self.new.species:
                reason = f"renamed {name} in {self.file}"
                self.draft.add(SpeciesRejected(other, formula, reason, "study"))
        self.draft.add(SpeciesAccepted(name, species, constant, self._reason("listed in"), "study"))

    def _data(self) -> None:
        draft = self.draft
        for name in list(draft.state.data):
            if name not in self.new.data:
                draft.add(DataRemoved(name, tuple(_own(name, draft.state))))
        for name, data in self.new.data.items():
            if name not in draft.state.data:
                draft.add(DataLoaded(name, data, _own(name, self.new)))
            elif data != draft.state.data[name]:
                draft.add(DataLoaded(name, data))

    def _parameters(self) -> None:
        draft = self.draft
        for name in list(draft.state.parameters):
            if name not in self.new.parameters and not name.startswith(LOG_BETA):
                draft.add(ParameterRemoved(name))
        for name in self.new.parameters:
            current = draft.state.parameters.get(name)
            if (current or not name.startswith(LOG_BETA)) and self._merged(name) != current:
                draft.add(ParameterSet(name, self._merged(name), current))

    def _edited(self, name: str) -> bool:
        return self.old.parameters.get(name) != self.new.parameters[name]

    def _merged(self, name: str) -> Parameter:
        old, new = self.old.parameters.get(name), self.new.parameters[name]
        current = self.draft.state.parameters.get(name)
        if old is None or current is None:
            return new
        merged = replace(
            current,
            fixed=current.fixed if new.fixed == old.fixed else new.fixed,
            min=current.min if new.min == old.min else new.min,
            max=current.max if new.max == old.max else new.max,
        )
        # Whoever fixes a parameter in the file means the value that stands beside it there.
        revalued = (new.value, new.source) != (old.value, old.source) or new.fixed > old.fixed
        if revalued or not merged.allows(merged.value):
            merged = replace(merged, value=new.value, source=new.source)
        return merged if merged.allows(merged.value) else new

    def _exclusions(self, name: str, before: DataSet | None) -> None:
        old, new = self.old.exclusions(name), self.new.exclusions(name)
        current, data = self.draft.state.exclusions(name), self.new.data[name]
        by_hand = {row: why for row, why in current.rows.items() if row not in old.rows}
        if before and by_hand and before.file.table != data.file.table:
            by_hand = self._followed(name, by_hand, before, data)
        listed = self._reason("listed in")
        rows = by_hand | {
            row: why or listed
            for row, why in new.rows.items()
            if row in current.rows or row not in old.rows
        }
        signals = {s: why for s, why in current.signals.items() if s not in old.signals} | {
            signal: why or listed
            for signal, why in new.signals.items()
            if signal in current.signals or signal not in old.signals
        }
        wanted = Exclusions(rows, {s: why for s, why in signals.items() if s in data.signals})
        for change in exclusion_changes(name, current, wanted, self._reason("after an edit of")):
            self.draft.add(change)

    def _followed(
        self, name: str, rows: dict[int, str], before: DataSet, after: DataSet
    ) -> dict[int, str]:
        """Rows that were excluded by command, found again in a table that has been edited."""
        old, new = (self.materials.table(data.file).rows for data in (before, after))
        moved, changed = {}, []
        for row, why in rows.items():
            twins = [n for n, cells in enumerate(new, 1) if cells == old[row - 1]]
            if twins:
                moved[min(twins, key=lambda n: abs(n - row))] = why
            else:
                changed.append(row)
        if changed:
            stay = len(old) == len(new)
            moved |= {row: rows[row] for row in changed if stay}
            self.draft.warnings.append(
                f"{name}: excluded {rows_text(changed)} of the old table changed or went; "
                + (
                    "the same numbers stay excluded"
                    if stay
                    else "nothing is excluded in their place"
                )
            )
        return moved


def _own(data: str, state: State) -> dict[str, Parameter]:
    others = tuple(f"{name}." for name in state.data if name.startswith(f"{data}."))
    return {
        name: parameter
        for name, parameter in state.parameters.items()
        if name.startswith(f"{data}.") and not name.startswith(others)
    }
