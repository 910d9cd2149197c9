"""The `[selection]` table."""

import math

from labledger import limits
from labledger.analysis import rules
from labledger.errors import InputError
from labledger.history.model import Selection
from labledger.study.keys import SelectionKeys


def declare_selection(keys: SelectionKeys, components: tuple[str, ...], source: str) -> Selection:
    place = f"{source}: selection.candidates"
    ranges, formulas = {}, []
    if isinstance(keys.candidates, dict):
        for name, span in keys.candidates.items():
            ranges[name] = (span, span) if isinstance(span, int) else (min(span), max(span))
        rules.formula({k: max(span, key=abs) for k, span in ranges.items()}, components, place)
        count = math.prod(high - low + 1 for low, high in ranges.values())
    else:
        formulas = [rules.formula(formula, components, place) for formula in keys.candidates]
        count = len(formulas)
    if not 0 < count <= limits.CANDIDATES:
        raise InputError(f"{place}: {count:,} formulas; there must be 1 to {limits.CANDIDATES:,}")
    return Selection(
        ranges, tuple(formulas), keys.rejection_factor, keys.max_species, keys.conservative
    )
