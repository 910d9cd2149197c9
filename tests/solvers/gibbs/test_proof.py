from dataclasses import replace

import numpy as np
import pytest

from solvers.gibbs import equilibrate, prove
from tests.solvers.gibbs.problems import vapour_and_solid, water


def test_the_proof_can_be_recomputed_from_plain_lists():
    result = equilibrate(water())
    again = prove(result.problem, result.amounts.tolist(), result.multipliers.tolist())
    assert again == result.proof
    assert again.holds


def test_a_wrong_trace_is_caught_though_the_gap_is_blind_to_it():
    result = equilibrate(water())
    proof = prove(result.problem, result.amounts * [2, 2, 1], result.multipliers)
    assert proof.relative_gap < 1e-12
    assert proof.mass_action_error == pytest.approx(np.log(2))
    assert not proof.holds


def test_a_missing_solid_is_caught():
    problem = vapour_and_solid(1)
    proof = prove(problem, [1, 1, 0], np.log([0.5, 0.5]))
    assert proof.dual_violation == pytest.approx(np.log(2))
    assert not proof.holds


def test_unmet_balances_are_caught():
    result = equilibrate(water())
    proof = prove(replace(result.problem, totals=[2, 1.25]), result.amounts, result.multipliers)
    assert proof.balance_residual == pytest.approx(0.2)
    assert not proof.holds


@pytest.mark.parametrize("bad", [-1e-20, np.nan, np.inf])
def test_impossible_amounts_are_caught(bad):
    result = equilibrate(water())
    assert not prove(result.problem, [bad, *result.amounts[1:]], result.multipliers).holds
