"""A titration that has not been made: what is in its vessel and burette, and its solutions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from labledger.analysis.setup import Setup
from labledger.calculation.series import Series, as_fitted, choose_series
from labledger.errors import InputError, suggest
from labledger.history.protons import true_proton
from solvers.equilibrium.mixture import Mixture
from solvers.equilibrium.titration import Titration

_USUAL_MOLAR = 1e-3
_USUAL_ACID = 5e-3  # mol/L of protons
_USUAL_ML = 25.0
_STRONGER = 20.0  # a burette, than the total that it is to neutralise or to reach


@dataclass(frozen=True)
class Plan:
    data: str | None  # the data set whose medium it has
    totals: dict[str, float]  # mol/L, of every solute
    burette: dict[str, float]
    volumes: tuple[float, float]  # mL: at the start, and added in all


def planned_series(
    setup: Setup,
    data: str | None,
    totals: Mapping[str, float],
    burette: Mapping[str, float],
    volumes: Sequence[float],
    points: int,
) -> Series:
    """The vessel and the medium are as for one solution of these totals. Volumes add."""
    solutes, (start, added) = setup.state.study.solutes, volumes
    if not (0 < start < np.inf and 0 < added < np.inf):
        raise InputError("volumes: both that at the start and that to add must be positive")
    for name, strength in burette.items():
        if name not in solutes:
            raise InputError(f"burette: unknown component '{name}'", suggest(name, solutes))
        if not np.isfinite(strength):
            raise InputError(f"burette: {name} = {strength} is not a finite number")
    if not (totals and any(burette.values())):
        raise InputError("a titration needs totals in its vessel, and something in its burette")
    vessel = choose_series(setup, data, None, totals, 1).mixture.take(np.zeros(points, int))
    x = np.linspace(0.0, added, points)
    share = (x / (start + x))[:, None]
    titrant = np.array([burette.get(name, 0.0) for name in solutes])
    mixed = replace(vessel, tabulated=(1.0 - share) * vessel.tabulated + share * titrant)
    return Series("volume added / mL", x, mixed, [np.arange(points)])


def usual_plan(setup: Setup, data: str | None = None) -> Plan:
    """One to start from: a data set's own titration, or else one of the solutes in its rows.

    By default it is the first of the data sets that hold the most solutes.
    """
    solutes, values = setup.state.study.solutes, setup.state.values
    if not solutes:
        raise InputError("this study has no components, so there are no species to predict")
    mixtures = {p.sheet.name: found.mixture for p in setup.sets if (found := as_fitted(p))}
    if data not in mixtures:
        held = {name: m.totals(values).any(axis=0).sum() for name, m in mixtures.items()}
        data = max(held, key=held.__getitem__, default=None)
    if data and (own := _as_it_was_made(mixtures[data], setup, data)):
        return own
    rows = mixtures[data].totals(values) if data else np.zeros((1, len(solutes)))
    fullest = dict(zip(solutes, rows.max(axis=0).tolist(), strict=True))
    totals = dict(zip(solutes, rows[0].tolist(), strict=True))
    components, burette = setup.state.study.components, dict.fromkeys(solutes, 0.0)
    for name in components:
        totals[name] = totals[name] or fullest[name] or _USUAL_MOLAR
    if proton := true_proton(setup.state):
        totals[proton] = max([_USUAL_ACID, *(2.0 * totals[k] for k in components if k != proton)])
        burette[proton] = -_STRONGER * totals[proton]
        # A model without hydroxide cannot take more base than there is acid.
        takes_base = {proton: -1} in setup.state.formulas.values()
        equivalents = 2.0 if takes_base else 0.95
    else:
        titrant = max(reversed(components), key=lambda k: fullest[k] - rows[0, solutes.index(k)])
        burette[titrant] = _STRONGER * (fullest[titrant] or 2.0 * _USUAL_MOLAR)
        totals[titrant], equivalents = 0.0, 1.0
    return Plan(data, totals, burette, (_USUAL_ML, _USUAL_ML * equivalents / _STRONGER))


def _as_it_was_made(mixture: Mixture, setup: Setup, data: str) -> Plan | None:
    """For one burette. Each total is linear in the share that has come from it."""
    titration, values = mixture.titration, setup.state.values
    if not isinstance(titration, Titration) or titration.added is not None:
        return None
    start, added = values[titration.v0], titration.volume
    if not (np.ptp(added) and np.isnan(mixture.ln_given).all()):
        return None
    share = added / (start + added)
    ends = np.linalg.lstsq(np.column_stack([1.0 - share, share]), mixture.totals(values))[0]
    ends[np.abs(ends) < 1e-9 * np.abs(ends).max(axis=0)] = 0.0  # what rounding has left
    vessel, burette = (dict(zip(setup.state.study.solutes, e.tolist(), strict=True)) for e in ends)
    return Plan(data, vessel, burette, (start, float(added.max())))
