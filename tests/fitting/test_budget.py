"""The parts of the error budget add up, however the priors are correlated. Data are simulated."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.studies import problem_of
from solvers.priors import Priors
from solvers.problem import Problem, Variable
from solvers.statistics import describe
from solvers.uncertainty.budget import Scatter, budget, independent_sources
from tests.kinds.bench import STOCKS, glass, study

SOURCES = {
    "log_beta.OH": "constants",
    "glass.e0_mv": "electrode",
    "glass.slope_mv": "electrode",
    "stocks.base.H": "totals",
    "stocks.metal.M": "totals",
}


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.integers(0, 5), st.sets(st.sampled_from(sorted(SOURCES))))
@pytest.mark.long
def test_no_part_is_negative_and_they_add_up(seed, correlated, refined):
    random, plain = np.random.default_rng(seed), problem_of(study())
    values = plain.at(plain.start) | {"log_beta.LH": 9.0, "log_beta.ML": 6.0}
    names = tuple(random.permutation(list(SOURCES)).tolist())
    stated = np.array([values[name] for name in names])
    factor = 0.1 * np.eye(5)
    factor[:correlated, 0] += random.standard_normal(correlated)
    factor *= 0.002 * stated[:, None]
    variables = [Variable(name) for name in (*plain.names, *sorted(refined))]
    priors = Priors(names, stated, factor @ factor.T)
    problem = Problem(plain.chemistry, plain.models, values, variables, priors, plain.ties)

    formal, scatter = describe(problem, problem.start, False), {0: Scatter([np.arange(24)], {})}
    found = budget(formal, problem.start, scatter, independent_sources(priors, SOURCES))
    shares = np.array([*found.variances.values()]) / found.statistics.sigmas**2
    assert shares.min() > -1e-9
    assert shares.sum(axis=0) == pytest.approx(1.0, abs=1e-6)


@pytest.mark.filterwarnings("ignore::labledger.LabledgerWarning")
def test_values_from_one_fit_count_as_its_calibration(ledger):
    free = {"glass": glass(refine=["e0_mv", "slope_mv"])}
    stocks = STOCKS | {"base": {"H": -0.1, "refine": ["H"]}}
    ledger.run(study(free, stocks=stocks), branch="first")
    ledger.load(study(), branch="second")
    for name in ("glass.e0_mv", "glass.slope_mv", "stocks.base.H"):
        ledger.set(name, source="first", prior_sigma="from", branch="second")
    found = ledger.fit(branch="second").parameters["log_beta.LH"]
    assert set(found.budget) == {"noise", "calibration"}
    assert np.hypot(*found.budget.values()) == pytest.approx(found.sigma)
