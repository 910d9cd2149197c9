"""The table of constants, as it would be printed in a paper."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from labledger.history.model import ACTIVITY, LOG_BETA, ORGANIC, STOCKS
from labledger.history.numbers import limits_text, rounded, with_sigma
from labledger.history.parts import parts
from labledger.history.ranges import brief
from labledger.history.results import FAR_BEYOND, FAR_WIDER
from labledger.report.spelling import in_ascii, in_latex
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
    settings = (ACTIVITY, STOCKS, *(f"{name}." for name in state.data))
    return [
        _row(state, name, everything)
        for name, p in state.parameters.items()
        if everything
        or not (
            is_systematic(p)
            or (p.fixed and name.startswith(settings) and not (p.source or p.prior or p.tie))
        )
    ]


def is_systematic(p: Estimate) -> bool:
    return bool(p.prior and p.prior.from_errors and not p.fixed)


def is_far_out(p: Estimate) -> bool:
    return bool(p.prior and abs(p.value - p.prior.value) > FAR_BEYOND * p.prior.sigma)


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
    resampled = state.uncertainty.get("bootstrap")
    wider = resampled.intervals[name].sigma if resampled and name in resampled.intervals else None
    doubts = [
        p.value == -math.inf and "β = 0",
        state.fit and name in state.fit.undetermined and "undetermined",
        not p.fixed and p.value in (p.min, p.max) and "on its bound",
        any(name in source.parameters for source in state.stale) and "stale",
        is_far_out(p) and "far beyond its prior",
        state.fit
        and state.fit.converged
        and formula
        and p.sigma
        and not (p.has_limits or p.tie)
        and "fit again for its limits",
        wider
        and p.sigma
        and wider > FAR_WIDER * p.sigma
        and f"but resampling gives σ = {wider:.2g}",
    ]
    prior = p.prior and (
        f"with σ {p.prior.sigma:.2g}"
        if p.fixed
        else f"prior {with_sigma(p.prior.value, p.prior.sigma)}"
    )
    own_i = p.reference_i is not None and f"at I = {p.reference_i:g}"
    held = f"tied: {p.tie}" if p.tie else p.fixed and "fixed"
    source = p.source and f"from fit {p.source[:12]}"
    if p.tie and parts([name], state.parameters):
        held = f"the {'sum' if ' + ' in p.tie else 'product'} of its two parts"
    part = None
    if "." not in name and (p.source or p.tie):
        tied = [whole for whole, estimate in state.parameters.items() if estimate.tie]
        part = parts(tied, state.parameters).get(name)
    if part:
        label = ", ".join(part)
    notes = [
        part and everything and f"named {name}",
        held,
        own_i,
        prior,
        source,
        p.citation and p.citation.describe(p.value),
        p.linear_limits and "linear limits",
        *doubts,
    ]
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
        ", ".join(note for note in notes if isinstance(note, str) and note),
        any(doubts),
        _charge(label, z),
    )


def _charge(name: str, z: int) -> str:
    """Empty if the name ends with it, as a database's Ni2(OH)+3 does."""
    size, sign = str(abs(z)) if abs(z) > 1 else "", "+" if z > 0 else "-"
    return "" if not z or name.endswith(sign + size) else size + sign


def latex(state: StateView) -> str:
    """A `tabular` that needs no package."""
    lines = [
        f"% labledger event {state.event}",
        "% The limits are those of the 99.73% interval. min or max: the other side is open.",
        *(
            ["% " + "".join(map(in_ascii, state.fit.caveat))]
            if state.fit and state.fit.caveat
            else []
        ),
        r"\begin{tabular}{llrrll}",
        r"\hline",
        r"Parameter & Formula & Value & $\sigma$ & $3\sigma$ limits & Note \\",
        r"\hline",
    ]
    for row in parameter_rows(state):
        label = in_latex(row.label) + f"$^{{{row.charge}}}$" * bool(row.charge)
        label = rf"$\log\beta$({label})" if row.formula else label
        limits = " ".join(map(_number, row.limits.split()))
        cells = (
            in_latex(row.formula),
            _number(row.value),
            _number(row.sigma),
            limits,
            in_latex(row.note),
        )
        lines.append(" & ".join((f"{{{label}}}", *cells)) + r" \\")
    lines.append(r"\hline")
    if conditions := str(state.conditions):
        lines.append(rf"\multicolumn{{6}}{{l}}{{{in_latex(conditions)}}} \\")
    if state.stale:
        names = brief(dict.fromkeys(cause for source in state.stale for cause in source.causes))
        notice = in_latex(f"Stale: made before the refit of {names}")
        lines.append(rf"\multicolumn{{6}}{{l}}{{{notice}}} \\")
    return "\n".join([*lines, r"\end{tabular}", ""])


def _number(word: str) -> str:
    if not re.fullmatch(r"-?([0-9.]+(e[+-][0-9]+)?|inf)", word):
        return word
    powers = re.sub(r"e([+-][0-9]+)", lambda m: rf"\times10^{{{int(m[1])}}}", word)
    return "${}$".format(powers.replace("inf", r"\infty"))
