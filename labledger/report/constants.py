"""The table of constants, as it would be printed in a paper."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from labledger.history.model import LOG_BETA
from labledger.history.numbers import rounded, sillen_limits
from labledger.history.results import FAR_WIDER
from labledger.report.snapshot import Snapshot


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


def parameter_rows(state: Snapshot, everything: bool = False) -> list[ParameterRow]:
    """A data set's fixed parameters are its settings, and are left out unless asked for."""
    settings = tuple(f"{name}." for name in state.data)
    return [
        _row(state, name)
        for name, p in state.parameters.items()
        if everything or not p.fixed or p.source or not name.startswith(settings)
    ]


def _row(state: Snapshot, name: str) -> ParameterRow:
    p, label = state.parameters[name], name.removeprefix(LOG_BETA)
    formula = state.species[label] if name.startswith(LOG_BETA) else {}
    resampled = state.uncertainty.get("bootstrap")
    wider = resampled.intervals[name].sigma if resampled and name in resampled.intervals else None
    doubts = [
        p.value == -math.inf and "β = 0",
        state.fit and name in state.fit.undetermined and "undetermined",
        not p.fixed and p.value in (p.min, p.max) and "on its bound",
        wider
        and p.sigma
        and wider > FAR_WIDER * p.sigma
        and f"but resampling gives σ = {wider:.2g}",
    ]
    limits = sillen_limits(p.value, p.sigma) if formula else ""
    notes = [p.fixed and "fixed", p.source and f"from fit {p.source[:12]}", *doubts]
    return ParameterRow(
        name,
        label,
        " ".join(f"{component}={n}" for component, n in formula.items()),
        *rounded(p.value, p.sigma),
        f"{p.own_sigma:.2g}" if p.own_sigma else "",
        limits if p.maximum_at_zero is None else f"max {p.maximum_at_zero:.2f}",
        ", ".join(note for note in notes if isinstance(note, str) and note),
        any(doubts),
    )


def latex(state: Snapshot) -> str:
    """A `tabular` that needs no package."""
    lines = [
        f"% labledger event {state.event}",
        r"\begin{tabular}{llrrll}",
        r"\hline",
        r"Parameter & Formula & Value & $\sigma$ & $3\sigma$ limits & Note \\",
        r"\hline",
    ]
    for row in parameter_rows(state):
        label = _escape(row.label) if not row.formula else rf"$\log\beta$({_escape(row.label)})"
        limits = " ".join(map(_number, row.limits.split()))
        cells = (
            _escape(row.formula),
            _number(row.value),
            _number(row.sigma),
            limits,
            _escape(row.note),
        )
        lines.append(" & ".join((f"{{{label}}}", *cells)) + r" \\")
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])


_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "β": r"$\beta$",
    "σ": r"$\sigma$",
} | {character: "\\" + character for character in "&%$#_{}"}


def _escape(words: str) -> str:
    return "".join(_LATEX.get(character, character) for character in " ".join(words.split()))


def _number(word: str) -> str:
    if not re.fullmatch(r"-?([0-9.]+(e[+-][0-9]+)?|inf)", word):
        return word
    powers = re.sub(r"e([+-][0-9]+)", lambda m: rf"\times10^{{{int(m[1])}}}", word)
    return "${}$".format(powers.replace("inf", r"\infty"))
