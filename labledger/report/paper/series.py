"""Like data sets, which a paper describes together."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from labledger.kinds.base import Prepared
from labledger.kinds.sheet import Sheet
from labledger.report.paper.facts import Facts
from labledger.report.paper.prose import finite, listed

# Data sets that differ in one of these options are different experiments.
_DISTINCTIONS = (
    *("ion", "electrode", "residual", "quantity", "signal_axis", "observed", "cell", "heat_unit"),
    *("solid", "dissolved", "distributed", "ligand", "centre", "species", "model", "function"),
    *("solutions_of", "blank", "volume_factor"),
)
_MOST_NAMED = 6


@dataclass(frozen=True)
class Series:
    facts: Facts
    sets: list[Prepared]

    @property
    def first(self) -> Sheet:
        return self.sets[0].sheet

    @property
    def sheets(self) -> list[Sheet]:
        return [prepared.sheet for prepared in self.sets]

    @property
    def names(self) -> str:
        names = [sheet.name for sheet in self.sheets]
        return listed(names) if len(names) <= _MOST_NAMED else f"{names[0]}, …, {names[-1]}"

    @property
    def points(self) -> int:
        return sum(map(len, self.sheets))

    def option(self, key: str, default: Any = None) -> Any:
        return self.first.options.get(key, default)

    def species(self, option: str) -> str:
        """The component or solid that an option names."""
        return self.facts.notation.species(self.option(option))

    def parameters(self, key: str) -> list[str]:
        """The full names of a key's parameters, in those data sets that have it."""
        return list(dict.fromkeys(filter(None, (sheet.optional(key) for sheet in self.sheets))))

    def given(self, key: str) -> list[float]:
        return [self.facts.given[name] for name in self.parameters(key)]

    def inputs(self, key: str) -> list[float]:
        """In all the rows in use."""
        return [value for sheet in self.sheets for value in finite(sheet.inputs.get(key, ()))]


def series_of(facts: Facts) -> list[Series]:
    alike = defaultdict[object, list[Prepared]](list)
    for prepared in facts.setup.sets:
        alike[_likeness(facts, prepared)].append(prepared)
    return [Series(facts, sets) for sets in alike.values()]


def _likeness(facts: Facts, prepared: Prepared) -> object:
    """Their solutions must be made up in the same way, and their readings weighted alike."""
    sheet = prepared.sheet
    titrant = [f"burette_molar.{name}" for name in sheet.state.study.solutes]
    amounts = [facts.given.get(sheet.parameter(key), 0.0) for key in titrant]
    return (
        sheet.data.kind,
        tuple(str(sheet.options.get(key)) for key in _DISTINCTIONS),
        bool(sheet.options.get("vessel")),
        tuple(sorted(sheet.inputs)),
        tuple((amount > 0, amount < 0) for amount in amounts),
        prepared.is_control,
        sheet.name in facts.simulated_sets,
        facts.stated_celsius(sheet.name) is None,
    )
