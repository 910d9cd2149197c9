"""Small simulated problems, which start at the values given."""

import numpy as np

from solvers.equilibrium.chemistry import Chemistry
from solvers.equilibrium.mixture import Mixture
from solvers.models.expression import Expression
from solvers.models.formation import FormationModel
from solvers.models.formula import FormulaModel
from solvers.problem import Problem, Variable
from solvers.uncertainty.tasks import refit

X = np.linspace(0.2, 4.0, 20)


def noise(sigma, seed=0, n=20):
    return np.random.default_rng(seed).normal(0.0, sigma, n)


def formula(text, y, x=X, sigma=1.0, correlation=None):
    return FormulaModel(Expression.parse(text), {"x": x}, y, np.full(len(y), sigma), correlation)


def of(*models, **starts):
    """A start is a value, or a value with its lower and upper bounds."""
    starts = {name: np.atleast_1d(start).astype(float) for name, start in starts.items()}
    variables = [Variable(name, *start[1:]) for name, start in starts.items()]
    return Problem(Chemistry((), {}), models, {n: s[0] for n, s in starts.items()}, variables)


def line(sigma=1.0):
    return of(formula("a + b*x", 1 + 2 * X + noise(0.1), sigma=sigma), a=0, b=0)


def complexes(start=(4.0, 7.0), truth=(4.0, 7.0), most_ligand=1e-2, rows=20):
    """The formation curve of ML and ML₂, with an error of 0.01 in Z."""
    chemistry = Chemistry(("M", "L"), {"ML": {"M": 1, "L": 1}, "ML2": {"M": 1, "L": 2}})
    totals = np.column_stack([np.full(rows, 1e-4), np.geomspace(1e-5, most_ligand, rows)])
    mixture = Mixture(totals, np.full((rows, 2), np.nan), {})
    model = FormationModel(mixture, 1, 0, np.zeros(rows), np.ones(rows))
    values = dict(zip(chemistry.constants, start, strict=True))
    variables = [Variable(name) for name in values]
    z = Problem(chemistry, [model], values, variables).evaluate(np.array(truth))[0].calculated
    return Problem(
        chemistry, [model.with_observed(z + noise(0.01, n=rows)[:, None])], values, variables
    )


def fitted(problem):
    """The problem and its minimum."""
    last = refit(problem)
    assert last.outcome == "converged"
    return problem, last.x
