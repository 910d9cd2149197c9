"""The map of a search: which formulas were screened, fitted and kept."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from labledger.history.changes.search import SearchStarted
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


def search_map(
    figure: Figure, start: SearchStarted, since: Sequence[Change], model: Collection[str]
) -> None:
    """The formulas on the two components that vary most, in panels by the rest."""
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
