import json
import tomllib

import numpy as np
import pytest

from solvers.gibbs import GibbsProblem, Infeasible, equilibrate
from tests.solvers.gibbs.problems import assert_optimal


def read(path):
    case = tomllib.loads(path.read_text())
    phases = list(case["compartments"].values())
    species = {name: (k, entry) for k, phase in enumerate(phases) for name, entry in phase.items()}
    matrix = [[e["formula"].get(row, 0) for _, e in species.values()] for row in case["totals"]]
    compartments, constants = zip(*((k, e["c"]) for k, e in species.values()), strict=True)
    return GibbsProblem(matrix, list(case["totals"].values()), constants, compartments), list(
        species
    )


def test_every_reference_case(shared):
    folder = shared / "cases" / "gibbs"
    cases = json.loads((folder / "expected.json").read_text())
    assert len(cases) >= 8
    for name, expected in cases.items():
        problem, species = read(folder / name)
        if expected.get("refused"):
            with pytest.raises(Infeasible):
                equilibrate(problem)
            continue
        result = equilibrate(problem)
        assert_optimal(result)
        assert result.free_energy == pytest.approx(expected["free_energy"], rel=1e-11), name
        # With no absolute tolerance, traces must be right and absent species exactly zero.
        wanted = [expected["amounts"][one] for one in species]
        np.testing.assert_allclose(result.amounts, wanted, rtol=1e-7, atol=0, err_msg=name)


def test_hydrazine_needs_only_the_stages_of_the_paper(shared):
    problem, _ = read(shared / "cases" / "gibbs" / "hydrazine.toml")
    for start, first in ((None, "linear program"), (np.full(10, 0.1), "projection")):
        stages = [iteration.stage for iteration in equilibrate(problem, start).iterations]
        assert list(dict.fromkeys(stages)) == [first, "first order", "second order"]
