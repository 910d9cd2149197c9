"""What differs between two states."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import msgspec
from msgspec.structs import astuple

from labledger.history.changes.data import points_text
from labledger.history.model import DataSet, Parameter, StoredFile, formula_text
from labledger.history.numbers import with_sigma
from labledger.history.ranges import brief, rows_text
from labledger.history.state import State
from labledger.tables import Table


@dataclass(frozen=True)
class Difference:
    section: str
    name: str
    before: str | None
    after: str | None
    shift: float | None = None
    shift_in_sigma: float | None = None


def differences(a: State, b: State, table: Callable[[StoredFile], Table]) -> Iterator[Difference]:
    yield from _changed("settings", _settings(a), _settings(b))
    for name in a.data | b.data:
        yield from _data(name, a.data.get(name), b.data.get(name), table)
        if name in a.data and name in b.data:
            yield from _exclusions(name, a, b)
    yield from _changed("species", _species(a), _species(b))
    yield from _values(a, b)
    yield from _changed("problem", _problem(a), _problem(b))
    yield from _changed("equilibrium", _solution(a), _solution(b))
    yield from _changed("fit", _fit(a), _fit(b))


def _changed(section: str, a: Mapping[str, Any], b: Mapping[str, Any]) -> Iterator[Difference]:
    for name in {**a, **b}:
        if (old := a.get(name)) != (new := b.get(name)):
            shift = new - old if isinstance(old, float) and isinstance(new, float) else None
            yield Difference(section, name, _text(old), _text(new), shift)


def _fit(state: State) -> dict[str, object]:
    names = ("method", "converged", "u", "n_observations", "n_parameters", "sigma_y", "aic", "bic")
    return {name: getattr(state.fit, name) for name in names} if state.fit else {}


def _problem(state: State) -> dict[str, object]:
    if not state.problem:
        return {}
    parts = state.problem.compartments.items()
    formulas = {f"{k}.{name}": s.formula for k, members in parts for name, s in members.items()}
    return {**state.problem.numbers(), **_flat(formulas, "formula.")}


def _solution(state: State) -> dict[str, object]:
    if not (found := state.solution):
        return {}
    return _flat(
        {
            "free_energy": found.free_energy,
            "amounts": found.amounts,
            "multipliers": found.multipliers,
        }
    )


def _settings(state: State) -> dict[str, Any]:
    shared = {f"shared.{key}": members for key, members in state.shared.items()}
    return _flat(msgspec.to_builtins(state.study)) | shared


def _flat(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in tree.items():
        flat |= (
            _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
        )
    return flat


def _data(
    name: str, a: DataSet | None, b: DataSet | None, table: Callable[[StoredFile], Table]
) -> Iterator[Difference]:
    if a is None or b is None:
        old, new = (d and f"{d.rows} rows of {d.kind} data from {d.file.name}" for d in (a, b))
        yield Difference("data", name, old or None, new or None)
        return
    for role in a.files | b.files:
        files = a.files.get(role), b.files.get(role)
        before, after = (f"{f.name} ({f.table[:8]})" if f else None for f in files)
        if files[0] and files[1]:
            if files[0].table == files[1].table:
                continue
            after = f"{after}: {_table_change(table(files[0]), table(files[1]))}"
        yield Difference("data", f"{name}.{role}", before, after)
    settings = (
        {"kind": d.kind, "signals": d.signals, "units": d.units, "errors": d.errors or {}}
        | d.inputs
        | d.options
        for d in (a, b)
    )
    yield from _changed("settings", *(_flat(s, f"{name}.") for s in settings))


def _table_change(a: Table, b: Table) -> str:
    if a.columns != b.columns:
        return "the columns differ"
    rows = [n for n, (old, new) in enumerate(zip_longest(a.rows, b.rows), 1) if old != new]
    resized = f"{len(a.rows)} rows became {len(b.rows)}; " * (len(a.rows) != len(b.rows))
    return f"{resized}changed {rows_text(rows)}"


def _exclusions(name: str, a: State, b: State) -> Iterator[Difference]:
    old, new = a.exclusions(name), b.exclusions(name)
    pairs: list[tuple[dict[Any, str], ...]] = list(zip(astuple(old), astuple(new), strict=True))
    # The rows, signals and cells, by their two standings.
    groups = defaultdict[tuple[str, str], list[list[Any]]](lambda: [[], [], []])
    for kind, (was, now) in enumerate(pairs):
        for point in sorted(was.keys() ^ now.keys()):
            before, after = (f"excluded: {e[point]}" if point in e else "used" for e in (was, now))
            groups[before, after][kind].append(point)
    for standings, points in groups.items():
        yield Difference("exclusions", f"{name} {points_text(*points)}", *standings)


def _species(state: State) -> dict[str, str]:
    return {name: f"rejected: {r.reason}" for name, r in state.rejected.items()} | {
        name: formula_text(species.formula) + ", pinned" * species.pinned
        for name, species in state.species.items()
    }


def _values(a: State, b: State) -> Iterator[Difference]:
    """A shift is measured in the first state's σ, or the second's where the first has none."""
    for name, twin in matching_names(a, b).items():
        old, new = a.parameters[name], b.parameters[twin]
        label = name if name == twin else f"{name} = {twin}"
        if old.value != new.value:
            shift, sigma = new.value - old.value, a.sigma(name) or b.sigma(twin)
            in_sigma = shift / sigma if sigma else None
            yield Difference("values", label, _text(old.value), _text(new.value), shift, in_sigma)
        yield from _changed("settings", _flags(label, old), _flags(label, new))
    yield from _changed("values", _unmatched(a, b), _unmatched(b, a))


def _flags(name: str, parameter: Parameter) -> dict[str, object]:
    source = parameter.source.event[:12] if parameter.source else None
    flags = {"fixed": parameter.fixed, "min": parameter.min, "max": parameter.max, "source": source}
    prior = parameter.prior and with_sigma(parameter.prior.value, parameter.prior.sigma)
    return _flat({**flags, "prior": prior, "tie": parameter.tie}, f"{name}.")


def _unmatched(state: State, other: State) -> dict[str, float]:
    """The values that only one state has, apart from its data sets' fixed settings."""
    matched = matching_names(state, other)
    return {
        name: parameter.value
        for name, parameter in state.parameters.items()
        if name not in matched and not (parameter.fixed and state.owner(name))
    }


def matching_names(a: State, b: State) -> dict[str, str]:
    """The parameters that both have, by their name in each. Constants match by formula."""
    by_formula = {formula: name for name, formula in b.constants.items()}
    constants = {
        name: name if b.constants.get(name) == formula else by_formula.get(formula)
        for name, formula in a.constants.items()
    }
    twins = {name: constants.get(name, name) for name in a.parameters}
    return {name: twin for name, twin in twins.items() if twin and twin in b.parameters}


def _text(value: object) -> str | None:
    if isinstance(value, list | tuple):
        return brief(str(_text(item)) for item in value)
    if isinstance(value, bool):
        return str(value).lower()
    return None if value is None else f"{value:.8g}" if isinstance(value, float) else str(value)
