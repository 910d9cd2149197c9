"""What a model predicts at a data set's rows, and between them.

Between two rows, the added volumes, the totals and any given pH move in proportion. The solutions
there are solved like any others, so a curve is the model's own and not a spline.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from labledger.analysis.chemistry import chemistry_of
from labledger.analysis.residuals import Residuals
from labledger.calculation.distribution import ph_of
from labledger.history.protons import stand_in, true_proton
from labledger.kinds.acidity import scale_of
from labledger.kinds.series import curves
from solvers.arrays import Floats, Ints
from solvers.equilibrium.mixture import Conditions, Mixture
from solvers.equilibrium.solutions import Solutions, solve
from solvers.equilibrium.titration import Injections, Titration
from solvers.errors import Undefined
from solvers.models.chemical import ChemicalModel
from solvers.models.electrode import ReadingModel, TotalProtonModel
from solvers.models.formula import FormulaModel
from solvers.models.signals import ShiftModel, SignalModel

_ALONG_A_CURVE = 300  # places, about
_FEWEST_STEPS = 3  # from one row to the next


@dataclass(frozen=True)
class Prediction:
    """At some places in a data set. A data set without solutions has no mixture, and no pH."""

    x: Floats  # on the data set's own axis
    readings: Floats  # places by signals
    mixture: Mixture | None = None
    ph: Floats | None = None


def at_rows(data: Residuals) -> Prediction:
    return predict(data, np.arange(float(len(data.observed))), np.arange(len(data.observed)))


def along_curves(data: Residuals) -> list[Prediction]:
    """One for each series of rows. Where the model fails between them, it has the rows alone."""
    found = []
    for rows in curves(data.prepared):
        try:
            found.append(predict(data, places_along(len(rows)), rows))
        except Undefined:
            found.append(predict(data, np.arange(float(len(rows))), rows))
    return found


def places_along(count: int) -> Floats:
    """From 0 to `count` − 1, finely, with every whole number among them."""
    steps = max(math.ceil(_ALONG_A_CURVE / count), _FEWEST_STEPS)
    return np.arange((count - 1) * steps + 1) / steps


def predict(data: Residuals, places: Floats, rows: Ints) -> Prediction:
    """The place 1.5 is halfway from the second of these `rows` to the third."""
    prepared = data.prepared
    model = prepared.model
    state = prepared.sheet.state
    x = _between(prepared.x[rows], places)
    if not isinstance(model, ChemicalModel):
        if isinstance(model, FormulaModel) and prepared.axis in model.columns:
            return Prediction(x, _formula(model, state.values, rows, places))
        nearest = rows[np.unique(places.round()).astype(int)]
        return Prediction(prepared.x[nearest], data.calculated[nearest])

    mixture = _mixture_between(model.mixture.take(rows), places)
    with np.errstate(all="ignore"):
        (solutions,) = solve(chemistry_of(state), [Conditions.of(mixture, state.values)], None)
        if isinstance(model, SignalModel):
            readings = _signals(model, data, solutions)
        elif model.reads_heat:  # A heat belongs to an injection, and not to a solution.
            readings = np.full((len(places), 1), np.nan)
        else:
            finer = of_readings(model).take(rows[places.astype(int)]).with_solved_mixture(mixture)
            readings = finer.evaluate(state.values, None, solutions).calculated
    proton = true_proton(state) or stand_in(state)
    ph = ph_of(solutions, proton, scale_of(prepared.sheet.options)) if proton else None
    return Prediction(x, readings, mixture, ph)


def of_readings(model: ChemicalModel) -> ChemicalModel:
    """The model that predicts what was read, even where the fit compares totals."""
    if not isinstance(model, TotalProtonModel):
        return model
    readings = model.observed[:, 0]
    return ReadingModel(
        model.mixture, model.electrode, model.ion, readings, model.sigma, model.proton
    )


def _signals(model: SignalModel, data: Residuals, solutions: Solutions) -> Floats:
    """With the spectra or shifts that were solved for at the rows."""
    assert data.linear
    chemistry = solutions.chemistry
    known, held = model.known(chemistry)
    fitted = [chemistry.names.index(name) for name in data.linear.names]
    baseline = data.prepared.sheet.state.values[model.baseline] if model.baseline else 0.0
    coefficients = np.vstack([data.linear.values, held.T])
    return model.design(solutions, fitted + known) @ coefficients + baseline


def free_shifts(data: Residuals) -> Floats | None:
    """The model's shifts of the observed component when it is free, by signal.

    None if it has none of its own, or they are a wild extrapolation from the readings.
    """
    model, state = data.prepared.model, data.prepared.sheet.state
    if not (isinstance(model, ShiftModel) and data.linear):
        return None
    chemistry = chemistry_of(state)
    known, held = model.known(chemistry)
    shifts = dict(zip((chemistry.names[j] for j in known), held.T, strict=True))
    shifts |= zip(data.linear.names, data.linear.values, strict=True)
    if (own := shifts.get(chemistry.names[model.nucleus])) is None:
        return None
    free: Floats = own + (state.values[model.baseline] if model.baseline else 0.0)
    low, high = np.nanmin(data.calculated, axis=0), np.nanmax(data.calculated, axis=0)
    beyond = np.maximum(low - free, free - high)
    return free if (beyond <= 2.0 * (high - low).max()).all() else None


def _formula(model: FormulaModel, values: dict[str, float], rows: Ints, places: Floats) -> Floats:
    columns = {name: _between(column[rows], places) for name, column in model.columns.items()}
    found, _ = model.curve.evaluate({**values, **columns})
    if np.shape(found) not in ((), places.shape):
        raise Undefined("the function is only for the table's own rows")
    return np.broadcast_to(found, places.shape)[:, None]


def _mixture_between(mixture: Mixture, places: Floats) -> Mixture:
    def finer(values: Floats | None) -> Floats | None:
        return None if values is None else _between(values, places)

    nearest = mixture.take(places.astype(int))
    titration = mixture.titration
    if isinstance(titration, Titration):
        volume = _between(titration.volume, places)
        titration = replace(titration, volume=volume, added=finer(titration.added))
    elif isinstance(titration, Injections):
        titration = replace(
            titration,
            of_vessel=_between(titration.of_vessel, places),
            of_burette=_between(titration.of_burette, places),
            of_stocks=finer(titration.of_stocks),
        )
    by_row = {name: _between(values, places) for name, values in mixture.medium.by_row.items()}
    return replace(
        nearest,
        tabulated=_between(mixture.tabulated, places),
        ln_given=_between(mixture.ln_given, places),
        titration=titration,
        medium=replace(mixture.medium, **by_row),  # type: ignore[arg-type]
    )


def _between(values: Floats, places: Floats) -> Floats:
    """Linear interpolation along the first axis."""
    before = np.floor(places).astype(int)
    after = np.ceil(places).astype(int)
    share = (places - before).reshape(-1, *[1] * (values.ndim - 1))
    return values[before] + share * (values[after] - values[before])
