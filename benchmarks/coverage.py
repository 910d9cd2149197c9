"""How often 95% intervals cover the truth, on simulated data: `python -m benchmarks.coverage`.

The formal and the profile intervals take errors as independent. On spectra whose errors are shared
within a solution they are known to fail, so there their coverage is shown and not judged.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import stdtrit

from benchmarks.harness import Results
from solvers.arrays import Floats
from solvers.models.chemical import Chemistry
from solvers.models.electrode import Electrode, ReadingModel
from solvers.models.mixture import Mixture, Titration
from solvers.models.signals import AbsorbanceModel, Responses
from solvers.problem import Problem, Variable
from solvers.statistics import describe
from solvers.uncertainty.bootstrap import bootstrap
from solvers.uncertainty.profile import profile
from solvers.uncertainty.tasks import refit

TRIALS, RESAMPLES = 200, 50

Simulation = Callable[[np.random.Generator], Problem]  # starts at the truth


def titration(random: np.random.Generator) -> Problem:
    """A diprotic acid titrated with base, with an error of 0.005 in each pH."""
    formulas = {"HL": {"L": 1, "H": 1}, "H2L": {"L": 1, "H": 2}, "OH": {"H": -1}}
    chemistry = Chemistry(("L", "H"), formulas)
    values = {"log_beta.HL": 5.7, "log_beta.H2L": 8.5, "log_beta.OH": -13.8}
    values |= {"v0": 25.0, "ligand": 0.01, "acid": 0.02, "base": -0.1}
    variables = [Variable("log_beta.H2L"), Variable("log_beta.HL")]
    volume = np.linspace(0.0, 4.7, 40)
    burette = Titration(volume, 1.0, "v0", {0: "ligand", 1: "acid"}, False, {1: "base"})
    mixture = Mixture(np.zeros((40, 2)), np.full((40, 2), np.nan), {}, burette)
    model = ReadingModel(mixture, Electrode(), 1, np.zeros(40), np.ones(40))
    blank = Problem(chemistry, [model], values, variables)
    ph = blank.evaluate(blank.start)[0].calculated + random.normal(0.0, 0.005, (40, 1))
    return Problem(chemistry, [model.with_observed(ph)], values, variables)


def spectra(random: np.random.Generator) -> Problem:
    """A host and a guest in 24 solutions at 30 wavelengths. Each spectrum is off by some 0.3%."""
    chemistry = Chemistry(("H", "G"), {"HG": {"H": 1, "G": 1}})
    totals = np.column_stack([np.full(24, 5e-5), np.linspace(0.0, 1.0, 24) ** 2 * 3e-3])
    mixture = Mixture(totals, np.full((24, 2), np.nan), {})
    responses = Responses(frozenset({"G"}), {}, non_negative=False)
    model = AbsorbanceModel(mixture, responses, np.zeros((24, 30)), np.ones(24), 1.0)
    values, variables = {"log_beta.HG": 3.5}, [Variable("log_beta.HG")]
    blank = Problem(chemistry, [model], values, variables)
    c = blank.solutions(blank.start)[0].c[:, [0, 2]]
    bands = [[12e3], [20e3]] * np.exp(-(((np.linspace(0, 1, 30) - [[0.4], [0.6]]) / 0.25) ** 2))
    absorbance = c @ bands * random.normal(1.0, 0.003, (24, 1)) + random.normal(0, 3e-4, (24, 30))
    return Problem(chemistry, [model.with_observed(absorbance)], values, variables)


def intervals(problem: Problem, x: Floats, seed: int) -> dict[str, tuple[float, float]]:
    """Each method's 95% interval for the first variable."""
    name = problem.names[0]
    half = stdtrit(problem.degrees_of_freedom, 0.975) * describe(problem, x).sigmas[0]
    below, above = profile(problem, x, names=[name]).sides[name]
    spread = bootstrap(problem, x, seed=seed, resamples=RESAMPLES).spreads[name]
    return {
        "formal": (x[0] - half, x[0] + half),
        "profile": (below.limit, above.limit),
        "bootstrap": (spread.low, spread.high),
    }


def coverage(simulate: Simulation) -> dict[str, float]:
    """The percentage of trials covered. A trial whose fit fails is covered by no method."""
    covered = dict.fromkeys(("formal", "profile", "bootstrap"), 0)
    for trial in range(TRIALS):
        problem = simulate(np.random.default_rng(trial))
        if (fit := refit(problem)) and fit.outcome == "converged":
            for method, (low, high) in intervals(problem, fit.x, trial).items():
                covered[method] += bool(low <= problem.start[0] <= high)
    return {method: 100.0 * count / TRIALS for method, count in covered.items()}


def main() -> None:
    results = Results()
    for title, simulate, judged in (
        ("titration", titration, ("formal", "profile", "bootstrap")),
        ("spectra with errors shared in a solution", spectra, ("bootstrap",)),
    ):
        for method, percent in coverage(simulate).items():
            name = f"simulated {title}: {method}, % covered"
            if method in judged:
                results.at_least(name, percent, 90)
                results.at_most(name, percent, 99)
            else:
                results.note(name, percent)
    results.finish()


if __name__ == "__main__":
    main()
