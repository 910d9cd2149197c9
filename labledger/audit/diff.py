"""What differs between two states, as lines of a table."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import msgspec

from labledger.differences.choices import Choice, Subject
from labledger.differences.pairing import Difference, Pairing, Tables
from labledger.differences.words import (
    exclusions_text,
    flat,
    name_of,
    table_change_text,
    value_text,
)
from labledger.history.model import LOG_BETA, DataSet, Parameter, formula_text
from labledger.history.numbers import with_sigma
from labledger.history.state import State
from labledger.store.checkout import Checkout
from labledger.summary.parameters import limits_of_loose


@dataclass(frozen=True)
class DiffLine:
    section: str
    name: str
    before: str | None
    after: str | None
    shift: float | None = None
    shift_in_sigma: float | None = None


def diff_lines(first: Checkout, second: Checkout, tables: Tables) -> Iterator[DiffLine]:
    """What was chosen otherwise, and then what came of it. Names and rows are the first state's."""
    a, b = first.state, second.state
    pairing = Pairing(a, b, tables)
    for difference in pairing.differences:
        yield from _setting(difference, pairing)
    yield from _changed("settings", _sharing(a, {}), _sharing(b, pairing.back.data))
    yield from _exclusions(pairing)
    yield from _changed("species", _species(a, {}), _species(b, pairing.back.species))
    yield from _values(pairing, limits_of_loose(first), limits_of_loose(second))
    yield from _changed("problem", _problem(a), _problem(b))
    yield from _changed("equilibrium", _solution(a), _solution(b))
    yield from _changed("fit", _fit(a), _fit(b))


def _changed(section: str, a: Mapping[str, Any], b: Mapping[str, Any]) -> Iterator[DiffLine]:
    for name in {**a, **b}:
        if (old := a.get(name)) != (new := b.get(name)):
            shift = new - old if isinstance(old, float) and isinstance(new, float) else None
            yield DiffLine(section, name, _text(old), _text(new), shift)


def _setting(difference: Difference, pairing: Pairing) -> Iterator[DiffLine]:
    subject, name = difference.subject, name_of(difference, pairing)
    here, there, ours, theirs = difference
    in_both = bool(here and here.name in pairing.data)
    if subject.kind == "data set" and difference.is_one_sided:
        old = pairing.here.data[here.name] if here and ours else None
        new = pairing.there.data[there.name] if there and theirs else None
        yield DiffLine("data", name, _data_text(old), _data_text(new))
    elif subject.kind == "data set" and ours and theirs:
        yield DiffLine("settings", f"{name}.kind", str(ours.chosen), str(theirs.chosen))
    elif subject.kind == "table" and in_both:
        yield from _files(subject.name, pairing)
    elif subject.kind == "study" or (subject.kind in ("setting", "data name") and in_both):
        key = name.removeprefix("study.") if subject.kind == "study" else name
        yield from _changed("settings", _by_key(key, ours), _by_key(key, theirs))
    elif subject.kind == "species name" and ours and theirs:
        yield DiffLine("species", name, ours.value, theirs.value)


def _by_key(name: str, choice: Choice | None) -> dict[str, Any]:
    return flat({name: msgspec.to_builtins(choice.value)}) if choice else {}


def _data_text(data: DataSet | None) -> str | None:
    return f"{data.rows} rows of {data.kind} data from {data.file.name}" if data else None


def _files(name: str, pairing: Pairing) -> Iterator[DiffLine]:
    a, b = pairing.here.data[name].files, pairing.there.data[pairing.data[name]].files
    for role in a | b:
        old, new = a.get(role), b.get(role)
        before, after = (f"{f.name} ({f.table[:8]})" if f else None for f in (old, new))
        if old and new:
            if old.table == new.table:
                continue
            first, second = pairing.tables.read(old), pairing.tables.read(new)
            match = pairing.tables.match(old, new)
            changes = [table_change_text(match, len(first.rows), len(second.rows))]
            if first.columns != second.columns:
                changes.insert(0, "the columns differ")
            after = f"{after}: {'; '.join(filter(None, changes))}"
        yield DiffLine("data", f"{name}.{role}", before, after)


def _sharing(state: State, names: dict[str, str]) -> dict[str, list[str]]:
    return {
        f"shared.{key}": [names.get(member, member) for member in members]
        for key, members in state.shared.items()
    }


def _exclusions(pairing: Pairing) -> Iterator[DiffLine]:
    """The points of a data set that have the same two standings share a line."""
    points = defaultdict[tuple[str, str, str], list[Subject]](list)
    for here, _, *sides in pairing.differences:
        if here and here.kind == "exclusion" and here.name in pairing.data:
            before, after = (f"excluded: {side.value}" if side else "used" for side in sides)
            points[here.name, before, after].append(here)
    for (name, before, after), found in points.items():
        yield DiffLine("exclusions", f"{name} {exclusions_text(sorted(found))}", before, after)


def _species(state: State, names: dict[str, str]) -> dict[str, str]:
    found = {name: f"rejected: {r.reason}" for name, r in state.rejected.items()}
    for name, species in state.species.items():
        pinned = ", pinned" if species.pinned else ""
        found[names.get(name, name)] = formula_text(species.formula) + pinned
    return found


def _values(
    pairing: Pairing, limits_a: dict[str, str], limits_b: dict[str, str]
) -> Iterator[DiffLine]:
    """A shift is measured in the first state's σ, or the second's where the first has none.

    A value that is not determined has only its limit, and no shift.
    """
    a, b, twins = pairing.here, pairing.there, _twins(pairing)
    for name, twin in twins.items():
        old, new = a.parameters[name], b.parameters[twin]
        label = name if name == twin else f"{name} = {twin}"
        if name in limits_a or twin in limits_b:
            sides = {label: limits_a.get(name, old.value)}, {label: limits_b.get(twin, new.value)}
            yield from _changed("values", *sides)
        elif old.value != new.value:
            shift, sigma = new.value - old.value, a.sigma(name) or b.sigma(twin)
            in_sigma = shift / sigma if sigma else None
            yield DiffLine("values", label, _text(old.value), _text(new.value), shift, in_sigma)
        yield from _changed("settings", _flags(label, old), _flags(label, new))
    yield from _changed("values", _unpaired(pairing, limits_a), _unpaired(pairing.back, limits_b))


def _twins(pairing: Pairing) -> dict[str, str]:
    """The parameters that both have, by their name in each."""
    found = {}
    for name in pairing.here.parameters:
        is_lone = name.startswith(LOG_BETA) and name.removeprefix(LOG_BETA) not in pairing.species
        if (twin := pairing.parameter(name)) in pairing.there.parameters and not is_lone:
            found[name] = twin
    return found


def _unpaired(pairing: Pairing, limits: dict[str, str]) -> dict[str, float | str]:
    """The values that only one state has, apart from the fixed settings of its own data sets."""
    state, twins = pairing.here, _twins(pairing)
    own_data = state.data.keys() - pairing.data.keys()
    return {
        name: limits.get(name, parameter.value)
        for name, parameter in state.parameters.items()
        if name not in twins and not (parameter.fixed and state.owner(name) in own_data)
    }


def _flags(name: str, parameter: Parameter) -> dict[str, object]:
    source = parameter.source.event[:12] if parameter.source else None
    flags = {"fixed": parameter.fixed, "min": parameter.min, "max": parameter.max, "source": source}
    prior = parameter.prior and with_sigma(parameter.prior.value, parameter.prior.sigma)
    return flat({**flags, "prior": prior, "tie": parameter.tie}, f"{name}.")


def _fit(state: State) -> dict[str, object]:
    names = ("method", "converged", "u", "n_observations", "n_parameters", "sigma_y", "aic", "bic")
    return {name: getattr(state.fit, name) for name in names} if state.fit else {}


def _problem(state: State) -> dict[str, object]:
    if not state.problem:
        return {}
    parts = state.problem.compartments.items()
    formulas = {f"{k}.{name}": s.formula for k, members in parts for name, s in members.items()}
    return {**state.problem.numbers(), **flat(formulas, "formula.")}


def _solution(state: State) -> dict[str, object]:
    if not (found := state.solution):
        return {}
    return flat(
        {
            "free_energy": found.free_energy,
            "amounts": found.amounts,
            "multipliers": found.multipliers,
        }
    )


def _text(value: object) -> str | None:
    return None if value is None else value_text(value)
