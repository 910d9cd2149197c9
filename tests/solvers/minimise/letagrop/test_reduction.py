from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from solvers.minimise.letagrop import Landscape, Surface, lowest_pit, reduced_pit, survey
from tests.solvers.minimise.letagrop.problems import fit, formation


def surface_of(a, b, rng=None):
    """U = ‖a·k − b‖², about some centre and along some twisted axes."""
    n = a.shape[1]
    axes = np.eye(n) + (0.3 * np.triu(rng.normal(size=(n, n)), 1) if rng else 0.0)
    centre = rng.uniform(size=n) if rng else np.ones(n)
    left, twisted = b - a @ centre, a @ axes
    return Surface(centre, axes, left @ left, left @ twisted, twisted.T @ twisted, 1e-14)


def random_system(rng, n):
    a = rng.normal(size=(n + 10, n)) + 2.0 * rng.normal(size=(n + 10, 1)) * rng.normal(size=n)
    return a, a @ rng.normal(size=n) + rng.normal(size=n + 10)


@pytest.mark.parametrize("boxed", [False, True])
@pytest.mark.parametrize("sizes", [[1, 2, 3, 4, 5, 6, 7, 8] * 10, [12, 20, 30, 40] * 2])
def test_the_lowest_pit_is_that_of_a_bounded_quadratic_solver(sizes, boxed):
    rng, held = np.random.default_rng(0), set()
    for n in sizes:
        a, b = random_system(rng, n)
        low = np.where(rng.uniform(size=n) < 0.8, 0.0, -np.inf)
        high = np.where(boxed & (rng.uniform(size=n) < 0.5), 1.0, np.inf)
        pit = lowest_pit(surface_of(a, b, rng), low, high, 10)
        solved = lsq_linear(a, b, (low, high), method="bvls", tol=1e-14)
        assert pit.k == pytest.approx(solved.x, abs=1e-8)
        assert pit.u == pytest.approx(2.0 * solved.cost)
        held.add(int(pit.held.sum()))
    assert len(held) >= 5


def test_a_constant_that_turned_negative_is_saved():
    a = np.linalg.cholesky([[1.0, -0.9], [-0.9, 1.0]]).T
    surface = surface_of(a, a @ [-1.0, -0.1])
    pit = lowest_pit(surface, np.zeros(2), np.full(2, np.inf), 10)
    assert (surface.pit < 0).all()
    assert pit.k == pytest.approx([0.0, 0.8])


def test_a_reduced_pit_has_the_deviations_of_the_smaller_model():
    rng = np.random.default_rng(1)
    a, b = random_system(rng, 4)
    pit = reduced_pit(surface_of(a, b, rng), ((1, 0.0),), 10)
    smaller = a[:, [0, 2, 3]]
    u = np.linalg.lstsq(smaller, b)[1][0]
    expected = np.sqrt(u / 10 * np.diag(np.linalg.inv(smaller.T @ smaller)))
    assert pit.sigmas[[0, 2, 3]] == pytest.approx(expected)
    assert np.isnan(pit.sigmas[1])


def test_rejection_leaves_the_lowest_pit_in_which_every_constant_is_significant():
    rng, rejected = np.random.default_rng(2), 0
    for _ in range(30):
        surface = surface_of(*random_system(rng, 4), rng)
        bounds = np.zeros(4), np.full(4, np.inf)
        pit = lowest_pit(surface, *bounds, 10, rejection=3.0)
        assert np.where(pit.held, pit.k == 0, pit.k > 3.0 * pit.sigmas).all()
        held = np.flatnonzero(pit.held)
        for count in range(len(held)):
            for fewer in combinations(held, count):
                other = reduced_pit(surface, tuple((i, 0.0) for i in fewer), 10)
                assert not (other.held | (other.k > 3.0 * other.sigmas)).all()
        rejected += pit.u > lowest_pit(surface, *bounds, 10).u + 1e-9
    assert rejected > 5


def test_rejection_copes_with_many_suspects():
    rng = np.random.default_rng(3)
    a = rng.normal(size=(200, 40))
    b = a[:, :5].sum(axis=1) + 0.1 * rng.normal(size=200)
    pit = lowest_pit(surface_of(a, b), np.zeros(40), np.full(40, np.inf), 160, rejection=4.0)
    assert np.flatnonzero(~pit.held).tolist() == [0, 1, 2, 3, 4]


def test_the_rejection_factor_acts_on_beta_in_a_real_shot():
    problem = formation({1: 4.0, 2: 7.0, 3: 7.0}, shrink=1.002)
    last, land = fit(problem)[-1], Landscape.of(problem)
    shot = survey(land, land.at(last.x))
    significance = 1.0 / (np.log(10.0) * last.own_sigma["log_beta.ML3"])
    assert not shot.pit(0.9 * significance).held.any()
    pit = shot.pit(1.1 * significance)
    without = fit(formation({1: 4.0, 2: 7.0}, shrink=1.002))[-1]
    assert shot.frame.x(pit.k) == pytest.approx([*without.x, -np.inf], abs=1e-3)
