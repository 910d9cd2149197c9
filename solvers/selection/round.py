"""What a search is: a generator of rounds that can be taken up again after any of them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from solvers.arrays import Values
from solvers.minimise.step import Memory

Formula = Mapping[str, int]
Species = Mapping[str, Formula]


@dataclass(frozen=True)
class Options:
    rejection_factor: float = 3.0  # F: a species stays only if β > F·σ(β)
    max_species: int | None = None  # of those whose constants are refined
    conservative: bool = False  # hold the systematic errors until the species are chosen

    def __post_init__(self) -> None:
        if not 0 <= self.rejection_factor < math.inf:
            raise ValueError("rejection_factor must be a finite number, zero or more")
        if self.max_species is not None and self.max_species < 1:
            raise ValueError("max_species must be at least 1")


@dataclass(frozen=True)
class Decision:
    """A verdict on one species. A number is finite, or None where the data do not give it."""

    species: str
    formula: Formula
    accepted: bool
    reason: str  # in plain words
    threshold: float  # the number of standard deviations that was asked for
    log_beta: float | None = None
    sigma: float | None = None  # of log β; σ(β)/β is ln 10 times as much
    u_change: float | None = None  # U with the species, minus U before or without it
    upper_limit: float | None = None  # log(β + 3σ), for a rejected species


@dataclass(frozen=True)
class Rival:
    """A model that the data cannot tell from the winner."""

    species: Species
    values: Values
    u: float
    score: float


@dataclass(frozen=True)
class Round:
    """One step of a search, and the model after it."""

    species: Species  # all of them, fixed ones too
    values: Values  # of all parameters
    u: float
    score: float  # lower is better
    note: str  # what the round did, in plain words
    decisions: tuple[Decision, ...]
    screened: Mapping[str, float]  # the predicted fall in U, for candidates that were not fitted
    memory: Memory  # all that the search needs, besides the model, to go on from here
    done: bool = False
    trending: bool = False  # on the last round: whether the residuals run in trends
    rivals: tuple[Rival, ...] = ()  # on the last round alone, best first
    doubts: tuple[str, ...] = ()  # on the last round alone, each a plain sentence
