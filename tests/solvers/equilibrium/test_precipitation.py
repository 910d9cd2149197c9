import numpy as np
import pytest

from solvers.equilibrium.precipitation import precipitate
from solvers.equilibrium.speciation import speciate
from solvers.errors import Undefined
from tests.solvers.gibbs.problems import solutions

PAIR, NONE = np.eye(2), np.zeros(2)


def check_random_solids(seed):
    """The problem is convex, so these conditions single out the answer."""
    rng = np.random.default_rng(seed)
    formulas, ln_beta, totals = solutions(rng)
    m, n = totals.shape[1], rng.integers(1, 8)
    solids = np.column_stack([rng.integers(0, 3, (n, m - 1)), rng.integers(-3, 2, n)])
    solids[np.arange(n), rng.integers(m - 1, size=n)] += 1
    ln_ksp = solids @ np.append(np.full(m - 1, -14.0), -16.0) + 5 * rng.normal(size=n)
    given = np.full(totals.shape, np.nan)
    given[: rng.choice([0, 6]), -1] = rng.uniform(-28, -4)

    result = precipitate(formulas, ln_beta, totals, solids, ln_ksp, given)
    ln_free = np.maximum(result.ln_c[:, :m], -1e5)
    np.testing.assert_allclose(result.c, np.exp(ln_beta + ln_free @ formulas.T), rtol=1e-9)
    saturation = ln_free @ solids.T - ln_ksp
    assert (saturation < 1e-9).all()
    assert (np.abs(saturation[result.amounts > 0]) < 1e-9).all()
    assert (result.amounts >= 0).all()
    terms = result.c @ np.abs(formulas) + result.amounts @ np.abs(solids)
    misfit = np.abs(result.c @ formulas + result.amounts @ solids - totals)
    assert (misfit <= 1e-9 * terms + 1e-14 * terms.max(axis=1, keepdims=True))[
        np.isnan(given)
    ].all()
    np.testing.assert_allclose(ln_free[~np.isnan(given)], given[~np.isnan(given)])
    return (result.amounts > 0).sum(axis=1)


def test_random_systems_meet_the_conditions_of_equilibrium():
    counts = np.concatenate([check_random_solids(seed) for seed in range(40)])
    assert {0, 1, 2, 3} <= set(counts)


@pytest.mark.parametrize("n_solids", [0, 1])
def test_it_is_speciation_when_nothing_precipitates(n_solids):
    formulas, ln_beta, totals = solutions(np.random.default_rng(1))
    solids = np.ones((n_solids, totals.shape[1]))
    result = precipitate(formulas, ln_beta, totals, solids, np.full(n_solids, 50.0))
    np.testing.assert_array_equal(result.ln_c, speciate(formulas, ln_beta, totals).ln_c)
    assert not result.amounts.any()


def test_a_salt_at_and_around_its_equivalence_point():
    totals = np.array([[0.1, 0.1], [0.1, 0.2], [1e-30, 1e-30], [0.1, 0.0]])
    result = precipitate(PAIR, NONE, totals, [[1, 1]], np.log([1e-50]))
    np.testing.assert_allclose(result.c, [[1e-25, 1e-25], [1e-49, 0.1], [1e-30, 1e-30], [0.1, 0]])
    np.testing.assert_allclose(result.amounts[:, 0], [0.1, 0.1, 0, 0])


def test_a_solid_in_excess_dissolves_until_the_solution_is_saturated():
    totals, everywhere = np.array([[0.0, 0.0], [0.0, 0.1]]), np.ones((2, 1), bool)
    result = precipitate(PAIR, NONE, totals, [[1, 1]], np.log([1e-30]), in_excess=everywhere)
    np.testing.assert_allclose(result.c, [[1e-15, 1e-15], [1e-29, 0.1]])
    np.testing.assert_allclose(result.amounts[:, 0], [-1e-15, -1e-29])


def test_the_less_soluble_of_two_forms_wins_in_each_row():
    ln_ksp = np.log([[1e-8, 1e-18], [1e-10, 1e-18]])
    result = precipitate(PAIR, NONE, np.full((2, 2), 0.1), [[1, 1], [2, 2]], ln_ksp)
    assert (result.amounts > 0).tolist() == [[False, True], [True, False]]


def test_totals_that_only_a_solid_can_meet():
    totals = np.array([[0.1, -0.1], [0.1, 0.0], [0.1, 0.1]])
    result = precipitate(PAIR, NONE, totals, [[1, -2]], [20.0])
    np.testing.assert_allclose(result.c @ PAIR + result.amounts @ [[1, -2]], totals, atol=1e-15)
    assert (result.amounts[:, 0] > 0).tolist() == [True, True, False]


def test_a_solution_with_no_equilibrium_is_named():
    with pytest.raises(Undefined, match="no mixture") as failure:
        precipitate(PAIR, NONE, np.array([[0.1, 0.1], [0.1, -0.3]]), [[1, -2]], [20.0])
    assert failure.value.row == 1
    given = np.array([[-9.0, np.nan], [-1.0, np.nan]])
    with pytest.raises(Undefined, match="without limit") as failure:
        precipitate(PAIR, NONE, np.ones((2, 2)), [[1, 0]], [-5.0], given)
    assert failure.value.row == 1
