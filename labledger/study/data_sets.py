"""A `[data.NAME]` table: its files are read and stored, and its kind says what they mean."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

from msgspec.structs import replace

from labledger.analysis import rules
from labledger.errors import InputError, suggest
from labledger.history.model import SHARED, DataSet, Exclusions, Parameter, Prior
from labledger.history.ranges import parse_rows
from labledger.history.state import State
from labledger.keys import Keys
from labledger.kinds import KINDS, companions, error_keys, with_errors
from labledger.kinds.base import Exclusion, Kind
from labledger.kinds.declaration import Declaration
from labledger.kinds.materials import Materials
from labledger.kinds.peaks import declared_peaks, shared_error
from labledger.study.amounts import in_own_units, with_numbers
from labledger.study.companions import maker_of, with_makers_keys
from labledger.study.document import convert, dotted
from labledger.study.files import Files
from labledger.study.keys import StudyKeys
from labledger.study.source import StudySource
from solvers.equilibrium.temperature import stated_or_usual


def declare_data(
    state: State,
    name: str,
    study: StudyKeys,
    source: StudySource,
    materials: Materials,
    warn: Callable[[str], None],
) -> State:
    """The state with one more data set, its parameters and its exclusions."""
    place, document = f"{source.label}: data.{name}", study.data[name]
    prefixes = {parameter.partition(".")[0] for parameter in state.parameters if "." in parameter}
    if rules.name(name, place) in (SHARED, "log_beta", *prefixes - state.data.keys()):
        raise InputError(f"{place}: '{name}' is kept for parameters; choose another name")
    kind = _kind(document, place)
    maker = maker_of(name, study.data)
    if maker != name:
        document = with_makers_keys(document, maker, study, state, place)
    keys = convert(in_own_units(document, kind, place), kind, source.label, "data", name)
    files = Files(place, source, materials)
    wanted = [w for w in keys.wanted() if isinstance(w, str) and w not in state.parameters]
    table = files.attach_data(keys, wanted)
    error_tables = _error_tables(keys, study, source.label, name)
    declared = Declaration(place, state, table, files.attach, materials.functions)
    celsius = keys.temperature_c if isinstance(keys.temperature_c, int | float) else None
    declared.temperature_c = stated_or_usual(celsius, study.reference_temperature_c)
    if maker != name:
        declared.maker = state.data[maker]
        declared.has_makers_table = declared.maker.file.table == files.stored["file"].table
    keys = with_numbers(keys, declared)
    keys.declare(declared)
    for column in getattr(keys, "units", ()):
        if declared.column("units", column) not in declared.units:
            raise declared.error("units", f"'{column}' holds no concentration, volume or emf")
    for warning in (*files.all_warnings(), *declared.warnings):
        warn(warning)

    data = DataSet(
        keys.kind,
        len(table.rows),
        files.stored,
        declared.inputs,
        declared.signals,
        declared.options,
        declared.units,
    )
    if error_tables is not None:
        data = with_errors(state, data, error_tables)
    data = replace(data, peaks=declared_peaks(getattr(keys, "peaks", ()), place))
    parameters = {f"{name}.{key}": p for key, p in _parameters(keys, declared, data)}
    excluded = _exclusions(keys, data, f"{place}.exclude", warn)
    return replace(
        state,
        data=state.data | {name: data},
        parameters=state.parameters | parameters,
        excluded=state.excluded | ({name: excluded} if excluded != Exclusions() else {}),
    )


def _error_tables(keys: Kind, study: StudyKeys, label: str, name: str) -> dict[str, Keys] | None:
    """The study's and the data set's own, by their places. None if it has no error model."""
    own = getattr(keys, "errors", False)
    if own is False:
        return None
    tables = {
        f"{label}: {'.'.join(path)}": convert(table, error_keys(), label, *path)
        for path, table in ((("errors",), study.errors), (("data", name, "errors"), own))
        if isinstance(table, dict)
    }
    return tables if tables or own else None


def _parameters(
    keys: Kind, declared: Declaration, data: DataSet
) -> Iterator[tuple[str, Parameter]]:
    """What `refine` names is unknown, so the error model gives it no prior."""
    least = {key: own.min for key, own in keys.PARAMETERS.items()}
    known = {k: Parameter(value, True, least.get(k)) for k, value in declared.parameters.items()}
    study = declared.study.study
    optional = keys.optional_parameters(study, data, declared.parameters)
    known |= optional
    values = {key: parameter.value for key, parameter in known.items()}
    sigmas = keys.prior_sigmas(declared.study, data.errors, data, values) if data.errors else {}
    stated = dict(dotted(keys.prior_sigma))
    if (of_tails := shared_error(data)) and "heat_scale" in known.keys() - {*keys.refine}:
        stated.setdefault("heat_scale", math.hypot(of_tails, sigmas.get("heat_scale", 0.0)))
    for place, names in (("refine", keys.refine), ("prior_sigma", stated)):
        for key in names:
            if declared.maker and companions.is_makers_parameter(key):
                cause = f"{key} belongs to the solutions, so name it in the data set that has them"
                raise declared.error(place, cause)
            if key not in known and declared.study.stock_of(key):
                raise declared.error(
                    place, f"{key} is a stock's; name it in that stock's `{place}`"
                )
            declared.one_of(place, key, known, "parameter")
    for key, parameter in known.items():
        systematic = 0.0 if key in keys.refine else sigmas.get(key, 0.0)
        sigma, refined = stated.get(key, systematic), key in keys.refine or systematic > 0
        if sigma or refined or key not in optional:
            prior = Prior(parameter.value, sigma, key not in stated) if sigma else None
            yield key, replace(parameter, fixed=not refined, prior=prior)


def _kind(document: dict[str, Any], place: str) -> type[Kind]:
    if "kind" not in document:
        raise InputError(f"{place}: the key 'kind' is missing", f"one of {', '.join(KINDS)}")
    if (kind := str(document["kind"])) not in KINDS:
        raise InputError(f"{place}.kind: unknown kind '{kind}'", suggest(kind, KINDS))
    return KINDS[kind]


def _exclusions(keys: Kind, data: DataSet, place: str, warn: Callable[[str], None]) -> Exclusions:
    """A reason that the study does not give is left empty, for the load's own to fill."""
    rows: dict[int, str] = {}
    signals: dict[str, str] = {}
    cells: dict[str, str] = {}
    for item in keys.exclude if isinstance(keys.exclude, list) else [keys.exclude]:
        entry = item if isinstance(item, Exclusion) else Exclusion(rows=item)
        rows |= dict.fromkeys(parse_rows(entry.rows, data.rows, place), entry.reason or "")
        signals |= dict.fromkeys(rules.signals(entry.signals, data, place), entry.reason or "")
        cells |= dict.fromkeys(rules.cells(entry.cells, data, place), entry.reason or "")
        if entry.rows and entry.signals:
            warn(f'{place}: {rules.ROWS_AND_SIGNALS} cells = ["ROW:SIGNAL"]')
    return Exclusions(rows, signals, cells)
