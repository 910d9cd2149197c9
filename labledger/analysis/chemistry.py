"""A state's chemistry, as the solvers take it."""

from labledger.history.model import LOG_K, LOG_KSP, PROTONS
from labledger.history.state import State
from labledger.kinds.medium import activity_of
from solvers.equilibrium.chemistry import Chemistry, Phase
from solvers.equilibrium.temperature import stated_or_usual


def chemistry_of(state: State) -> Chemistry:
    study = state.study
    solids = {name: Phase(s.formula, LOG_KSP + name, s.log_ksp) for name, s in study.solids.items()}
    gases = {name: Phase(gas.formula, LOG_K + name) for name, gas in study.gases.items()}
    return Chemistry(
        study.components,
        state.formulas,
        solids | gases,
        study.inert,
        activity_of(study),
        frozenset(state.thermal),
        stated_or_usual(study.temperature_c),
        frozenset(name for name in state.parameters if name.startswith(PROTONS)),
    )
