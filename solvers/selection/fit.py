"""One set of species, fitted and scored.

Models are compared by a score, lower being better:

    n·ln(V/m) + T²·k·n/ν

Here n counts solutions, not readings, because the wavelengths of one spectrum share its errors.
V is U with each data set's part divided by its number of signals, m is n less the free
coefficients of one signal, and ν is m less the variables' share. Each of the k removable species
must therefore lower U by about T²·σ_y², and by more where solutions are few.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice

import numpy as np

from solvers.arrays import LN10, Floats, Values
from solvers.equilibrium.chemistry import LOG_BETA, Chemistry
from solvers.minimise.lm import LM
from solvers.minimise.local import RANK_TOLERANCE, Linearisation
from solvers.minimise.run import run
from solvers.models.base import Evaluation, Model
from solvers.priors import Priors
from solvers.problem import Problem, Variable
from solvers.selection.plateau import off_plateau
from solvers.selection.ranking import largest_shares
from solvers.selection.round import Decision, Formula, Species

CLOSE, ROUGH = 0.02, 0.5  # tolerances, in σ_y²; the first is a move of 0.14 σ
_MAX_SHOTS = 12
_LEVEL = 0.3  # a β of fewer σ than this may be on a plateau
_MAJOR = 0.1  # the share of a component that makes a species major
_ESCAPES = 2
_EXACT = 1e6  # residuals within this many rounding errors are zero, and no evidence for anything


@dataclass(frozen=True)
class Setting:
    """What all the trials of a search share. A task carries it to wherever it runs."""

    chemistry: Chemistry
    models: tuple[Model, ...]
    errors: tuple[Variable, ...]  # the refined variables that are not constants
    fixed: frozenset[str]  # species whose constants are not refined
    protected: frozenset[str]  # species that are never removed, the fixed ones among them
    factor: float  # F, in β > F·σ(β)
    threshold: float  # T, in the score
    max_species: float
    bounded: tuple[Variable, ...] = ()  # constants that have bounds; their species are protected
    given: frozenset[str] = frozenset()  # the removable species of the start model
    priors: Priors | None = None

    def problem(self, trial: Trial) -> Problem:
        """A new problem, in an order of its own, so that no result depends on what went before."""
        species = dict(sorted(trial.species.items()))
        bounded = {variable.name: variable for variable in self.bounded}
        names = [LOG_BETA + name for name in species if name not in self.fixed]
        constants = [bounded.get(name, Variable(name)) for name in names]
        chemistry = self.chemistry.with_species(species)
        return Problem(
            chemistry, self.models, trial.values, [*constants, *self.errors], self.priors
        )

    def removable(self, species: Iterable[str]) -> list[str]:
        return sorted(set(species) - self.protected)

    def is_too_large(self, fit: Fit) -> bool:
        return self.room(fit) < 0 or math.isinf(fit.score)

    def room(self, trial: Trial) -> float:
        """How many more species the model may have."""
        return self.max_species - len(trial.species.keys() - self.fixed)


@dataclass(frozen=True)
class Trial:
    """A set of species, and a value for every parameter."""

    species: Species
    values: Values

    def plus(self, name: str, formula: Formula, log_beta: float) -> Trial:
        return Trial({**self.species, name: formula}, {**self.values, LOG_BETA + name: log_beta})

    def without(self, *names: str) -> Trial:
        constants = {LOG_BETA + name for name in names}
        return Trial(
            {name: formula for name, formula in self.species.items() if name not in names},
            {name: value for name, value in self.values.items() if name not in constants},
        )


@dataclass(frozen=True)
class Estimate:
    """One constant on a second-degree surface in β, where the minimum may be at or below zero."""

    log_unit: float
    beta: float  # in that unit
    sigma: float  # infinite if β is undetermined

    @property
    def significance(self) -> float:
        return self.beta / self.sigma

    def decision(
        self,
        name: str,
        formula: Formula,
        accepted: bool,
        reason: str,
        threshold: float,
        u_change: float | None,
    ) -> Decision:
        known, positive = math.isfinite(self.sigma), self.beta > 0
        upper = max(self.beta, 0.0) + 3.0 * self.sigma
        return Decision(
            name,
            formula,
            accepted,
            reason,
            threshold,
            self.log_unit + math.log10(self.beta) if positive else None,
            self.sigma / self.beta / LN10 if known and positive else None,
            u_change,
            self.log_unit + math.log10(upper) if known and not accepted else None,
        )

    def describe(self, factor: float) -> str:
        """How β stands to the rejection factor, in words."""
        if not math.isfinite(self.sigma):
            return "its β is undetermined"
        if self.beta <= 0:
            return "its β goes to zero"
        side = "above" if self.significance > factor else "not above"
        return f"β is {self.significance:.3g} σ, {side} the rejection factor of {factor:g}"


@dataclass(frozen=True)
class Fit(Trial):
    u: float
    score: float  # infinite if the solutions are too few for the model
    estimates: Mapping[str, Estimate]  # for the removable species, the least significant first
    trending: bool  # whether the residuals of neighbouring rows are clearly alike
    major: frozenset[str]  # of the species that fail the rejection factor, the abundant ones
    needed: frozenset[str] = frozenset()  # those that fail, and were shown to be indispensable

    def failing(self, factor: float) -> list[str]:
        """The species that do not have β > factor·σ(β), the worst first."""
        return [name for name, e in self.estimates.items() if not e.significance > factor]

    def verdict(
        self, setting: Setting, name: str, accepted: bool, reason: str, lacking: Fit
    ) -> Decision:
        """A decision on one of the species, against a model that lacks it."""
        formula, u_change = self.species[name], self.u - lacking.u
        estimate = self.estimates[name]
        return estimate.decision(name, formula, accepted, reason, setting.threshold, u_change)


def refit(setting: Setting, trial: Trial, tolerance: float = CLOSE) -> Fit:
    """The nearest minimum, until U can fall by only `tolerance`·σ_y². Raises `Undefined`."""
    problem = setting.problem(trial)
    x = _descended(problem, problem.start, tolerance)
    fit = _assess(setting, trial.species, problem, x)
    for _ in range(_ESCAPES if tolerance <= CLOSE else 0):
        # A major species whose β hardly matters is on the plateau at infinity, and not at zero.
        level = [LOG_BETA + n for n in fit.major if fit.estimates[n].significance < _LEVEL]
        if not level or (lower := off_plateau(problem, x, level)) is None:
            break
        x = _descended(problem, lower, tolerance)
        fit = _assess(setting, trial.species, problem, x)
    return fit


def _descended(problem: Problem, x: Floats, tolerance: float) -> Floats:
    u = math.inf
    if problem.names and problem.degrees_of_freedom > 0 and not _has_settled(problem, x, tolerance):
        for step in islice(LM.steps(problem, x, LM.options(), None), _MAX_SHOTS):
            fall, x, u = u - step.u, step.x, step.u
            if fall < 0.1 * u and _has_settled(problem, x, tolerance):
                break
    return x


def converged(setting: Setting, trial: Trial) -> Fit:
    """By the whole of `lm`, since a crude constant or a freed error may have far to go."""
    problem = setting.problem(trial)
    *_, last = run(problem, LM, max_shots=200)
    return assess(setting, Trial(trial.species, problem.at(last.x)))


def assess(setting: Setting, trial: Trial) -> Fit:
    """The fit at the trial's own values."""
    problem = setting.problem(trial)
    return _assess(setting, trial.species, problem, problem.start)


def _has_settled(problem: Problem, x: Floats, tolerance: float) -> bool:
    here = Linearisation.at(problem, x)
    fall = here.predicted_fall(here.gauss_newton(*here.room(problem, 0.5)))
    return fall < tolerance * _variance(problem, here.u)


def _variance(problem: Problem, u: float) -> float:
    return max(u, (_EXACT * problem.rounding) ** 2, 1e-200) / max(problem.degrees_of_freedom, 1)


def _assess(setting: Setting, species: Species, problem: Problem, x: Floats) -> Fit:
    parts = problem.evaluate(x, derivatives=True)
    here = Linearisation.at(problem, x)
    removable = setting.removable(species)
    estimates = _estimates(problem, here, removable)
    score = _score(problem, parts, here.u, setting.threshold**2 * len(removable))
    weak = [name for name, e in estimates.items() if not e.significance > setting.factor]
    shares = largest_shares(problem, x) if weak else {}
    major = frozenset(name for name in weak if shares[name] > _MAJOR)
    trending = _is_trending(problem, parts)
    return Fit(species, problem.at(x), here.u, score, estimates, trending, major)


def _estimates(problem: Problem, here: Linearisation, names: list[str]) -> dict[str, Estimate]:
    """β and σ(β), from what is left of each column of J when the others are projected out.

    A constant that is still sliding to zero thus gets its verdict without having to arrive.
    """
    columns = here.triangle / here.scale
    spread = math.sqrt(_variance(problem, here.u))
    inside = (problem.lower < here.x) & (here.x < problem.upper)
    estimates = {}
    for name in names:
        p = problem.names.index(LOG_BETA + name)
        if np.isinf(here.x[p]):
            estimates[name] = Estimate(0.0, 0.0, math.inf)
            continue
        others = columns[:, inside & (np.arange(len(inside)) != p)]
        own = columns[:, p] - others @ np.linalg.lstsq(others, columns[:, p], RANK_TOLERANCE)[0]
        length = float(np.linalg.norm(own))
        beta, sigma = 1.0, math.inf
        if length > RANK_TOLERANCE and here.norms[p] > 1e-100:
            unit = LN10 / (length * float(here.norms[p]))
            beta, sigma = 1.0 - float(own @ here.reducible) / length * unit, spread * unit
        # A surface that promises more than the fit has reached is not believed.
        estimates[name] = Estimate(float(here.x[p]), min(beta, 1.0), sigma)
    return dict(sorted(estimates.items(), key=lambda item: item[1].significance))


def _is_trending(problem: Problem, parts: list[Evaluation]) -> bool:
    """Whether the correlation of each residual with the next row's is over three times chance."""
    products, squares, rows = 0.0, 0.0, 0
    for model, part in zip(problem.models, parts, strict=True):
        r = np.nan_to_num(part.observed - part.calculated) / model.sigma[:, None]
        products += float(np.vdot(r[1:], r[:-1])) / r.shape[1]
        squares += float(np.vdot(r, r)) / r.shape[1]
        rows += len(r)
    return products > 3.0 * squares / math.sqrt(rows) and squares > (_EXACT * problem.rounding) ** 2


def _score(problem: Problem, parts: list[Evaluation], whole: float, penalty: float) -> float:
    """`whole` is U with the priors' part, by which every data set's is raised alike."""
    n = m = v = of_data = 0.0
    for model, part in zip(problem.models, parts, strict=True):
        rows = int((~np.isnan(model.observed)).any(axis=1).sum())
        u = max(float(part.residuals @ part.residuals), (_EXACT * model.rounding) ** 2, 1e-200)
        n += rows
        m += rows - (len(part.linear.names) if part.linear else 0)
        v += u * rows / max(model.weight * model.n_observations, 1)
        of_data += u
    v *= max(whole / of_data, 1.0) if problem.restraints.names else 1.0
    freedom = m - int(np.count_nonzero(~problem.has_prior)) * n / problem.n_observations
    if freedom <= 0 or problem.degrees_of_freedom <= 0:
        return math.inf
    return n * (math.log(v / m) + penalty / freedom)
