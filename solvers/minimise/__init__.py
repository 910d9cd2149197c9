"""The minimisers, by the name that users choose them with."""

from typing import Any

from solvers.minimise.letagrop import LETAGROP
from solvers.minimise.lm import LM
from solvers.minimise.step import Method
from solvers.minimise.usikov import GRADIENT_LINE, NEWTON

METHODS: dict[str, Method[Any]] = {
    "lm": LM,
    "letagrop": LETAGROP,
    "newton": NEWTON,
    "gradient-line": GRADIENT_LINE,
}
