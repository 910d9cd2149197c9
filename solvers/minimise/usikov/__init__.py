"""Usikov's minimisers (1977), which need no derivatives from the model."""

from solvers.minimise.usikov.gradient_line import GRADIENT_LINE
from solvers.minimise.usikov.newton import NEWTON

__all__ = ["GRADIENT_LINE", "NEWTON"]
