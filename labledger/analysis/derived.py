"""Quantities that follow from the parameters, with errors carried through the covariance."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from labledger.history.model import LOG_BETA, formula_text
from labledger.history.results import Derived
from labledger.history.state import State
from solvers.arrays import Floats
from solvers.models.expression import Expression


def derive(text: str, state: State, refined: Sequence[str], covariance: Floats) -> Derived:
    """σ² = gᵀ·C·g, where g is the gradient. Parameters outside C count as exact."""
    expression = Expression.parse(text)
    by = [name for name in refined if name in expression.names]
    value, partials = expression.evaluate(state.values, by)
    gradient, used = np.array(partials, dtype=float), [refined.index(name) for name in by]
    with np.errstate(all="ignore"):
        variance = gradient @ covariance[np.ix_(used, used)] @ gradient
        return Derived(text, float(value), float(np.sqrt(np.maximum(variance, 0.0))))


def study_quantities(
    state: State, refined: Sequence[str], covariance: Floats
) -> dict[str, Derived]:
    """The study's `[derived]`, but for any that needs a species that has been rejected."""
    return {
        name: derive(text, state, refined, covariance)
        for name, text in state.study.derived.items()
        if state.parameters.keys() >= set(Expression.parse(text).names)
    }


def stepwise(state: State) -> Iterator[tuple[str, str]]:
    """Each step that adds one component, and its log K. For a proton that is the pKa."""
    components = state.study.components
    formulas = {name: {name: 1} for name in components} | state.formulas
    names = {formula_text(formula): name for name, formula in formulas.items()}
    for name, formula in formulas.items():
        for added in components:
            smaller = names.get(formula_text(formula | {added: formula.get(added, 0) - 1}))
            if smaller is None or smaller in components[components.index(added) + 1 :]:
                continue  # M + L and L + M are one reaction.
            log_k = f"{_log_beta(state, name)} - {_log_beta(state, smaller)}"
            yield f"{smaller} + {added} = {name}", log_k.removesuffix(" - 0")


def _log_beta(state: State, species: str) -> str:
    """As it is written in an expression. A component's is zero."""
    if species not in state.species:
        return "0"
    return LOG_BETA + species if species.isidentifier() else f"`{LOG_BETA}{species}`"
