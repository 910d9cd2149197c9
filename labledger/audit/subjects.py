"""What `why` can be asked about, and what each event has to say of it."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from labledger.differences.choices import Subject
from labledger.errors import InputError, suggest
from labledger.history.changes.data import DataRemoved
from labledger.history.changes.fitting import FitFinished, UncertaintyEstimated
from labledger.history.changes.history import Noted, Reverted
from labledger.history.changes.parameters import ParameterSet
from labledger.history.changes.search import CandidatesScreened, SearchRound
from labledger.history.changes.species import SpeciesAccepted, SpeciesDeclared, SpeciesRejected
from labledger.history.event import Change
from labledger.history.model import LOG_BETA, ORGANIC, Citation, Source, formula_text
from labledger.history.numbers import with_sigma
from labledger.history.state import State
from labledger.tables import Table


class Account(NamedTuple):
    what: str
    reason: str = ""
    evidence: str = ""


@dataclass(frozen=True)
class Topic:
    """A parameter."""

    name: str
    former_name: str | None = field(default=None, kw_only=True)  # before a load that renames it

    def name_in(self, state: State) -> str:
        return self.name if self.name in state.parameters else self.former_name or self.name

    def source(self, state: State) -> Source | None:
        parameter = state.parameters.get(self.name_in(state))
        return parameter.origin if parameter else None

    def citation(self, state: State) -> Citation | None:
        name = self.name_in(state)
        return state.study.citations.get(name) if name in state.parameters else None

    def account(self, change: Change, before: State, after: State) -> Account | None:
        """What a change did to it, or None if it did not touch it."""
        name = self.name_in(after)
        old, new = before.parameters.get(self.name_in(before)), after.parameters.get(name)
        match change:
            case FitFinished(fit) if new and not new.fixed:
                value = with_sigma(new.value, after.sigma(name))
                vague = ", undetermined" if name in fit.undetermined else ""
                return Account(f"refined to {value}{vague}", evidence=change.describe())
            case UncertaintyEstimated(result) if name in result.intervals:
                limits = result.intervals[name]
                span = f"{limits.lower:.6g} to {limits.upper:.6g}"
                return Account(f"limits by {result.method}: {span}", evidence=limits.note)
            case Noted(text) if mentions(text, self.name.removeprefix(LOG_BETA)):
                return Account(change.describe())
            case ParameterSet() if old != new:
                return Account(change.describe())
            case SearchRound():
                return None
            case DataRemoved() if self.former_name:
                return None
        if old == new:
            return None
        now = f"{name} = {new.value:.8g}{', fixed' * new.fixed}" if new else f"{self.name} is gone"
        return Account(f"{change.describe()}; {now}")


@dataclass(frozen=True)
class _Species(Topic):
    """Followed by its formula as well as its name, since a search may have named it otherwise."""

    formulas: frozenset[str]

    def name_in(self, state: State) -> str:
        found = (n for n, f in state.formulas.items() if formula_text(f) in self.formulas)
        return LOG_BETA + next(found, "")

    def account(self, change: Change, before: State, after: State) -> Account | None:
        match change:
            case SpeciesDeclared() if formula_text(change.species.formula) in self.formulas:
                return Account(change.describe())
            case SpeciesAccepted(species=species) if formula_text(species.formula) in self.formulas:
                return _decision(change)
            case SpeciesRejected() if formula_text(change.formula) in self.formulas:
                return _decision(change)
            case CandidatesScreened():
                for name, screened in change.candidates.items():
                    if screened.formula in self.formulas:
                        evidence = f"it could lower U by about {screened.predicted_fall:.3g}"
                        what = f"screened {name} ({screened.formula}) only"
                        return Account(what, "not worth a refit", evidence)
        return super().account(change, before, after)


def subject_named(name: str, history: list[tuple[Change, State]]) -> Topic | Subject:
    """A name counts if it meant something at any point of the history.

    A data set, a row or a signal is a `Subject`, which has a story of its own kind.
    """
    if history[-1][1].problem:
        raise InputError(
            "this branch holds an equilibrium problem", "`log` and `diff` tell its story"
        )
    parameters = {name for _, state in history for name in state.parameters}
    data = {name: d for _, state in history for name, d in state.data.items()}
    species = [pair for change, _ in history for pair in _species_in(change)]
    as_formula = " ".join(sorted(re.findall(r"[^\s,]+=-?[1-9][0-9]*", name)))
    if as_formula and ORGANIC in name:
        as_formula += f" {ORGANIC}"
    bare = name.removeprefix(LOG_BETA)
    if formulas := {
        formula for other, formula in species if other == bare or formula == as_formula
    }:
        return _Species(bare, frozenset(formulas))
    if name in parameters:
        return Topic(name)
    if name in data:
        return Subject("data set", name)
    if (match := re.fullmatch(r"(.+?)[:.](.+)", name)) and match[1] in data:
        owner, point = match[1], match[2]
        row, colon, signal = point.partition(":")
        signals = Table(data[owner].signals, [], owner)
        if row.isdecimal() and 1 <= int(row) <= data[owner].rows:
            return Subject("exclusion", owner, signals.find(signal) if colon else "", int(row))
        if ":" in name and len(data[owner].signals) > 1:
            return Subject("exclusion", owner, signals.find(point))
    if as_formula:
        raise InputError(f"no species with the formula {as_formula} was ever tried in this history")
    known = [*(other for other, _ in species), *sorted(parameters), *data]
    hint = (
        suggest(name, known)
        and f"{suggest(name, known)} (a row is like t1:38, a formula like 'M=2 H=-2')"
    )
    raise InputError(f"nothing in this history is called '{name}'", hint)


def _species_in(change: Change) -> list[tuple[str, str]]:
    match change:
        case SpeciesDeclared(name, species) | SpeciesAccepted(name, species):
            return [(name, formula_text(species.formula))]
        case SpeciesRejected(name, formula):
            return [(name, formula_text(formula))]
        case CandidatesScreened():
            return [(name, screened.formula) for name, screened in change.candidates.items()]
        case Reverted():
            return [
                (name, formula_text(formula)) for name, formula in change.state.formulas.items()
            ]
    return []


def _decision(change: SpeciesAccepted | SpeciesRejected) -> Account:
    evidence = change.evidence.describe() if change.evidence else ""
    return Account(f"{change.describe()}, by {change.by}", change.reason, evidence)


def mentions(text: str, name: str) -> bool:
    return re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text) is not None
