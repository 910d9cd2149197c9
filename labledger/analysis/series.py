"""Which solutions to speciate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from labledger import limits
from labledger.analysis.setup import Setup
from labledger.errors import InputError, suggest
from labledger.history.model import Study
from solvers.arrays import LN10, Floats
from solvers.equilibrium.mixture import Mixture
from solvers.models.chemical import ChemicalModel


@dataclass(frozen=True)
class Series:
    """Solutions in order, and what changes along them."""

    axis: str
    x: Floats
    mixture: Mixture


def choose_series(
    setup: Setup,
    data: str | None,
    ph: Sequence[float] | None,
    totals: Mapping[str, float],
    points: int,
) -> Series:
    """A range of pH if one is given; else one solution of the given totals; else a data set."""
    study = setup.state.study
    if not study.components:
        raise InputError("this study has no components, so there are no species to distribute")
    measured = _of_data(setup, data)
    if measured and ph is None and not totals:
        return measured
    if measured is None and not totals:
        raise InputError(
            "this study has no data, so give the totals", "as in --total M=0.001 --ph 2:12"
        )

    given = np.zeros(len(study.components))
    if measured and (data or not totals):
        given = measured.mixture.totals(setup.state.values)[0]
    for name, total in totals.items():
        if name not in study.components:
            raise InputError(f"total: unknown component '{name}'", suggest(name, study.components))
        if not np.isfinite(total):
            raise InputError(f"total: {name} = {total} is not a finite number")
        given[study.components.index(name)] = total
    if ph is None:
        return Series(
            "solution", np.ones(1), Mixture(given[None], np.full((1, len(given)), np.nan), {})
        )
    if study.proton in totals:
        raise InputError(f"give the pH or the total of {study.proton}, not both")
    return _of_ph(study, given, ph, points)


def _of_data(setup: Setup, data: str | None) -> Series | None:
    measured = {
        p.sheet.name: Series(p.axis, p.x, p.model.mixture)
        for p in setup.sets
        if isinstance(p.model, ChemicalModel)
    }
    if data is not None and data not in measured:
        raise InputError(f"there is no chemical data set '{data}' in use", suggest(data, measured))
    return measured[data] if data else next(iter(measured.values()), None)


def _of_ph(study: Study, totals: Floats, ph: Sequence[float], points: int) -> Series:
    if study.proton is None:
        raise InputError("a range of pH needs a proton", 'name it in the study, as proton = "NAME"')
    if not (1 <= points <= limits.POINTS and all(abs(end) <= 100 for end in ph)):
        raise InputError(f"give pH values within ±100, and 1 to {limits.POINTS:,} points")
    x = np.linspace(ph[0], ph[-1], points if ph[0] != ph[-1] else 1)
    ln_given = np.full((len(x), len(totals)), np.nan)
    ln_given[:, study.components.index(study.proton)] = -LN10 * x
    return Series("pH", x, Mixture(np.tile(totals, (len(x), 1)), ln_given, {}))
