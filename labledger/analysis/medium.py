"""Doubts about solved solutions: solids left out, and a model of activity beyond its range."""

from collections.abc import Iterator, Mapping

import numpy as np

from labledger.history.model import LOG_BETA
from labledger.history.ranges import brief, rows_text
from labledger.history.state import State
from labledger.kinds.sheet import Sheet
from solvers.activity import ACTIVITY_MODELS
from solvers.arrays import LN10
from solvers.equilibrium.solutions import Solutions
from solvers.equilibrium.temperature import USUAL_CELSIUS

_SUPERSATURATED = 1e-6
_SALT_EFFECT = (0.1, 0.4)  # what the usual ionic media add to log Kw
_LOG_KW = {
    0: -14.94,
    10: -14.53,
    20: -14.17,
    25: -14.0,
    30: -13.83,
    40: -13.53,
    60: -13.02,
}  # by °C


def medium_doubts(state: State, solved: Mapping[Sheet, Solutions]) -> Iterator[str]:
    for k, solid in enumerate(state.study.solids):
        places = []
        most = 0.0
        for sheet, solutions in solved.items():
            ln_ratio = solutions.ln_saturation[: len(sheet), k]
            if sheet.options.get("solids") != [] and (over := ln_ratio > _SUPERSATURATED).any():
                places.append(f"{sheet.name} {rows_text(sheet.rows[over].tolist())}")
                most = max(most, ln_ratio.max() / LN10)
        if places:
            yield (
                f"supersaturated in {solid}, by up to {most:.2g} in log Ksp: {brief(places)}; "
                "exclude those rows, or give the data set solids = true or solids = false"
            )
    yield from _water_in_a_medium(state)
    if solved:
        yield from range_doubts(state, *solved.values())


def _water_in_a_medium(state: State) -> Iterator[str]:
    """A log Kw for the medium, given where that for I = 0 is meant, is corrected twice."""
    hydroxide = state.species_with({str(state.study.proton): -1})
    if not (hydroxide and state.study.activity and state.parameters[LOG_BETA + hydroxide].fixed):
        return
    conditions = state.study.conditions(hydroxide)
    celsius = USUAL_CELSIUS if conditions.temperature_c is None else conditions.temperature_c
    pure = float(np.interp(celsius, [*_LOG_KW], [*_LOG_KW.values()], np.nan, np.nan))
    given = state.values[LOG_BETA + hydroxide]
    if conditions.ionic_strength == 0 and _SALT_EFFECT[0] < given - pure < _SALT_EFFECT[1]:
        yield (
            f"{hydroxide} is taken to be for I = 0, where log Kw is {pure:.2f} at {celsius:g} °C; "
            f"if its {given:g} is for your medium, give it that `reference_i`"
        )


def range_doubts(state: State, *solved: Solutions) -> Iterator[str]:
    if state.study.activity:
        model = ACTIVITY_MODELS[state.study.activity.model]
        if (strongest := max(map(_strongest, solved))) > model.warn_above:
            yield (
                f"the ionic strength reaches {strongest:.3g}, and {model.phrase} is good only to "
                f"about {model.good_to:g}, so the corrections may be far off"
            )
        if model.has_water:
            from labledger.analysis.water import water_doubts

            yield from water_doubts(solved)


def _strongest(solutions: Solutions) -> float:
    return 0.0 if solutions.ionic_strength is None else float(solutions.ionic_strength.max())
