"""Small simulated problems, and a way to run them."""

import numpy as np

from solvers.arrays import LN10
from solvers.equilibrium.chemistry import Chemistry
from solvers.equilibrium.mixture import Mixture
from solvers.minimise.letagrop import LETAGROP, Landscape, LetagropOptions
from solvers.minimise.run import run
from solvers.models.expression import Expression
from solvers.models.formation import FormationModel
from solvers.models.formula import FormulaModel
from solvers.problem import Problem, Variable

TRUE = {1: 4.0, 2: 7.0}  # log β of MLₙ, by n


def fit(problem, memory=None, **options):
    return list(run(problem, LETAGROP, LetagropOptions(**options), memory))


def restarted(problem, x):
    return Problem(problem.chemistry, problem.models, problem.at(x), problem.variables)


def curve(formula, start, x, y, **bounds):
    model = FormulaModel(Expression.parse(formula), {"x": x}, y, np.ones(len(x)))
    variables = [Variable(name, *bounds.get(name, ())) for name in start]
    return Problem(Chemistry((), {}), [model], start, variables)


def decay(start=None, **bounds):
    x = np.linspace(0.0, 4.0, 25)
    y = 3.0 * np.exp(-1.2 * x) + 0.5 + np.random.default_rng(0).normal(0.0, 0.01, len(x))
    return curve("a*exp(-b*x) + c", start or {"a": 1.0, "b": 0.3, "c": 0.1}, x, y, **bounds)


def formation(start, shrink=1.0):
    """Z against a measured free ligand, for ML and ML₂. A `shrink` below 1 speaks against ML₃."""
    p_ligand = np.linspace(1.5, 5.5, 25)
    terms = np.array([10.0 ** (log_beta - n * p_ligand) for n, log_beta in TRUE.items()])
    z = shrink * (np.array(list(TRUE)) @ terms) / (1.0 + terms.sum(axis=0))
    z += np.random.default_rng(1).normal(0.0, 0.005, len(z))
    given = np.column_stack([np.full(len(z), np.nan), -LN10 * p_ligand])
    mixture = Mixture(np.tile([1e-3, 0.0], (len(z), 1)), given, {})
    return _chemical(start, [FormationModel(mixture, 1, 0, z, np.ones(len(z)))], {})


def groups():
    """Two formation curves by totals, each with an error in L to refine."""
    errors = {"g0": (1.0, 0.99), "g1": (1.0, 1.02)}
    scales, models = {}, []
    for (name, pair), metal in zip(errors.items(), (3e-4, 3e-3), strict=True):
        totals = np.column_stack([np.full(12, metal), np.linspace(0.2, 4.0, 12) * metal])
        names = {0: f"{name}.scale.M", 1: f"{name}.scale.L"}
        scales |= dict(zip(names.values(), pair, strict=True))
        mixture = Mixture(totals, np.full_like(totals, np.nan), names)
        models.append(FormationModel(mixture, 1, 0, np.zeros(12), np.ones(12)))
    exact = _chemical(TRUE, models, scales)
    noise = np.random.default_rng(2).normal(0.0, 0.002, (2, 12, 1))
    parts = zip(models, exact.evaluate(exact.start), noise, strict=True)
    models = [model.with_observed(part.calculated + error) for model, part, error in parts]
    start = _chemical({1: 3.98, 2: 7.02}, models, dict.fromkeys(scales, 1.0))
    held = ("g0.scale.M", "g1.scale.M")
    variables = [variable for variable in start.variables if variable.name not in held]
    return Problem(start.chemistry, models, start.values | {n: scales[n] for n in held}, variables)


def landscape(function, n, lower=-np.inf, upper=np.inf, freedom=20):
    """Any function of n plain parameters as U, with the batches that it was asked for."""
    batches = []

    def u_many(points):
        batches.append(points)
        return np.array([function(x) for x in points], dtype=float)

    bounds = np.full(n, lower), np.full(n, upper)
    names = tuple("abcdefgh"[:n])
    return Landscape(
        u_many, names, *bounds, np.zeros(n, bool), freedom, lambda u: 1e-15 * u
    ), batches


def _chemical(log_betas, models, others):
    chemistry = Chemistry(("M", "L"), {f"ML{n}": {"M": 1, "L": n} for n in log_betas})
    values = {f"log_beta.ML{n}": value for n, value in log_betas.items()} | others
    return Problem(chemistry, models, values, [Variable(name) for name in values])
