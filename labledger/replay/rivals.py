"""Whether a verdict shared its probability among all the models that its search had found."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from labledger.history.changes.search import SearchRound
from labledger.history.changes.species import SpeciesAccepted, SpeciesRejected
from labledger.history.event import Change
from labledger.history.ranges import brief
from labledger.history.records import encode
from labledger.history.results import TrialModel
from solvers.selection import Space, Trial
from solvers.selection.fit import TrialFit
from solvers.selection.space import MOST_KEPT

_SAME_SCORE = 0.3  # Two trial fits of one model may end this far apart.
_NEGLIGIBLE = 0.01  # a share of the probability


def models_in_rounds(changes: Sequence[Change]) -> list[TrialModel]:
    """Those that a screening held at its end, given its events with the latest first.

    They are the leaders of each round of its last phase, and the models behind its final decisions.
    Earlier phases judge by another rule, so their models need not be among the rivals.
    """
    found: list[TrialModel] = []
    phases = []
    for change in changes:
        if isinstance(change, SearchRound):
            memory = change.search.memory or {}
            phases.append(memory["phase"])
            if phases[-1] != phases[0]:
                break
            leaders = memory["tally"]["leaders"]
            found += [TrialModel(tuple(entry["species"]), entry["values"]) for entry in leaders]
        elif isinstance(change, SpeciesAccepted | SpeciesRejected) and len(phases) == 1:
            trial = change.evidence and change.evidence.trial
            if trial:
                found.append(trial)
    return list({encode(model, sort_keys=True): model for model in found}.values())


def omissions(
    space: Space,
    compared: Sequence[Trial],
    known: Sequence[Trial],
    assess: Callable[[Trial], TrialFit],
) -> Iterator[str]:
    """What is wrong with the `compared` models, beside the others that were `known`.

    A rival counts as left out too if it was compared at values that fit worse than known ones.
    """
    near = space.setting().solved(compared[0]).near
    scores = {_species(t): assess(replace(t, near=near)).score for t in compared}
    if len(scores) < len(compared):
        yield "it compares a model with itself"
    worst_kept = sorted(scores.values())[MOST_KEPT - 1] if len(scores) >= MOST_KEPT else math.inf
    better: dict[frozenset[str], float] = {}
    for trial in known:
        species, fit = _species(trial), assess(replace(trial, near=near))
        if not fit.surplus and fit.score < scores.get(species, worst_kept) - _SAME_SCORE:
            better[species] = min(fit.score, better.get(species, math.inf))
    if not better:
        return
    best = min(*scores.values(), *better.values())
    given, true = (
        sum(math.exp(-0.5 * (score - best)) for score in among.values())
        for among in (scores, scores | better)
    )
    if (share := 1.0 - given / true) > _NEGLIGIBLE:
        chief = min(better, key=better.__getitem__) - space.protected
        yield (
            f"it leaves out rivals that its search found, which take {share:.0%} of the "
            f"probability; the best is the model of {brief(sorted(chief)) or 'no species'}"
        )


def _species(trial: Trial) -> frozenset[str]:
    return frozenset(trial.species)
