"""Every minimiser against problems that tempt it to claim too much."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear, minimize_scalar

from solvers.equilibrium.chemistry import Chemistry
from solvers.equilibrium.mixture import Mixture
from solvers.minimise import METHODS
from solvers.minimise.box import solve_in_box
from solvers.minimise.run import run
from solvers.minimise.verdict import objection
from solvers.models.expression import Expression
from solvers.models.formation import FormationModel
from solvers.models.formula import FormulaModel
from solvers.problem import Problem, Variable
from tests.solvers.minimise.traps import KINK_U, curved_kink, valley_to_infinity

X = np.linspace(0.5, 6.0, 12)
NOISE = 0.002 * np.random.default_rng(0).standard_normal(12)
every_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)


def curve(text, y, bounds=(), **start):
    model = FormulaModel(Expression.parse(text), {"x": X}, y + NOISE, np.ones(12))
    variables = [Variable(name, *dict(bounds).get(name, ())) for name in start]
    return Problem(Chemistry((), {}), [model], start, variables)


def complexes(first, second):
    """A formation curve made from log β = 4 and 7."""
    free = 10.0 ** -np.linspace(2.0, 5.0, 12)
    z = (1e4 * free + 2e7 * free**2) / (1 + 1e4 * free + 1e7 * free**2)
    mixture = Mixture(
        np.tile([1e-3, 0.0], (12, 1)), np.column_stack([np.full(12, np.nan), np.log(free)]), {}
    )
    chemistry = Chemistry(("M", "L"), {"ML": {"M": 1, "L": 1}, "ML2": {"M": 1, "L": 2}})
    values = {"log_beta.ML": first, "log_beta.ML2": second}
    return Problem(
        chemistry,
        [FormationModel(mixture, 1, 0, z + NOISE, np.ones(12))],
        values,
        [*map(Variable, values)],
    )


def last_step(problem, method):
    return list(run(problem, method))[-1]


@every_method
@pytest.mark.parametrize("start", [(3, 8), (24, 27), (-16, 7), (4, 27), (-np.inf, 7)], ids=str)
def test_constants_are_found_from_far_out_on_a_plateau(method, start):
    last = last_step(complexes(*start), method)
    assert (last.outcome, last.x) == ("converged", pytest.approx([4, 7], abs=0.02))


@every_method
def test_a_start_on_a_saddle_is_left(method):
    last = last_step(curve("a*b*x", 2 * X, a=0.0, b=0.0), method)
    assert (last.outcome, last.x.prod()) == ("converged", pytest.approx(2, abs=0.01))


@every_method
def test_a_valley_that_leads_to_infinity_is_not_taken_for_the_minimum(method):
    """With a < 0, U falls towards that of the best line through the origin, as b runs to −∞."""
    y = 2 * X + 1
    limit = np.linalg.lstsq(X[:, None], y + NOISE)[1][0]
    *_, last = run(curve("a*b*x + a", y, a=0.0, b=-0.3), method, max_shots=80)
    assert last.u < 1.1 * limit
    assert (last.outcome == "converged") == (last.x == pytest.approx([1, 2], abs=0.01))

    last = last_step(curve("a*b*x + a", y, a=0.3, b=0.3), method)
    assert (last.outcome, last.x) == ("converged", pytest.approx([1, 2], abs=0.01))


@every_method
def test_a_bound_holds_and_the_rest_adjusts(method):
    last = last_step(curve("a + b*x", 2 * X, {"a": (0.5, 9)}, a=3.0, b=1.0), method)
    slope = X @ (2 * X + NOISE - 0.5) / (X @ X)
    assert (last.outcome, last.x) == ("converged", pytest.approx([0.5, slope], rel=1e-6))


@every_method
def test_values_where_the_model_is_undefined_are_stepped_around(method):
    last = last_step(curve("b*log(x - a)", np.log(X - 0.45), a=-3.0, b=1.0), method)
    assert (last.outcome, last.x) == ("converged", pytest.approx([0.45, 1], abs=0.01))


@every_method
@pytest.mark.long
def test_a_limit_at_infinity_is_not_called_a_minimum(method):
    """No positive rate gives an exponential that bends this way. The limit is a straight line."""
    y = 5 - X - 0.01 * X**2
    limit = np.linalg.lstsq(np.vander(X, 2), y + NOISE)[1][0]
    problem = curve("a*exp(-b*x) + c", y, {"a": (0, np.inf)}, a=5.0, b=0.3, c=0.0)
    *_, last = run(problem, method, max_shots=300)
    assert last.outcome != "converged"
    assert limit < last.u < 1.5 * limit


@pytest.mark.parametrize(
    ("problem", "x"),
    [
        (complexes(4, 7), [4.1, 7.0]),
        (complexes(4, 7), [-np.inf, 7.3]),
        (
            curve("a*b*x/(1 + b*x)", X / (1 + X), a=1.0, b=1.0),
            [np.mean(X / (1 + X) + NOISE), -1e12],
        ),
        (curve("a*exp(-b*x)", np.exp(-X), a=1.0, b=1.0), [1.0, 500.0]),
    ],
    ids=["on a slope", "a constant at zero", "beyond a pole", "on a plateau"],
)
def test_the_verdict_objects_to_what_is_no_minimum(problem, x):
    assert objection(problem, np.array(x))
    assert objection(problem, last_step(problem, METHODS["lm"]).x) is None


def test_the_verdict_objects_far_out_in_a_valley_where_u_is_all_but_level():
    problem = valley_to_infinity()
    y = 2 * X + 1 + NOISE
    a = -3e-6
    far_out = np.array([a, X @ (y - a) / (X @ X) / a])
    assert "U is lower nearby" in objection(problem, far_out)


@pytest.mark.long
def test_lm_follows_a_curved_kink_to_the_minimum_on_it():
    problem = curved_kink()

    def on_the_kink(log_beta):
        return np.array([log_beta, -6.0 - np.log10(1.0 + 10.0 ** (log_beta - 3.0))])

    lowest = minimize_scalar(lambda b: problem.u(on_the_kink(b)), bounds=(1.0, 3.0))
    assert lowest.fun == pytest.approx(KINK_U, rel=1e-6)
    last = last_step(problem.changed(problem.at(on_the_kink(1.95))), METHODS["lm"])
    assert (last.outcome, last.u) == ("converged", pytest.approx(KINK_U, rel=1e-4))


def test_lm_limits_its_steps_in_log_beta():
    problem = complexes(0.0, 11.0)
    path = np.array([problem.start, *(s.x for s in run(problem, METHODS["lm"]))])
    assert 1.0 < np.abs(np.diff(path, axis=0)).max() <= 1.5 + 1e-9


@pytest.mark.parametrize("seed", range(20))
def test_least_squares_in_a_box_is_scipys(seed):
    rng = np.random.default_rng(seed)
    a, b, low, high = (
        rng.normal(size=(8, 5)),
        rng.normal(size=8),
        -rng.random(5) / 3,
        rng.random(5) / 3,
    )
    expected = lsq_linear(a, b, (low, high), method="bvls", tol=1e-14).x
    assert solve_in_box(a, b, low, high) == pytest.approx(expected, abs=1e-9)


def test_a_box_that_misses_zero_by_rounding():
    found = solve_in_box(
        np.eye(2), np.array([0.0, 1.0]), np.array([1e-17, -1.0]), np.array([1.0, 0.5])
    )
    assert found == pytest.approx([0, 0.5])
