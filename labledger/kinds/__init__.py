"""The kinds of data: their keys in a study file, and how each becomes a model for the solvers."""

from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any

import msgspec

from labledger.history.model import DataSet
from labledger.history.records import without
from labledger.history.state import State
from labledger.keys import Key, Keys, given, keys_of
from labledger.kinds.absorbance import Absorbance
from labledger.kinds.base import Kind, OwnParameter
from labledger.kinds.calorimetry import Calorimetry
from labledger.kinds.constants import Constants
from labledger.kinds.electrode import Emf, Ph
from labledger.kinds.errors import ALWAYS_RECORDED, CARBONATE, with_sizes
from labledger.kinds.extraction import Extraction
from labledger.kinds.formation import Formation
from labledger.kinds.formula import Formula
from labledger.kinds.nmr import Nmr
from labledger.kinds.signals import ABSORBANCE_BASELINE, USUAL_BASELINE
from labledger.kinds.solubility import Solubility
from labledger.kinds.stocks import CARBONATE_FRACTION

KINDS: dict[str, type[Kind]] = {
    "emf": Emf,
    "ph": Ph,
    "formation": Formation,
    "absorbance": Absorbance,
    "nmr": Nmr,
    "solubility": Solubility,
    "extraction": Extraction,
    "calorimetry": Calorimetry,
    "formula": Formula,
    "constants": Constants,
}


def own_parameter(key: str) -> OwnParameter:
    """What the kinds say of a data set's parameter, given its key without any component."""
    found = (kind.PARAMETERS[key] for kind in KINDS.values() if key in kind.PARAMETERS)
    return next(found, OwnParameter())


def of_a_stock(parameter: str) -> OwnParameter:
    """What is known of a stock's parameter from its name."""
    if parameter.endswith(f".{CARBONATE_FRACTION}"):
        return OwnParameter(CARBONATE)
    return OwnParameter("totals", largest=100.0)


@cache
def error_keys() -> type[Keys]:
    """The `[errors]` table: every kind's errors, each None unless it is given."""
    keys = errors_of_all_kinds().values()
    fields = [(key.name, Annotated[key.type | None, key.about], None) for key in keys]
    return msgspec.defstruct("ErrorKeys", fields, bases=(Keys,))  # type: ignore[return-value]


def error_sizes(state: State, data: DataSet, tables: Mapping[str, Keys]) -> dict[str, Any]:
    """A data set's defaults, changed by each table in turn. These are keyed by their places."""
    components = state.study.components
    sizes = {name: errors_of_all_kinds()[name].default for name in ALWAYS_RECORDED}
    sizes = with_sizes(sizes, KINDS[data.kind].usual_errors(state, data), components, "errors")
    for place, table in tables.items():
        own = {name: size for name, size in given(table).items() if name in sizes}
        sizes = with_sizes(sizes, own, components, place)
    return sizes


def with_errors(state: State, data: DataSet, tables: Mapping[str, Keys]) -> DataSet:
    """The data set under these tables. A baseline that they give stands, even at the default."""
    options = data.options
    sizes = error_sizes(state, data, tables)
    is_given = any("baseline" in given(table) for table in tables.values())
    if is_given and sizes["baseline"] == ABSORBANCE_BASELINE:
        options = without(options, USUAL_BASELINE)
    return msgspec.structs.replace(data, options=options, errors=sizes)


@cache
def errors_of_all_kinds() -> dict[str, Key]:
    """Each as it is first defined, before any kind gives it another default."""
    tables = [kind.ERRORS for kind in KINDS.values() if kind.ERRORS]
    homes = {name: key.defined_in for table in tables for name, key in keys_of(table).items()}
    return {name: keys_of(home)[name] for name, home in homes.items()}
