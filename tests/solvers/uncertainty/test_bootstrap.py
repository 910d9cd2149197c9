import numpy as np
import pytest

from benchmarks.laboratory import spectra
from benchmarks.studies import problem_of
from solvers.statistics import describe
from solvers.uncertainty.bootstrap import bootstrap, resample
from tests.solvers.uncertainty.problems import X, fitted, formula, line, noise, of


@pytest.mark.long
def test_the_error_of_a_mean_is_found():
    y = noise(1.0)
    problem, x = fitted(of(formula("a + 0*x", y), a=1))
    result = bootstrap(problem, x, seed=0, resamples=400)
    spread, error = result.spreads["a"], y.std(ddof=1) / np.sqrt(20)
    assert spread.sigma == pytest.approx(y.std() / np.sqrt(20), rel=0.1)
    assert spread.high - spread.low == pytest.approx(2 * 2.093 * error, rel=0.12)
    assert (result.failed, spread.unfixed, result.warnings) == (0, 0, ())


def test_errors_shared_within_a_solution_widen_the_spread():
    problem, x = fitted(problem_of(spectra(np.random.default_rng(0))))
    spread = bootstrap(problem, x, seed=0, resamples=30).spreads["log_beta.HG"]
    assert spread.sigma > 2 * describe(problem, x).sigmas[0]


def test_a_resample_depends_on_the_seed_and_its_index_alone():
    problem, x = fitted(line())
    few, more, other = (
        bootstrap(problem, x, seed=seed, resamples=n).values
        for seed, n in ((5, 11), (5, 23), (6, 11))
    )
    assert (few == more[:11]).all()
    assert not (few == other).any()


def test_recorded_seeds_keep_their_draws():
    rows = np.arange(8.0)
    drawn = resample(of(formula("a*x", rows, rows), a=1), "solutions", 1, 2)[0]
    assert drawn.models[0].observed[:, 0].tolist() == [1, 2, 2, 3, 3, 5, 6, 7]


def test_whole_titrations_carry_their_own_parameters_and_errors():
    slopes = 2 + noise(0.3, n=5)
    models = [formula(f"c{i} + b*x", i + b * X + noise(0.01, i)) for i, b in enumerate(slopes)]
    problem, x = fitted(of(*models, b=1, **{f"c{i}": 0 for i in range(5)}))
    result = bootstrap(problem, x, seed=0, resamples=60, unit="titrations")
    assert list(result.spreads) == ["b"]
    assert result.spreads["b"].sigma == pytest.approx(slopes.std() / np.sqrt(5), rel=0.25)
    assert result.failed == 0
    assert result.warnings == ("there are only 5 titrations to draw from, so the errors are rough",)


def test_a_variable_that_a_resample_does_not_fix_is_counted():
    only_last = (X[-1] == X) * 1.0
    problem, x = fitted(of(formula("a + b*(x + 1)", noise(1.0), only_last), a=1, b=1))
    result = bootstrap(problem, x, seed=0, resamples=40)
    missing = sum(
        not resample(problem, "solutions", 0, i)[0].models[0].columns["x"].any() for i in range(40)
    )
    assert result.spreads["b"].unfixed == missing > 0
    assert f"{missing} of 40 resamples do not fix b" in result.warnings[1]


def test_failed_refits_are_counted_and_reported():
    y = noise(1.0)
    problem, x = fitted(of(formula("sqrt(a) + 0*x", y - y.mean() + 0.1), a=1))
    result = bootstrap(problem, x, seed=0, resamples=12)
    means = [resample(problem, "solutions", 0, i)[0].models[0].observed.mean() for i in range(12)]
    assert result.failed == np.isnan(result.values).sum() == sum(m < 0 for m in means) > 0
    assert result.warnings[0].startswith(f"{result.failed} of 12 refits did not converge")


def test_a_value_on_a_bound_is_doubted():
    problem, x = fitted(of(formula("a*x", -X + noise(0.1)), a=(1, 0, 5)))
    assert "a is on a bound" in bootstrap(problem, x, seed=0, resamples=10).warnings[0]


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (of(formula("a*x", X, correlation=np.eye(20)), a=1), {}, "by solutions: correlated"),
        (line(), {"unit": "titrations"}, "a single titration"),
        (of(formula("a*x", X), formula("b*x", X), a=1, b=1), {"unit": "titrations"}, "share no"),
        (line(), {"unit": "rows"}, "not by 'rows'"),
        (line(), {"seed": -1}, "must not be negative"),
        (line(), {"resamples": 3}, "at least 10"),
    ],
)
def test_what_cannot_be_resampled_is_refused(problem, options, message):
    with pytest.raises(ValueError, match=message):
        bootstrap(problem, problem.start, **{"seed": 0} | options)
