import pickle
from dataclasses import asdict
from functools import partial

import numpy as np
import pytest

from solvers.uncertainty.bootstrap import bootstrap
from solvers.uncertainty.normality import normality
from solvers.uncertainty.profile import profile
from tests.solvers.uncertainty.problems import X, complexes, fitted, formula, line, of

METHODS = [partial(bootstrap, seed=1, resamples=12), profile, partial(normality, seed=1, draws=500)]


def backwards_and_pickled(function, tasks):
    results = [pickle.loads(pickle.dumps(function))(task) for task in reversed(tasks)]
    return pickle.loads(pickle.dumps(results[::-1]))


@pytest.mark.parametrize("method", METHODS)
def test_any_map_and_any_past_give_the_same_bits(method):
    problem, x = fitted(complexes())
    plain = method(problem, x)
    problem.u(x + 3)
    np.testing.assert_equal(asdict(method(problem, x, map=backwards_and_pickled)), asdict(plain))


@pytest.mark.parametrize("method", METHODS)
def test_problems_without_errors_are_refused(method):
    with pytest.raises(ValueError, match="between 0 and 1, not 95"):
        method(*fitted(line()), confidence=95)
    with pytest.raises(ValueError, match="no parameter is refined"):
        method(of(formula("x", X)), np.array([]))
    with pytest.raises(ValueError, match="more observations than parameters"):
        method(of(formula("a*x", X[:1], X[:1]), a=1), np.ones(1))


@pytest.mark.parametrize("method", METHODS[1:])
def test_an_exact_fit_gives_no_scale_for_errors(method):
    with pytest.raises(ValueError, match="fits the data exactly"):
        method(of(formula("a*x", 2 * X), a=2), np.array([2.0]))


def test_a_constant_at_zero_is_left_out():
    problem = complexes((4.0, -np.inf), truth=(4.0, -np.inf))
    problem.models[0].observed *= 0.99  # Too little is bound, so ML2 cannot help.
    problem, x = fitted(problem)
    resampled, profiled, tested = (method(problem, x) for method in METHODS)
    assert list(resampled.spreads) == list(profiled.sides) == ["log_beta.ML"]
    assert tested.is_normal
