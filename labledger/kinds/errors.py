"""The `[errors]` table: how large a laboratory's systematic errors are taken to be.

The defaults err wide, since a prior that is three times too wide costs almost nothing, and one that
is three times too narrow loses coverage.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import msgspec

from labledger.errors import InputError, suggest
from labledger.history.model import DataSet, Parameter, Study
from labledger.kinds.base import Keys

Size = Annotated[float, msgspec.Meta(ge=0)]  # a standard deviation; 0 leaves the error out
Percent = Annotated[float, msgspec.Meta(ge=0, le=100)]

CARBONATE = "carbonate"
DEFAULTS: dict[str, Any] = {
    "e0_mv": 0.5,
    "ph": 0.01,
    "slope_percent": 0.2,
    "amount_percent": 0.5,
    "titrant_percent": 0.2,
    "carbonate_percent": 1.0,
    "carbonate_pka": [6.15, 9.95],
    "baseline": 0.001,
    "heat_percent": 1.0,
}


class ErrorKeys(Keys):
    e0_mv: Size | None = None
    ph: Size | None = None
    slope_percent: Percent | None = None
    amount_percent: Percent | dict[str, Percent] | None = None
    titrant_percent: Percent | None = None
    carbonate_percent: Percent | None = None
    carbonate_pka: list[float] | None = None
    baseline: Size | None = None
    heat_percent: Percent | None = None


def error_sizes(components: Sequence[str], tables: dict[str, ErrorKeys]) -> dict[str, Any]:
    """The defaults, changed by each table in turn. The tables are keyed by their places."""
    sizes = DEFAULTS | {"amount_percent": dict.fromkeys(components, DEFAULTS["amount_percent"])}
    for place, table in tables.items():
        given = {k: v for k, v in msgspec.structs.asdict(table).items() if v is not None}
        amounts = given.get("amount_percent", {})
        if not isinstance(amounts, dict):
            amounts = dict.fromkeys(components, amounts)
        for name in amounts.keys() - set(components):
            hint = suggest(name, components)
            raise InputError(f"{place}.amount_percent: unknown component '{name}'", hint)
        pka = given.get("carbonate_pka", DEFAULTS["carbonate_pka"])
        if len(pka) != 2 or not 0 < pka[0] < pka[1] < 20:
            raise InputError(f"{place}.carbonate_pka: give two rising values, like [6.15, 9.95]")
        sizes |= given | {"amount_percent": sizes["amount_percent"] | amounts}
    return sizes


def optional_parameters(
    study: Study, data: DataSet, values: Mapping[str, float], of_kind: Mapping[str, float]
) -> dict[str, Parameter]:
    """Those that a data set could have, beyond those that its keys give, which are `values`."""
    optional = {key: Parameter(value, True) for key, value in of_kind.items()}
    if f"p_free.{study.proton}" in data.inputs:
        return {"ph_offset": Parameter(0.0, True)} | optional
    if "v0_ml" in values and values.get(f"burette_molar.{study.proton}", 0.0) < 0:
        return {CARBONATE: Parameter(0.0, True, min=0.0, max=1.0)} | optional
    return optional


def prior_sigmas(study: Study, data: DataSet, values: Mapping[str, float]) -> dict[str, float]:
    """For each of a data set's parameters that its `errors` allow to be wrong."""
    if not (sizes := data.errors):
        return {}
    sigmas = {"e0_mv": sizes["e0_mv"], "ph_offset": sizes["ph"], "baseline": sizes["baseline"]}
    sigmas[CARBONATE] = sizes["carbonate_percent"] / 100.0
    percents = dict.fromkeys(("slope_mv", "ph_slope"), sizes["slope_percent"])
    percents["heat_scale"] = sizes["heat_percent"]
    vessel, amounts = data.options.get("vessel"), dict(values)
    for name in study.components:
        if f"totals.{name}" in data.inputs:
            percents[f"scale.{name}"] = sizes["amount_percent"][name]
        if vessel and f"p_free.{name}" not in data.inputs:
            percents[f"{vessel}.{name}"] = sizes["amount_percent"][name]
            percents[f"burette_molar.{name}"] = sizes["titrant_percent"]
    held = [abs(amount) for k in study.components if (amount := values.get(f"{vessel}.{k}"))]
    if held and study.proton:  # Acid and base may cancel in the total, and their errors do not.
        amounts[f"{vessel}.{study.proton}"] = max(
            abs(values[f"{vessel}.{study.proton}"]), min(held)
        )
    sigmas |= {
        key: percent * abs(amounts.get(key, 0.0)) / 100.0 for key, percent in percents.items()
    }
    return {key: sigma for key, sigma in sigmas.items() if sigma and key in values}
