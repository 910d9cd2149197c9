"""Which suspects are worth a fit, foreseen for all at once from one set of derivatives.

With ν degrees of freedom, a suspect that takes U to U′ gains ν·ln(U/U′), less Occam's term and its
prior odds. That takes the noise as independent, and so flatters any smooth error. It only chooses
what is fitted: the score then judges the fit.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import NamedTuple

from solvers.arrays import Floats, Values
from solvers.errors import Undefined
from solvers.problem import Problem, Variable
from solvers.suspects.base import Suspect, suspected, with_terms
from solvers.suspects.regression import Regression

_MOST_FITTED = 3  # of the suspects, for one model
_BEHIND = 0.5  # One that promises less than this part of the best one's gain is not fitted.


class Lead(NamedTuple):
    suspect: Suspect
    gain: float  # in −2·ln(probability)
    start: Values  # of its parameters


def leads(problem: Problem, suspects: Collection[Suspect]) -> list[Lead]:
    """The most promising suspect of each contest, the best first, for a problem at its minimum."""
    present = suspected(problem.values)
    others = [suspect for suspect in suspects if suspect.name not in present]
    if not others or problem.degrees_of_freedom <= 1:
        return []
    try:
        here = Regression(problem)
        slopes = _slopes(problem, others)
        forecasts = [(s, forecast) for s in others for forecast in s.forecasts(here, slopes)]
    except Undefined:
        return []
    found = []
    for suspect, (u, occam, start) in forecasts:
        gain = problem.degrees_of_freedom * math.log(here.u / u)
        gain -= occam + suspect.cost(problem, start)
        if gain > 0:
            found.append(Lead(suspect, gain, start))
    best: dict[str, Lead] = {}
    for lead in sorted(found, key=lambda lead: -lead.gain):
        best.setdefault(lead.suspect.contest, lead)
    first = [*best.values()][:_MOST_FITTED]
    return [lead for lead in first if lead.gain > _BEHIND * first[0].gain]


def _slopes(problem: Problem, suspects: Collection[Suspect]) -> dict[str, Floats]:
    """The derivatives of the data's residuals by every suspect's probes."""
    probes = {name: term for suspect in suspects for name, term in suspect.probes.items()}
    if not probes:
        return {}
    probing = with_terms(problem, probes, [Variable(name) for name in probes])
    probing.forget(problem.near(problem.start))
    _, jacobian = probing.linearise_data(probing.start)
    return dict(zip(probes, jacobian.dense().T, strict=True))
