"""Simulated readings as a study file and its tables, ready to be run."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from labledger import toml
from labledger.analysis.setup import Setup
from labledger.errors import InputError
from labledger.history.model import (
    ACTIVITY,
    FURTHER,
    LOG_BETA,
    LOG_K,
    LOG_KSP,
    SHARED,
    Parameter,
)
from labledger.history.records import without
from labledger.history.state import State
from labledger.keys import keys_of
from labledger.kinds import KINDS
from labledger.kinds.base import SHARES_SIGNALS, Prepared
from labledger.kinds.companions import SOLUTIONS_OF, companions
from labledger.kinds.sheet import Sheet
from labledger.kinds.signals import baseline_error
from labledger.kinds.stocks import stocks_in
from solvers.arrays import Floats, Ints
from solvers.equilibrium.organic import composition, is_organic

_PLAIN = "[A-Za-z0-9_]+"
_RESPONSE = "simulated response"


def simulated_files(
    setup: Setup, readings: list[Floats], heading: str | list[str], word: str = "simulated"
) -> dict[str, str]:
    """By file name. The study's values are the true ones; excluded rows are left out.

    `word` goes into the names of the study and its files. A reading of NaN is left empty.
    """
    _check_makers(setup)
    files: dict[str, str] = {}
    comments = [heading] if isinstance(heading, str) else heading
    sections = [
        [f"# {toml.one_line(line)}" for line in comments],
        *_model(setup, word),
    ]
    for number, (prepared, values) in enumerate(zip(setup.sets, readings, strict=True), 1):
        name = prepared.sheet.name
        stem = f"{word}-{name if re.fullmatch(_PLAIN, name) else number}".removesuffix(f"-{word}")
        keys, tables = _data_keys(prepared), _tables(prepared, values)
        for role, text in tables.items():
            keys[role] = f"{stem}.csv" if role == "file" else f"{stem}-{role}.csv"
            files[keys[role]] = text
        sections.append(_section(f"data.{toml.key(name)}", keys))
    study = "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"
    return {"study.toml": study} | files


def _check_makers(setup: Setup) -> None:
    used = {prepared.sheet.name for prepared in setup.sets}
    for sheet in (prepared.sheet for prepared in setup.sets):
        if (other := sheet.options.get(SOLUTIONS_OF, sheet.name)) not in used:
            cause = f"{sheet.name} has the solutions of {other}, which has no row in use"
            raise InputError(f"{cause}, and so cannot be written", "include some of its rows")


def _section(header: str, entries: dict[str, Any]) -> list[str]:
    return [f"[{header}]", *(toml.entry(*item) for item in entries.items())] if entries else []


def _model(setup: Setup, word: str) -> Iterator[list[str]]:
    state, study = setup.state, setup.state.study
    heading = {
        "name": f"{study.name}-{word}",
        "title": f"{word.capitalize()}: {study.title or study.name}",
        "components": study.components,
        "proton": study.proton,
        "charges": study.charges,
        "medium": study.medium,
        "ionic_strength": study.ionic_strength,
        "reference_temperature_c": study.temperature_c,
        "absolute_sigma": study.absolute_sigma or None,
    }
    yield [toml.entry(key, value) for key, value in heading.items() if value or value == 0]
    species = [name for name in state.species if state.values[LOG_BETA + name] > -float("inf")]
    yield _section(
        "activity", _activity_keys(state, [*species, *study.solutes, *study.solids, *study.gases])
    )
    yield _section("species", {name: _reaction_keys(state, name, LOG_BETA) for name in species})
    yield _section("solids", {name: _reaction_keys(state, name, LOG_KSP) for name in study.solids})
    gases = {
        name: _reaction_keys(state, name, LOG_K) | {"pressure_bar": gas.pressure_bar}
        for name, gas in study.gases.items()
    }
    yield _section("gases", gases)
    yield _section(
        "parameters",
        {n: _value_keys(p, "value") for n, p in state.parameters.items() if "." not in n},
    )
    used = {prepared.sheet.name for prepared in setup.sets}
    drawn_on = {stock for name in used for stock in stocks_in(state.data[name])}
    yield _section("stocks", {s: _stock_keys(state, s) for s in study.stocks if s in drawn_on})
    shared = {
        key: [member for member in members if member in used]
        for key, members in state.shared.items()
        if not ((prior := state.priors.get(f"{SHARED}.{key}")) and prior.from_errors)
    }
    sharing = [p.sheet.name for p in setup.sets if SHARES_SIGNALS in p.sheet.options]
    shared["signals"] = sharing if len(sharing) > 1 else []
    yield _section("shared", {key: members for key, members in shared.items() if members})
    kept = (name for name in state.ties if state.owner(name) in (None, *used))
    kept = (name for name in kept if state.stock_of(name) in (None, *drawn_on))
    yield _section("ties", {name: state.ties[name] for name in kept if name not in state.dormant})
    yield _section("sources", _sources(state, [*species, *study.solids, *study.gases]))


def _sources(state: State, reactions: list[str]) -> dict[str, str]:
    """Those of the reactions' constants and of the plain parameters, if they are as cited."""
    return {
        name: citation.text
        for name, citation in state.study.citations.items()
        if name in state.parameters and state.parameters[name].value == citation.value
        if name.partition(".")[2] in ("", *reactions) and not state.owner(name)
    }


def _activity_keys(state: State, present: list[str]) -> dict[str, Any]:
    if not (activity := state.study.activity):
        return {}
    keys = {".".join(key) for key in activity.coefficients if set(key[1:]) <= set(present)}
    given = {key: state.parameters[ACTIVITY + key] for key in sorted(keys)}
    return {
        "model": activity.model,
        "reference_i": activity.reference_i,
        **({"water": True} if activity.water else {}),
        **_nested({key: parameter.value for key, parameter in given.items()}),
        "refine": [key for key, parameter in given.items() if not parameter.fixed],
    }


def _stock_keys(state: State, stock: str) -> dict[str, Any]:
    bottle = state.study.stocks[stock]
    names = [name for name in state.parameters if state.stock_of(name) == stock]
    own = {name.split(".", 2)[2]: state.parameters[name] for name in names}
    errors = {key: p.prior for key, p in own.items() if p.prior and p.prior.from_errors}
    stated = {key: p for key, p in own.items() if key not in errors}
    more = {
        "density_g_ml": bottle.density_g_ml,
        "electrons": bottle.electrons,
        "refine": [key for key, p in stated.items() if not p.fixed],
        "prior_sigma": {key: p.prior.sigma for key, p in stated.items() if p.prior},
    }
    values = {key: errors.get(key, parameter).value for key, parameter in own.items()}
    return values | {key: value for key, value in more.items() if value}


def _reaction_keys(state: State, name: str, prefix: str) -> dict[str, object]:
    constant, activity = state.parameters[prefix + name], state.study.activity
    formula = state.reactions[name]
    keys = {"formula": composition(formula), **_value_keys(constant, prefix.rstrip("."))}
    if is_organic(formula):
        keys["phase"] = "organic"
    if prefix == LOG_K:
        keys["fixed"] = constant.fixed
    if activity and name in activity.references:
        keys["reference_i"] = activity.references[name]
    if activity and name in activity.waters:
        keys["water"] = activity.waters[name]
    for key in FURTHER:
        if key + name in state.parameters:
            keys[key.rstrip(".")] = _value_keys(state.parameters[key + name], "value")
    return keys


def _value_keys(parameter: Parameter, key: str) -> dict[str, object]:
    keys = {
        key: parameter.value,
        "fixed": parameter.fixed or None,
        "min": parameter.min,
        "max": parameter.max,
        "prior_sigma": parameter.prior and parameter.prior.sigma,
    }
    return {name: value for name, value in keys.items() if value is not None}


def _data_keys(prepared: Prepared) -> dict[str, Any]:
    sheet, state = prepared.sheet, prepared.sheet.state
    flat: dict[str, Any] = {"kind": sheet.data.kind, "file": None}
    flat |= {
        key: sheet.all_rows(key)[_written(prepared)].tolist() if isinstance(v, tuple) else v
        for key, v in sheet.data.inputs.items()
    }
    flat |= KINDS[sheet.data.kind].study_keys(prepared)
    signal_key, signals = KINDS[sheet.data.kind].SIGNAL_KEY, sheet.signals or (_RESPONSE,)
    flat[signal_key] = signals if signal_key == "signals" else signals[0]
    own = {key: state.parameters[n] for key, n in state.keyed_parameters(sheet.name).items()}
    fields = keys_of(KINDS[sheet.data.kind])
    for key, p in own.items():
        if key.partition(".")[0] in fields and not _is_default(key, p):
            flat[key] = p.prior.value if p.prior and p.prior.from_errors else p.value
    # `[errors]` brings its parameters back by itself, but for the drift since a calibration.
    drift = getattr(KINDS[sheet.data.kind], "DRIFT", None)
    stated = {
        key: p for key, p in own.items() if key == drift or not (p.prior and p.prior.from_errors)
    }
    for key, p in stated.items():
        if key.partition(".")[0] not in fields and (p.tie or p.origin):
            stated[key] = Parameter(p.value)  # No key can give its value, so it is found again.
    shared = {key for key, members in state.shared.items() if sheet.name in members}
    more = {
        "refine": [k for k, p in stated.items() if not p.fixed and not (k in shared and k in flat)],
        "prior_sigma": {key: p.prior.sigma for key, p in stated.items() if p.prior},
        "units": {c: unit for c, unit in sheet.data.units.items() if c in _columns_in_use(sheet)},
        "errors": _error_keys(sheet),
    }
    return _nested(flat) | {key: value for key, value in more.items() if value}


def _error_keys(sheet: Sheet) -> dict[str, Any]:
    """To state carbonate's constants would stop them following the medium."""
    activity, sizes = sheet.state.study.activity, sheet.data.errors or {}
    if sizes:
        sizes = sizes | {"baseline": baseline_error(sizes, sheet.data)}
    return without(sizes, "carbonate_pka") if activity and activity.carbonate else sizes


def _columns_in_use(sheet: Sheet) -> list[object]:
    return [*sheet.data.inputs.values(), *sheet.signals]


def _is_default(key: str, parameter: Parameter) -> bool:
    """Whether it is an absent component's amount, or a scale of 1."""
    default = 1.0 if key.startswith("scale.") else 0.0
    return "." in key and parameter.fixed and parameter.value == default


def _nested(flat: dict[str, Any]) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for key, value in flat.items():
        outer, dot, inner = key.partition(".")
        nested[outer] = {**nested.get(outer, {}), inner: value} if dot else value
    return nested


def simulated_columns(prepared: Prepared, readings: Floats) -> dict[str, list[float]]:
    sheet, rows = prepared.sheet, _written(prepared)
    columns = {
        c: (sheet.all_rows(key)[rows] / sheet.factor(c)).tolist()
        for key, c in sheet.data.inputs.items()
        if isinstance(c, str)
    }
    whole = np.full((sheet.data.rows, readings.shape[1]), np.nan)
    whole[sheet.rows - 1] = readings
    for signal, values in zip(sheet.signals or (_RESPONSE,), whole[rows].T.tolist(), strict=True):
        columns[signal] = [float(f"{value / sheet.factor(signal):.10g}") for value in values]
    return columns


def _written(prepared: Prepared) -> Ints:
    """The rows in use, from 0. The others stay if later rows or other data sets need them."""
    sheet, rows = prepared.sheet, prepared.sheet.rows
    if companions(sheet.state, sheet.name):
        return np.arange(sheet.data.rows)
    return np.arange(rows.max()) if prepared.is_cumulative else rows - 1


def _tables(prepared: Prepared, readings: Floats) -> dict[str, str]:
    sheet, columns = prepared.sheet, simulated_columns(prepared, readings)
    if companions(sheet.state, sheet.name):  # A row with no reading must not be a blank line.
        columns = {"solution": list(range(1, sheet.data.rows + 1)), **columns}
    tables = {"file": _csv([list(columns), *zip(*columns.values(), strict=True)])}
    further = KINDS[sheet.data.kind].further_tables(prepared)
    return tables | {key: _csv(rows) for key, rows in further.items()}


def _csv(rows: Iterable[Sequence[object]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(
        ["" if c != c else c for c in row] for row in rows
    )
    return buffer.getvalue()
