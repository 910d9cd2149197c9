import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labledger import InputError, solve_equations


@given(unit=st.integers(-30, 30), digits=st.integers(2, 12), x=st.floats(1.5, 6))
@pytest.mark.long
def test_the_stated_accuracy_is_met_in_whatever_units_an_equation_is_written(unit, digits, x):
    equations = [f"1e{unit}*(x**2 + y**2 - 4)", "x*y = 1"]
    found = solve_equations(equations, {"x": x, "y": 0.3}, 10.0**-digits)
    exact = np.array([math.sqrt(2 + math.sqrt(3)), math.sqrt(2 - math.sqrt(3))])
    assert found.converged
    assert np.linalg.norm([*found.values.values()] - exact) < 1.05 * 10.0**-digits


def test_a_mass_balance_is_solved_to_an_accuracy_for_each_unknown():
    balances = ["m + 1e8*m*l = 1e-3", "l + 1e8*m*l = 2e-3"]
    found = solve_equations(balances, {"m": 1e-3, "l": 2e-3}, [1e-16, 1e-10])
    b = 1 + 1e5
    assert found.converged
    assert found.values["m"] == pytest.approx(2e-3 / (b + math.sqrt(b * b + 4e5)), abs=1e-16)


def test_a_matrix_of_accuracies():
    found = solve_equations(
        ["exp(x) = 2*y", "y**2 = 4"], {"x": 0, "y": 1}, [[1e-12, 5e-13], [5e-13, 1e-12]]
    )
    assert found.values == pytest.approx({"x": math.log(4), "y": 2}, abs=1e-6)


@pytest.mark.parametrize(("equation", "accuracy"), [("x**2 + 1", 1e-6), ("x**2 = 4", 1e-20)])
def test_no_root_is_claimed_where_there_is_none_or_rounding_hides_it(equation, accuracy):
    found = solve_equations(equation, {"x": 3}, accuracy)
    assert not found.converged
    assert found.distance > 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((["x + y"], {"x": 1, "y": 1}), "as many equations"),
        ((["x = z"], {"x": 1}), "a start for each"),
        ((["x +"], {"x": 1}), "formula|expected|ends"),
        ((["log(x)"], {"x": -1}), "no finite value"),
        ((["x"], {"x": 1}, -1), "must be positive"),
        ((["x"], {"x": 1}, [1, 2]), "one accuracy"),
    ],
)
def test_bad_input(arguments, words):
    with pytest.raises(InputError, match=words):
        solve_equations(*arguments)
