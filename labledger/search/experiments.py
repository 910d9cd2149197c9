"""Experiments that could be made next: each is like an old data set, but for its totals and pH."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from labledger.analysis.setup import Setup
from labledger.analysis.sources import given_values
from labledger.errors import InputError, suggest
from labledger.history.model import LOG_BETA, Formula
from labledger.history.state import State
from labledger.kinds import additions
from labledger.kinds.acidity import Scale
from labledger.kinds.additions import SEPARATE
from labledger.kinds.materials import Materials
from labledger.kinds.stand_alone import stand_alone
from labledger.search.planned import PlannedData, planned
from labledger.search.preparation import (
    Acidity,
    Flasks,
    OldTitration,
    Span,
    Titration,
    moving_stocks,
)
from labledger.search.shelf import Impossible, Shelf, to_figures
from solvers.arrays import LN10, Floats, Ints
from solvers.equilibrium.solutions import Solutions
from solvers.equilibrium.titration import Titration as Volumes
from solvers.models.chemical import ChemicalModel
from solvers.problem import Problem

_REACH = 5.0  # how many times a total may go below those used, or with a stock above them
_LEVELS, _MOST_MIXTURES = 5, 25
_MOST_ROWS = 60
_PARTS = ((0.0, 1.0), (0.0, 0.6), (0.4, 1.0))  # of the range of pH
_PH_MARGIN = 0.2  # by which a pH may miss its limits
_EXCESS = 5.0  # a buffer is so many times as concentrated as anything else
_FLASK_ML = 5.0  # where the old solutions had no volume


@dataclass(frozen=True)
class Experiment:
    totals: dict[str, float]  # in mol/L; of one that varies, the largest
    ph: Span | None

    def describe(self, scale: Scale) -> str:
        totals = ", ".join(f"{name} = {1e3 * total:.3g} mM" for name, total in self.totals.items())
        totals = totals or "the same totals"
        if not self.ph:
            return totals
        return f"{totals}, from pH {self.ph[0]:.1f} to {self.ph[1]:.1f} ({scale})"

    def distance(self, other: Experiment) -> float:
        """In powers of ten of the totals, and tenths of pH's usual range."""
        steps = [abs(math.log10(total / other.totals[k])) for k, total in self.totals.items()]
        if self.ph and other.ph:
            steps += [abs(a - b) / 10.0 for a, b in zip(self.ph, other.ph, strict=True)]
        return sum(steps)


@dataclass(frozen=True)
class Limits:
    """What the user allows, in the place of the defaults."""

    totals: Mapping[str, Span]
    ratio: Span | None  # the second of the totals over the first
    ph: Span | None


@dataclass(frozen=True)
class Trial:
    """An experiment, worked out."""

    preparation: Titration | Flasks
    plan: PlannedData
    ph: Floats | None  # of each solution, under the first model


class Template:
    """The data set whose kind, apparatus, medium and noise a new experiment shares."""

    def __init__(self, setup: Setup, name: str | None, rivals: Sequence[State] = ()) -> None:
        problem, self.state, self.study = setup.problem(), setup.state, setup.state.study
        with setup.explained():
            solved = {
                setup.sets[g].sheet.name: s for g, s in problem.solutions(problem.start).items()
            }
        if not solved or (name is not None and name not in solved):
            cause = f"there is no chemical data set {f'{name!r} ' if name else ''}in use"
            raise InputError(cause, suggest(name or "", solved))
        name, proton = name or next(iter(solved)), self.study.proton
        self.prepared = next(p for p in setup.sets if p.sheet.name == name)
        models = {p.sheet.name: p.model for p in setup.sets if isinstance(p.model, ChemicalModel)}
        self.sheet, self.mixture = self.prepared.sheet, models[name].mixture
        self.pattern = stand_alone(self.sheet, self.prepared.is_cumulative)
        values = _nominal(self.state, self.sheet.materials)
        for key in self.pattern.values:
            if key.startswith("scale."):
                self.pattern.values[key] = values[self.sheet.parameter(key)]
        self.totals = self.mixture.totals(values)
        self.k = self.study.components.index(proton) if proton else 0

        given = {key.partition(".")[2] for key in self.sheet.inputs if key.startswith("p_free.")}
        is_lost = (problem.chemistry.matrix[:, self.k] < 0).any()
        is_charged = self.study.charges.get(str(proton)) == 1  # A host may be called H too.
        self.has_ph = bool(proton) and (proton in given or is_lost or is_charged)
        is_balanced = self.has_ph and proton not in given
        self.acidity = Acidity(self.state, self.mixture, self.k) if is_balanced else None
        drawn_on = additions.drawn_on(self.sheet)
        self.shelf = Shelf.of(self.state, drawn_on, proton if self.has_ph else None)
        self.titration = self._old_titration()

        ph = {n: self._ph(s) for n, s in solved.items()}
        self.spans_ph = self.has_ph and np.ptp(ph[name]) > 1.0
        self.old_ph = _span(ph[name])
        self.all_ph = _span(np.concatenate([*ph.values()]))
        is_by_acid = not self.titration or self.titration.is_acid_or_base
        self.chooses_ph = self.spans_ph and is_by_acid and not self.prepared.is_cumulative

        self.largest = self.totals.max(axis=0)
        if self.titration:
            vessel = self.titration.vessel
            self.largest = vessel if self.chooses_ph else np.maximum(self.largest, vessel)
        self.used = np.array([model.mixture.totals(values).max(0) for model in models.values()])
        self.choosable = [
            component
            for component, total in zip(self.study.components, self.largest, strict=False)
            if total > 0
            and component not in given
            and not (self.has_ph and component == proton)
            and not (self.titration and f"totals.{component}" in self.sheet.inputs)
        ]
        self.in_question = [
            formula
            for state in (self.state, *rivals)
            for species, formula in state.formulas.items()
            if LOG_BETA + species in state.refined
        ]

    def repeated(self) -> Experiment:
        largest = dict(zip(self.study.solutes, self.largest.tolist(), strict=True))
        ph = self.old_ph if self.chooses_ph else None
        return Experiment({name: largest[name] for name in self.choosable}, ph)

    def choices(self, limits: Limits) -> Iterator[Experiment]:
        for name in limits.totals.keys() - self.choosable:
            cause = f"total: '{name}' is no total to choose"
            raise InputError(cause, suggest(name, self.choosable))
        if limits.ph and not self.spans_ph:
            raise InputError(
                f"ph: data set {self.sheet.name} does not span a range of pH",
                "leave out --ph, or choose another data set with --like",
            )
        if limits.ratio and len(self.choosable) < 2:
            raise InputError("ratio: there are not two totals to choose", "leave out --ratio")
        ranges: list[Span | None] = [None]
        if self.chooses_ph:
            ends = [np.interp(part, (0, 1), limits.ph or self.all_ph) for part in _PARTS]
            ranges = [_span(pair) for pair in ends]
        for mixture, span in product(self._mixtures(limits), ranges):
            yield Experiment(dict(zip(self.choosable, mixture, strict=True)), span)

    def one_concentration(self) -> list[str]:
        """The components of which a species in question is polynuclear, and which hardly vary."""
        found = []
        for name in self.choosable:
            used = self.used[:, self.study.solutes.index(name)]
            is_alike = used.max() < 2.0 * used[used > 0].min()
            if is_alike and any(self._is_centre(name, formula) for formula in self.in_question):
                found.append(name)
        return found

    def trial(self, experiment: Experiment, sigma_y: float, limits: Limits | None) -> Trial:
        """Its σ are the old ones times `sigma_y`. Raises `Impossible` or `Undefined`.

        With no `limits`, as for a repeat, its strength and its pH are not checked.
        """
        factors = np.ones(len(self.study.solutes))
        for name, total in experiment.totals.items():
            j = self.study.solutes.index(name)
            if not math.isclose(total, self.largest[j], rel_tol=0.005):
                factors[j] = total / self.largest[j]
        n = min(len(self.sheet), _MOST_ROWS)
        rows = np.linspace(0, len(self.sheet) - 1, n).round().astype(int)
        given = {key: c[rows] for key, c in self.sheet.inputs.items() if key.startswith("p_free.")}
        if experiment.ph and not self.acidity:
            given[f"p_free.{self.study.proton}"] = np.linspace(*experiment.ph, n).round(2)
        preparation = self._preparation(factors, experiment.ph, rows)
        plan = planned(self.prepared, self.pattern, self.shelf, preparation, given, sigma_y)
        trial = Trial(preparation, plan, self._ph_in(plan) if self.has_ph else None)
        if limits:
            self._check(trial, limits)
        return trial

    def _is_centre(self, name: str, formula: Formula) -> bool:
        """Whether the formula has more than one of it, and of no scarcer component."""
        totals = self.repeated().totals
        present = [totals[k] for k in totals if formula.get(k)]
        return formula.get(name, 0) > 1 and totals[name] <= min(present)

    def _ph(self, solved: Solutions) -> Floats:
        return -(solved.ln_c[:, self.k] + solved.ln_gamma(self.k)) / LN10

    def _ph_in(self, plan: PlannedData) -> Floats:
        setup = Setup.of(plan.under(self.state), self.sheet.materials, planning=True)
        problem = Problem(setup.chemistry, [setup.sets[0].model], setup.state.values, [])
        return self._ph(problem.solutions(problem.start)[0])

    def _old_titration(self) -> OldTitration | None:
        """None unless one titrant made all the difference between the rows."""
        sheet = self.sheet
        if not self.prepared.is_cumulative:
            tabulated = (c for k, c in sheet.inputs.items() if k.startswith(("totals.", "p_free.")))
            if SEPARATE in sheet.options or any(map(np.ptp, tabulated)):
                return None
        old = OldTitration.of(sheet, self.pattern, self.shelf, self.acidity)
        if old and not old.is_acid_or_base and len(moving_stocks(sheet)) > 1:
            return None
        return old

    def _limits_of(self, name: str) -> Span:
        """The default limits of a total. A buffer, or what no constant bears on, is kept."""
        j = self.study.solutes.index(name)
        is_aside = self.in_question and not any(f.get(name) for f in self.in_question)
        if is_aside or self._is_buffer(name):
            return self.largest[j], self.largest[j]
        used = np.append(self.used[:, j], self.largest[j])
        is_pipetted = self.shelf.supplies[j] and not (self.titration and self.titration.at_hand[j])
        reach = _REACH if is_pipetted else 1.0
        return used[used > 0].min() / _REACH, used.max() * reach

    def _is_buffer(self, name: str) -> bool:
        """Whether it takes protons, at a steady pH, and is in excess in every row."""
        takes_protons = any(
            {k for k, n in formula.items() if n} == {name, self.study.proton}
            for formula in self.state.formulas.values()
        )
        others = [total for k, total in self.repeated().totals.items() if k != name]
        least = self.totals[:, self.study.solutes.index(name)].min()
        is_steady = self.has_ph and not self.spans_ph
        return is_steady and takes_protons and least > _EXCESS * max(others, default=math.inf)

    def _mixtures(self, limits: Limits) -> list[list[float]]:
        """The old one, the old one made weaker or stronger, and a sample from a grid."""
        if not self.choosable:
            return [[]]
        spans = np.array([limits.totals.get(k) or self._limits_of(k) for k in self.choosable])
        old = np.array(list(self.repeated().totals.values()))
        alike = np.outer(_REACH ** np.array([0.0, -0.5, -1.0, 0.5, 1.0]), old).clip(*spans.T)
        levels = [np.unique(np.geomspace(low, high, _LEVELS)) for low, high in spans]
        sample = np.random.default_rng(0).permutation(np.array(list(product(*levels))))
        grid = np.vstack([alike, sample])
        if limits.ratio:
            grid[:, 1] = np.clip(grid[:, 1], *np.outer(limits.ratio, grid[:, 0]))
            low, high = spans[1]
            grid = grid[(low * 0.999 <= grid[:, 1]) & (grid[:, 1] <= high * 1.001)]
        distinct = dict.fromkeys(tuple(to_figures(x, 3) for x in row) for row in grid)
        return [list(row) for row in distinct][:_MOST_MIXTURES]

    def _preparation(self, factors: Floats, ph: Span | None, rows: Ints) -> Titration | Flasks:
        old = self.titration
        if not old:
            return self._flasks(factors, ph, rows)
        if self.prepared.is_cumulative:
            return old.injected(factors)
        if ph:
            return old.through(factors, ph, len(rows))
        return old.at_rows(rows).dosed(factors)

    def _flasks(self, factors: Floats, ph: Span | None, rows: Ints) -> Flasks:
        """Along a range of pH the totals stay the same. Otherwise each row keeps its pH."""
        if ph:
            totals = np.tile(self.largest * factors, (len(rows), 1))
            if self.acidity:
                totals = self.acidity.at(totals, np.linspace(*ph, len(rows)))
        else:
            totals = self.totals[rows] * factors
            if self.acidity:
                totals = self.acidity.kept(self.totals[rows], totals)
        ml = _FLASK_ML
        if isinstance(volumes := self.mixture.titration, Volumes):
            ml = to_figures(float(volumes.whole(self.state.values).max()), 3)
        return Flasks([self.shelf.make(row, ml) for row in totals])

    def _check(self, trial: Trial, limits: Limits) -> None:
        if trial.ph is not None:
            low, high = limits.ph or (self.all_ph if self.spans_ph else self.old_ph)
            if trial.ph.min() < low - _PH_MARGIN or trial.ph.max() > high + _PH_MARGIN:
                raise Impossible(f"the pH would not stay between {low:.1f} and {high:.1f}")
        if self.titration and isinstance(new := trial.preparation, Titration):
            strongest = np.maximum(np.abs(self.titration.titrant), np.abs(self.used).max(axis=0))
            is_free = self.shelf.is_proton | np.isin(self.study.solutes, list(limits.totals))
            if (new.titrant.rest > 1.01 * strongest)[~is_free].any():
                raise Impossible("the titrant would be stronger than any that was used")


def _nominal(state: State, materials: Materials) -> dict[str, float]:
    """The values by which the solutions were made. The errors that a fit found are not copied."""
    stated = given_values(state, materials.blobs)
    return {
        name: stated[name] if ".scale." in name else parameter.as_given
        for name, parameter in state.parameters.items()
    }


def _span(values: Floats) -> Span:
    return float(values.min()), float(values.max())
