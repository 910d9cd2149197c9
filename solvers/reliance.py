"""How far a fit's values rest on constants that were given to it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from solvers.arrays import Floats
from solvers.equilibrium.chemistry import Chemistry
from solvers.problem import Problem, Variable
from solvers.statistics import Statistics

# By the species that a step forms: all whose log β hold that step's log K.
Steps = Mapping[str, tuple[str, ...]]


def ladders(chemistry: Chemistry, species: Collection[str], proton: str | None) -> list[Steps]:
    """The steps of each set of these species that differ only in their protons.

    It is a pKa that is taken from a table, so its error is in the log β of all the forms that lie
    beyond that step.
    """
    rungs = defaultdict(list)
    for name in sorted(species):
        formula = chemistry.formulas[name]
        protons = formula.get(str(proton), 0)
        rest = frozenset((k, n) for k, n in formula.items() if n and k != proton)
        rungs[rest, protons < 0].append((abs(protons), name))
    in_order = [tuple(name for _, name in sorted(ladder)) for ladder in rungs.values()]
    return [{name: names[n:] for n, name in enumerate(names)} for names in in_order]


def slopes_by_steps(fitted: Statistics, x: Floats, steps: Steps) -> Floats:
    """How the minimum at x moves with each step's log K, (variables, steps).

    That is −H⁻¹·Jᵀ·K, where K holds the residuals' derivatives by the steps.
    """
    problem = fitted.problem
    errors = {f"step:{name}": species for name, species in steps.items()}
    probing = Problem(
        replace(problem.chemistry, errors=errors),
        problem.models,
        problem.at(x) | dict.fromkeys(errors, 0.0),
        [Variable(name) for name in errors],
    )
    probing.forget(problem.near(x))
    probes = probing.evaluate(probing.start, derivatives=True)
    products = np.zeros((len(x), len(steps)))
    for g, (part, probe) in enumerate(zip(fitted.parts, probes, strict=True)):
        assert part.jacobian is not None
        assert probe.jacobian is not None
        products[np.ix_(problem.columns(g), probing.columns(g))] += part.jacobian.T @ probe.jacobian
    with np.errstate(over="ignore", invalid="ignore"):
        return -fitted.root @ (fitted.root.T @ products)
