"""Events that bring species into the model, or put them out."""

from collections.abc import Iterable
from typing import ClassVar

from msgspec.structs import replace

from labledger.history.changes.parameters import sources
from labledger.history.event import Change, Event
from labledger.history.model import LOG_BETA, Formula, Parameter, Rejection, Species, formula_text
from labledger.history.records import without
from labledger.history.results import Evidence
from labledger.history.state import State


class SpeciesDeclared(Change):
    """A study's own species, or its correction or new name: a premise, not a decision."""

    TYPE: ClassVar[str] = "species_declared"

    name: str
    species: Species
    parameter: Parameter

    def apply(self, state: State, event: Event) -> State:
        return _with_species(state, self.name, self.species, self.parameter)

    def describe(self) -> str:
        return f"declared {_introduce(self.name, self.species, self.parameter)}"

    def links(self) -> Iterable[str]:
        return sources(self.parameter)


class SpeciesAccepted(Change):
    TYPE: ClassVar[str] = "species_accepted"

    name: str
    species: Species
    parameter: Parameter
    reason: str
    by: str  # "hand", "study", or the strategy of a search
    evidence: Evidence | None = None

    def apply(self, state: State, event: Event) -> State:
        return _with_species(state, self.name, self.species, self.parameter)

    def describe(self) -> str:
        return f"accepted {_introduce(self.name, self.species, self.parameter)}"

    def links(self) -> Iterable[str]:
        return sources(self.parameter)


class SpeciesRejected(Change):
    """A species leaves the model, or a candidate is turned away."""

    TYPE: ClassVar[str] = "species_rejected"

    name: str
    formula: Formula
    reason: str
    by: str
    evidence: Evidence | None = None

    def apply(self, state: State, event: Event) -> State:
        rejection = Rejection(
            self.formula, self.reason, self.by, state.parameters.get(LOG_BETA + self.name)
        )
        return state.changed(
            species=without(state.species, self.name),
            parameters=without(state.parameters, LOG_BETA + self.name),
            rejected=state.rejected | {self.name: rejection},
        )

    def describe(self) -> str:
        return f"rejected {self.name} ({formula_text(self.formula)})"


def _with_species(state: State, name: str, species: Species, constant: Parameter) -> State:
    if (
        state.formulas.get(name) == species.formula
        and state.parameters[LOG_BETA + name] == constant
    ):
        return replace(state, species=state.species | {name: species})  # The fit still stands.
    # The same formula under another name is being renamed.
    former = [n for n in [state.counterpart(name, species)] if n and n != name]
    constants = [LOG_BETA + n for n in former]
    return state.changed(
        species=without(state.species, *former) | {name: species},
        parameters=without(state.parameters, *constants) | {LOG_BETA + name: constant},
        rejected={
            other: rejection
            for other, rejection in state.rejected.items()
            if other != name and (species.isomer or rejection.formula != species.formula)
        },
    )


def _introduce(name: str, species: Species, constant: Parameter) -> str:
    marks = [
        f"{name} ({formula_text(species.formula)})",
        f"log β = {constant.value:.6g}",
        f"tied to {constant.tie}" if constant.tie else constant.fixed and "fixed",
        constant.prior and f"prior σ {constant.prior.sigma:.3g}",
        species.pinned and "pinned",
        constant.source and f"from {constant.source.ref}",
    ]
    return ", ".join(mark for mark in marks if mark)
