"""The `[errors]` table: how large a laboratory's systematic errors are taken to be.

Each kind of data has a table of its own errors, as `ERRORS`, which may also give other defaults to
those that it inherits. Each is a standard deviation, and 0 leaves the error out. They are only a
start, since a fit learns the sizes where it can. Where it cannot, a prior that is too wide costs
little, and one that is too narrow loses coverage, so the defaults err wide.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from labledger.errors import InputError, suggest
from labledger.keys import About, Keys, NonNegative, Percent

CARBONATE = "carbonate"
CARBONATE_PKA_IN_WATER = (6.35, 10.33)  # at I = 0 and 25 °C

# Released states hold these in every data set, whatever its kind, and their hashes depend on it.
# A new error does not belong here.
ALWAYS_RECORDED = (
    "e0_mv",
    "ph",
    "slope_percent",
    "amount_percent",
    "titrant_percent",
    "carbonate_percent",
    "carbonate_pka",
    "baseline",
    "heat_percent",
)


class SolutionErrors(Keys):
    """Those of making up solutions, which every chemical kind has."""

    amount_percent: Annotated[
        Percent | dict[str, Percent],
        About(
            "Each amount in a vessel, and each column of totals. By component: `{ L = 2 }`",
            "Amounts",
            "%",
        ),
    ] = 0.5
    titrant_percent: Annotated[
        Percent, About("Each concentration in a burette or syringe", "Titrant", "%")
    ] = 0.2
    carbonate_percent: Annotated[
        Percent,
        About(
            "The part of a base's alkalinity that is carbonate, from 0. "
            "All titrations share it, but for one that gives this key itself.",
            "Carbonate",
            "%",
        ),
    ] = 1.0
    carbonate_pka: Annotated[
        Sequence[float],
        About(
            "No error, but carbonic acid's two constants in your medium. "
            "Unless it is given, an activity model works them out.",
            "Carbonate's pKa",
        ),
    ] = (6.15, 9.95)
    ph: Annotated[
        NonNegative,
        About(
            "Each data set's pH readings, or its `p_free` of the proton, on its own scale",
            "pH",
        ),
    ] = 0.01


def with_sizes(
    sizes: Mapping[str, Any], given: Mapping[str, Any], components: Sequence[str], place: str
) -> dict[str, Any]:
    """The sizes, as changed by one table of them. Those of the amounts are by component."""
    merged = {**sizes, **given}
    amounts = _by_component(given.get("amount_percent", {}), components)
    for name in amounts.keys() - set(components):
        hint = suggest(name, components)
        raise InputError(f"{place}.amount_percent: unknown component '{name}'", hint)
    merged["amount_percent"] = _by_component(sizes["amount_percent"], components) | amounts
    merged["carbonate_pka"] = pka = list(merged["carbonate_pka"])
    if len(pka) != 2 or not 0 < pka[0] < pka[1] < 20:
        raise InputError(f"{place}.carbonate_pka: give two rising values, like [6.15, 9.95]")
    return merged


def _by_component(percent: float | dict[str, float], components: Sequence[str]) -> dict[str, float]:
    return percent if isinstance(percent, dict) else dict.fromkeys(components, percent)
