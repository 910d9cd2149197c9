import pytest

from solvers.uncertainty.normality import normality
from tests.solvers.uncertainty.problems import X, fitted, formula, line, noise, of


@pytest.mark.parametrize("confidence", [0.68, 0.95, 0.99])
@pytest.mark.parametrize("absolute", [False, True])
def test_a_linear_model_is_exactly_normal(confidence, absolute):
    result = normality(*fitted(line()), seed=0, draws=500, confidence=confidence, absolute=absolute)
    assert result.is_normal
    assert "satisfactory" in result.verdict
    assert result.normal_confidence == pytest.approx(confidence, abs=0.0021)
    assert result.effective_share == pytest.approx(1.0)


@pytest.mark.parametrize(("sigma", "is_normal"), [(1e-5, True), (0.01, False)])
def test_two_exponentials_are_normal_only_with_precise_data(sigma, is_normal):
    model = formula("a*0.6**(k*x) + b*0.2**(m*x)", 0.6**X + 0.2**X + noise(sigma))
    result = normality(*fitted(of(model, a=1, k=1, b=1, m=1)), seed=0)
    assert result.is_normal == is_normal
    assert ("fails" in result.verdict) != is_normal


def test_a_bound_through_the_minimum_halves_the_confidence():
    y = noise(1.0)
    result = normality(*fitted(of(formula("a + 0*x", y - y.mean()), a=(1, 0, 9))), seed=0)
    assert not result.is_normal
    assert result.normal_confidence == pytest.approx(0.475, abs=0.03)


def test_twin_parameters_have_no_normal_description():
    result = normality(*fitted(of(formula("(a + b)*x", X + noise(0.1)), a=1, b=1)), seed=0)
    assert not result.is_normal
    assert result.verdict.endswith("do not fix a, b")


def test_too_few_draws_are_refused():
    with pytest.raises(ValueError, match="at least 100 draws"):
        normality(*fitted(line()), seed=0, draws=5)
