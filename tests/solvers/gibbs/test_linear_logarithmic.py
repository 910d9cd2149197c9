import numpy as np
import pytest

from solvers.gibbs import Infeasible, equilibrate, solve_linear_logarithmic
from tests.solvers.gibbs import problems


def check_convex_problem(seed):
    rng = np.random.default_rng(seed)
    p = problems.KINDS[seed % len(problems.KINDS)](rng)
    d = 10 ** rng.uniform(-0.5, 0.5, len(p.constants))
    result = solve_linear_logarithmic(p.matrix, p.totals, p.constants, d)
    x = result.amounts
    assert result.converged
    assert result.convex
    assert (np.abs(p.matrix @ x - p.totals) <= 1e-9 * np.abs(p.matrix) @ x + 1e-280).all()
    stationary = np.exp((result.multipliers @ p.matrix - p.constants) / d - 1)
    np.testing.assert_allclose(x, stationary, rtol=1e-7, atol=1e-40)


def test_random_convex_problems():
    for seed in range(56):
        check_convex_problem(seed)


def test_maximum_entropy_gives_the_boltzmann_distribution():
    energies = np.arange(4.0)
    result = solve_linear_logarithmic(np.ones((1, 4)), [1], energies, np.ones(4))
    weights = np.exp(-energies)
    np.testing.assert_allclose(result.amounts, weights / weights.sum())
    assert result.objective == pytest.approx(-np.log(weights.sum()))
    stages = dict.fromkeys(iteration.stage for iteration in result.iterations)
    assert list(stages) == ["linear program", "first order", "second order"]


def test_chemical_equilibrium_is_a_special_case():
    """Clasen's equations 4.1 to 4.5: the compartment's sum is one more unknown, with d = −1."""
    problem = problems.water(c_water=-2.0)
    matrix = np.block([[problem.matrix, np.zeros((2, 1))], [np.ones((1, 3)), -np.ones((1, 1))]])
    result = solve_linear_logarithmic(matrix, [2, 1, 0], [0, 0, -2, 0], [1, 1, 1, -1])
    wanted = equilibrate(problem)
    assert result.converged
    assert not result.convex
    np.testing.assert_allclose(result.amounts, [*wanted.amounts, *wanted.sums])
    assert result.objective == pytest.approx(wanted.free_energy)


def test_a_problem_with_no_stationary_point_does_not_converge():
    assert not solve_linear_logarithmic([[1, -1]], [1], [0, 0], [1, -1]).converged


def test_bad_problems_are_refused():
    with pytest.raises(ValueError, match="none of them zero"):
        solve_linear_logarithmic([[1, 1]], [1], [0, 0], [1, 0])
    with pytest.raises(Infeasible):
        solve_linear_logarithmic([[1, 1]], [-1], [0, 0], [1, 1])
