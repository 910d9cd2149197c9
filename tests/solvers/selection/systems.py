"""Simulated systems for species selection. The constants only resemble those of real ones."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from labledger.history.model import Selection
from labledger.history.state import State
from labledger.search.selection import search_options
from solvers.arrays import LN10, Floats
from solvers.equilibrium.chemistry import LOG_BETA, Chemistry
from solvers.equilibrium.mixture import Mixture
from solvers.models.chemical import ChemicalModel
from solvers.models.electrode import Electrode, ReadingModel, TotalProtonModel
from solvers.models.formation import FormationModel
from solvers.models.signals import AbsorbanceModel, Responses, ShiftModel, SignalModel
from solvers.problem import Problem, Variable
from solvers.selection import Space, screen, styre
from solvers.selection.prior import Species

Counts = tuple[int, ...]
Constants = dict[Counts, float]
Experiment = Callable[["System", np.random.Generator], ChemicalModel]


@dataclass(frozen=True)
class System:
    components: tuple[str, ...]
    fixed: Constants
    truth: Constants  # the species to be found
    start: Constants  # a crude guess, which may be a wrong species
    ranges: Sequence[tuple[int, int]]  # of the candidates' coefficients, inclusive
    experiments: Sequence[Experiment]

    def name(self, counts: Counts) -> str:
        return "".join(f"{c}({n})" for c, n in zip(self.components, counts, strict=True) if n)

    def species(self, formulas: Iterable[Counts]) -> Species:
        return {self.name(f): dict(zip(self.components, f, strict=True)) for f in formulas}

    @property
    def candidates(self) -> Species:
        return self.species(product(*(range(low, high + 1) for low, high in self.ranges)))

    @property
    def answer(self) -> set[str]:
        return set(self.species(self.fixed | self.truth))

    def problem(self, models: Sequence[ChemicalModel], refined: Constants) -> Problem:
        constants = self.fixed | refined
        values = {LOG_BETA + self.name(f): value for f, value in constants.items()}
        variables = [Variable(LOG_BETA + self.name(f)) for f in refined]
        chemistry = Chemistry(self.components, self.species(constants))
        return Problem(chemistry, models, values, variables)

    def simulate(self, seed: int) -> Problem:
        """Noisy data from the true species, beside the crude start model."""
        rng = np.random.default_rng(seed)
        return self.problem([measure(self, rng) for measure in self.experiments], self.start)

    def measured(self, model: ChemicalModel, rng: np.random.Generator) -> ChemicalModel:
        problem = self.problem([model], self.truth)
        if isinstance(model, SignalModel):
            fitted = model.fitted(problem.chemistry)
            design = model.design(problem.solutions(problem.start)[0], fitted)
            sizes = rng.uniform(0.0, 1.0, (len(fitted), model.observed.shape[1]))
            exact = design @ sizes / design.sum(axis=1).max()
        else:
            exact = problem.evaluate(problem.start)[0].calculated
        return model.with_observed(exact + model.sigma[:, None] * rng.normal(size=exact.shape))


def formation(totals: Sequence[float], low: float, high: float, rows: int = 50) -> Experiment:
    """Z against −log of the first component, at several totals of the second."""

    def measure(system: System, rng: np.random.Generator) -> ChemicalModel:
        table = np.array([(p, total) for total in totals for p in np.linspace(low, high, rows)])
        given = np.column_stack([-LN10 * table[:, 0], np.full(len(table), np.nan)])
        mixture = Mixture(table * [0.0, 1.0], given, {})
        blank, sigma = np.zeros(len(table)), np.full(len(table), 0.002)
        return system.measured(FormationModel(mixture, 0, 1, blank, sigma), rng)

    return measure


def titration(totals: Counts | Sequence[float], low: float, high: float, kind: str) -> Experiment:
    """Solutions evenly spaced in pH. The proton is the first component; `totals` has the rest."""

    def measure(system: System, rng: np.random.Generator) -> ChemicalModel:
        ph = np.linspace(low, high, 50)
        mixture = _at_ph(system, totals, ph)
        if kind == "total_h":
            # The noise is in the totals here, since this residual takes the reading as exact.
            mixture.tabulated[:, 0] += rng.normal(0.0, 3e-6, len(ph))
            return TotalProtonModel(mixture, Electrode(), 0, ph, np.full(len(ph), 3e-3))
        electrode, sigma = (Electrode(400.0, 59.16), 0.1) if kind == "emf" else (Electrode(), 0.002)
        return system.measured(
            ReadingModel(mixture, electrode, 0, ph, np.full_like(ph, sigma)), rng
        )

    return measure


def _at_ph(system: System, totals: Sequence[float], ph: Floats) -> Mixture:
    table = np.tile([0.0, *totals], (len(ph), 1))
    unknown = np.full(table.shape, np.nan)
    model = TotalProtonModel(Mixture(table, unknown, {}), Electrode(), 0, ph, np.ones(len(ph)))
    problem = system.problem([model], system.truth)
    table[:, 0] = problem.evaluate(problem.start)[0].calculated[:, 0] / 1000.0
    return Mixture(table, unknown, {})


def binding(hosts: Sequence[float], most: float, kind: str, signals: int) -> Experiment:
    """Spectra or shifts of the first component, as the second is added. The second is silent."""

    def measure(system: System, rng: np.random.Generator) -> ChemicalModel:
        guests = [0.0, *np.geomspace(most / 300.0, most, 19)]
        table = np.array(list(product(hosts, guests)))
        mixture = Mixture(table, np.full(table.shape, np.nan), {})
        responses = Responses(frozenset(system.components[1:]), {}, kind == "absorbance")
        blank, sigma = np.zeros((len(table), signals)), np.full(len(table), 3e-4)
        if kind == "absorbance":
            return system.measured(AbsorbanceModel(mixture, responses, blank, sigma, 1.0), rng)
        return system.measured(ShiftModel(mixture, responses, blank, sigma, 0), rng)

    return measure


def spectra(totals: Sequence[float], low: float, high: float) -> Experiment:
    """Spectra of the second component's species, at a measured pH."""

    def measure(system: System, rng: np.random.Generator) -> ChemicalModel:
        mixture = _at_ph(system, totals, ph := np.linspace(low, high, 25))
        mixture.ln_given[:, 0] = -LN10 * ph
        silent = frozenset(system.components[::2]).union(system.species(system.fixed))
        blank, sigma = np.zeros((len(ph), 12)), np.full(len(ph), 1e-3)
        model = AbsorbanceModel(mixture, Responses(silent, {}, False), blank, sigma, 1.0)
        return system.measured(model, rng)

    return measure


def _hydrolysis(truth: Constants, guess: float, *experiments: Experiment) -> System:
    return System(("H", "M"), {}, truth, {(-1, 1): guess}, [(-20, -1), (1, 20)], experiments)


def _complexes(acids: Sequence[float], truth: Constants, *experiments: Experiment) -> System:
    fixed = {(-1, 0, 0): -13.78} | {(n, 0, 1): value for n, value in enumerate(acids, 1)}
    ranges = [(-5, 4), (1, 4), (0, 5)]
    return System(("H", "M", "L"), fixed, truth, {(0, 1, 1): 6.0}, ranges, experiments)


def _host(truth: Constants, experiment: Experiment) -> System:
    return System(("A", "G"), {}, truth, {(1, 1): 2.0}, [(1, 6), (0, 6)], [experiment])


_TOTALS = (0.001, 0.005, 0.02, 0.08, 0.4)
_RATIOS = ((0.002, 0.002), (0.002, 0.005), (0.001, 0.006), (0.008, 0.009))

SYSTEMS = {
    "lead, Z": _hydrolysis(
        {(-1, 1): -7.8, (-1, 2): -6.3, (-4, 3): -23.0, (-4, 4): -19.2, (-8, 6): -42.3},
        -6.0,
        formation(_TOTALS, 5.0, 8.2),
    ),
    "uranyl, Z": _hydrolysis(
        {(-1, 2): -3.7, (-2, 2): -6.1, (-5, 3): -16.6}, -6.0, formation(_TOTALS, 2.5, 5.2)
    ),
    "beryllium, Z": _hydrolysis(
        {(-1, 2): -3.2, (-3, 3): -8.7, (-2, 1): -10.9, (-8, 6): -27.3},
        -5.0,
        formation(_TOTALS[:4], 2.5, 5.8),
    ),
    "aluminium, Z": _hydrolysis(
        {(-1, 1): -5.3, (-2, 2): -7.6, (-4, 3): -13.1, (-17, 7): -52.0},
        -4.0,
        formation(_TOTALS[:4], 2.8, 4.6),
    ),
    "molybdate, Z": System(
        ("H", "M"),
        {},
        {(1, 1): 3.9, (2, 1): 7.5, (8, 7): 57.7, (9, 7): 62.1, (10, 7): 65.7, (11, 7): 68.2},
        {(1, 1): 4.0},
        [(1, 20), (1, 20)],
        [formation((0.0003, 0.001, 0.005, 0.02, 0.1), 2.0, 7.0)],
    ),
    "borate, emf": System(
        ("H", "B"),
        {(-1, 0): -14.2},
        {(-1, 1): -9.0, (-1, 3): -6.9, (-2, 4): -14.7},
        {(-1, 1): -8.0},
        [(-10, -1), (1, 20)],
        [titration([total], 6.0, 10.0, "emf") for total in (0.02, 0.1, 0.3, 0.6)],
    ),
    "nickel glycinate, pH": _complexes(
        (9.6, 12.0),
        {(0, 1, 1): 5.8, (0, 1, 2): 10.6, (0, 1, 3): 14.0},
        *(titration(totals, 3.0, 9.5, "ph") for totals in _RATIOS[1:3]),
    ),
    "copper peptide, emf": _complexes(
        (8.1, 11.3),
        {(0, 1, 1): 5.5, (-1, 1, 1): 1.3, (-2, 1, 1): -8.0, (-1, 1, 2): 4.5, (-3, 2, 2): -4.5},
        *(titration(totals, 3.0, 10.5, "emf") for totals in _RATIOS),
    ),
    "copper citrate, total H": _complexes(
        (5.7, 10.0, 12.9),
        {(1, 1, 1): 9.3, (0, 1, 1): 5.6, (0, 2, 2): 14.2, (-1, 2, 2): 10.7, (-2, 2, 2): 5.9},
        *(titration(totals, 2.2, 6.5, "total_h") for totals in _RATIOS),
    ),
    "diamine, pH and spectra": _complexes(
        (9.9, 17.0),
        {(0, 1, 1): 8.2, (0, 1, 2): 14.8, (1, 1, 1): 13.4},
        titration(_RATIOS[1], 3.0, 9.5, "ph"),
        spectra(_RATIOS[2], 3.0, 9.0),
    ),
    "two guests, spectra": _host(
        {(1, 1): 4.2, (1, 2): 7.0}, binding((5e-5, 2e-4), 0.01, "absorbance", 40)
    ),
    "sandwich, NMR": _host({(1, 1): 3.0, (2, 1): 5.6}, binding((5e-4, 4e-3), 0.05, "nmr", 4)),
}


STRATEGIES = ("screen", "styre")
DEFAULTS = search_options(Selection(), State(), {})


def space_of(problem, candidates, map=map, outside=(), **options):
    series = [[np.arange(len(model.observed))] for model in problem.models]
    return Space(
        problem, candidates, series, replace(DEFAULTS, **options), map, outside=dict(outside)
    )


def rounds_of(strategy, problem, candidates, memory=None, **options):
    space = space_of(problem, candidates, **options)
    return screen(space, memory) if strategy == "screen" else styre(space, problem, memory)


def finish(strategy, problem, candidates, **options):
    *_, last = rounds_of(strategy, problem, candidates, **options)
    return last
