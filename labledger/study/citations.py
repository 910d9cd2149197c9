"""Where a study says that its values come from."""

from __future__ import annotations

from collections.abc import Iterator

from msgspec.structs import replace

from labledger.errors import InputError, suggest
from labledger.history.model import FURTHER, LOG_BETA, LOG_K, LOG_KSP, Citation
from labledger.history.state import State
from labledger.study.document import dotted
from labledger.study.keys import ParameterKeys, StudyKeys, ValueKeys


def with_citations(state: State, keys: StudyKeys, label: str) -> State:
    """Each `source`, and those of `[sources]`, with the values that they are cited for."""
    texts = {name: entry.source for name, entry in _values(keys) if entry.source is not None}
    for name, text in stated_sources(keys).items():
        if name not in state.parameters:
            hint = suggest(name, state.parameters)
            raise InputError(f"{label}: sources: there is no parameter '{name}'", hint)
        if not isinstance(text, str):
            raise InputError(f"{label}: sources.{name}: expected text in quotes")
        if name in texts:
            raise InputError(f"{label}: sources.{name}: it has a `source` already", "keep one")
        texts[name] = text
    citations = {}
    for name, text in texts.items():
        parameter = state.parameters[name]
        if one_line := " ".join(text.split()):
            citations[name] = Citation(one_line, None if parameter.tie else parameter.value)
    return replace(state, study=replace(state.study, citations=citations))


def _values(keys: StudyKeys) -> Iterator[tuple[str, ValueKeys]]:
    """Each table that gives a value, by its parameter's name."""
    for prefix, reactions in (
        (LOG_BETA, keys.species),
        (LOG_KSP, keys.solids),
        (LOG_K, keys.gases),
    ):
        for name, reaction in reactions.items():
            yield prefix + name, reaction
            further = (reaction.delta_h, reaction.delta_cp, reaction.protons)
            for key, entry in zip(FURTHER, further, strict=True):
                if isinstance(entry, ParameterKeys):
                    yield key + name, entry
    for name, entry in keys.parameters.items():
        if isinstance(entry, ParameterKeys):
            yield name, entry


def stated_sources(keys: StudyKeys) -> dict[str, object]:
    """A name such as activity.epsilon.Ca.Cl is tables within tables, unless it is in quotes."""
    table = keys.sources
    while any(isinstance(entry, dict) for entry in table.values()):
        table = dict(dotted(table))
    return table
