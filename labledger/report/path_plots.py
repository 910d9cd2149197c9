"""Plots of how a result was reached: U along the shots, and the map of a search."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from labledger.history.changes.fitting import FitStarted, Shot
from labledger.history.changes.search import SearchRound, SearchStarted
from labledger.history.changes.species import SpeciesRejected
from labledger.history.event import Change
from labledger.history.model import Formula
from labledger.report.look import BLUE, GREY, INK, RED

_STANDINGS = {
    "screened only": {"marker": ".", "color": GREY, "markersize": 4},
    "fitted and rejected": {"marker": "x", "color": RED, "markersize": 5},
    "in the model": {"marker": "o", "color": BLUE, "markersize": 8},
}
_MOST_PANELS = 6


def descent(figure: Figure, changes: Sequence[Change]) -> None:
    """One line for each fit or search, from its start."""
    runs: list[tuple[str, list[float]]] = []
    for change in changes:
        if isinstance(change, FitStarted):
            runs.append((change.recipe.method, [change.u]))
        elif isinstance(change, SearchRound) and change.search.rounds == 1:
            runs.append((f"{change.search.strategy} (rounds)", [change.u]))
        elif isinstance(change, Shot | SearchRound) and runs:
            runs[-1][1].append(change.u)
    axes = figure.subplots()
    colours: dict[str, object] = {}
    first = 0
    for method, values in runs:
        x, y = np.arange(first, first + len(values)), np.log10(np.maximum(values, 1e-300))
        style = {"color": colours[method]} if method in colours else {"label": method}
        (line,) = axes.plot(x, y, "o-", markersize=3 if len(values) < 100 else 0, **style)
        colours[method], first = line.get_color(), first + len(values)
    axes.set(xlabel="step, through the whole history", ylabel="log₁₀ U")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def latest_search(changes: Sequence[Change]) -> tuple[SearchStarted, Sequence[Change]]:
    """Its start, and all that followed."""
    starts = [(c, changes[n + 1 :]) for n, c in enumerate(changes) if isinstance(c, SearchStarted)]
    return starts[-1]


def search_map(figure: Figure, changes: Sequence[Change], model: Collection[str]) -> None:
    """The latest search's formulas, on the two components that vary most, in panels by the rest."""
    start, since = latest_search(changes)
    candidates = start.candidates
    standing = dict.fromkeys(candidates, "screened only")
    standing |= {c.name: "fitted and rejected" for c in since if isinstance(c, SpeciesRejected)}
    standing |= dict.fromkeys(model, "in the model")
    components = list(dict.fromkeys(name for formula in candidates.values() for name in formula))
    variety = {k: len({formula.get(k, 0) for formula in candidates.values()}) for k in components}
    across, up, *others = [*sorted(components, key=lambda k: -variety[k]), ""]
    others = [k for k in others if k]

    def panel_of(formula: Formula) -> str:
        return ", ".join(f"{k} = {formula.get(k, 0)}" for k in others)

    titles = sorted({panel_of(formula) for formula in candidates.values()})
    merged = len(titles) > _MOST_PANELS
    titles = [f"all values of {', '.join(others)}"] if merged else titles
    columns = min(len(titles), 3)
    grid = figure.subplots(
        math.ceil(len(titles) / columns), columns, sharex=True, sharey=True, squeeze=False
    )
    for axes, title in zip(grid.flat, titles, strict=False):
        here = {
            n: (f.get(across, 0), f.get(up, 0))
            for n, f in candidates.items()
            if merged or panel_of(f) == title
        }
        for what, style in _STANDINGS.items():
            points = np.array(
                [place for name, place in here.items() if standing[name] == what]
            ).reshape(-1, 2)
            axes.plot(*points.T, linestyle="", label=what, rasterized=len(points) > 3000, **style)
        for name, place in here.items():
            if standing[name] == "in the model":
                backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.6, "alpha": 0.85}
                axes.annotate(
                    name,
                    place,
                    (6, 4),
                    textcoords="offset points",
                    color=INK,
                    bbox=backing,
                    fontsize=8,
                )
        axes.set(
            title=title, xlabel=f"{across} in the formula", ylabel=up and f"{up} in the formula"
        )
        axes.margins(0.08)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    for axes in grid.flat[len(titles) :]:
        axes.set_visible(False)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
