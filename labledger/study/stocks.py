"""The `[stocks]` table: what each bottle holds, and which of its parameters are refined."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from msgspec.structs import replace

from labledger.analysis import rules
from labledger.errors import InputError, suggest
from labledger.history.model import Parameter, Prior, Stock
from labledger.history.state import State
from labledger.keys import keys_of
from labledger.kinds import stocks
from labledger.kinds.units import CONCENTRATION, MOST_SOLUBLE_MOLAR
from labledger.study.document import convert
from labledger.study.keys import StockKeys

Tables = Mapping[str, Mapping[str, Any]]  # as the study gives them, by the stocks' names

_PER_KILOGRAM = re.compile(r"/\s*kg\s*$")


def declare_stocks(state: State, tables: Tables, label: str) -> State:
    """The state with the stocks, and their concentrations as fixed parameters."""
    declared, parameters = {}, dict(state.parameters)
    for name, table in tables.items():
        place = f"{label}: stocks.{name}"
        if "." in rules.name(name, place):
            raise InputError(
                f"{place}: a stock's name cannot have a point in it", "write _ in its place"
            )
        if clash := table.keys() & keys_of(StockKeys).keys() & set(state.study.solutes):
            raise InputError(f"{place}: '{clash.pop()}' is a stock's key; rename the component")
        keys = _keys(name, table, label)
        for key in table:
            if key not in (known := (*state.study.solutes, *keys_of(StockKeys))):
                raise InputError(f"{place}: unknown component or key '{key}'", suggest(key, known))
        if keys.electrons and keys.density_g_ml:
            raise InputError(
                f"{place}: what a current makes has no density", "leave out density_g_ml"
            )
        solutes = tuple(solute for solute in state.study.solutes if solute in table)
        declared[name] = Stock(solutes, keys.density_g_ml, keys.electrons)
        for solute in solutes:
            molar = _molar(table[solute], keys, f"{place}.{solute}")
            parameters[stocks.stock_parameter(name, solute)] = Parameter(molar, True)
    return replace(state, study=replace(state.study, stocks=declared), parameters=parameters)


def with_stocks_refined(state: State, tables: Tables, label: str) -> State:
    """As each stock asks, and as the errors of its data sets do. So these must be declared."""
    parameters = dict(state.parameters)
    for name, table in tables.items():
        parameters |= _parameters(state, name, _keys(name, table, label), f"{label}: stocks.{name}")
    return replace(state, parameters=parameters)


def doubts(state: State) -> list[str]:
    used = {stock for data in state.data.values() for stock in stocks.stocks_in(data)}
    found = []
    for stock in state.study.stocks:
        if state.data and stock not in used:
            found.append(f"stocks.{stock}: no data set has it in `added`")
        for name in stocks.contents(state, stock).values():
            if abs(molar := state.parameters[name].value) > MOST_SOLUBLE_MOLAR:
                found.append(f'{name} is {molar:g} mol/L; if it is in mM, write "{molar:g} mM"')
    return found


def _keys(name: str, table: Mapping[str, Any], label: str) -> StockKeys:
    own = {key: value for key, value in table.items() if key in keys_of(StockKeys)}
    return convert(own, StockKeys, label, "stocks", name)


def _molar(given: object, keys: StockKeys, place: str) -> float:
    if not isinstance(given, str):
        return convert(given, float, place)
    if keys.electrons:
        raise InputError(
            f"{place}: with `electrons`, give the plain number of moles that they make"
        )
    if not _PER_KILOGRAM.search(given):
        return CONCENTRATION.quantity(given, place)
    if not keys.density_g_ml:
        raise InputError(f"{place}: an amount for each kg of solution needs `density_g_ml`")
    return CONCENTRATION.quantity(_PER_KILOGRAM.sub("/L", given), place) * keys.density_g_ml


def _parameters(state: State, stock: str, keys: StockKeys, place: str) -> dict[str, Parameter]:
    """What `refine` names is unknown, so the error model gives it no prior."""
    names = stocks.contents(state, stock)
    optional = stocks.optional_parameters(state, stock)
    known = {name: state.parameters[name] for name in names.values()} | optional
    prefix = stocks.stock_parameter(stock, "")
    starts = {stocks.SCALE: keys.scale, stocks.CARBONATE_FRACTION: keys.carbonate_fraction}
    given = {key: value for key, value in starts.items() if value is not None}
    own = [name.removeprefix(prefix) for name in known]
    for key in (*given, *keys.refine, *keys.prior_sigma):
        if key == stocks.CARBONATE_FRACTION and key not in own:
            raise InputError(f"{place}: only a bottle of base, with negative H, has a {key}")
        if key not in own:
            raise InputError(f"{place}: it has no parameter '{key}'", suggest(key, own))
    sigmas = stocks.prior_sigmas(state, stock, state.values, [prefix + k for k in keys.refine])

    parameters = {}
    for key, (name, parameter) in zip(own, known.items(), strict=True):
        value = given.get(key, parameter.value)
        systematic = 0.0 if key in keys.refine else sigmas.get(name, 0.0)
        sigma = keys.prior_sigma.get(key, systematic)
        is_refined = key in keys.refine or systematic > 0
        if sigma or is_refined or key in given or name not in optional:
            prior = Prior(value, sigma, key not in keys.prior_sigma) if sigma else None
            parameters[name] = replace(parameter, value=value, fixed=not is_refined, prior=prior)
    return parameters
