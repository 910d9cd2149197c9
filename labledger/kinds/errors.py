"""The `[errors]` table: how large a laboratory's systematic errors are taken to be.

The defaults err wide, since a prior that is three times too wide costs almost nothing, and one that
is three times too narrow loses coverage.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, Any

import msgspec

from labledger.errors import InputError, suggest
from labledger.kinds.base import Keys

Size = Annotated[float, msgspec.Meta(ge=0)]  # a standard deviation; 0 leaves the error out
Percent = Annotated[float, msgspec.Meta(ge=0, le=100)]

DEFAULTS: dict[str, Any] = {
    "e0_mv": 0.5,
    "ph": 0.01,
    "slope_percent": 0.2,
    "amount_percent": 0.5,
    "titrant_percent": 0.2,
    "carbonate_percent": 1.0,
    "carbonate_pka": [6.15, 9.95],
    "baseline": 0.001,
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
