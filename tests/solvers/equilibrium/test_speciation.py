import numpy as np
import pytest

from solvers.arrays import LN10
from solvers.equilibrium.speciation import speciate
from solvers.errors import Undefined

ONE_COMPLEX = np.array([[1.0, 0], [0, 1], [1, 1]])


def random_system(seed):
    """Up to three components and a proton, with constants that put each species in play."""
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 5)
    formulas = np.column_stack([rng.integers(0, 4, (8, n - 1)), rng.integers(-4, 5, 8)])
    a = np.vstack([np.eye(n), -np.eye(n)[-1], formulas[formulas[:, :-1].any(axis=1)]])
    log_beta = a @ rng.uniform(3, 9, n) + rng.uniform(-8, 4, len(a))
    log_beta[:n], log_beta[n] = 0.0, -14.0
    totals = 10 ** rng.uniform(-7, -1, (30, n))
    totals[:, -1] *= rng.choice([-1, 1], 30)
    return a, LN10 * log_beta, totals


@pytest.mark.parametrize("seed", range(40))
def test_random_systems_obey_mass_action_and_their_balances_from_any_start(seed):
    a, ln_beta, totals = random_system(seed)
    found = speciate(a, ln_beta, totals)
    assert found.ln_c == pytest.approx(ln_beta + found.ln_free @ a.T, abs=1e-9)
    assert (np.abs(found.c @ a - totals) < 1e-11 * found.c @ np.abs(a)).all()
    wild = np.random.default_rng(seed).uniform(-200, 20, totals.shape)
    assert speciate(a, ln_beta, totals, start=wild).ln_c == pytest.approx(found.ln_c, abs=1e-7)


@pytest.mark.parametrize("log_beta", [4, 12, 20, 26])
def test_free_concentrations_are_right_at_the_equivalence_point_of_a_strong_complex(log_beta):
    beta, total = 10.0**log_beta, 0.01
    free = 2 * total / (1 + np.sqrt(1 + 4 * beta * total))
    found = speciate(ONE_COMPLEX, np.log([1, 1, beta]), np.full((1, 2), total))
    assert found.c[0, :2] == pytest.approx([free, free], rel=1e-4, abs=0)


def test_a_zero_total_takes_its_species_with_it():
    found = speciate(ONE_COMPLEX, np.log([1, 1, 1e5]), np.array([[0.01, 0.0], [0.0, 0.0]]))
    assert found.c.tolist() == [[pytest.approx(0.01), 0, 0], [0, 0, 0]]


def test_a_given_free_concentration_replaces_its_balance():
    given = np.array([[np.nan, np.log(1e-5)]])
    found = speciate(ONE_COMPLEX, np.log([1, 1, 1e5]), np.array([[0.01, 123.0]]), given)
    assert found.c[0] == pytest.approx([0.005, 1e-5, 0.005])


def test_a_total_that_no_species_can_give_names_its_row():
    with pytest.raises(Undefined) as raised:
        speciate(ONE_COMPLEX, np.zeros(3), np.array([[0.01, 0.01], [0.01, -0.01]]))
    assert raised.value.row == 1
