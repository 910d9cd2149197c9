"""Figures of the species, for a paper: their distribution, predominance and spectra."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np

from labledger.analysis.residuals import fitted_coefficients
from labledger.analysis.setup import Setup
from labledger.calculation.abscissas import abscissas, formula_of, molar_text, ph_label
from labledger.calculation.distribution import Distribution, distribute, with_phase
from labledger.calculation.planned import planned_series
from labledger.calculation.predominance import predominance
from labledger.calculation.series import Series, choose_series
from labledger.calculation.smooth import along_curves, at_rows
from labledger.errors import InputError, suggest, warn
from labledger.history.protons import true_proton
from labledger.history.state import State
from labledger.report.chart import DASHES, INK, PALETTE, Axis, Chart, Line, Panel, Points
from labledger.report.charts.paper import chosen_axis, named
from labledger.report.charts.series import spread_out
from labledger.report.charts.species import shares_panel
from labledger.report.charts.spectra import of_species
from labledger.summary.notation import Notation
from solvers.arrays import Mask
from solvers.equilibrium.organic import ORGANIC
from solvers.models.chemical import ChemicalModel
from solvers.models.electrode import ReadingModel

_USUAL_PH = (2.0, 12.0)
_POINTS = 201
# As parts of the width of a predominance diagram:
_THINNEST = 0.021  # from the middle of a field that can be named, to its edge
_LETTER = 0.032


def species_figure(
    setup: Setup,
    data: str | None,
    against: str | None,
    ph: Sequence[float] | None,
    totals: Mapping[str, float],
    of: str | None,
) -> Chart:
    """Against pH at fixed totals, if the pH is what was varied; or else along the data set."""
    state = setup.state
    if not (ph or totals) and setup.sets:
        series, ph = _along_the_data(setup, data, against)
    if ph or totals or not setup.sets:
        if against and against.lower() != "ph":
            raise InputError(f"with a range of pH or totals, the axis is pH, and not '{against}'")
        series = choose_series(setup, data, ph or _USUAL_PH, totals, _POINTS)
        where = f"at {_totals_text(state, series)}"
    else:
        where = f"in {named(setup, data)[0].prepared.sheet.name}"
    found = distribute(state, series, of)
    warn(found.warnings)
    caption = _shares_caption(found, state, where)
    chart = Chart([_named_shares(found, state)], caption=caption)
    return chart if series.axis == "pH" else spread_out(chart, found.x)


def titration_figure(
    setup: Setup,
    data: str | None,
    totals: Mapping[str, float],
    burette: Mapping[str, float],
    volumes: Sequence[float],
    of: str | None,
) -> Chart:
    """A planned titration: its pH, if it has one, above the shares of the species."""
    state = setup.state
    series = planned_series(setup, data, totals, burette, volumes, _POINTS)
    found = distribute(state, series, of)
    warn(found.warnings)
    panels = [_named_shares(found, state)]
    if found.ph is not None and true_proton(state):
        label = ph_label(state, found.ph_scale)
        curve = Line(found.x, found.ph, INK, tips=label, tag=label)
        panels.insert(0, Panel(panels[0].x, Axis(label), [curve], 130.0))
    titrant = ", ".join(f"{c:g} M {formula_of(state, k)}" for k, c in burette.items() if c)
    where = f"as {titrant} is added to {volumes[0]:g} mL of {_totals_text(state, series)}"
    return Chart(panels, caption="Calculated. " + _shares_caption(found, state, where))


def _shares_caption(found: Distribution, state: State, where: str) -> str:
    caption = f"The share of {_whole(state, found)} in each species, {where}."
    return f"{caption} Bands are 95% limits, from the fit's covariance." if found.bands else caption


def _named_shares(found: Distribution, state: State) -> Panel:
    panel = shares_panel(_with_formulas(found, state))
    styles = ((colour, dash) for dash in cycle(DASHES) for colour in PALETTE)
    lines = [
        replace(trace, colour=colour, dash=dash, width=1.2) if isinstance(trace, Line) else trace
        for trace, (colour, dash) in zip(panel.traces, styles, strict=False)
    ]
    x = Axis(_x_label(found, state))
    y = replace(panel.y, limits=(0.0, 109.0))  # which leaves room for a name above 100%
    return Panel(x, y, lines, 180.0, names_lines=True)


def predominance_figure(
    setup: Setup,
    data: str | None,
    varied: str | None,
    ph: Sequence[float] | None,
    totals: Mapping[str, float],
    of: str | None,
) -> Chart:
    """The total that is `varied` is by default the first besides that of `of`, or else its own."""
    state = setup.state
    series = choose_series(setup, data, ph or _USUAL_PH, totals, _POINTS // 2)
    of = distribute(state, series, of, bands=False).of
    choices = [name for name in state.study.components if name != state.study.proton]
    given = dict(zip(state.study.solutes, series.mixture.tabulated[0], strict=True))
    varied = varied or next((name for name in choices if name != of and given[name]), of)
    if varied not in choices:
        cause = f"against: '{varied}' is no component whose total can be varied"
        raise InputError(cause, suggest(varied, choices))
    plane = predominance(state, series, of, varied)
    warn(plane.found.warnings)

    x, y = (
        np.pad(plane.borders(), ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2).T
    )
    traces: list[Line | Points] = [Line(x, y, INK, width=1.0, tag="border")]
    winners = plane.winners
    found = _with_formulas(plane.found, state)
    slivers = []
    for j in np.unique(winners).tolist():
        row, column, depth = _heart(winners == j)
        name = found.label(j)
        if depth < _THINNEST:
            slivers.append(f"{name} near ({plane.ph[column]:.1f}, {plane.log_totals[row]:.1f})")
            continue
        place = plane.ph[[column]], plane.log_totals[[row]]
        is_narrow = np.mean(winners[row] == j) < _LETTER * len(name)
        traces.append(Points(*place, INK, size=0.0, names=[name], is_upright=is_narrow))
    x_axis = Axis(_x_label(plane.found, state), (plane.ph.min(), plane.ph.max()))
    y_axis = Axis(
        f"log (total {formula_of(state, varied)} / M)", (plane.log_totals[0], plane.log_totals[-1])
    )
    held = _totals_text(state, series, but=varied)
    caption = f"The species that holds most {formula_of(state, of)}{', at ' if held else ''}{held}."
    if slivers:
        caption += f" Too small to name: {'; '.join(slivers)}."
    return Chart([Panel(x_axis, y_axis, traces, 210.0)], caption=caption)


def spectra_figure(setup: Setup, data: str | None) -> Chart:
    """The spectra that were fitted for the species."""
    for each in named(setup, data):
        prepared = each.prepared
        name = prepared.sheet.name
        fitted = fitted_coefficients(setup.state, name, prepared.sheet.materials.blobs)
        if fitted and fitted.species and prepared.signal_axis and len(prepared.signals) > 1:
            panel = replace(of_species(prepared, fitted), height=180.0)
            caption = f"The spectrum of each species, as fitted to {name}. Bands are ± 2σ."
            return Chart([panel], caption=caption)
    raise InputError("no spectra of species have been fitted here", "fit a study with spectra")


def _along_the_data(
    setup: Setup, data: str | None, against: str | None
) -> tuple[Series, tuple[float, float] | None]:
    """Its longest series of solutions; and their range of pH, if that is to be the axis."""
    measured = [
        each for each in named(setup, data) if isinstance(each.prepared.model, ChemicalModel)
    ]
    if not measured:
        raise InputError("these data have no solutions", "give the totals and a range of pH")
    first = measured[0]
    rows = at_rows(first)
    axes = abscissas(first.prepared, rows)
    if against is None and isinstance(first.prepared.model, ReadingModel) and "pH" in axes:
        against = "pH"
    against = chosen_axis(first, against, axes)
    curves = along_curves(first)
    along = max(curves, key=lambda curve: len(curve.x), default=rows)
    assert along.mixture
    x = axes[against].of(along)
    series = Series(axes[against].label, x, along.mixture, [np.arange(len(x))] if curves else [])
    if against != "pH":
        return series, None
    ph = axes[against].of(rows)
    return series, (np.floor(2 * ph.min()) / 2, np.ceil(2 * ph.max()) / 2)


def _x_label(found: Distribution, state: State) -> str:
    return ph_label(state, found.ph_scale) if found.axis == "pH" else found.axis


def _with_formulas(found: Distribution, state: State) -> Distribution:
    written = Notation.of(state).species
    names = [
        with_phase(written(name).removesuffix(ORGANIC), False, is_organic)
        for name, is_organic in zip(found.names, found.is_organic, strict=True)
    ]
    return replace(found, of=_whole(state, found), names=tuple(names), solids=())


def _totals_text(state: State, series: Series, but: str | None = None) -> str:
    parts = []
    for name, total in zip(state.study.solutes, series.mixture.tabulated[0], strict=True):
        if total and name not in (but, state.study.proton):
            parts.append(f"{molar_text(total)} {formula_of(state, name)}")
    return ", ".join(parts)


def _heart(region: Mask) -> tuple[int, int, float]:
    """The row and column that lie deepest within it, and how deep."""
    from scipy.ndimage import distance_transform_edt

    rows, columns = region.shape
    depth = distance_transform_edt(np.pad(region, 1), sampling=(1.0 / rows, 1.0 / columns))[
        1:-1, 1:-1
    ]
    deepest = np.argwhere(depth >= 0.98 * depth.max())
    row, column = deepest[len(deepest) // 2]
    return int(row), int(column), float(depth.max())


def _whole(state: State, found: Distribution) -> str:
    """The shares of a component HL are of all L, and not of the one species HL."""
    bare = Notation.of(state).bare[found.of]
    return formula_of(state, found.of) if bare == found.of else f"all {formula_of(state, bare)}"
