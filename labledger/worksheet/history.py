"""The study that a state rests on, and the loads that take a state to a changed one."""

from __future__ import annotations

import copy
from collections.abc import Collection
from dataclasses import replace

from labledger.errors import InputError, warn
from labledger.history.changes.history import Reverted
from labledger.history.changes.study import StudyLoaded
from labledger.history.model import FURTHER, LOG_BETA, Parameter
from labledger.history.records import decode
from labledger.history.state import State
from labledger.kinds.materials import Materials
from labledger.store.checkout import Checkout, history_of
from labledger.study.source import StudySource
from labledger.study.stored import stored_source
from labledger.worksheet.components import drop_species
from labledger.worksheet.document import Document, put, runs_of, table_at
from solvers.equilibrium.organic import ORGANIC


def load_in_force(checkout: Checkout) -> StudyLoaded:
    """The last load that has not been undone."""
    events = list(checkout.events)
    while events:
        event = events.pop()
        if event.type == StudyLoaded.TYPE:
            return decode(event.payload, StudyLoaded)
        if event.type == Reverted.TYPE:
            events = history_of(checkout.database, decode(event.payload, Reverted).to)
    raise InputError("this branch holds no study with data to set up")


def stored_study(checkout: Checkout, loaded: StudyLoaded) -> tuple[StudySource, State]:
    """With the state that it declared."""
    if not loaded.original:
        raise InputError("this study was made in Python, so it has no file to change")
    declared = decode(checkout.blobs[loaded.declared], State)
    source = stored_source(loaded, declared, Materials(checkout.blobs, []))
    if source.format != "toml":
        source = replace(source, format="toml", original=source.held["study.toml"], warnings=())
    return source, declared


def with_model(document: Document, state: State, components: Collection[str]) -> Document:
    """With the state's own species of these components, so that a change of names reaches them."""
    new = copy.deepcopy(document)
    for name, keys in table_at(document, "species").items():
        if name not in state.species and table_at(keys, "formula").keys() & set(components):
            drop_species(new, name)
    for name, species in state.species.items():
        if species.formula.keys() & set(components):
            declare_species(new, state, name)
            if origin := state.parameters[LOG_BETA + name].origin:
                warn(
                    [f"Constants from {origin.ref} keep their values, and no longer follow its fit"]
                )
    return new


def declare_species(document: Document, state: State, name: str) -> Document:
    """As the state has it, with its values. It gives the species' keys."""
    if name not in table_at(document, "species"):  # One that a command added has a signal.
        for keys in runs_of(document).values():
            if "active" in keys and name not in keys["active"]:
                keys["active"].append(name)
    species, constant = state.species[name], state.parameters[LOG_BETA + name]
    old = table_at(document, "species", name)
    keys = {key: value for key, value in old.items() if key not in ("from", "prior_sigma")}
    keys["formula"] = {c: n for c, n in species.formula.items() if c != ORGANIC}
    keys["log_beta"] = constant.tie or constant.as_given
    put(keys, ("fixed",), (constant.fixed and not constant.tie) or None)
    if constant.prior and not constant.tie:
        keys["prior_sigma"] = constant.prior.sigma
    if origin := constant.origin:
        keys["source"] = f"the fit of {origin.ref}"
    put(keys, ("pinned",), species.pinned or None)
    if ORGANIC in species.formula:
        keys["phase"] = "organic"
    for prefix in FURTHER:
        if further := state.parameters.get(prefix + name):
            keys[prefix.rstrip(".")] = _entry(further)
    put(document, ("species", name), keys)
    return keys


def _entry(parameter: Parameter) -> object:
    if parameter.tie or not parameter.fixed:
        return parameter.tie or parameter.value
    return {"value": parameter.value, "fixed": True}
