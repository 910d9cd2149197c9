"""The figures for a paper. Each kind's `FIGURE` says which it has, and against what."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import islice

from labledger.analysis.residuals import Residuals, residuals, unexcluded
from labledger.analysis.setup import Setup
from labledger.calculation.abscissas import abscissas
from labledger.calculation.isotherm import isotherm
from labledger.calculation.smooth import at_rows
from labledger.errors import InputError, suggest
from labledger.history.ranges import brief
from labledger.history.state import State
from labledger.kinds import KINDS
from labledger.kinds.figure import Figure
from labledger.kinds.materials import Materials
from labledger.report.chart import Chart
from labledger.report.charts.heats import heats
from labledger.report.charts.parts import Drawn
from labledger.report.charts.pooled import pooled
from labledger.report.charts.readings import axis_labels, readings

ENERGIES = ("kJ", "kcal")
_MOST_TOGETHER = 6  # data sets, unless they are named


def main_figure(
    state: State,
    materials: Materials,
    data: str | Sequence[str] | None = None,
    against: str | None = None,
    energy: str = "kJ",
) -> Chart | None:
    """A state's data beside its model, fitted or not. None if it has no data in use."""
    setup = Setup.of(state, materials)
    return fit_figure(setup, data, against, energy) if setup.sets else None


def x_axes(state: State, materials: Materials, data: str | None = None) -> dict[str, str]:
    """The label of each choice for `against`, the default first."""
    setup = Setup.of(state, materials)
    return _axes(named(setup, data)[0]) if setup.sets else {}


def fit_figure(
    setup: Setup,
    data: str | Sequence[str] | None = None,
    against: str | None = None,
    energy: str = "kJ",
    signals: Sequence[str] = (),
) -> Chart:
    """Of the named data sets; or of the first, with those that can share its panel."""
    if energy not in ENERGIES:
        raise InputError(f"energy: '{energy}' is neither 'kJ' nor 'kcal'")
    first, *others = named(setup, data)
    against = chosen_axis(first, against, _axes(first))
    layout = _figure(first).layout
    shown = [first]
    if data or (layout == "readings" and len(first.prepared.signals) == 1):
        alike = (other for other in others if _share_a_panel(first, other, against))
        shown += islice(alike, None if data else _MOST_TOGETHER - 1)
    wanted = [_name(other) for other in others if data or not other.prepared.is_control]
    rest = [name for name in wanted if name not in map(_name, shown)]
    if data and rest:
        cause = f"{brief(rest)} cannot share a panel with {_name(first)}, whose axes differ"
        raise InputError(cause, "give each a figure of its own")

    whole = unexcluded(setup.state, first.prepared.sheet.materials, map(_name, shown))
    runs = [Drawn(each, whole.get(_name(each))) for each in shown]
    with setup.explained():
        if layout == "heats":
            chart = heats(runs, against, energy)
        elif layout == "reported":
            chart = pooled(first, runs[0].unexcluded)
        else:
            chart = readings(runs, against, signals)

    caption = [chart.caption]
    if any(t.label == "excluded" and len(t.x) for panel in chart.panels for t in panel.traces):
        caption.append("Crosses are excluded from the fit.")
    if not setup.state.fit:
        caption.append("The model has not been fitted.")
    if rest:
        caption.append(f"Not shown: {brief(rest)}.")
    return replace(chart, caption=" ".join(caption))


def named(setup: Setup, data: str | Sequence[str] | None) -> list[Residuals]:
    """Those data sets; or all, with the blanks last."""
    if not setup.sets:
        raise InputError("there are no data in use to draw", "show species, with their totals")
    found = {_name(each): each for each in residuals(setup)}
    names = list(dict.fromkeys([data] if isinstance(data, str) and data else data or ()))
    for name in names:
        if name not in found:
            raise InputError(f"there is no data set '{name}' in use", suggest(name, found))
    if names:
        return [found[name] for name in names]
    return sorted(found.values(), key=lambda each: each.prepared.is_control)


def chosen_axis(data: Residuals, against: str | None, axes: Collection[str]) -> str:
    if against is None:
        return next(iter(axes))
    for key in axes:
        if key.lower() == against.lower():
            return key
    cause = f"{_name(data)} cannot be drawn against '{against}'"
    raise InputError(cause, f"it can be drawn against {', '.join(axes)}")


def _axes(data: Residuals) -> dict[str, str]:
    figure = _figure(data)
    if figure.layout == "heats":
        axes = isotherm(data).axes
        return {key: axes[key][0] for key in figure.axes if key in axes}
    return {key: axis.label for key, axis in abscissas(data.prepared, at_rows(data)).items()}


def _share_a_panel(first: Residuals, other: Residuals, against: str) -> bool:
    layout = _figure(first).layout
    if layout == "reported" or _figure(other).layout != layout:
        return False
    if _axes(other).get(against) != _axes(first)[against]:
        return False
    if layout == "heats":
        return isotherm(first).injectant == isotherm(other).injectant
    signals = first.prepared.signals, other.prepared.signals
    return (
        first.prepared.quantity == other.prepared.quantity
        and (signals[0] == signals[1] or len(signals[0]) == len(signals[1]) == 1)
        and axis_labels(first, against) == axis_labels(other, against)
    )


def _figure(data: Residuals) -> Figure:
    return KINDS[data.prepared.sheet.data.kind].FIGURE


def _name(data: Residuals) -> str:
    return data.prepared.sheet.name
