"""Quantities that follow from the parameters, with errors carried through the covariance."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from labledger.analysis.conversion import Estimates
from labledger.history.model import DELTA_H, LOG_BETA, LOG_K, LOG_KSP, formula_text
from labledger.history.results import Derived
from labledger.history.state import State
from solvers.arrays import LN10
from solvers.equilibrium.temperature import GAS_CONSTANT, ZERO_CELSIUS
from solvers.models.expression import Expression


def derive(text: str, estimates: Estimates) -> Derived:
    """σ² = gᵀ·C·g, where g is the gradient. Parameters outside C count as exact."""
    expression = Expression.parse(text)
    used = [p for p, name in enumerate(estimates.uncertain) if name in expression.names]
    value, partials = expression.evaluate(estimates.values, [estimates.uncertain[p] for p in used])
    gradient = np.array(partials, dtype=float)
    with np.errstate(all="ignore"):
        variance = gradient @ estimates.covariance[np.ix_(used, used)] @ gradient
        return Derived(text, float(value), float(np.sqrt(np.maximum(variance, 0.0))))


def study_quantities(state: State, estimates: Estimates) -> dict[str, Derived]:
    """ΔG and TΔS, and the study's `[derived]`, but for any that needs a rejected species."""
    return {
        name: derive(text, estimates)
        for name, text in (dict(_thermodynamics(state)) | state.study.derived).items()
        if state.parameters.keys() >= set(Expression.parse(text).names)
    }


def _thermodynamics(state: State) -> Iterator[tuple[str, str]]:
    """In kJ/mol at the reference temperature, for each reaction that has a ΔH."""
    factor = LN10 * GAS_CONSTANT * (ZERO_CELSIUS + (state.study.temperature_c or 0.0))
    for name in state.reactions:
        constants = (prefix + name for prefix in (LOG_BETA, LOG_KSP, LOG_K))
        if DELTA_H + name in state.parameters:
            energy = f"{factor:.8g}*{_quoted(next(c for c in constants if c in state.parameters))}"
            yield f"delta_g.{name}", f"-{energy}"
            yield f"t_delta_s.{name}", f"{_quoted(DELTA_H + name)} + {energy}"


def overall(state: State) -> Iterator[tuple[str, str]]:
    constants = (name for name in state.parameters if name.startswith((LOG_BETA, LOG_KSP, LOG_K)))
    return ((name, _quoted(name)) for name in constants)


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
    return _quoted(LOG_BETA + species) if species in state.species else "0"


def _quoted(parameter: str) -> str:
    return parameter if parameter.partition(".")[2].isidentifier() else f"`{parameter}`"
