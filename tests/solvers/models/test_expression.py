import pickle
import random

import numpy as np
import pytest

from solvers.models.expression import MAX_LENGTH, MAX_NESTING, Expression, ExpressionError

POINT = {"a": 0.7, "b": 1.3, "x": 2.0}
FUNCTIONS = ["exp", "log", "log10", "sqrt", "sin", "cos", "tan", "arctan", "tanh", "abs"]


def value(text, **changes):
    return float(Expression.parse(text).evaluate(POINT | changes)[0])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x**2", -4),
        ("2**-x", 0.25),
        ("2**3**x", 512),
        ("8/x/2", 2),
        ("1 - x - 3", -4),
        ("1.5e1 + .5", 15.5),
        ("cos(pi)", -1),
        ("polynomial(x, 1, 2, 3)", 17),
        ("exponentials(x, 3, 0, 1, 0.5)", 3 + np.exp(-1)),
    ],
)
def test_precedence_is_pythons(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text", [*(f"{f}(a*b)" for f in FUNCTIONS), "a**b", "a/b - b/x", "(-a)**2*b"]
)
def test_derivatives_are_exact(text):
    slopes = Expression.parse(text).evaluate(POINT, ["a", "b"])[1]
    expected = [
        (value(text, **{n: POINT[n] + 1e-6}) - value(text, **{n: POINT[n] - 1e-6})) / 2e-6
        for n in "ab"
    ]
    assert slopes == pytest.approx(expected, rel=1e-7)


def test_a_power_has_a_slope_where_its_base_is_zero():
    slopes = Expression.parse("a*x**b").evaluate(POINT | {"x": np.array([0.0, 1.0])}, ["b"])[1]
    assert slopes[0].tolist() == [0.0, 0.0]


@pytest.mark.parametrize(
    "text",
    [
        *["", "a +", "(a", "a b", "a = 1", "x[0]", "'a'", "lambda: 1", "a if b else x", "a^2"],
        *["open(a)", "__import__('os')", "exp()", "exp(a, b)", "exp(a).real", "exponentials(x, 1)"],
        "(" * (MAX_NESTING + 1) + "a" + ")" * (MAX_NESTING + 1),
        "a+" * MAX_LENGTH + "a",
    ],
    ids=lambda text: text[:20],
)
def test_anything_else_is_refused(text):
    with pytest.raises(ExpressionError):
        Expression.parse(text)


def test_the_longest_formula_needs_no_deep_stack_and_pickles():
    long = Expression.parse("+".join(["a"] * (MAX_LENGTH // 2)))
    assert pickle.loads(pickle.dumps(long)).evaluate(POINT, ["a"])[1] == [MAX_LENGTH // 2]


def test_any_text_is_a_formula_or_a_clear_error():
    rng = random.Random(1)
    pieces = [*"abx+-*/(),. 019e`_\n\0β²", "**", "pi", "1e999", "exp(", "log(", "polynomial("]
    parsed = 0
    for _ in range(20_000):
        try:
            formula = Expression.parse("".join(rng.choices(pieces, k=rng.randint(1, 8))))
        except ExpressionError:
            continue
        parsed += 1
        assert len(formula.evaluate(dict.fromkeys(formula.names, 0.5), formula.names)[1]) == len(
            formula.names
        )
    assert parsed > 500
