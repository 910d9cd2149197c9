"""What makes a name, formula or value acceptable, whether a study file or a command gives it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from graphlib import CycleError
from numbers import Real
from typing import Any

from labledger import limits
from labledger.errors import InputError, suggest
from labledger.history.model import (
    LOG_BETA,
    LOG_K,
    LOG_KSP,
    DataSet,
    Formula,
    Parameter,
    Prior,
    cell_name,
)
from labledger.history.ranges import parse_rows
from labledger.history.state import State
from labledger.kinds.signal_columns import signal_name, wavelengths
from labledger.tables import Table, header_number
from solvers.equilibrium.organic import ORGANIC, in_organic_phase
from solvers.models.expression import Expression, ExpressionError
from solvers.ties import Ties

SAME_TEMPERATURE = 0.5  # in kelvin: a thermostat's own range
ROWS_AND_SIGNALS = (
    "the rows are left out whole, and the signals too; for only the cells where they cross, give"
)


def name(text: str, place: str) -> str:
    if not (text.isprintable() and 0 < len(text) <= 100 and text == text.strip()):
        raise InputError(f"{place}: {text[:40]!r} is not a name of 1 to 100 printable characters")
    return text


def formula(given: Mapping[str, float], components: Sequence[str], place: str) -> Formula:
    """The formula in the order of the components, without its zeros."""
    if not isinstance(given, Mapping):
        raise InputError(f"{place}: a formula is a mapping, like {{'M': 1, 'L': 2}}")
    for component, n in given.items():
        if component not in components:
            hint = suggest(component, components) or 'list them first: components = ["M", "H"]'
            raise InputError(f"{place}: unknown component '{component}'", hint)
        if not (isinstance(n, Real) and abs(n) <= limits.COEFFICIENT and n == int(n)):
            raise InputError(
                f"{place}: {component} = {n} is not a whole number up to {limits.COEFFICIENT}"
            )
    if not any(given.values()):
        raise InputError(f"{place}: the formula is empty")
    return {component: int(given[component]) for component in components if given.get(component)}


def species_formula(given: Mapping[str, Any], components: Sequence[str], place: str) -> Formula:
    """The same with its phase, which may be given as `phase = "organic"` or as it is recorded."""
    if not isinstance(given, Mapping):
        return formula(given, components, place)
    counts = dict(given)
    phase = "aqueous"
    if isinstance(counts.get("phase"), str):
        phase = counts.pop("phase")
    if counts.get(ORGANIC) == 1:
        del counts[ORGANIC]
        phase = "organic"
    if phase not in ("aqueous", "organic"):
        raise InputError(f"{place}: unknown phase '{phase}'", 'give "aqueous" or "organic"')
    plain = formula(counts, components, place)
    return in_organic_phase(plain) if phase == "organic" else plain


def new_species(state: State, species: str, given: Mapping[str, Any], place: str) -> Formula:
    """The formula of a species that may join the model."""
    study = state.study
    if name(species, place) in (*study.solutes, *study.solids, *study.gases):
        cause = f"'{species}' names a component, an inert ion, a solid or a gas"
        raise InputError(f"{place}: {cause}", "choose another name")
    if species in state.species:
        raise InputError(
            f"{place}: '{species}' is already in the model",
            "choose another name, or `set` its constant",
        )
    return species_formula(given, study.components, place)


def isomers(state: State, place: str) -> None:
    """Equilibria show only the sum of the constants of species of one formula and phase."""
    refined: dict[str, str] = {}
    for constant, text in state.constants.items():
        species = constant.removeprefix(LOG_BETA)
        if not state.parameters[constant].fixed and refined.setdefault(text, species) != species:
            raise InputError(
                f"{place}: {species} and {refined[text]} have the same formula, {text}",
                "no data can tell them apart: keep one, or fix the constant of one",
            )


def parameter(name: str, given: Parameter, place: str) -> Parameter:
    value = given.value
    if not math.isfinite(value):
        raise InputError(f"{place}: {value} is not a finite number")
    if name.startswith((LOG_BETA, LOG_K, LOG_KSP)) and abs(value) > limits.LOG_BETA:
        hint = "give the logarithm of the constant, not the constant"
        raise InputError(f"{place}: log β = {value:g} is beyond ±{limits.LOG_BETA:,}", hint)
    if given.min is not None and given.max is not None and not given.min < given.max:
        raise InputError(f"{place}: min must be below max", "to hold a value, fix it")
    if not given.allows(value):
        low, high = ("none" if bound is None else f"{bound:g}" for bound in (given.min, given.max))
        raise InputError(
            f"{place}: {value:g} is outside its bounds (min {low}, max {high})",
            "give a value between them, or move `min` or `max`",
        )
    return given


def signals(given: Iterable[str | float], data: DataSet, place: str) -> list[str]:
    """A data set's signals, each given by name or wavelength, or in a range like "230-250"."""
    table = Table(data.signals, [], place)
    found = []
    for text in map(signal_name, given):
        low, _, high = map(header_number, text.partition("-"))
        if text not in data.signals and low is not None and high is not None:
            numbers = wavelengths(data.signals)
            within = [s for s, n in numbers.items() if min(low, high) <= n <= max(low, high)]
            if not within:
                raise InputError(
                    f"{place}: no signal lies in the range {text}",
                    "give a range within the headers of the data file",
                )
            found += within
        else:
            found.append(table.find(text))
    return list(dict.fromkeys(found))


def cells(given: str | Iterable[str], data: DataSet, place: str) -> list[str]:
    """Cells given as ROWS:SIGNAL, where either may be a range, as in "5-7:230-250"."""
    found = []
    for text in [given] if isinstance(given, str) else map(str, given):
        rows, _, signal = text.partition(":")
        if not (rows.strip() and signal.strip()):
            raise InputError(f"{place}: '{text}' is not a cell, like 5:NH or 5-7:230-250")
        named = signals([signal.strip()], data, place)
        found += [
            cell_name(row, name) for row in parse_rows(rows, data.rows, place) for name in named
        ]
    return list(dict.fromkeys(found))


def prior(
    given: Parameter, sigma: float | str | None, has_error_model: bool, place: str
) -> Prior | None:
    """The prior that `prior_sigma` asks for. A borrowed value comes with its own fit's."""
    if sigma == "from" and not given.source:
        raise InputError(
            f"{place}: the prior σ is to come from another fit, and none is named",
            "name it with `from`, or give σ as a number",
        )
    if sigma == "from" or (sigma is None and has_error_model):
        return given.prior
    if sigma is not None and not (isinstance(sigma, Real) and 0 <= sigma < math.inf):
        raise InputError(f"{place}: a prior σ is a positive number, 0 for none, or 'from'")
    return Prior(given.value, float(sigma)) if sigma else None


def expression(text: str, state: State, place: str) -> Expression:
    """An expression of the parameters."""
    try:
        parsed = Expression.parse(text)
    except ExpressionError as error:
        raise InputError(f"{place}: {error}") from None
    for unknown in parsed.names:
        if unknown not in state.parameters:
            hint = suggest(unknown, state.parameters)
            raise InputError(f"{place}: there is no parameter '{unknown}'", hint)
    return parsed


def ties(state: State) -> Ties:
    for name, text in state.ties.items():
        if name not in state.dormant:
            expression(text, state, f"{name} is tied to '{text}'")
    try:
        return Ties.of(state.ties)
    except CycleError as error:
        circle = " follows ".join(reversed(error.args[1]))
        raise InputError(f"the ties go round in a circle: {circle}", "untie one") from None


def bounds_lost_to_tie(name: str, untied: Parameter) -> list[str]:
    """A warning, if a parameter that is being tied has bounds. A tie cannot keep to them."""
    sides = (("min", untied.min), ("max", untied.max))
    bounds = ", ".join(f"{key} {bound:g}" for key, bound in sides if bound is not None)
    if not bounds:
        return []
    return [
        f"{name} is tied, so its bounds ({bounds}) no longer hold; "
        "put bounds on the parameters that it follows"
    ]


def tied_values(state: State) -> None:
    """Refuse ties that cannot be evaluated."""
    if (count := len(state.ties)) > limits.TIES:
        raise InputError(f"there are {count:,} ties, and the limit is {limits.TIES:,}")
    values = ties(state).applied(state.values)
    for name, text in state.ties.items():
        if not values[name] < math.inf:
            raise InputError(
                f"{name} is tied to '{text}', which gives {values[name]}",
                "check the expression, and the starting values in it",
            )
