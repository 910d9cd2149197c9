"""What a search is asked, and what it reports."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from solvers.arrays import Values
from solvers.equilibrium.chemistry import DELTA_H, LOG_BETA, Formula
from solvers.equilibrium.solutions import Start
from solvers.minimise.step import Memory
from solvers.selection.prior import Odds, Species
from solvers.suspects.base import cleared, suspected


@dataclass(frozen=True)
class SearchOptions:
    """A study's `[selection]` defines their defaults and checks their ranges."""

    rejection_factor: float  # F: a species stays only if β > F·σ(β)
    max_species: int | None  # of those whose constants are refined
    conservative: bool  # hold the systematic errors until the species are chosen
    shots: int  # for each trial of STYRE: Sillén's Nskytt
    pinned: Collection[str]
    guesses: Values  # log β, by candidate
    odds: Odds
    charges: Formula


@dataclass(frozen=True)
class Trial:
    """A set of species, and a value for every parameter. Speciation may start `near` another's.

    The values also say which suspects it allows for.
    """

    species: Species
    values: Values
    near: Start | None = field(default=None, kw_only=True, compare=False, repr=False)

    @property
    def suspects(self) -> tuple[str, ...]:
        return suspected(self.values)

    def suspecting(self, start: Values) -> Trial:
        """With one more suspect, whose parameters start at these values."""
        return Trial(self.species, {**self.values, **start}, near=self.near)

    def clear_of(self, suspect: str | None = None) -> Trial:
        """Without one of its suspects, or without any."""
        return Trial(self.species, cleared(self.values, suspect), near=self.near)

    def plus(self, name: str, formula: Formula, log_beta: float) -> Trial:
        species = {**self.species, name: formula}
        values = {**self.values, LOG_BETA + name: log_beta}
        return Trial(species, values, near=self.near)

    def without(self, *names: str) -> Trial:
        own = {prefix + name for name in names for prefix in (LOG_BETA, DELTA_H)}
        return Trial(
            {name: formula for name, formula in self.species.items() if name not in names},
            {name: value for name, value in self.values.items() if name not in own},
            near=self.near,
        )


@dataclass(frozen=True)
class Decision:
    """A verdict on one species. A number is finite, or None where the data do not give it."""

    species: str
    accepted: bool
    reason: str  # in plain words
    threshold: float  # the number of standard deviations that was asked for
    log_beta: float | None = None
    sigma: float | None = None  # of log β; σ(β)/β is ln 10 times as much
    u_change: float | None = None  # U with the species, minus U before or without it
    upper_limit: float | None = None  # log(β + 3σ), for a rejected species
    trial: Trial | None = None  # the model with the species, at which these numbers hold
    baseline: Trial | None = None  # the one from which `u_change` is counted


@dataclass(frozen=True)
class Rival:
    """One of the models between which a search ends."""

    species: Species
    values: Values
    probability: float
    is_plainest: bool = False  # of those that fit the data about as closely as the winner


@dataclass(frozen=True)
class Conclusion:
    models: tuple[Rival, ...]  # the winner first
    probable: tuple[Rival, ...]  # those, and all others that are probable enough to average over
    doubts: tuple[str, ...]  # why the winner is not established, each a plain sentence
    compared: tuple[Trial, ...]  # all that shared the probability, the winner first

    def probability_of(self, species: str) -> float:
        """The summed probability of the models in which its β is not zero."""
        total = sum(
            model.probability
            for model in self.probable
            if species in model.species and math.isfinite(model.values[LOG_BETA + species])
        )
        return min(float(total), 1.0)


@dataclass(frozen=True)
class Round:
    """One step of a search, and the model after it."""

    species: Species  # all of them, fixed ones too
    values: Values  # of all parameters
    note: str  # what the round did, in plain words
    decisions: tuple[Decision, ...]
    memory: Memory  # all that the search needs to go on from here
    screened: Mapping[str, float] = field(default_factory=dict)  # predicted falls in U
    conclusion: Conclusion | None = None  # on the last round alone


def change(before: Collection[str], after: Collection[str]) -> str:
    """How one set of species differs from another, in words."""
    parts = []
    if added := sorted(set(after) - set(before)):
        parts.append(f"added {', '.join(added)}")
    if removed := sorted(set(before) - set(after)):
        parts.append(f"removed {', '.join(removed)}")
    return "; ".join(parts) or "no change"
