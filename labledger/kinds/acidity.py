"""What a pH means: which component it is of, and whether it is a concentration or an activity."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

from labledger.history.protons import stand_in
from labledger.history.state import State

Scale = Literal["concentration", "activity"]


def scale_of(options: Mapping[str, Any]) -> Scale:
    """That of a data set's readings and `p_free`."""
    return "activity" if options.get("electrode") == "activity" else "concentration"


def p_label(scale: Scale, ion: str = "H") -> str:
    """As in "pH (activity)"."""
    return f"p{ion} ({scale})"


def proton_symbol(state: State) -> str:
    """H, unless the study's `proton` names some other ion."""
    return stand_in(state) or "H"
