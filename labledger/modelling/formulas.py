"""Species as a chemist types them: ML2H, Cu2L2(OH)2, MLH-1 or ML3(org)."""

from __future__ import annotations

import re
from collections import Counter

from labledger.analysis import rules
from labledger.errors import InputError
from labledger.history.model import ORGANIC, Formula
from labledger.history.state import State
from labledger.modelling.roles import Roles

_PLAIN = str.maketrans("₀₁₂₃₄₅₆₇₈₉₋−–[]", "0123456789---()")
_CHARGE = re.compile(r"([⁰¹²³⁴⁵⁶⁷⁸⁹]*[⁺⁻]|\^\d*[+-]\d*)$")
_PHASE = re.compile(r"\((org|aq|s|g)\)$")
_COUNT = re.compile(r"-?\d{1,4}")
_OPENING, _CLOSING = "(", ")"


def read_formulas(text: str, state: State) -> dict[str, Formula]:
    """Each species by its name. Spaces, commas or semicolons stand between them."""
    joined = re.sub(r"\s+(?=\((org|aq|s|g)\))", "", text)
    return dict(_species(word, state) for word in re.split(r"[\s,;]+", joined) if word)


def _species(word: str, state: State) -> tuple[str, Formula]:
    """A name that the study has already keeps its meaning."""
    known = {name: each.formula for name, each in state.rejected.items()} | state.formulas
    if word in known:
        return word, known[word]
    phase = _PHASE.search(word)
    if phase and phase[1] in ("s", "g"):
        raise InputError(
            f"{word} is not in solution", "a solid or a gas is declared in the study, with its data"
        )
    ending = ORGANIC if phase and phase[1] == "org" else ""
    body = _CHARGE.sub("", _PHASE.sub("", word))
    if not any(letter in name for name in state.study.components for letter in "[]₀₁₂₃₄₅₆₇₈₉"):
        body = body.translate(_PLAIN)
    name, counts = _parsed(body, _symbols(state), word)
    if not ending and [n for n in counts.values() if n] == [1]:
        raise InputError(f"{word} is a component, so it has no constant of its own")
    for component, n in counts.items():
        if n < 0 and component != state.study.proton:
            raise InputError(f"{word}: only protons can be lost", "leave out any charge")
    given = {**counts, ORGANIC: 1} if ending else dict(counts)
    formula = rules.species_formula(given, state.study.components, word)
    return next((n for n, f in known.items() if f == formula), name + ending), formula


def _symbols(state: State) -> dict[str, tuple[str, Formula]]:
    """What may be typed, with its spelling in a name. M and L serve for any metal and ligand."""
    roles = Roles.of(state)
    general = {"M": roles.centre, "L": roles.ligand}
    symbols = {symbol: (name, {name: 1}) for symbol, name in general.items() if name}
    if roles.proton:
        symbols["OH"] = ("OH", {roles.proton: -1})
    return symbols | {name: (name, {name: 1}) for name in state.study.components}


def _parsed(
    text: str, symbols: dict[str, tuple[str, Formula]], word: str
) -> tuple[str, Counter[str]]:
    """Of two symbols that begin alike, such as C and Cu, the longer is read."""
    choices = [*sorted(symbols, key=len, reverse=True), _OPENING, _CLOSING]
    name, groups = "", [Counter[str]()]
    while text:
        symbol = next((choice for choice in choices if text.startswith(choice)), None)
        if symbol is None or (symbol == _CLOSING and len(groups) == 1):
            hint = f"use {', '.join(sorted(symbols))} and numbers, as in ML2H or MLH-1"
            raise InputError(f"{word}: '{text}' cannot be read as part of a formula", hint)
        text = text.removeprefix(symbol)
        if symbol == _OPENING:
            name += symbol
            groups.append(Counter())
            continue
        spelling, part = (symbol, groups.pop()) if symbol == _CLOSING else symbols[symbol]
        count = found[0] if (found := _COUNT.match(text)) else ""
        groups[-1].update({component: n * int(count or 1) for component, n in part.items()})
        name, text = name + spelling + count, text.removeprefix(count)
    if len(groups) > 1:
        raise InputError(f"{word}: a bracket is not closed")
    return name, groups[0]
