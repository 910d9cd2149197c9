from dataclasses import replace

import numpy as np
import pytest

from solvers.minimise.letagrop import Landscape, search_one
from tests.solvers.minimise.letagrop.problems import formation, landscape


def searched(problem, i):
    land = Landscape.of(problem)
    return search_one(land, land.at(problem.start), i)


@pytest.mark.parametrize("guess", [-np.inf, -43.0, -13.0, 6.5, 27.0, 57.0])
def test_a_constant_is_found_from_any_guess_or_none(guess):
    problem = formation({1: 4.0, 2: guess})
    assert searched(problem, 1).x == pytest.approx([4.0, 7.0], abs=0.005)
    assert problem.evaluations < 100


@pytest.mark.parametrize("guess", [-np.inf, 9.0, 29.0])
def test_a_constant_that_only_does_harm_ends_at_zero(guess):
    assert searched(formation({1: 4.0, 2: 7.0, 3: guess}, shrink=0.99), 2).x[2] == -np.inf


def test_a_pit_is_preferred_to_a_lower_plateau_behind_a_ridge():
    land, _ = landscape(lambda x: 10.0 + (x[0] - 2.0) ** 2 if x[0] < 5 else 9.0, 1)
    land = replace(land, is_constant=np.array([True]))
    assert search_one(land, land.at(np.array([1.0])), 0).x == pytest.approx([2.0], abs=0.05)


def test_the_search_ends_on_a_bound():
    land, batches = landscape(lambda x: 1.0 + (x[0] - 9.0) ** 2, 1, lower=0.0, upper=4.0)
    assert search_one(land, land.at(np.array([1.0])), 0).x.tolist() == [4.0]
    assert all(((batch >= 0) & (batch <= 4)).all() for batch in batches)
