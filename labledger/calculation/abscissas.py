"""What a data set can be drawn against: volume, equivalents, pH or a concentration."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from labledger.calculation.smooth import Prediction
from labledger.history.protons import true_proton
from labledger.history.state import State
from labledger.kinds import KINDS, additions
from labledger.kinds.acidity import Scale, proton_symbol, scale_of
from labledger.kinds.base import Prepared
from labledger.kinds.series import curves
from labledger.summary.notation import Notation
from solvers.arrays import Floats, Ints
from solvers.equilibrium.mixture import Mixture
from solvers.equilibrium.titration import Titration

_LEAST_RANGE_OF_PH = 0.05
_RISES = 1.2  # the factor by which a total must grow, for its component to be the titrant
_STEADY = 0.05  # of a total: the most that it may vary, and still be given as one number
_UNITS = (("M", 1.0), ("mM", 1e-3), ("µM", 1e-6), ("nM", 1e-9))


@dataclass(frozen=True)
class Abscissa:
    label: str
    of: Callable[[Prediction], Floats]


def abscissas(prepared: Prepared, rows: Prediction) -> dict[str, Abscissa]:
    """Those of its kind's axes that a data set has, the default first. There is always one."""
    sheet = prepared.sheet
    own = Abscissa(prepared.axis, lambda at: at.x)
    found: dict[str, Abscissa] = {}
    if rows.mixture is None:
        return {"table": own}
    if additions.progress(sheet):
        found["volume"] = own
    proton = sheet.state.study.proton
    is_ph_varied = np.ptp(sheet.inputs.get(f"p_free.{proton}", 0.0)) > 0
    is_set_free = any(key.startswith("p_free.") and np.ptp(v) for key, v in sheet.inputs.items())
    if ("volume" in found or not is_set_free) and (titrant := _titrant(prepared, rows.mixture)):
        found |= _of_titrant(prepared, rows.mixture, titrant)
        is_ph_varied |= titrant == proton
    if rows.ph is not None and np.isfinite(rows.ph).all() and np.ptp(rows.ph) > _LEAST_RANGE_OF_PH:
        found["pH"] = Abscissa(ph_label(sheet.state, scale_of(sheet.options)), _ph)
    if not (found.keys() & {"volume", "concentration"} or ("pH" in found and is_ph_varied)):
        found["table"] = own

    offered = [key for key in KINDS[sheet.data.kind].FIGURE.axes if key in found]
    offered.sort(key=lambda key: key == "pH" and not is_ph_varied)
    return {key: found[key] for key in offered} or {"table": own}


def settings_of(prepared: Prepared, series: list[Ints]) -> list[str]:
    """What tells each series of rows from the others, as "[M]ₜ = 2 mM"; empty if no total does."""
    held = {
        key.removeprefix("totals."): np.array([values[rows].mean() for rows in series])
        for key, values in prepared.sheet.inputs.items()
        if key.startswith("totals.")
        and all(np.ptp(values[rows]) <= _STEADY * np.abs(values[rows]).max() for rows in series)
    }
    parts = [
        [f"[{formula_of(prepared.sheet.state, name)}]ₜ = {molar_text(total)}" for total in totals]
        for name, totals in held.items()
        if np.ptp(totals) > _STEADY * np.abs(totals).max()
    ]
    return [", ".join(texts) for texts in zip(*parts, strict=True)]


def formula_of(state: State, component: str) -> str:
    """With its subscripts. A total is of all its forms, and so has no charge."""
    return Notation.of(state).species(component).rstrip("²³⁴⁵⁶⁷⁸⁹⁺⁻")


def molar_text(total: float) -> str:
    unit, size = molar_unit(abs(total))
    return f"{total / size:.3g} {unit}"


def ph_label(state: State, scale: Scale) -> str:
    """A plain pH is of activity, so that of concentration is written with its brackets."""
    symbol = proton_symbol(state)
    if scale == "activity":
        return f"p{symbol}"
    return "p[H⁺]" if symbol == "H" else f"p[{symbol}]"


def molar_unit(largest: float) -> tuple[str, float]:
    """The name and size of the unit in which a concentration reads best."""
    return next((unit for unit in _UNITS if largest >= 0.5 * unit[1]), _UNITS[-1])


def _ph(at: Prediction) -> Floats:
    assert at.ph is not None
    return at.ph


def _titrant(prepared: Prepared, mixture: Mixture) -> str | None:
    """The component whose total grows most along the axis; or else the proton, if that moves."""
    study = prepared.sheet.state.study
    totals = mixture.totals(prepared.sheet.state.values)
    rows = max(curves(prepared), key=len, default=np.arange(len(totals)))
    rows = rows[np.argsort(prepared.x[rows], kind="stable")]
    first, last = totals[rows[0]], totals[rows[-1]]
    growing = {
        name: first[k] / last[k]
        for k, name in enumerate(study.solutes)
        if last[k] > _RISES * first[k] >= 0 and not _is_acid(prepared, name)
    }
    if growing:
        return min(growing, key=growing.__getitem__)
    if study.proton and first[k := study.solutes.index(study.proton)] != last[k]:
        return study.proton
    return None


def _is_acid(prepared: Prepared, name: str) -> bool:
    """Whether it is the proton, or an inert ion that comes with an acid or a base."""
    state = prepared.sheet.state
    if name in state.study.inert:
        return bool(state.study.proton) and "vessel" in prepared.sheet.options
    return name == true_proton(state)


def _of_titrant(prepared: Prepared, mixture: Mixture, titrant: str) -> dict[str, Abscissa]:
    state = prepared.sheet.state
    k = state.study.solutes.index(titrant)

    def totals(at: Prediction) -> Floats:
        assert at.mixture
        return at.mixture.totals(state.values)

    at_rows = mixture.totals(state.values)
    unit, size = molar_unit(np.abs(at_rows[:, k]).max())
    found = {
        "concentration": Abscissa(
            f"total {formula_of(state, titrant)} / {unit}", lambda at: totals(at)[:, k] / size
        )
    }
    if not (analyte := _analyte(prepared, at_rows, titrant)):
        return found
    a = state.study.solutes.index(analyte)
    added = formula_of(state, titrant)
    start = 0.0
    sign = 1.0
    if _is_acid(prepared, titrant) and (before := _before_titrating(mixture)):
        at_start = before.totals(state.values)[0]
        if at_start[a] > 0:
            start = at_start[k] / at_start[a]
            sign = 1.0 if at_rows[-1, k] / at_rows[-1, a] > start else -1.0
            added = "acid" if sign > 0 else "base"

    def equivalents(at: Prediction) -> Floats:
        amounts = totals(at)
        return sign * (amounts[:, k] / np.where(amounts[:, a] > 0, amounts[:, a], np.nan) - start)

    label = f"equivalents of {added} per {formula_of(state, analyte)}"
    return found | {"equivalents": Abscissa(label, equivalents)}


def _before_titrating(mixture: Mixture) -> Mixture | None:
    """The vessel, with those stocks alone that were added once."""
    titration = mixture.titration
    if not isinstance(titration, Titration):
        return None
    added = titration.added
    if added is not None:
        added = np.where(np.ptp(added, axis=0) > 0, 0.0, added)
    return replace(mixture, titration=replace(titration, volume=0 * titration.volume, added=added))


def _analyte(prepared: Prepared, totals: Floats, titrant: str) -> str | None:
    """What is titrated: that which is observed, else what binds the titrant, else the scarcest."""
    state = prepared.sheet.state
    watched = {prepared.sheet.options.get(key) for key in ("observed", "centre")}

    def rank(name: str) -> tuple[bool, bool, float]:
        binds = any(f.keys() == {name, titrant} and f[titrant] > 0 for f in state.formulas.values())
        return name not in watched, not binds, totals[:, state.study.solutes.index(name)].max()

    present = [
        name
        for k, name in enumerate(state.study.components)
        if name != titrant and not _is_acid(prepared, name) and (totals[:, k] > 0).all()
    ]
    return min(present, key=rank, default=None)
