from dataclasses import replace

import numpy as np
import pytest

from solvers.equilibrium.chemistry import LOG_BETA, Chemistry
from solvers.guess import guess_log_beta
from solvers.minimise.lm import LM
from solvers.minimise.run import run
from solvers.problem import Problem, Variable
from solvers.selection import ranking
from solvers.selection.ranking import rank
from tests.solvers.selection.systems import SYSTEMS


def without_last_species(system, seed=0):
    """A fit that lacks one true species, and that species."""
    *kept, lacking = system.truth
    models = system.simulate(seed).models
    for model in models:
        if hasattr(model, "responses"):
            model.responses = replace(model.responses, non_negative=False)
            model.observed[3, 1] = np.nan
    problem = system.problem(models, {f: system.truth[f] for f in kept})
    *_, last = run(problem, LM)
    return system.problem(models, dict(zip(kept, last.x, strict=True))), lacking


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_predicted_fall_is_that_of_a_model_that_holds_a_trace(name):
    system = SYSTEMS[name]
    problem, lacking = without_last_species(system)
    candidate = system.species([lacking])
    ((label, prospect),) = rank(problem, candidate).items()

    chemistry = Chemistry(system.components, {**problem.chemistry.formulas, **candidate})
    values = problem.values | {
        LOG_BETA + label: guess_log_beta(problem, problem.start, candidate[label]) - 6
    }
    variables = [*problem.variables, Variable(LOG_BETA + label)]
    wider = Problem(chemistry, problem.models, values, variables)
    r, jacobian = wider.linearise(wider.start)
    if hasattr(problem.models[-1], "responses"):
        # A trace with free coefficients takes its full share of the signal, and J then depends on
        # them, so only what they take can be compared.
        assert problem.u(problem.start) - r @ r <= 1.001 * prospect.fall <= problem.u(problem.start)
        return
    jacobian /= np.linalg.norm(jacobian, axis=0)
    step, (left,), *_ = np.linalg.lstsq(jacobian, -r)
    (without,) = np.linalg.lstsq(jacobian[:, :-1], -r)[1]
    expected = without - left if step[-1] > 0 else 0.0
    assert prospect.fall == pytest.approx(expected, rel=1e-3)


def test_huge_formulas_give_finite_prospects_whatever_the_chunks(monkeypatch):
    system = SYSTEMS["lead, Z"]
    problem, _ = without_last_species(system)
    candidates = system.species((h, m) for h in (-200, -20, -8, -1, 60) for m in (3, 6, 20, 150))
    whole = rank(problem, candidates)
    monkeypatch.setattr(ranking, "_CHUNK_CELLS", 1)
    pieces = rank(problem, candidates)
    assert next(iter(whole)) == "H(-8)M(6)"
    for name, prospect in whole.items():
        assert np.isfinite(prospect.log_beta)
        assert 0 <= prospect.fall < problem.u(problem.start)
        assert pieces[name].fall == pytest.approx(prospect.fall)
