"""The formulas that a search tries, each with a readable name."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count, product

from labledger.history.model import Formula, Selection, formula_name, formula_text
from labledger.history.state import State


def candidates(selection: Selection, state: State) -> dict[str, Formula]:
    """A formula that the state already knows, present or rejected, keeps its name."""
    study = state.study
    known = {name: r.formula for name, r in state.rejected.items()} | state.formulas
    names = {formula_text(formula): name for name, formula in known.items()}
    taken = {*known, *study.components}
    found = {}
    for formula in _formulas(selection, study.components):
        if list(formula.values()) in ([], [1]):
            continue  # nothing at all, or a component
        if (text := formula_text(formula)) not in names:
            plain = formula_name(formula, study.proton)
            spellings = (plain if n == 1 else f"{plain}_{n}" for n in count(1))
            names[text] = next(name for name in spellings if name not in taken)
            taken.add(names[text])
        found[names[text]] = formula
    return found


def _formulas(selection: Selection, components: tuple[str, ...]) -> Iterator[Formula]:
    """Ranges start from their simplest formulas, which is the order in which STYRE tries them."""
    yield from selection.formulas
    used = [name for name in components if name in selection.ranges]
    spans = (range(selection.ranges[name][0], selection.ranges[name][1] + 1) for name in used)
    for numbers in sorted(product(*spans), key=lambda numbers: sum(map(abs, numbers))):
        yield {name: n for name, n in zip(used, numbers, strict=True) if n}
