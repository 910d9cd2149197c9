"""Equilibrium by minimising free energy over compartments, after Clasen (RAND RM-4345-PR, 1965)."""

from solvers.gibbs.linear_logarithmic import StationaryPoint, solve_linear_logarithmic
from solvers.gibbs.problem import GibbsProblem, Infeasible, Unbounded
from solvers.gibbs.procedure import GibbsMinimum, equilibrate, sweep
from solvers.gibbs.proof import Proof, prove
from solvers.gibbs.system import Iteration

__all__ = [
    "GibbsMinimum",
    "GibbsProblem",
    "Infeasible",
    "Iteration",
    "Proof",
    "StationaryPoint",
    "Unbounded",
    "equilibrate",
    "prove",
    "solve_linear_logarithmic",
    "sweep",
]
