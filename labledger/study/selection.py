"""The `[selection]` table."""

import math
import re
from collections.abc import Mapping

import msgspec

from labledger import limits
from labledger.analysis import rules
from labledger.errors import InputError
from labledger.history.model import LOG_BETA, Parameter, Selection, formula_text
from labledger.history.records import without
from labledger.history.search_keys import SearchKeys
from labledger.history.state import State
from labledger.keys import given
from labledger.study.document import convert
from labledger.study.keys import SelectionKeys
from solvers.equilibrium.organic import ORGANIC


def declare_selection(keys: SelectionKeys, components: tuple[str, ...], source: str) -> Selection:
    from labledger.search.candidates import Condition  # which loads the whole search

    place = f"{source}: selection.candidates"
    ranges, formulas = {}, []
    if isinstance(keys.candidates, dict):
        for name, span in keys.candidates.items():
            ranges[name] = (span, span) if isinstance(span, int) else (min(span), max(span))
        rules.formula({k: max(span, key=abs) for k, span in ranges.items()}, components, place)
        count = len(set(keys.phases)) * math.prod(high - low + 1 for low, high in ranges.values())
    else:
        formulas = [rules.species_formula(entry, components, place) for entry in keys.candidates]
        count = len(formulas)
    if not 0 < count <= limits.CANDIDATES:
        raise InputError(
            f"{place}: {count:,} formulas; there must be 1 to {limits.CANDIDATES:,}",
            "change the ranges of the coefficients",
        )
    where = (keys.where,) if isinstance(keys.where, str) else tuple(keys.where)
    for text in where:
        Condition.parse(text, components, f"{source}: selection.where")
    for text, guess in keys.guesses.items():
        rules.parameter(LOG_BETA, Parameter(guess), f"{source}: selection.guesses.{text}")
    return Selection(
        ranges=ranges,
        formulas=tuple(formulas),
        where=where,
        guesses=_by_formula(keys.guesses, components, f"{source}: selection.guesses"),
        prior=given(keys.prior),
        odds=_by_formula(keys.odds, components, f"{source}: selection.odds"),
        **{name: getattr(keys, name) for name in SearchKeys.__struct_fields__},
    )


def _by_formula(
    table: dict[str, float], components: tuple[str, ...], place: str
) -> dict[str, float]:
    found = {}
    for text, number in table.items():
        words = [f"{ORGANIC}=1" if word == ORGANIC else word for word in text.split()]
        pairs = [re.fullmatch(r"(.+)=([-+]?[0-9]{1,9})", word) for word in words]
        if not all(pairs):
            raise InputError(f"{place}: '{text}' is not a formula, like \"M=2 H=-2\"")
        formula = {pair[1]: int(pair[2]) for pair in pairs if pair}
        found[formula_text(rules.species_formula(formula, components, place))] = number
    return found


def amended_selection(state: State, changes: Mapping[str, object]) -> Selection:
    """The selection of the search under way or of the study, with the keys that are not None."""
    base = state.search.selection if state.search else state.study.selection
    document = {key: value for key, value in changes.items() if value is not None}
    if base:
        kept = msgspec.structs.asdict(base)
        document = (
            {"candidates": base.ranges or base.formulas}
            | without(kept, "ranges", "formulas")
            | document
        )
    if "candidates" not in document:
        hint = 'add a [selection] to the study, or give them, as in --candidates "H=-8:-1 M=1:6"'
        raise InputError("there are no candidates to select from", hint)
    keys = convert(document, SelectionKeys, "select", "selection")
    return declare_selection(keys, state.study.components, "select")
