"""The formulas that a search tries, each with a readable name."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count, product

from msgspec import Struct
from msgspec.structs import replace

from labledger.errors import InputError, suggest
from labledger.history.model import Formula, Selection, formula_name, formula_text
from labledger.history.state import State
from solvers.equilibrium.organic import ORGANIC, composition, in_organic_phase
from solvers.models.expression import Expression, ExpressionError
from solvers.selection.prior import key_of

_COMPARISONS = {
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
}


class Condition(Struct, frozen=True):
    """A comparison of a formula's coefficients, or a chain of them, as in -2*M <= H <= L."""

    sides: list[Expression]
    signs: list[str]

    @classmethod
    def parse(cls, text: str, components: Sequence[str], place: str) -> Condition:
        parts = re.split(f"({'|'.join(_COMPARISONS)})", text)
        try:
            sides = [Expression.parse(part) for part in parts[::2]]
        except ExpressionError as error:
            raise InputError(f"{place}: in '{text}', {error}", 'as in "L <= 3*M"') from None
        if len(sides) < 2:
            raise InputError(f"{place}: '{text}' compares nothing", 'as in "L <= 3*M"')
        for name in (name for side in sides for name in side.names if name not in components):
            raise InputError(f"{place}: unknown component '{name}'", suggest(name, components))
        return cls(sides, parts[1::2])

    def holds(self, formula: Formula) -> bool:
        values = [s.evaluate({k: float(formula.get(k, 0)) for k in s.names})[0] for s in self.sides]
        return all(_COMPARISONS[sign](*values[n : n + 2]) for n, sign in enumerate(self.signs))


def candidates(selection: Selection, state: State) -> dict[str, Formula]:
    """A formula that the state already knows, present or rejected, keeps its name."""
    study = state.study
    conditions = [Condition.parse(text, study.components, "where") for text in selection.where]
    formulas = _formulas(selection, study.components)
    return _named(
        (f for f in formulas if all(c.holds(f) for c in conditions)), selection, state, {}
    )


def outside(selection: Selection, state: State, pool: Mapping[str, Formula]) -> dict[str, Formula]:
    """The formulas next to the candidates, which a search may try as rivals of its winner.

    They are the components' dimers, each formula one unit larger (M₃L₃ for M₂L₂), and each with
    one more or one fewer of a component.
    """
    inside = [*pool.values(), *state.formulas.values()]
    signed = {k for formula in inside for k, n in formula.items() if n < 0}
    used = [k for k in state.study.components if any(k in formula for formula in pool.values())]

    def neighbours() -> Iterator[Formula]:
        yield from ({k: 2} for k in used)
        for formula in inside:
            counts = composition(formula)
            units = math.gcd(*counts.values())
            yield formula | {k: n + n // units for k, n in counts.items() if n}
            for k, step in product(used, (1, -1)):
                if formula.get(k, 0) + step >= 0 or k in signed:
                    yield formula | {k: formula.get(k, 0) + step}

    known = set(map(key_of, inside))
    found = []
    for formula in neighbours():
        key = key_of(formula)
        if key not in known and any(k in used and k not in signed for k, _ in key):
            known.add(key)
            found.append(
                {k: n for k in (*state.study.components, ORGANIC) if (n := formula.get(k))}
            )
    return _named(found, selection, state, pool)


def _named(
    formulas: Iterable[Formula], selection: Selection, state: State, others: Mapping[str, Formula]
) -> dict[str, Formula]:
    """All but the free components and the vetoed, by names that the `others` do not have."""
    study = state.study
    known = {name: r.formula for name, r in state.rejected.items()} | state.formulas | {**others}
    names = {formula_text(formula): name for name, formula in known.items()}
    taken = {*known, *study.solutes, *study.solids, *study.gases}
    barred = () if selection.retry_rejected else vetoed(state)
    found = {}
    for formula in formulas:
        if list(formula.values()) in ([], [1]):
            continue
        if (text := formula_text(formula)) not in names:
            plain = formula_name(formula, study.proton)
            spellings = (plain if n == 1 else f"{plain}_{n}" for n in count(1))
            names[text] = next(name for name in spellings if name not in taken)
            taken.add(names[text])
        if names[text] not in barred:
            found[names[text]] = formula
    return found


def vetoed(state: State) -> list[str]:
    """The species that a person has rejected. To delete one from the study is no verdict."""
    return [name for name, rejection in state.rejected.items() if rejection.by == "hand"]


def withheld(selection: Selection, state: State) -> list[str]:
    """The candidates that the selection would have, had they not been vetoed."""
    if selection.retry_rejected or not (barred := vetoed(state)):
        return []
    every = candidates(replace(selection, retry_rejected=True), state)
    return [name for name in every if name in barred and name not in state.species]


def _formulas(selection: Selection, components: tuple[str, ...]) -> Iterator[Formula]:
    """Ranges start from their simplest formulas, which is the order in which STYRE tries them."""
    yield from selection.formulas
    used = [name for name in components if name in selection.ranges]
    spans = (range(selection.ranges[name][0], selection.ranges[name][1] + 1) for name in used)
    for numbers in sorted(product(*spans), key=lambda numbers: sum(map(abs, numbers))):
        formula = {name: n for name, n in zip(used, numbers, strict=True) if n}
        for phase in selection.phases:
            yield in_organic_phase(formula) if phase == "organic" else formula
