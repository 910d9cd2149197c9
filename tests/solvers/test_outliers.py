import numpy as np
import pytest

from solvers.outliers import outlying_cells

X = np.linspace(0.0, 3.0, 61)


def titration(end_point):
    return -25.0 * np.arcsinh((X - end_point) * 2e3)[:, None]


def noisy(curve, seed):
    return curve + np.random.default_rng(seed).normal(0.0, 0.1, curve.shape)


def flagged(observed, calculated, x=X):
    return np.argwhere(outlying_cells(observed, calculated, x)).tolist()


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("end_point", [1.5, 1.503, 1.62, 2.4])
def test_neither_noise_nor_a_misplaced_end_point_is_an_outlier(seed, end_point):
    assert flagged(noisy(titration(1.5), seed), titration(end_point) + 5.0) == []


@pytest.mark.parametrize("row", [0, 1, 12, 45, 60])
def test_a_misprint_is_found_though_the_model_is_far_off(row):
    observed = noisy(titration(1.5), row)
    observed[row] += 18.0
    assert flagged(observed, titration(1.62) + 30.0) == [[row, 0]]


def test_rows_in_no_order_are_judged_along_x():
    x = np.random.default_rng(0).permutation(X)
    observed = noisy(40.0 * np.exp(-x)[:, None], 0)
    observed[7] += 5.0
    assert flagged(observed, np.zeros_like(observed), x) == [[7, 0]]


def test_one_cell_of_many_is_found_among_missing_ones():
    calculated = np.outer(X, np.arange(1.0, 13.0))
    observed = noisy(calculated, 0)
    observed[20, 3], observed[40, 3], observed[30:, 5] = np.nan, 0.0, np.nan
    assert flagged(observed, calculated) == [[40, 3]]
