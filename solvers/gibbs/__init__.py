"""Equilibrium by minimising free energy over compartments, after Clasen (RAND RM-4345-PR, 1965)."""

from solvers.gibbs.linear_logarithmic import LinearLogarithmic, solve_linear_logarithmic
from solvers.gibbs.problem import Infeasible, Problem, Unbounded
from solvers.gibbs.procedure import Equilibrium, equilibrate, sweep
from solvers.gibbs.proof import Proof, prove
from solvers.gibbs.system import Iteration

__all__ = [
    "Equilibrium",
    "Infeasible",
    "Iteration",
    "LinearLogarithmic",
    "Problem",
    "Proof",
    "Unbounded",
    "equilibrate",
    "prove",
    "solve_linear_logarithmic",
    "sweep",
]
