import json
from itertools import pairwise

import numpy as np
import pytest

from solvers.errors import Undefined
from solvers.minimise.letagrop import LETAGROP, LetagropOptions
from solvers.minimise.lm import LM
from solvers.minimise.run import run
from solvers.problem import Problem, Variable
from solvers.statistics import describe
from tests.solvers.minimise.letagrop.problems import curve, decay, fit, formation, groups, restarted

X = np.linspace(1.0, 5.0, 9)
WOBBLE = 0.01 * (-1.0) ** np.arange(9)


def assert_at_minimum(steps, reference):
    """Converged, always downhill, and within 0.001 σ of what `lm` finds for the reference."""
    *_, expected = run(reference, LM)
    assert steps[-1].outcome == "converged"
    assert all(later.u <= earlier.u for earlier, later in pairwise(steps))
    assert (np.abs(steps[-1].x - expected.x) < 1e-3 * describe(reference, expected.x).sigmas).all()


def log_of(steps):
    return "\n".join(step.note for step in steps)


def test_it_uses_values_of_u_alone(monkeypatch):
    problem = decay()
    for name in ("linearise", "linearise_data", "linearise_data_many", "evaluate", "residuals"):
        monkeypatch.setattr(problem, name, None)
    assert_at_minimum(
        list(LETAGROP.steps(problem, problem.start, LetagropOptions(), None)), decay()
    )


def test_it_converges_from_scattered_starts():
    for shift in np.random.default_rng(0).normal(0.0, 3.0, (4, 2)):
        steps = fit(formation({1: 4.0 + shift[0], 2: 7.0 + shift[1]}))
        assert_at_minimum(steps, formation({1: 4.0, 2: 7.0}))


@pytest.mark.parametrize(
    "start", [(24, 7), (-16, 7), (4, 27), (4, -13), (24, 27), (-16, -13), (-np.inf, -np.inf)]
)
def test_it_recovers_quickly_from_twenty_powers_of_ten(start):
    steps = fit(formation({1: start[0], 2: start[1]}))
    assert_at_minimum(steps, formation({1: 4.0, 2: 7.0}))
    assert len(steps) <= 12


@pytest.mark.parametrize("factor", [1e-20, 1e20])
@pytest.mark.parametrize("name", ["a", "b", "c"])
def test_so_does_a_parameter_of_a_formula(name, factor):
    start = {"a": 2.5, "b": 1.0, "c": 0.4}
    assert_at_minimum(fit(decay(start | {name: factor * start[name]})), decay())


def test_a_needless_constant_is_eliminated_and_the_others_follow():
    steps = fit(formation({1: 4.2, 2: 6.8, 3: 8.0}, shrink=0.99))
    without = fit(formation({1: 4.0, 2: 7.0}, shrink=0.99))[-1]
    assert steps[-1].outcome == "converged"
    assert steps[-1].x == pytest.approx([*without.x, -np.inf], abs=1e-6)
    assert "constant eliminated: log_beta.ML3" in log_of(steps)
    assert list(steps[-1].own_sigma) == ["log_beta.ML1", "log_beta.ML2"]


def test_an_eliminated_constant_comes_back():
    steps = fit(formation({1: 4.0, 2: 7.3, 3: -np.inf}, shrink=1.01))
    assert_at_minimum(steps, formation({1: 4.0, 2: 7.0, 3: 7.0}, shrink=1.01))
    assert "constant brought back: log_beta.ML3" in log_of(steps)


def test_both_measures_of_deviation():
    problem = formation({1: 3.5, 2: 7.5})
    last = fit(problem)[-1]
    statistics = describe(problem, last.x)
    first, second = last.memory["axis_sigma"].values()
    assert list(last.own_sigma.values()) == pytest.approx(statistics.sigmas, rel=0.01)
    # The first twisted axis moves its parameter alone; only the last axis moves the last one.
    assert first == pytest.approx(statistics.sigma_y / statistics.fisher[0, 0] ** 0.5, rel=0.01)
    assert second == pytest.approx(last.own_sigma["log_beta.ML2"])


@pytest.mark.parametrize(
    ("build", "options"),
    [
        (decay, {}),
        (lambda: formation({1: 24.0, 2: 6.0, 3: 9.0}, shrink=0.99), {}),
        (groups, {"two_levels": True}),
    ],
)
def test_a_fit_resumes_from_any_shot(build, options):
    steps = fit(build(), **options)
    for done, step in enumerate(steps[:-1], 1):
        memory = json.loads(json.dumps(step.memory, allow_nan=False))
        rest = fit(restarted(build(), step.x), memory, **options)
        assert rest[0].x == pytest.approx(steps[done].x, abs=1e-6)
        assert rest[-1].x == pytest.approx(steps[-1].x, abs=1e-6)
        assert rest[-1].outcome == "converged"


def test_the_log_tells_what_each_shot_did():
    steps = fit(decay())
    assert steps[0].note.startswith("accepted")
    assert "steps changed" in steps[0].note
    assert steps[-1].memory["step_factor"] < 0.01
    exact = fit(curve("a*x", {"a": 2.0}, X, 2.0 * X))
    assert exact[-1].note.startswith("old values kept")
    assert exact[-1].outcome == "converged"


def test_a_chance_hit_is_followed_up():
    steps = fit(curve("a*a*x + b", {"a": 0.0, "b": 0.0}, X - 3.0, 4.0 * (X - 3.0)))
    assert steps[0].note.startswith("chance hit on varying a")
    assert np.abs(steps[0].x) == pytest.approx([2.0, 0.0], abs=0.01)


def test_a_saddle_is_left():
    """By a chance hit or by the last long searches, as rounding falls."""
    steps = fit(curve("a*b*x + a - b", {"a": 0.0, "b": 0.0}, X - 3.0, 4.0 * (X - 3.0)))
    assert steps[-1].outcome == "converged"
    assert np.abs(steps[-1].x) == pytest.approx([2.0, 2.0])


@pytest.mark.parametrize("bounds", [(0.0, 1.0), (1.0, 1.0), (1.0 - 1e-6, 1.0)])
def test_bounds_hold(bounds):
    start = {"a": 1.0, "b": bounds[0], "c": 0.1}
    steps = fit(decay(start, b=bounds))
    *_, expected = run(decay(start, b=bounds), LM)
    assert all(bounds[0] <= step.x[1] <= bounds[1] for step in steps)
    assert (steps[-1].outcome, steps[-1].x[1]) == ("converged", 1.0)
    assert steps[-1].x == pytest.approx(expected.x, rel=1e-6)


def test_a_constant_stops_on_its_bounds():
    free = formation({1: 3.0, 2: 8.0})
    variables = [Variable("log_beta.ML1", upper=3.9), Variable("log_beta.ML2", lower=7.1)]
    last = fit(Problem(free.chemistry, free.models, free.values, variables))[-1]
    assert (last.outcome, last.x.tolist()) == ("converged", [3.9, 7.1])


def test_it_starts_on_the_edge_of_where_the_model_is_defined():
    last = fit(curve("sqrt(a)*x", {"a": 0.0}, X, 0.1 * X))[-1]
    assert (last.outcome, last.x[0]) == ("converged", pytest.approx(0.01))


def test_an_undefined_start_is_refused_with_the_reason():
    with pytest.raises(Undefined, match="not a finite number"):
        fit(curve("sqrt(a)*x", {"a": -1.0}, X, X))


def test_a_parameter_without_effect_is_not_called_converged():
    problem = curve("a*x + 0*b", {"a": 1.0, "b": 1.0}, X, 2.0 * X + WOBBLE)
    *_, last = LETAGROP.steps(problem, problem.start, LetagropOptions(), None)
    assert last.outcome == "stalled"
    assert last.note.endswith("U is level in b, so this may not be a minimum")
    assert last.x == pytest.approx([2.0, 1.0], abs=0.01)


def test_twin_parameters_are_named_and_get_no_deviations():
    last = fit(curve("(a + b)*x", {"a": 1.0, "b": 2.0}, X, 2.0 * X + WOBBLE))[-1]
    assert (last.outcome, last.own_sigma) == ("stalled", {})
    assert "level in a, b" in last.note
    assert last.x.sum() == pytest.approx(2.0, abs=0.01)


@pytest.mark.parametrize("options", [{"two_levels": True}, {"lower_level": ("g0.scale.L",)}])
@pytest.mark.long
def test_two_levels_reach_the_joint_minimum_and_its_deviations(options):
    problem = groups()
    steps = fit(problem, **options)
    assert_at_minimum(steps, groups())
    on_two_levels = [step for step in steps if step.note.startswith("on two levels")]
    assert len(on_two_levels[0].memory["steps"]) == (2 if "two_levels" in options else 3)
    assert on_two_levels[-1].x == pytest.approx(steps[-1].x, abs=1e-6)
    sigmas = [steps[-1].own_sigma[name] for name in problem.names]
    assert sigmas == pytest.approx(describe(problem, steps[-1].x).sigmas, rel=0.05)


def test_only_a_group_parameter_can_be_picked_for_the_lower_level():
    with pytest.raises(ValueError, match=r"names log_beta\.ML1, but .* g0\.scale\.L"):
        fit(groups(), lower_level=("log_beta.ML1",))


@pytest.mark.parametrize("name", ["step_factor", "tolerance", "step_limit"])
@pytest.mark.parametrize("value", [-1.0, np.nan, np.inf])
def test_bad_options_are_refused(name, value):
    with pytest.raises(ValueError, match=name):
        LetagropOptions(**{name: value})
