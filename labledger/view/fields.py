"""The fields of a `Snapshot`. All are public, and so are those of the records that they hold."""

from __future__ import annotations

from typing import Any

from labledger.history.equilibrium import Amounts
from labledger.history.model import Citation, Formula, ReferenceConditions
from labledger.history.records import Result
from labledger.history.results import Derived, Interval, LearntErrors, Support
from labledger.history.suspicion import Suspicion


class PriorKnowledge(Result):
    value: float
    sigma: float
    from_errors: bool  # whether the parameter is one of the systematic errors of `[errors]`


class Estimate(Result):
    """A parameter. `sigma` is None unless the state's fit refined and determined it."""

    value: float
    sigma: float | None
    fixed: bool
    min: float | None
    max: float | None
    own_sigma: float | None  # the method's estimate, from its own surface
    maximum_at_zero: float | None  # the upper limit of a constant whose β has gone to zero
    source: str | None  # the fit from which the value was taken
    lower: float | None = None  # of the 99.73% interval; None for an open side
    upper: float | None = None
    has_limits: bool = False  # if not, those two say nothing
    prior: PriorKnowledge | None = None
    budget: dict[str, float] = {}  # the part of σ from each source; their squares add up
    reference_i: float | None = None  # of a constant that does not share the study's
    tie: str | None = None  # the expression that it follows; if so it is `fixed`, yet has a σ
    linear_limits: bool = False  # whether they are just ± t·σ, though the profile may differ
    citation: Citation | None = None  # the study's `source` for it, or its database's


class Rejected(Result):
    formula: Formula
    reason: str


class SolutionError(Result):
    expected: float
    found: float


class DataSummary(Result):
    kind: str
    file: str
    rows: int
    excluded_rows: dict[int, str]  # each with its reason
    excluded_signals: dict[str, str]
    n_observations: int | None
    u: float | None
    signals: tuple[str, ...] = ()  # those in use
    excluded_cells: dict[str, str] = {}
    units: dict[str, str] = {}
    solution_errors: dict[str, SolutionError] = {}
    quantity: str | None = None  # "fluorescence" or "cd", where `absorbance` data are that


class FitSummary(Result):
    event: str
    method: str
    converged: bool
    u: float
    n_observations: int
    n_parameters: int
    sigma_y: float
    aic: float
    bic: float
    chi_square_probability: float | None
    absolute_sigma: bool
    undetermined: tuple[str, ...]
    warnings: tuple[str, ...]
    shots: int
    evaluations: int
    seconds: float
    caveat: str = ""  # what the σ leave out
    suspects: tuple[Suspicion, ...] = ()  # what else may explain a misfit, the likeliest first
    learnt: LearntErrors | None = None  # of the errors, under `[errors]`


class FitUnderWay(Result):
    method: str
    shots: int
    u: float
    note: str


class UncertaintySummary(Result):
    settings: dict[str, Any]
    intervals: dict[str, Interval]
    figures: dict[str, float]
    verdict: str
    warnings: tuple[str, ...]


class RankedModel(Result):
    branch: str
    formulas: tuple[Formula, ...]  # of the species whose constants are refined
    probability: float
    plainest: bool


class SearchSummary(Result):
    established: bool
    models: tuple[RankedModel, ...]  # the winner first
    species: dict[str, Support]
    doubts: tuple[str, ...]  # why it is not established
    seconds: float = 0.0


class Equilibrium(Result):
    """Amounts that minimise the free energy, with their proof. The last four are near zero."""

    branch: str | None
    event: str
    state: str
    converged: bool
    free_energy: float
    amounts: Amounts
    fractions: Amounts
    sums: dict[str, float]
    multipliers: dict[str, float]
    iterations: int
    balance_residual: float
    duality_gap: float
    dual_violation: float
    mass_action_error: float


class StaleSource(Result):
    """A fit that values were taken from, and that is out of date. It is no part of any record."""

    ref: str  # as the study named it
    event: str
    parameters: tuple[str, ...]  # those that were taken from it, and are stale
    causes: tuple[str, ...]  # the branches whose refits outdated it
    refitted: bool  # if not, it only rests on a fit that was
    follows_branch: bool  # if not, a tag or an id names it, and `refresh` keeps it
    pooled_in: str | None = None  # the data set of which it is a row, if it was pooled
    tags: tuple[str, ...] = ()  # of a pooled fit, for which `pool` prefers it to later ones
    when_sent: bool = False  # if only a bundle's manifest says so, and the newer fit is not here


class StateView(Result):
    """The state of an analysis at one event."""

    branch: str | None
    event: str
    state: str
    study: str
    title: str
    components: tuple[str, ...]
    species: dict[str, Formula]
    rejected: dict[str, Rejected]
    parameters: dict[str, Estimate]
    derived: dict[str, Derived]
    data: dict[str, DataSummary]
    fit: FitSummary | None
    under_way: FitUnderWay | None
    uncertainty: dict[str, UncertaintySummary]
    equilibrium: Equilibrium | None
    conditions: ReferenceConditions = ReferenceConditions()
    charges: dict[str, int] = {}  # of the components, inert ions and species
    search: SearchSummary | None = None
    stale: tuple[StaleSource, ...] = ()  # as the ledger stands now
