import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from solvers.minimise.usikov.triplets import PathPoint, search, vertex


@given(st.floats(1e-6, 2.5))
def test_the_lowest_point_of_a_parabola_is_found(lowest):
    found = search(lambda alpha: (alpha - lowest) ** 2, lowest**2, noise=0.0)
    assert found.u <= 0.05 * lowest**2


@given(st.floats(1e-3, 1e3), st.floats(1e-3, 1e3), st.floats(1e-9, 1e9), st.floats(min_value=1e-9))
def test_the_vertex_lies_within_a_canonical_triplet(back, ahead, left, right):
    assert (
        -back
        < vertex((PathPoint(-back, left), PathPoint(0.0, 0.0), PathPoint(ahead, right)))
        < ahead
    )


def test_the_search_stays_where_the_model_is_defined():
    found = search(lambda alpha: 1 - alpha if alpha < 1e-3 else np.inf, 1.0, noise=0.0)
    assert found.alpha == pytest.approx(1e-3, rel=0.2)
    assert found.u < 1


def test_a_path_that_only_rises_gives_its_start():
    assert search(lambda alpha: 1 + alpha, 1.0, noise=1e-15) == (0.0, 1.0)
