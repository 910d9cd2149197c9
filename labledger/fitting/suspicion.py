"""Whether a fit is doubtful enough to look for suspects. A sound one pays only for these tests."""

from __future__ import annotations

import numpy as np

from labledger.fitting.findings import Findings
from labledger.history.results import FAR_BEYOND
from labledger.history.suspicion import Suspicion
from labledger.kinds.base import Prepared, runs
from labledger.kinds.materials import Materials
from solvers.models.base import Evaluation
from solvers.models.chemical import ChemicalModel
from solvers.models.electrode import ReadingModel
from solvers.outliers import outlying_cells

_PATTERN = 2.0  # a correlation in the residuals, in its σ for independent noise
_POOR_FIT = 0.001  # a probability of χ²
# Beyond either, the weighing would take many times the fit's own time and memory.
_MOST_DATA_SETS = 50
_MOST_ROWS = 5_000


def suspects_if_doubtful(found: Findings, materials: Materials) -> tuple[Suspicion, ...]:
    """What else may explain a fit's misfit, the likeliest first."""
    if found.run.outcome != "converged" or not _is_doubtful(found):
        return ()
    from labledger.fitting.suspects import likeliest  # which a sound fit need not import

    return likeliest(found, materials)


def _is_doubtful(found: Findings) -> bool:
    state = found.state
    chemical = [
        (prepared, part)
        for prepared, part in zip(found.setup.sets, found.statistics.parts, strict=True)
        if isinstance(prepared.model, ChemicalModel)
    ]
    rows = sum(len(prepared.x) for prepared in found.setup.sets)
    if not chemical or len(chemical) > _MOST_DATA_SETS or rows > _MOST_ROWS:
        return False
    if state.verdict:  # Its search has weighed them, and the fit must say the same.
        return state.study.selection is None or state.study.selection.errors
    values = state.values
    probability = found.chi_square_probability
    return (
        any(abs(values[name] - p.value) > FAR_BEYOND * p.sigma for name, p in state.priors.items())
        or (probability is not None and probability < _POOR_FIT)
        or _runs_in_trends(chemical)
        or _lags(chemical)
        or any(outlying_cells(e.observed, e.calculated, p.x).any() for p, e in chemical)
    )


def _runs_in_trends(sets: list[tuple[Prepared, Evaluation]]) -> bool:
    products = 0.0  # of neighbours
    squares = 0.0
    count = 0
    for prepared, part in sets:
        weighted = np.nan_to_num(part.observed - part.calculated) / prepared.model.sigma[:, None]
        for rows in runs(prepared.x):
            products += np.sum(weighted[rows[1:]] * weighted[rows[:-1]])
            squares += np.sum(weighted[rows] ** 2)
            count += len(rows)
    return bool(products * np.sqrt(count) > _PATTERN * squares)


def _lags(sets: list[tuple[Prepared, Evaluation]]) -> bool:
    """Whether an electrode's readings fall short by a part of each step.

    The steep points then have nearly all of the misfit, and are too few to make a trend.
    """
    shortfalls, steps = [], []
    for prepared, part in sets:
        if isinstance(prepared.model, ReadingModel):
            sigma = prepared.model.sigma
            for rows in map(np.sort, runs(prepared.x)):
                shortfalls += (-part.residuals[rows[1:]]).tolist()
                steps += (np.diff(part.calculated[rows, 0]) / sigma[rows[1:]]).tolist()
    lengths = np.linalg.norm(shortfalls) * np.linalg.norm(steps)
    return bool(np.dot(shortfalls, steps) * np.sqrt(len(steps)) > _PATTERN * lengths)
