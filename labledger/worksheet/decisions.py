"""A study's text with what was decided since it was loaded: its species and its exclusions."""

from __future__ import annotations

import copy
import re
from typing import Any

from labledger.history.model import FURTHER, LOG_BETA, Exclusions, Parameter
from labledger.history.ranges import spans
from labledger.history.records import digest
from labledger.history.state import State
from labledger.worksheet import history
from labledger.worksheet.components import drop_species
from labledger.worksheet.document import Document, put, runs_of, table_at

_SEAL = "# The workbench keeps this file up to date, until you edit it. Its checksum: "
_SEAL_LINE = re.compile(rf"{re.escape(_SEAL)}\w+\r?\n")


def with_species(document: Document, declared: State, state: State) -> Document:
    """Those that the file already gives rightly keep their words and their starting values."""
    new = copy.deepcopy(document)
    if "selection" in new:  # It lists where a search starts, and running it searches again.
        return new
    for name in table_at(document, "species"):
        if name in declared.species and name not in state.species:
            drop_species(new, name)
    for name in state.species:
        if _decided(state, name) != _decided(declared, name):
            keys = history.declare_species(new, state, name)
            if link := _link(state.parameters[LOG_BETA + name]):
                for key in ("log_beta", "fixed", "source"):
                    keys.pop(key, None)
                keys |= link
            for prefix in FURTHER:
                if link := _link(state.parameters.get(prefix + name)):
                    keys[prefix.rstrip(".")] = link
    return new


def _link(parameter: Parameter | None) -> Document:
    """The keys of a value that rests on another fit; none for any other.

    That fit's σ is never written as a number, which would lose its correlations and go out of date.
    """
    if not (parameter and parameter.origin):
        return {}
    if parameter.fixed and not parameter.source:  # It has since been held at a value of its own.
        return {}
    prior = parameter.prior
    sigma = 0 if prior is None else "from" if prior.source else prior.sigma
    link: Document = {"from": parameter.origin.ref, "prior_sigma": sigma}
    return link if parameter.fixed else link | {"fixed": False}


def with_exclusions(document: Document, declared: State, state: State) -> Document:
    new = copy.deepcopy(document)
    for run, keys in runs_of(new).items():
        if state.exclusions(run).points() != declared.exclusions(run).points():
            put(keys, ("exclude",), _listed(state.exclusions(run)) or None)
    return new


def sealed(text: str) -> str:
    """With a line by which a later edit by hand can be told, and so never overwritten."""
    return f"{_SEAL}{digest(text.encode())[:12]}\n{text}"


def unsealed(text: str) -> str:
    return _SEAL_LINE.sub("", text)


def is_sealed(text: str) -> bool:
    return text == sealed(unsealed(text))


def _decided(state: State, name: str) -> object:
    """All that is said of a species, but for the values that a fit moves."""

    def held(p: Parameter | None) -> object:
        return p and (p.tie or (p.fixed and [p.value], p.prior))

    values = [held(state.parameters.get(prefix + name)) for prefix in (LOG_BETA, *FURTHER)]
    return state.species.get(name), values


def _listed(excluded: Exclusions) -> list[Document]:
    by_reason: dict[tuple[str, str], list[Any]] = {}
    for key in ("rows", "signals", "cells"):
        for point, reason in getattr(excluded, key).items():
            by_reason.setdefault((key, reason), []).append(point)
    return [
        {key: spans(sorted(points)) if key == "rows" else points}
        | ({"reason": reason} if reason else {})
        for (key, reason), points in by_reason.items()
    ]
