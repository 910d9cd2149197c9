"""The minimisers, by the name that users choose them with."""

from typing import Any

from solvers.minimise.letagrop import LETAGROP
from solvers.minimise.lm import LM
from solvers.minimise.step import Method

METHODS: dict[str, Method[Any]] = {"lm": LM, "letagrop": LETAGROP}
