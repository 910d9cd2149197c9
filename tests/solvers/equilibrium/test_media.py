"""Ionic strength, temperature, solids and gases together, in seeded random studies."""

import numpy as np
import pytest

from benchmarks.studies import problem_of
from solvers.problem import Variable
from tests.media import ACTIVITY, KINDS, study_of


def every_variable(problem):
    read = {*problem.chemistry.terms, *problem.chemistry.parameters, *problem.models[0].parameters}
    # A total of zero cannot be lowered.
    names = [n for n in sorted(read) if problem.values[n] or n.startswith("activity")]
    return problem.changed(variables=[Variable(name) for name in names])


@pytest.mark.parametrize("model", [None, *ACTIVITY])
@pytest.mark.parametrize("kind", KINDS)
def test_derivatives_agree_with_differences(kind, model):
    problem = every_variable(problem_of(study_of(kind, model)))
    x = problem.start
    assert (problem.solutions(x)[0].amounts[:, 0] != 0).any()
    r, jacobian = problem.linearise(x)
    sizes = np.where(x, np.abs(x), 1.0)
    steps = 1e-6 * np.diag(sizes)
    changes = (
        np.array([problem.residuals(x + h) - problem.residuals(x - h) for h in steps]).T / 2e-6
    )
    if kind in ("absorbance", "nmr"):  # With coefficients projected out, the gradient is exact.
        jacobian, changes = r[None] @ jacobian, r[None] @ changes
    margin = 1e-5 * np.abs(changes).max(axis=0) + 1e-7 * np.abs(changes).max()
    wrong = (np.abs(jacobian * sizes - changes) > margin).any(axis=0)
    assert np.array(problem.names)[wrong].tolist() == []


@pytest.mark.parametrize("model", ACTIVITY)
def test_the_ionic_strength_is_that_of_the_concentrations_whatever_the_start(model):
    problem = problem_of(study_of("emf", model))
    cold = problem.solutions(problem.start)[0]
    charges = problem.chemistry.stoichiometry @ [2, -1, 1, -2]
    inert = cold.conditions.mixture.totals(problem.values)[:, 4:].sum(axis=1)
    assert cold.ionic_strength == pytest.approx(1.02 * 0.5 * (cold.c @ charges**2 + inert), 1e-12)
    for move in np.random.default_rng(0).normal(0.0, 2.0, (4, len(problem.start))):
        problem.solutions(problem.start + move * problem.is_constant)
        assert problem.solutions(problem.start)[0].c == pytest.approx(cold.c, rel=1e-10, abs=0)
