"""Parameters that are expressions of others."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from graphlib import TopologicalSorter

import numpy as np

from solvers.arrays import Floats, Values
from solvers.models.expression import Expression


@dataclass(frozen=True)
class Ties:
    expressions: Mapping[str, Expression] = field(default_factory=dict)  # each after its own ties

    @classmethod
    def of(cls, texts: Mapping[str, str]) -> Ties:
        """Raises `graphlib.CycleError`."""
        parsed = {name: Expression.parse(text) for name, text in texts.items()}
        order = TopologicalSorter({name: e.names for name, e in parsed.items()}).static_order()
        return cls({name: parsed[name] for name in order if name in parsed})

    def applied(self, values: Values) -> dict[str, float]:
        """A tie that lacks one of its parameters keeps its value."""
        values = dict(values)
        for name, expression in self.expressions.items():
            if all(other in values for other in expression.names):
                values[name] = float(expression.evaluate(values)[0])
        return values

    def with_causes(self, names: Iterable[str]) -> frozenset[str]:
        """These parameters, and all that they follow."""
        found = set(names)
        for name in reversed([*self.expressions]):
            if name in found:
                found.update(self.expressions[name].names)
        return frozenset(found)

    def slopes(self, values: Values, of: Sequence[str], by: Sequence[str]) -> Floats:
        """The derivatives of any parameters by some that are not tied."""
        rows, none = dict(zip(by, np.eye(len(by)), strict=True)), np.zeros(len(by))
        for name, expression in self.expressions.items():
            moving = [other for other in expression.names if other in rows]
            partials = expression.evaluate(values, moving)[1]
            rows[name] = sum((p * rows[n] for n, p in zip(moving, partials, strict=True)), none)
        return np.reshape([rows.get(name, none) for name in of], (len(of), len(by)))
