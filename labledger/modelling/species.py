"""Bringing several species into a model at once, with starting values that the data suggest."""

from __future__ import annotations

from collections.abc import Mapping

from msgspec.structs import replace

from labledger.analysis import edits
from labledger.analysis.setup import Setup
from labledger.analysis.sources import given_values
from labledger.errors import InputError
from labledger.history.changes.parameters import ParameterSet
from labledger.history.model import LOG_BETA, ORGANIC, Formula
from labledger.history.state import State
from labledger.kinds.materials import Materials
from labledger.modelling.named import refined_species
from labledger.store.draft import Draft
from solvers.start import starting_values


def put_species(
    draft: Draft, materials: Materials, wanted: Mapping[str, Formula], keeps_others: bool
) -> None:
    """Unless it `keeps_others`, any other that is refined, and not pinned, is rejected."""
    before = draft.state
    if not keeps_others:
        for name, formula in refined_species(before).items():
            if formula not in wanted.values() and not before.species[name].pinned:
                edits.reject_species(draft, name)
    new: dict[str, Formula] = {}
    for name, formula in wanted.items():
        if not (draft.state.species_with(formula) or formula in new.values()):
            new[name] = formula
    if not new and draft.state is before:
        draft.warnings.append("the model has these species already")
        return
    starts = _starts(draft, materials, new)
    for name, formula in new.items():
        edits.add_species(draft, materials, name, formula, round(starts.pop(LOG_BETA + name), 3))
    for name, value in starts.items():
        old = draft.state.parameters[name]
        if value != old.value:
            draft.add(ParameterSet(name, replace(old, value=value), old))


def _starts(draft: Draft, materials: Materials, new: Mapping[str, Formula]) -> dict[str, float]:
    state = _with_species(draft, materials, new)
    setup = Setup.of(state, materials)
    constants = [LOG_BETA + name for name in new]
    for name in new:
        if LOG_BETA + name in setup.idle:
            raise InputError(f"none of the data depend on {name}")
    with setup.explained():
        found = starting_values(setup.problem(), constants, given_values(state, draft.blobs))
    for name, formula in new.items():
        if LOG_BETA + name not in found:
            needs = "an organic phase" if ORGANIC in formula else "each of its components"
            raise InputError(f"{name} can form in none of the solutions", f"it needs {needs}")
    return found


def _with_species(draft: Draft, materials: Materials, new: Mapping[str, Formula]) -> State:
    """On a draft that is thrown away, so that only the real starting values are recorded."""
    trial = Draft(draft.database, draft.branch, draft.position, draft.state, (), draft.author, "")
    for name, formula in new.items():
        edits.add_species(trial, materials, name, formula, 0.0)
    return trial.state
