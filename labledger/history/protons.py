"""Whether a study's `proton` is one."""

import re

from labledger.history.state import State

_HYDROGEN = re.compile(r"([hd](3o)?|protons?|hydrogen|hydron|hydronium)(_?(\+|p|plus|ion))?")


def stand_in(state: State) -> str | None:
    """The study's `proton`, if it is evidently another ion.

    Under a name that is not hydrogen's, a true proton is known by a charge of 1 and by some
    species that has lost it.
    """
    study, name = state.study, state.study.proton
    hydrogens = [k for k in study.components if _HYDROGEN.fullmatch(k.lower())]
    if name is None or name in hydrogens:
        return None
    is_lost = any(formula.get(name, 0) < 0 for formula in state.reactions.values())
    if is_lost and study.charges.get(name, 1) == 1 and "H" not in hydrogens:
        return None
    return name


def true_proton(state: State) -> str | None:
    """The component that is evidently H⁺. Any H is the `proton` by default, yet may be a host."""
    proton = state.study.proton
    if proton is None or stand_in(state):
        return None
    if any(data.options.get("observed") == proton for data in state.data.values()):
        return None
    is_measured = any(
        f"p_free.{proton}" in data.inputs
        or (data.kind in ("emf", "ph", "formation") and "ion" not in data.options)
        for data in state.data.values()
    )
    is_lost = any(formula.get(proton, 0) < 0 for formula in state.reactions.values())
    is_evident = proton != "H" or is_measured or is_lost or state.study.charges.get(proton) == 1
    return proton if is_evident else None
