"""The systematic errors as they were found, and each constant's error budget, as tables."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping

from labledger.history.model import LOG_BETA, SHARED, STOCKS
from labledger.history.results import FAR_BEYOND
from labledger.report.text import TitledTable
from labledger.summary.parameters import is_far_out, is_systematic
from labledger.view.fields import Estimate, StateView

MARK = " !"  # ends a cell that is far beyond what was expected
_UNDETERMINED = "n.d."
_AT_BOUND = "at bound"
_NOTABLE = 1.5  # a factor on the expected size of a family of errors
# The order and wording of the usual ones. Any other that a kind declares is shown by its own name.
_SOURCES = (
    "noise",
    "trends",
    "misfit",
    "solutions",
    "calibration",
    "electrode",
    "calorimeter",
    "totals",
    "carbonate",
    "baseline",
    "constants",
)
# The part "noise" is all the residuals' scatter, a wave's too, as if each row were independent.
_HEADINGS = {"noise": "Scatter"}
_LABELS = {
    "e0_mv": "E° / mV",
    "e0_drift_mv": "Drift in E° / mV",
    "ph_drift": "Drift in pH",
    "slope_mv": "Slope",
    "ph_slope": "Slope",
    "ph_offset": "pH offset",
    "baseline": "Baseline",
    "heat_scale": "Heats",
    "carbonate": "Carbonate",
}
_SHIFTS = {
    "e0_mv": "{:+z.2f}",
    "e0_drift_mv": "{:+z.2f}",
    "ph_offset": "{:+z.3f}",
    "ph_drift": "{:+z.3f}",
    "baseline": "{:+z.4f}",
    "carbonate": "{:.2%}",
}


def error_tables(state: StateView, labels: Mapping[str, str] | None = None) -> list[TitledTable]:
    """With a summary's `labels`, they stand in place of keys."""
    if not state.fit:
        return []
    tables = _found(state), _sizes(state), _in_solutions(state), _budget(state, labels or {})
    return [table for table in tables if table.rows]


def _found(state: StateView) -> TitledTable:
    cells = defaultdict[str, dict[str, str]](dict)
    for name, p in state.parameters.items():
        if is_systematic(p):
            stock = name.removeprefix(STOCKS).partition(".")[0]
            owners = (d for d in (*state.data, SHARED) if name.startswith(f"{d}."))
            data = max(owners, key=len, default=STOCKS + stock)
            key, _, component = name.removeprefix(f"{data}.").partition(".")
            key = key.removesuffix("_fraction")
            cells[data][_label(key, component)] = _correction(state, name, key)
    return _table("Corrections to the given values", "Data", cells)


def _correction(state: StateView, name: str, key: str) -> str:
    p = state.parameters[name]
    if is_far_out(p):
        return _shift(key, p) + MARK
    if state.fit and state.fit.learnt and name in state.fit.learnt.undetermined:
        return _UNDETERMINED
    if any(end is not None and math.isclose(p.value, end, abs_tol=1e-12) for end in (p.min, p.max)):
        return f"{_shift(key, p)}, {_AT_BOUND}" if p.value else f"none, {_AT_BOUND}"
    return _shift(key, p)


def _sizes(state: StateView) -> TitledTable:
    """Only if some family is not as expected, or there are several data sets' noise to compare."""
    cells = {}
    if state.fit and (learnt := state.fit.learnt):
        if any(max(size, 1.0 / size) > _NOTABLE for size in learnt.sizes.values()):
            cells = {
                family.capitalize(): {"Size": f"{size:.1f} times as expected"}
                for family, size in learnt.sizes.items()
            }
        if len(learnt.noise) > 1:
            cells |= {f"Noise of {n}": {"Size": f"{s:.2g}"} for n, s in learnt.noise.items()}
    return _table("Sizes of the errors, as learnt from the data", "Of", cells)


def _label(key: str, component: str) -> str:
    if key == "burette_molar":
        return f"{component} in titrant"
    if key == "scale" and not component:
        return "Whole stock"
    return _LABELS.get(key) or (f"Total {component}" if component else key)


def _shift(key: str, p: Estimate) -> str:
    assert p.prior
    if key in _SHIFTS or not p.prior.value:
        return _SHIFTS.get(key, "{:+.2g}").format(p.value - p.prior.value)
    change = p.value / p.prior.value - 1.0
    return f"{change:+.2%}" if round(change, 4) else "< 0.01%"


def _in_solutions(state: StateView) -> TitledTable:
    cells = defaultdict[str, dict[str, str]](dict)
    for data, summary in state.data.items():
        for name, error in summary.solution_errors.items():
            key, _, component = name.partition(".")
            label = f"p{component}" if key == "p_free" else component or key.capitalize()
            size = f"{error.found:.2%}" if key in ("total", "intensity") else f"{error.found:.2g}"
            cells[data][label] = size + MARK * (error.found > FAR_BEYOND * error.expected)
    return _table("Errors of single solutions, as standard deviations", "Data", cells)


def _budget(state: StateView, labels: Mapping[str, str]) -> TitledTable:
    budgets = {
        name: (p.budget, p.sigma) for name, p in state.parameters.items() if p.sigma and p.budget
    }
    found = {source for budget, _ in budgets.values() for source in budget}
    sources = [source for source in _SOURCES if source in found] + sorted(found - set(_SOURCES))
    cells = {
        labels.get(name, name.removeprefix(LOG_BETA)): {
            _HEADINGS.get(s, s.capitalize()): f"{(budget.get(s, 0.0) / sigma) ** 2:.0%}"
            for s in sources
        }
        for name, (budget, sigma) in budgets.items()
    }
    return _table("Error budget: each source's share of σ²", "Of", cells)


def _table(title: str, first: str, cells: dict[str, dict[str, str]]) -> TitledTable:
    labels = list(dict.fromkeys(label for row in cells.values() for label in row))
    rows = [[name, *(row.get(label, "") for label in labels)] for name, row in cells.items()]
    shown = [cell for row in rows for cell in row[1:]]
    if any(cell.endswith(MARK) for cell in shown):
        title += f" (!: beyond {FAR_BEYOND:g} times the prior σ)"
    if _UNDETERMINED in shown:
        title += f" ({_UNDETERMINED}: not determined by the data)"
    if any(cell.endswith(_AT_BOUND) for cell in shown):
        title += f" ({_AT_BOUND}: the fit would go further, if that were possible)"
    return TitledTable(title, [first, *labels], rows, labels)
