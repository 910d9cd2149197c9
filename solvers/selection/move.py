"""Where a search stands, and one move from there."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from solvers.arrays import Values
from solvers.minimise.step import Memory
from solvers.parallel import Map
from solvers.selection.fit import Fit, Setting, Trial
from solvers.selection.round import Decision, Round, Species

_BETTER = 0.01  # a smaller gain in the score is within the precision of a trial fit


@dataclass(frozen=True)
class Position:
    """Where a search stands before a move."""

    setting: Setting
    fit: Fit
    pool: Species  # the candidates, and then the removable species of the start model
    leaders: Sequence[Trial]  # the best admissible models so far, best first
    origin: Values  # of the refined parameters, as the search was given them
    map: Map

    @property
    def outsiders(self) -> Species:
        return {name: f for name, f in self.pool.items() if name not in self.fit.species}


@dataclass(frozen=True)
class Move:
    fit: Fit
    note: str
    state: Memory | None  # what the strategy is given for its next move; None after its last
    decisions: Sequence[Decision] = ()
    screened: Mapping[str, float] = field(default_factory=dict)
    others: Sequence[Fit] = ()  # models that were fitted and not chosen

    def round(self, memory: Memory) -> Round:
        fit, decisions = self.fit, tuple(self.decisions)
        return Round(
            fit.species, fit.values, fit.u, fit.score, self.note, decisions, self.screened, memory
        )


def improves(new: Fit, old: Fit) -> bool:
    """Whether `new` is another set of species, with a better score."""
    return new.species.keys() != old.species.keys() and new.score < old.score - _BETTER


def change(before: Trial, after: Trial) -> str:
    added = ", ".join(name for name in after.species if name not in before.species)
    removed = ", ".join(name for name in sorted(before.species) if name not in after.species)
    parts = [f"{verb} {names}" for verb, names in (("added", added), ("removed", removed)) if names]
    return "; ".join(parts) or "no change"


def differences(setting: Setting, old: Fit, new: Fit, what: str) -> list[Decision]:
    gone = [name for name in old.estimates if name not in new.species]
    come = [name for name in new.estimates if name not in old.species]
    return [
        *(old.verdict(setting, name, False, f"it is not in {what}", new) for name in gone),
        *(new.verdict(setting, name, True, f"it is in {what}", old) for name in come),
    ]
