"""Columns that are fitted as signals, but look like a table's bookkeeping."""

import re

import numpy as np

from labledger.kinds.sheet import Sheet
from labledger.tables import header_number
from solvers.arrays import Floats

_NAMES = {
    "a row number": r"#|no|nr|n°|num(ber)?|row|index|idx|id|point|step|sample|solution|addition",
    "a volume": r"v|v ?(add(ed)?|tot(al)?)|((added|total|titrant) )?vol(ume)?\b.*|.*\b[mµμu]l",
    "equivalents": r"eq|eq of .*|(.* )?(equiv|equivs|equivalents?|ratio)\b.*",
}
_EXACTLY = 1e-5  # of a column's range: closer than any measurement comes
_FEWEST_ROWS = 5


def warn_of_strays(sheet: Sheet, totals: Floats) -> None:
    """`totals` are those in the table, rows by components."""
    for signal, values in zip(sheet.signals, sheet.observed.T, strict=True):
        if header_number(signal) is None and (
            what := _by_name(signal) or _by_values(values, totals)
        ):
            sheet.warn(
                f"column '{signal}' is fitted as a signal, but looks like {what}; "
                "list the true ones in `signals`"
            )


def _by_name(header: str) -> str | None:
    words = " ".join(re.sub(r"[_.()\[\]/]", " ", header.casefold()).split())
    return next((what for what, names in _NAMES.items() if re.fullmatch(names, words)), None)


def _by_values(values: Floats, totals: Floats) -> str | None:
    if len(values) < _FEWEST_ROWS or not np.ptp(values) > 0:
        return None
    steps = np.diff(values)
    if (steps == 1).all() and values[0] in (0, 1):
        return "a row number"
    with np.errstate(all="ignore"):
        ratios = (totals[:, :, None] / totals[:, None, :]).reshape(len(totals), -1).T
        # Equivalents are often rounded to two decimals.
        if (np.abs(ratios - values) <= 0.005 * np.fmax(np.abs(values), 1.01)).all(axis=1).any():
            return "equivalents"
        # What was added is in proportion to a total, or with dilution to a ratio of two.
        amounts = np.vstack([totals.T, ratios])
        shapes = np.abs(amounts / amounts.max(axis=1, keepdims=True) - values / values.max())
    is_even = np.ptp(steps) <= _EXACTLY * np.ptp(values)
    return "a volume" if is_even or (shapes <= _EXACTLY).all(axis=1).any() else None
