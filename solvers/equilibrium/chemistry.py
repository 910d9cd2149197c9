"""What solutions are made of."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.arrays import LN10, Floats, Values

LOG_BETA = "log_beta."


@dataclass(frozen=True)
class Chemistry:
    """The components, and the formula of each species made from them."""

    components: tuple[str, ...]
    formulas: Mapping[str, Mapping[str, int]]

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Components, then species: the order of a speciation's columns."""
        return (*self.components, *self.formulas)

    @cached_property
    def stoichiometry(self) -> Floats:
        rows = [[formula.get(k, 0) for k in self.components] for formula in self.formulas.values()]
        n = len(self.components)
        return np.vstack([np.eye(n), np.array(rows, dtype=float).reshape(len(rows), n)])

    @cached_property
    def constants(self) -> dict[str, int]:
        """The parameter name of each species' constant, and the species' column."""
        return {LOG_BETA + name: j for j, name in enumerate(self.formulas, len(self.components))}

    def ln_beta(self, values: Values) -> Floats:
        return LN10 * np.array([0.0] * len(self.components) + [values[n] for n in self.constants])
