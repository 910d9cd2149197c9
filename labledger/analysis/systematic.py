"""The sources of error in a fit, by the names that its error budget gives them."""

from labledger.analysis.setup import Setup, key_of
from labledger.history.state import State
from labledger.kinds.base import runs
from solvers.arrays import Floats
from solvers.statistics import Statistics
from solvers.uncertainty.budget import Budget, Scatter, budget

AMOUNTS = ("vessel_molar", "vessel_mmol", "burette_molar", "scale")
_ELECTRODE = ("e0_mv", "slope_mv", "junction_acid", "junction_base", "ph_offset", "ph_slope")
_SOURCES = {
    **dict.fromkeys(_ELECTRODE, "electrode"),
    **dict.fromkeys((*AMOUNTS, "v0_ml"), "totals"),
    "carbonate": "carbonate",
    "baseline": "baseline",
}


def error_budget(setup: Setup, state: State, formal: Statistics, x: Floats) -> Budget:
    """With no priors and no error model, the covariance stays the formal one, and has no parts."""
    scatter = {
        g: Scatter(runs(prepared.x), prepared.solution_errors)
        for g, prepared in enumerate(setup.sets)
        if prepared.sheet.data.errors
    }
    if not (len(x) and (scatter or state.priors)):
        return Budget(formal, {}, (), formal.covariance, {})
    sources = {name: _SOURCES.get(key_of(state, name), "constants") for name in state.priors}
    return budget(formal, x, scatter, sources)
