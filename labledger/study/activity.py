"""The study's `charges` and `[activity]`."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import msgspec

from labledger.analysis import rules
from labledger.errors import InputError, suggest
from labledger.history.model import ActivityModel, Parameter
from labledger.study.document import dotted
from labledger.study.keys import ActivityKeys, StudyKeys
from solvers.equilibrium.activity import Coefficient, debye_huckel_a, parameter_of

_DEFAULTS: dict[str, dict[str, float]] = {
    "davies": {"davies": 0.3},
    "extended": {"b": 1.5} | dict.fromkeys(("c0", "c1", "d0", "d1", "e0", "e1"), 0.0),
    "sit": {"b": 1.5},
}
_TABLES = {"davies": (), "extended": ("c", "d", "e"), "sit": ("epsilon",)}


def declare_charges(keys: StudyKeys, label: str) -> dict[str, int]:
    if (keys.charges or keys.activity) and (
        missing := [name for name in keys.components if name not in keys.charges]
    ):
        hint = "give every component's, as in charges = { M = 2, L = -1, H = 1, Na = 1, Cl = -1 }"
        raise InputError(f"{label}: charges: {', '.join(missing)} has no charge", hint)
    for name in keys.charges:
        if rules.name(name, f"{label}: charges") in (*keys.species, *keys.solids, *keys.gases):
            hint = "list only the components and the inert ions"
            raise InputError(f"{label}: charges: that of {name} follows from its formula", hint)
    return keys.charges


def declare_activity(
    keys: StudyKeys, label: str, temperature_c: float
) -> tuple[ActivityModel | None, dict[str, Parameter]]:
    """The model, and its coefficients."""
    reactions = {**keys.species, **keys.solids, **keys.gases}
    references = {n: r.reference_i for n, r in reactions.items() if r.reference_i is not None}
    if not (activity := keys.activity):
        for name in references:
            hint = "for a constant medium, give ionic_strength at the top of the study"
            raise InputError(f"{label}: the reference_i of {name} needs an [activity] table", hint)
        return None, {}
    place = f"{label}: activity"
    if keys.ionic_strength is not None:
        hint = "give reference_i in [activity], or hold a data set's with its own ionic_strength"
        raise InputError(f"{label}: ionic_strength is for a study without [activity]", hint)
    if activity.model == "sit" and (activity.reference_i or any(references.values())):
        raise InputError(f"{place}: SIT's constants are at I = 0, so reference_i must be 0")

    solutes = [*keys.charges, *keys.species]
    values = _scalars(activity, place) | dict(_by_name(activity, reactions, solutes, place))
    refined = [_refined(text, activity, values, solutes, place) for text in activity.refine]
    for key in refined:
        values.setdefault(key, debye_huckel_a(temperature_c) if key == ("a",) else 0.0)
    model = ActivityModel(activity.model, tuple(values), activity.reference_i, references)
    return model, {parameter_of(k): Parameter(v, k not in refined) for k, v in values.items()}


def _scalars(activity: ActivityKeys, place: str) -> dict[Coefficient, float]:
    defaults = _DEFAULTS[activity.model]
    known = ["a", *defaults, *_TABLES[activity.model]]
    given = {k: v for k, v in msgspec.structs.asdict(activity).items() if v is not None}
    for key in given.keys() - {"model", "reference_i", "refine", *known}:
        hint = f"its keys are {', '.join(known)}"
        raise InputError(f"{place}.{key}: no key of the model '{activity.model}'", hint)
    return {(key,): v for key, v in (defaults | given).items() if key == "a" or key in defaults}


def _by_name(
    activity: ActivityKeys, reactions: Collection[str], solutes: list[str], place: str
) -> Iterator[tuple[Coefficient, float]]:
    for letter in _TABLES["extended"]:
        for name, value in (getattr(activity, letter) or {}).items():
            if name not in reactions:
                cause = f"unknown species or solid '{name}'"
                raise InputError(f"{place}.{letter}: {cause}", suggest(name, reactions))
            yield (letter, name), value
    seen = set[frozenset[str]]()
    for text, value in dotted(activity.epsilon or {}):
        pair = _pair(text, solutes, f"{place}.epsilon")
        if frozenset(pair) in seen:
            raise InputError(f"{place}.epsilon: {text} is given in both orders", "keep one")
        seen.add(frozenset(pair))
        yield ("epsilon", *pair), value


def _pair(text: str, solutes: list[str], place: str) -> tuple[str, str]:
    for first in solutes:
        if text.startswith(f"{first}.") and (second := text[len(first) + 1 :]) in solutes:
            return first, second
    unknown = next((name for name in text.split(".") if name not in solutes), text)
    cause = f"'{text}' is not a pair of components, species or inert ions, like Na.Cl"
    raise InputError(f"{place}: {cause}", suggest(unknown, solutes))


def _refined(
    text: str,
    activity: ActivityKeys,
    given: Collection[Coefficient],
    solutes: list[str],
    place: str,
) -> Coefficient:
    if activity.model == "sit" and text.startswith("epsilon."):
        first, second = _pair(text.removeprefix("epsilon."), solutes, f"{place}.refine")
        turned = ("epsilon", second, first)
        return turned if turned in given else ("epsilon", first, second)
    known = {".".join(key): key for key in (("a",), *given)}
    if text not in known:
        cause = f"the model has no coefficient '{text}'; a species' own needs a starting value"
        raise InputError(f"{place}.refine: {cause}", suggest(text, known))
    return known[text]
