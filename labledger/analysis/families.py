"""The systematic errors in families, each of which has one factor on its expected size."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from labledger.history.state import State
from solvers.arrays import Floats
from solvers.priors import Priors

AMOUNTS, STOCKS = "amounts", "stocks"
_OF_AMOUNTS = "totals"  # the source that both count under
# The part of an amount's variance that is its bottle's, and so is shared by the data sets that seem
# to draw on one. The rest comes from measuring it out. With only one user, the two cannot be told
# apart, and all counts as the bottle's.
_BOTTLE = 0.5


@dataclass(frozen=True)
class Families:
    """The covariance of some priors, in parts that are each (priors, priors)."""

    priors: Priors  # as the study states them
    stated: Floats  # the part that is believed as it stands: all but the errors of `[errors]`
    expected: dict[str, Floats]  # that of each family, at its expected size

    @classmethod
    def of(cls, state: State, priors: Priors, sources: Mapping[str, str]) -> Families:
        """`sources` has, for each prior, its source in the error budget."""
        stated = priors.covariance.copy()
        expected = defaultdict[str, Floats](lambda: np.zeros_like(stated))
        bottles = defaultdict[Hashable, list[int]](list)
        known = state.priors
        for p, (name, sigma) in enumerate(zip(priors.names, priors.sigmas, strict=True)):
            if not known[name].from_errors:
                continue
            stated[p, p] = 0.0
            if sources[name] != _OF_AMOUNTS:
                expected[sources[name]][p, p] = sigma**2
            elif owner := state.owner(name):
                bottles[_bottle(name.removeprefix(f"{owner}."), known[name].value)].append(p)
            else:
                bottles[name].append(p)
        for users in bottles.values():
            sigmas = priors.sigmas[users]
            shared = _BOTTLE if len(users) > 1 else 1.0
            expected[STOCKS][np.ix_(users, users)] = shared * np.outer(sigmas, sigmas)
            if len(users) > 1:
                expected[AMOUNTS][users, users] = (1.0 - shared) * sigmas**2
        return cls(priors, stated, dict(expected))

    def at(self, sizes: Mapping[str, float]) -> Priors:
        """The priors, with each family at this multiple of its expected size."""
        parts = (sizes.get(name, 1.0) ** 2 * part for name, part in self.expected.items())
        return replace(self.priors, covariance=sum(parts, self.stated))


def _bottle(key: str, value: float) -> Hashable:
    """A titrant is known by its concentration, and anything else by its component and its sign."""
    what, _, component = key.partition(".")
    return (
        (component, value) if what == "burette_molar" else (component, what == "scale", value < 0)
    )
