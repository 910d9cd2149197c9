import numpy as np
import pytest

from solvers.equilibrium.chemistry import Chemistry
from solvers.equilibrium.mixture import Mixture
from solvers.models.formation import FormationModel
from solvers.problem import Problem, Variable
from solvers.statistics import describe
from solvers.uncertainty.profile import profile
from tests.solvers.uncertainty.problems import X, complexes, fitted, formula, line, noise, of


@pytest.mark.parametrize(
    ("absolute", "confidence", "factor"),
    [(False, 0.95, 2.1009), (False, 0.99, 2.8784), (True, 0.95, 1.96)],
)
def test_a_linear_model_has_the_textbook_limits(absolute, confidence, factor):
    problem, x = fitted(line(sigma=0.3))
    result = profile(problem, x, absolute=absolute, confidence=confidence)
    sigmas = describe(problem, x, absolute).sigmas
    for sides, value, sigma in zip(result.sides.values(), x, sigmas, strict=True):
        assert [(s.limit - value) / sigma for s in sides] == pytest.approx([-factor, factor], 2e-3)
        assert all(side.end == "limit" and side.is_sure for side in sides)
    assert result.lower_minimum is None


@pytest.mark.parametrize("unit", [1e-15, 1.0, 1e15])
def test_limits_follow_a_change_of_variable(unit):
    y = 1 + 0.2 * X + noise(0.3)
    plain = profile(*fitted(of(formula("a + b*x", y), a=1, b=1))).sides["b"]
    cubed = profile(*fitted(of(formula(f"a + (b/{unit})**3*x", y), a=1, b=unit))).sides["b"]
    assert [(s.limit / unit) ** 3 for s in cubed] == pytest.approx([s.limit for s in plain], 5e-3)


def test_a_species_that_barely_forms_has_only_an_upper_limit():
    problem, x = fitted(complexes((4.0, 5.0), truth=(4.0, 4.0), most_ligand=3e-4))
    result = profile(problem, x, names=["log_beta.ML2"], confidence=0.9999)
    ((below, above),) = result.sides.values()
    assert (below.end, below.limit, above.end) == ("open", -np.inf, "limit")
    assert max(point.u for point in below.points) < result.threshold
    assert (np.diff([point.x[1] for point in above.points]) > 0).all()


def test_twin_parameters_are_open_on_both_sides():
    problem, x = fitted(of(formula("(a + b)*x", X + noise(0.1)), a=1, b=1))
    assert [side.limit for side in profile(problem, x).sides["a"]] == [-np.inf, np.inf]


@pytest.mark.parametrize(
    ("text", "start", "end"), [("a*x", (1, 0, 9), "bound"), ("sqrt(a)*x", 1, "undefined")]
)
def test_a_side_can_end_before_its_limit(text, start, end):
    scatter = noise(1.0) - X * (noise(1.0) @ X) / (X @ X)
    below, above = profile(*fitted(of(formula(text, 0.05 * X + scatter), a=start))).sides["a"]
    assert (below.end, above.end) == (end, "limit")
    assert below.limit == pytest.approx(0.0, abs=1e-7)


def test_a_lower_minimum_behind_a_ridge_is_noticed():
    """Half of the rows say log β = 2, and the rest say that it is infinite."""
    free = np.repeat([1e-2, 1e-6], 10)[:, None]
    mixture = Mixture(np.tile([1e-3, 0.0], (20, 1)), np.log(free * [np.nan, 1.0]), {})
    model = FormationModel(mixture, 1, 0, np.repeat([0.5, 1.0], 10), np.full(20, 0.1))
    chemistry = Chemistry(("M", "L"), {"ML": {"M": 1, "L": 1}})
    problem = Problem(chemistry, [model], {"log_beta.ML": 2.0}, [Variable("log_beta.ML")])
    result = profile(*fitted(problem), confidence=0.9999, absolute=True)
    below, above = result.sides["log_beta.ML"]
    assert (above.end, below.returns, above.returns) == ("limit", False, True)
    assert result.lower_minimum.u < result.u
    assert result.lower_minimum.x[0] > 6


def test_only_refined_parameters_have_a_profile():
    with pytest.raises(ValueError, match="c is not one"):
        profile(*fitted(line()), names=["c"])
