import numpy as np
import pytest

from solvers.minimise.letagrop import Plan, next_plan, shoot, survey
from tests.solvers.minimise.letagrop.problems import landscape

A = np.array([[4.0, 3.8, 0.5], [3.8, 4.0, 0.2], [0.5, 0.2, 1.0]])  # a skew pit
PIT = np.array([10.0, 20.0, 30.0])
FITTING = np.diag(0.5 / np.sqrt(np.diag(A)))  # steps of half a deviation, where σ_y is 1


def bowl(x):
    return 20.0 + (x - PIT) @ A @ (x - PIT)


def shot_at(land, x, axes=FITTING):
    return shoot(land, land.at(x), Plan(axes, np.zeros(len(x)), 0.5))


def test_a_shot_takes_the_papers_number_of_points_and_finds_a_second_degree_pit():
    land, batches = landscape(bowl, 3)
    pit = shot_at(land, PIT + 0.3).pit()
    assert [len(batch) for batch in batches] == [1, 6, 3]  # (N+1)(N+2)/2 in all
    assert pit.k == pytest.approx(PIT, rel=1e-12)
    assert pit.u == pytest.approx(20.0)
    assert pit.sigmas == pytest.approx(np.sqrt(np.diag(np.linalg.inv(A))))


def test_the_new_twist_matrix_is_triangular_and_removes_the_mixed_terms():
    land, _ = landscape(bowl, 3)
    plan = next_plan(shot_at(land, PIT + 0.3), land.at(PIT), 0.5)
    assert not np.tril(plan.axes, -1).any()
    assert plan.axes.T @ A @ plan.axes == pytest.approx(0.25 * np.eye(3), abs=1e-10)


@pytest.mark.parametrize("wrong", [1e-12, 1e-3, 1e3])
def test_wrong_steps_are_corrected(wrong):
    land, _ = landscape(bowl, 3)
    surface = shot_at(land, PIT, FITTING * [1.0, wrong, 1.0]).surface
    assert 0.002 < surface.r[1, 1] <= 2.0
    assert surface.pit == pytest.approx(PIT)


def test_no_point_passes_a_bound_and_the_centre_stays_low():
    land, batches = landscape(lambda x: 1.0 + 50.0 * x[0] + x @ x, 2, lower=0.0)
    shot = shot_at(land, np.zeros(2), np.array([[1.0, -0.8], [0.0, 1.0]]))
    assert all((batch > 0).all() for batch in batches[1:])
    assert shot.best.u < 1.0 + 2.0 * shot.variance
    assert shot.pit().k == pytest.approx([0.0, 0.0], abs=1e-9)


def test_steps_retreat_from_where_u_is_undefined():
    land, _ = landscape(lambda x: bowl(x) if x.sum() < 60.01 else np.inf, 3)
    assert shot_at(land, PIT).pit().k == pytest.approx(PIT)


def test_a_saddle_has_no_deviation_and_its_pit_lies_downhill():
    land, _ = landscape(lambda x: 20.0 + (x[0] - 5.0) ** 2 - (x[1] - 5.0) ** 2, 2)
    pit = shot_at(land, np.array([5.2, 5.2]), 0.5 * np.eye(2)).pit()
    assert pit.k == pytest.approx([5.0, 5.4])
    assert np.isnan(pit.sigmas).tolist() == [False, True]


def test_a_survey_twists_its_axes_to_fit_the_pit():
    land, _ = landscape(bowl, 3)
    r = survey(land, land.at(PIT)).surface.r
    assert r / r[0, 0] == pytest.approx(np.eye(3), abs=1e-6)
