"""The table of constants, as it would be printed in a paper."""

from __future__ import annotations

import math
from typing import NamedTuple

from labledger.history.model import LOG_BETA, ORGANIC
from labledger.history.numbers import limits_text, rounded
from labledger.history.parts import parts
from labledger.summary.parameters import is_setting, remarks
from labledger.view.fields import Estimate, StateView


class ParameterRow(NamedTuple):
    name: str
    label: str
    formula: str
    value: str
    sigma: str
    own_sigma: str
    limits: str
    note: str
    doubtful: bool
    charge: str = ""  # as in "2+"; empty for a neutral species


def parameter_rows(state: StateView, everything: bool = False) -> list[ParameterRow]:
    """Fixed settings and systematic errors are left out unless asked for."""
    return [
        _row(state, name, everything)
        for name in state.parameters
        if everything or not is_setting(state, name)
    ]


def _limits(p: Estimate) -> str:
    if not p.has_limits:
        return ""
    lower, upper = (
        -math.inf if p.lower is None else p.lower,
        math.inf if p.upper is None else p.upper,
    )
    return limits_text(lower, upper, p.sigma)


def _row(state: StateView, name: str, everything: bool) -> ParameterRow:
    p, label = state.parameters[name], name.removeprefix(LOG_BETA)
    formula = state.species[label] if name.startswith(LOG_BETA) else {}
    facts, doubts = remarks(state, name)
    if p.fixed and p.prior:
        facts.insert(1, f"with σ {p.prior.sigma:.2g}")
    part = None
    if "." not in name and (p.source or p.tie):
        tied = [whole for whole, estimate in state.parameters.items() if estimate.tie]
        part = parts(tied, state.parameters).get(name)
    if part:
        label = ", ".join(part)
    if part and everything:
        facts.insert(0, f"named {name}")
    z = state.charges.get(label, 0) if formula else 0
    return ParameterRow(
        name,
        label,
        " ".join(k if k == ORGANIC else f"{k}={n}" for k, n in formula.items()),
        *(
            rounded(p.value, p.sigma)
            if p.sigma or not p.prior
            else (rounded(p.value, p.prior.sigma)[0], "")
        ),
        f"{p.own_sigma:.2g}" if p.own_sigma else "",
        _limits(p),
        ", ".join([*facts, *doubts]),
        bool(doubts),
        _charge(label, z),
    )


def _charge(name: str, z: int) -> str:
    """Empty if the name ends with it, as a database's Ni2(OH)+3 does."""
    size, sign = str(abs(z)) if abs(z) > 1 else "", "+" if z > 0 else "-"
    return "" if not z or name.endswith(sign + size) else size + sign
