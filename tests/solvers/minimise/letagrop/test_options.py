import re

import numpy as np
import pytest
from scipy.optimize import least_squares

from solvers.minimise.letagrop import Landscape, LetagropOptions, Plan, Point, shoot
from solvers.minimise.letagrop.unprotected import NEGATIVE
from solvers.problem import Problem, Variable
from tests.solvers.minimise.letagrop.problems import curve, fit, formation, landscape
from tests.solvers.minimise.letagrop.test_method import assert_at_minimum, log_of


def test_the_first_shot_has_the_steps_and_the_twist_that_are_given():
    land, batches = landscape(lambda x: 1 + x @ x, 2)
    here, options = (
        Point(np.ones(2), 3.0),
        LetagropOptions(steps={"a": 0.2, "b": 0.05}, twist={"a/b": -2}),
    )
    shoot(land, here, Plan.first(land, here, options))
    assert batches[0][:2] - here.x == pytest.approx(np.array([[0.2, 0], [-0.1, 0.05]]))


def test_a_constant_goes_by_its_species_and_its_step_is_a_part_of_beta():
    problem, given = (
        formation({1: 4.2, 2: 6.8}),
        {"steps": {"ML2": 0.02}, "twist": {"ML1/ML2": 0.5}},
    )
    plan = Plan.first(Landscape.of(problem), Point(problem.start, 1.0), LetagropOptions(**given))
    assert plan.axes == pytest.approx(np.array([[0.1, 0.01], [0, 0.02]]))
    assert_at_minimum(fit(problem, **given), problem)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"steps": {"ML9": 1}}, "steps names ML9"),
        ({"steps": {"ML1": 0}}, "must be positive"),
        ({"twist": {"ML2/ML1": 1}}, "with A before B"),
        ({"twist": {"ML1": 1}}, "a term is A/B"),
        ({"unprotected": ("ML9",)}, "unprotected names ML9"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(ValueError, match=words):
        fit(formation({1: 4.2, 2: 6.8}), **options)


def test_an_unprotected_constant_is_found_where_a_signed_fit_finds_it():
    problem = formation({1: 4.0, 2: 7.0, 3: 7.0}, shrink=0.995)
    powers = 10.0 ** (np.array([4, 7, 7]) - np.outer(np.linspace(1.5, 5.5, 25), [1, 2, 3]))
    z = problem.models[0].observed[:, 0]
    signed = least_squares(lambda k: powers @ (k * [1, 2, 3]) / (1 + powers @ k) - z, [1, 1, 0])
    sigma = np.sqrt(np.linalg.inv(signed.jac.T @ signed.jac)[2, 2] * 2 * signed.cost / 22)
    assert signed.x[2] < -2 * sigma

    last = fit(problem, unprotected=("ML3",))[-1]
    u, k, spread, power = map(
        float,
        re.search(r"U = (.*), at β = .(.*) ± (.*).e(\d+) for", last.memory[NEGATIVE]).groups(),
    )
    assert last.x[2] == -np.inf
    assert u == pytest.approx(2 * signed.cost, rel=0.01)
    assert k * 10 ** (power - 7) == pytest.approx(signed.x[2], abs=0.1 * sigma)
    assert spread * 10 ** (power - 7) == pytest.approx(sigma, rel=0.05)
    assert fit(problem, unprotected=("ML1",))[-1].memory[NEGATIVE] is None


def test_formula_data_are_fitted_on_two_levels():
    x, noise = np.linspace(0, 4, 15), np.random.default_rng(0).normal(0, 0.01, (2, 15))
    models = [
        curve(f"a{n}*exp(-k*x)", {"k": 1, f"a{n}": 1}, x, (2 + n) * np.exp(-x) + noise[n]).models[0]
        for n in range(2)
    ]
    start = {"k": 0.7, "a0": 1.5, "a1": 2.5}
    problem = Problem(formation({}).chemistry, models, start, [Variable(name) for name in start])
    steps = fit(problem, two_levels=True)
    assert log_of(steps).count("on two levels") > 1
    assert_at_minimum(steps, problem)
