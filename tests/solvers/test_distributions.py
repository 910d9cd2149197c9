import numpy as np
import pytest
from scipy import stats

from solvers.distributions import chi_square_tail, student_factor


@pytest.mark.parametrize("freedom", [1, 2, 3, 7, 40, 1001, 200_000])
def test_the_distributions_are_scipys(freedom):
    for tail in (0.999, 0.4, 1e-3, 1e-40):
        assert chi_square_tail(stats.chi2.isf(tail, freedom), freedom) == pytest.approx(tail, 1e-6)
    for confidence in (0.68, 0.95, 0.9973):
        expected = stats.t.isf((1 - confidence) / 2, freedom)
        assert student_factor(confidence, freedom) == pytest.approx(expected, rel=1e-4)


def test_with_endless_freedom_students_factor_is_the_normal_one():
    assert student_factor(0.9973, np.inf) == pytest.approx(3.0, abs=1e-4)
