"""A state as users see it, in Python and as JSON. Every name here is public."""

from __future__ import annotations

import html
import math
from typing import Any

from msgspec.structs import astuple

from labledger.history.model import LOG_BETA, LOG_K, LOG_KSP, Conditions, Formula
from labledger.history.ranges import brief
from labledger.history.records import Result, without
from labledger.history.results import Fit, FittedParameter, SearchVerdict, Uncertainty
from labledger.history.state import State
from labledger.report.equilibrium import Equilibrium, equilibrium
from labledger.report.text import as_plain_text
from labledger.store.checkout import Checkout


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


class StudyConditions(Result):
    """Where the constants hold. None is for what the study does not say."""

    medium: str | None = None
    ionic_strength: float | None = None
    temperature_c: float | None = None
    activity_model: str | None = None

    def __str__(self) -> str:
        return Conditions(*astuple(self)).describe()


class Rejected(Result):
    formula: Formula
    reason: str


class Quantity(Result):
    expression: str
    value: float
    sigma: float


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


class FitUnderWay(Result):
    method: str
    shots: int
    u: float
    note: str


class Limits(Result):
    """An infinite limit is an open side."""

    lower: float
    upper: float
    sigma: float | None
    note: str


class UncertaintySummary(Result):
    settings: dict[str, Any]
    intervals: dict[str, Limits]
    figures: dict[str, float]
    verdict: str
    warnings: tuple[str, ...]


class Model(Result):
    branch: str
    formulas: tuple[Formula, ...]  # of the species whose constants are refined
    probability: float
    plainest: bool


class Standing(Result):
    """A species across all the models that have it, each weighed by its probability."""

    formula: Formula
    probability: float
    log_beta: float
    sigma: float


class SearchSummary(Result):
    established: bool
    models: tuple[Model, ...]  # the winner first
    species: dict[str, Standing]
    doubts: tuple[str, ...]  # why it is not established
    seconds: float = 0.0


class Snapshot(Result):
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
    derived: dict[str, Quantity]
    data: dict[str, DataSummary]
    fit: FitSummary | None
    under_way: FitUnderWay | None
    uncertainty: dict[str, UncertaintySummary]
    equilibrium: Equilibrium | None
    conditions: StudyConditions = StudyConditions()
    charges: dict[str, int] = {}  # of the components, inert ions and species
    search: SearchSummary | None = None

    def __str__(self) -> str:
        from labledger.report.state import state_text  # which imports this module

        return as_plain_text(state_text(self))

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


def snapshot(checkout: Checkout) -> Snapshot:
    branch, event, state = checkout.branch, checkout.head, checkout.state
    fit, run, science = state.fit, state.run, state.hash()
    derived = fit.derived if fit else {}
    return Snapshot(
        branch=branch,
        event=event,
        state=science,
        study=state.study.name,
        title=state.study.title,
        components=state.study.components,
        species=state.formulas,
        rejected={name: Rejected(r.formula, r.reason) for name, r in state.rejected.items()},
        parameters=_estimates(state),
        derived={n: Quantity(d.expression, d.value, d.sigma) for n, d in derived.items()},
        data={name: _data(state, name) for name in state.data},
        fit=_fit(fit, state.fit_event, _caveat(state)) if fit and state.fit_event else None,
        under_way=FitUnderWay(run.recipe.method, run.shots, run.u, run.note) if run else None,
        uncertainty={method: _uncertainty(u) for method, u in state.uncertainties.items()},
        equilibrium=equilibrium(branch, event, science, state.solution) if state.solution else None,
        conditions=StudyConditions(*astuple(state.study.conditions())),
        charges=state.study.charges
        | {n: z for n, f in state.formulas.items() if (z := state.study.charge(f)) is not None},
        search=_search(state.verdict) if state.verdict else None,
    )


def _estimates(state: State) -> dict[str, Estimate]:
    fitted = {p.name: p for p in state.fit.parameters} if state.fit else {}
    own_i = state.study.activity.references if state.study.activity else {}
    references = {p + name: i for name, i in own_i.items() for p in (LOG_BETA, LOG_KSP, LOG_K)}
    estimates = {}
    for name, p in without(state.parameters, *state.dormant).items():
        f = fitted.get(name, FittedParameter(name, p.value))
        sigma, own = (s if s == s else None for s in (f.sigma, f.own_sigma))
        source = p.source.event if p.source else None
        limits = state.fit.limits(f) if state.fit else None
        lower, upper = (end if math.isfinite(end) else None for end in limits or (math.inf,) * 2)
        estimates[name] = Estimate(
            *(p.value, sigma, p.fixed, p.min, p.max, own, f.maximum, source),
            lower=lower,
            upper=upper,
            has_limits=bool(limits),
            prior=PriorKnowledge(p.prior.value, p.prior.sigma, p.prior.from_errors)
            if p.prior
            else None,
            budget=f.budget,
            reference_i=references.get(name),
            tie=p.tie,
        )
    return estimates


def _data(state: State, name: str) -> DataSummary:
    data, excluded = state.data[name], state.exclusions(name)
    part = state.fitted_data(name)
    n, u = (part.n_observations, part.u) if part else (None, None)
    return DataSummary(
        *(data.kind, data.file.name, data.rows, excluded.rows, excluded.signals, n, u),
        signals=tuple(signal for signal in data.signals if signal not in excluded.signals),
        excluded_cells=excluded.cells,
        units=data.units,
        solution_errors={k: SolutionError(*v) for k, v in part.solution_errors.items()}
        if part
        else {},
    )


def _fit(fit: Fit, event: str, caveat: str) -> FitSummary:
    recorded = {name: getattr(fit, name) for name in FitSummary.__struct_fields__[1:-1]}
    return FitSummary(event, **recorded, caveat=caveat)


def _search(verdict: SearchVerdict) -> SearchSummary:
    models = tuple(Model(m.branch, m.formulas, m.probability, m.plainest) for m in verdict.models)
    species = {name: Standing(*astuple(standing)) for name, standing in verdict.species.items()}
    return SearchSummary(not verdict.doubts, models, species, verdict.doubts, verdict.seconds)


def _caveat(state: State) -> str:
    chemical = [name for name, data in state.data.items() if data.kind != "formula"]
    if not (bare := [name for name in chemical if not state.data[name].errors]):
        return ""
    where = "" if bare == chemical else f" of {brief(bare)}"
    return (
        f"These σ leave out the systematic errors{where}, in calibration and concentrations, "
        "which are often larger; [errors] in the study allows for them."
    )


def _uncertainty(found: Uncertainty) -> UncertaintySummary:
    limits = {
        name: Limits(i.lower, i.upper, i.sigma, i.note) for name, i in found.intervals.items()
    }
    return UncertaintySummary(found.settings, limits, found.figures, found.verdict, found.warnings)
