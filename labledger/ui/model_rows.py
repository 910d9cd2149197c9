"""A state's parameters, as the rows in which the Model screen edits them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from labledger.history.model import LOG_BETA, Parameter
from labledger.history.numbers import rounded
from labledger.history.state import State
from labledger.summary import Quantity
from labledger.summary.notation import Notation
from labledger.summary.parameters import is_setting, parameter, remarks
from labledger.summary.propagation import Propagation
from labledger.view.fields import StateView

_LOG_REACH = 1.5  # of a slider, to each side
_RELATIVE_REACH = 0.1


@dataclass(frozen=True)
class Row:
    name: str  # the parameter's, in commands
    label: str
    species: str | None  # if it is a species' constant
    given: Parameter
    quantity: Quantity
    doubts: list[str]

    @property
    def text(self) -> str:
        """What its field shows. The state keeps every digit."""
        value, sigma = self.given.value, self.quantity.sigma
        if self.quantity.status == "fitted" and sigma:
            return rounded(value, sigma)[0]
        return f"{value:.6g}" if self.quantity.status in ("fitted", "fixed") else f"{value:.4g}"

    @property
    def source(self) -> str:
        return self.given.source.ref if self.given.source else ""

    @property
    def beside(self) -> str:
        """Its σ, or else its limit, or where it comes from."""
        found, given = self.quantity, self.given
        if given.source:
            return f"from {given.source.ref}"
        if given.tie:
            return "tied"
        if found.status in ("limit", "undetermined"):
            return found.value_text
        return f"± {found.sigma_text}" if found.sigma_text else ""

    @property
    def ends(self) -> tuple[float, float] | None:
        """Of its slider."""
        value = self.given.value
        width = _LOG_REACH if self.name.startswith("log_") else _RELATIVE_REACH * abs(value) or 1.0
        return (value - width, value + width) if math.isfinite(value) else None


@dataclass
class Rows:
    species: list[Row] = field(default_factory=list)
    known: list[Row] = field(default_factory=list)  # water's constant, and those from elsewhere
    others: list[Row] = field(default_factory=list)
    of_runs: list[Row] = field(default_factory=list)  # what is refined of a data set or a stock
    settings: list[Row] = field(default_factory=list)  # calibrations and amounts

    @classmethod
    def of(cls, state: State, view: StateView) -> Rows:
        notation, errors, rows = Notation.of(state), Propagation.of(state, view), cls()
        dormant = state.dormant
        for name in (name for name in view.parameters if name not in dormant):
            given, found = state.parameters[name], parameter(notation, errors, name)
            species = name.removeprefix(LOG_BETA) if name.startswith(LOG_BETA) else None
            label = notation.species(species) if species else _label(notation, found)
            row = Row(name, label, species, given, found, remarks(view, name).doubts)
            if species:
                is_water = state.formulas[species] == {notation.proton: -1}
                is_known = is_water or given.source or view.parameters[name].citation
                (rows.known if is_known and given.fixed else rows.species).append(row)
            elif is_setting(view, name):
                rows.settings.append(row)
            elif state.study.components and (found.data or state.stock_of(name)):
                rows.of_runs.append(row)
            else:
                rows.others.append(row)
        return rows


def _label(notation: Notation, found: Quantity) -> str:
    of_species = found.key.partition(".")[2] if found.reaction else ""
    name = f"{found.name} of {notation.species(of_species)}" if of_species else found.name
    return f"{name} ({found.unit})" if found.unit else name
