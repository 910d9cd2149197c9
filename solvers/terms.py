"""A sum of known shapes, each times a parameter: how an error enters totals or readings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Floats, Ints, Values, side_by_side


@dataclass(frozen=True)
class Terms:
    """Σ value·shape. A value may be one number, or one for each row."""

    names: tuple[str, ...]
    shapes: Floats  # rows, by any further axis, by names

    @classmethod
    def of(cls, shapes: Mapping[str, Floats], earlier: Terms | None) -> Terms:
        stacked = np.stack([*shapes.values()], axis=-1)
        if earlier is None:
            return cls(tuple(shapes), stacked)
        return cls((*earlier.names, *shapes), np.concatenate([earlier.shapes, stacked], axis=-1))

    def at(self, values: Values) -> Floats:
        sizes = side_by_side([values[name] for name in self.names])
        if sizes.ndim == 1:
            return self.shapes @ sizes
        return np.einsum("r...k,rk->r...", self.shapes, sizes)

    def slopes(self, by: Sequence[str]) -> Floats:
        """The derivatives of `at`, with these parameters on the last axis."""
        own = {name: k for k, name in enumerate(self.names)}
        chosen = [p for p, name in enumerate(by) if name in own]
        slopes = np.zeros((*self.shapes.shape[:-1], len(by)))
        slopes[..., chosen] = self.shapes[..., [own[by[p]] for p in chosen]]
        return slopes

    def take(self, rows: Ints) -> Terms:
        return Terms(self.names, self.shapes[rows])

    def joined(self, others: Sequence[Terms | None]) -> Terms:
        """With the rows of others that have the same names after its own."""
        return Terms(self.names, np.concatenate([t.shapes for t in (self, *others) if t]))
