"""How a search ends: the probability of each model and species, and whether the winner stands."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from solvers.arrays import LN10
from solvers.minimise.step import Memory
from solvers.selection.evidence import evidence
from solvers.selection.fit import TrialFit, assess, refit
from solvers.selection.round import Conclusion, Decision, Rival, Round, Trial
from solvers.selection.space import FittedModels, Space
from solvers.suspects.weighing import moved

_ESTABLISHED = 0.95  # the winner's probability
_WORTH_KEEPING = 0.01  # a rival's probability
_RIVALS = 4  # the most that are kept
_ADEQUATE = 2.0  # σ_y, as a multiple of the winner's
MISFIT = 2.0  # the scatter, as a multiple of the noise


def conclude(fitted: FittedModels, winner: Memory, plain: Memory, memory: Memory) -> Round:
    """The last round. `plain` is the best mononuclear model with the systematic errors held."""
    space = fitted.space
    others = (entry for entry in fitted.best if entry["species"] != winner["species"])
    best, *rest = map(space.trial, (winner, *others))
    conclusion = weighed(space, [best, *rest], space.trial(_plainest(fitted, winner, plain)))
    note = f"finished, after fitting {len(fitted.tried)} models"
    decisions = tuple(_verdicts(fitted, winner, conclusion))
    return Round(best.species, best.values, note, decisions, memory, conclusion=conclusion)


def weighed(space: Space, compared: Sequence[Trial], plainest: Trial) -> Conclusion:
    """The probabilities are shares among the compared models, of which the winner is the first."""
    setting = space.setting()
    near = setting.solved(compared[0]).near
    scores = np.array([assess(setting, replace(trial, near=near)).score for trial in compared])
    if np.isfinite(scores.min()):
        weights = np.exp(-0.5 * (scores - scores.min()))
    else:  # The data are too few to judge any, so all count alike.
        weights = np.ones(len(scores))
    models = [
        Rival(trial.species, trial.values, float(share), trial.species == plainest.species)
        for trial, share in zip(compared, weights / weights.sum(), strict=True)
    ]
    rivals = [model for model in models[1:] if model.probability > _WORTH_KEEPING]
    kept = [models[0], *rivals[:_RIVALS]]
    if not any(model.is_plainest for model in kept):
        outsider = Rival(plainest.species, plainest.values, 0.0, True)
        kept.append(next((model for model in models if model.is_plainest), outsider))
    others = [model for model in models if model.probability > 1e-3 and model not in kept]
    doubts = tuple(_doubts(space, compared[0], models))
    return Conclusion(tuple(kept), (*kept, *others), doubts, tuple(compared))


def misfit(space: Space, trial: Trial) -> float:
    """The scatter about a model, as a multiple of the noise alone."""
    problem = space.setting().problem(trial)
    return evidence(problem, problem.start, space.series).misfit


def _plainest(fitted: FittedModels, winner: Memory, plain: Memory) -> Memory:
    """The simplest model that fits about as closely as the winner.

    But a huge systematic error can imitate any misfit, and so can a polynuclear species at a single
    concentration. If the winner has either, its U proves little, and the answer is `plain`.
    """
    space = fitted.space
    has_unprovable_species = space.prior.having("one_concentration", winner["species"])
    if has_unprovable_species or space.setting().large_errors(space.trial(winner)):
        refits = (entry for entry in (winner, *fitted.best) if entry["species"] == plain["species"])
        return next(refits, plain)
    adequate_u = _ADEQUATE**2 * winner["u"]
    return next(entry for entry in (*fitted.simplest, winner) if entry["u"] <= adequate_u)


def differences(fitted: FittedModels, old: Trial, new: Trial) -> tuple[Decision, ...]:
    """The decisions that lead from one best model to the next."""
    if old.species.keys() == new.species.keys():
        return ()
    best = assess(fitted.space.setting(), new)
    decisions = []
    for name in sorted(old.species.keys() - new.species):
        reason = "the most probable model so far lacks it"
        decisions.append(_decision(fitted, name, False, reason, best))
    for name in sorted(new.species.keys() - old.species):
        reason = "the most probable model so far has it"
        decisions.append(_decision(fitted, name, True, reason, best))
    return tuple(decisions)


def _decision(
    fitted: FittedModels, name: str, accepted: bool, reason: str, best: TrialFit
) -> Decision:
    """With the species' constant in the best model that has it."""
    space = fitted.space
    setting = space.setting()
    if name not in fitted.best_with:
        return Decision(name, accepted, reason, setting.factor)
    fit = assess(setting, replace(space.trial(fitted.best_with[name]), near=best.near))
    if not fit.estimates[name].significance > setting.factor:
        reason += f"; {fit.estimates[name].describe(setting.factor)}"
    return fit.decision(name, accepted, reason, setting.factor, None if accepted else best)


def _verdicts(fitted: FittedModels, winner: Memory, conclusion: Conclusion) -> Iterator[Decision]:
    """The last decision on each species that has been fitted."""
    setting = fitted.space.setting()
    fit = assess(setting, fitted.space.trial(winner))
    for name in fit.estimates:
        chance = conclusion.probability_of(name)
        reason = f"it is in the final model, with a probability of {chance:.3g}"
        yield fit.decision(name, True, reason, setting.factor)
    for name, entry in sorted(fitted.best_with.items()):
        if name in winner["species"]:
            continue
        if (power := (entry["score"] - winner["score"]) / 2.0 / LN10) > 0:
            odds = f"{10.0**power:.2g}" if power < 9 else f"1e{power:.0f}"
            reason = f"the best model with it is {odds} times less probable than the winner"
        else:
            reason = "a model with it has a better score, but breaks a rule of the search"
        yield _decision(fitted, name, False, reason, fit)


def _doubts(space: Space, winner: Trial, models: list[Rival]) -> Iterator[str]:
    """The reasons why the winner is not established."""
    if models[0].probability < _ESTABLISHED:
        other = max(models[1:], key=lambda model: model.probability)
        contrasts = []
        if more := sorted(other.species.keys() - winner.species):
            contrasts.append(f"with {', '.join(more)}")
        if fewer := sorted(winner.species.keys() - other.species):
            contrasts.append(f"without {', '.join(fewer)}")
        yield (
            f"it has a close rival: its own probability is {models[0].probability:.0%}, "
            f"and that of the model {' and '.join(contrasts)} is {other.probability:.0%}"
        )
    if unprovable := space.prior.having("one_concentration", winner.species):
        yield (
            f"the data cannot show whether {', '.join(unprovable)} is polynuclear, since they "
            "hardly vary its concentration"
        )
    setting = space.setting()
    if unfixed := assess(setting, winner).unfixed:
        yield f"the fit needs {', '.join(unfixed)}, and yet does not fix its constant"
    if large := setting.large_errors(winner):
        yield f"it needs an error in {', '.join(large[:3])} that is far beyond the ordinary"
    yield from _suspected_errors(space, winner)
    if (scatter := misfit(space, winner)) > MISFIT:
        yield (
            f"its residuals run in trends, at {scatter:.2g} times the noise, that neither a "
            "candidate nor an ordinary error explains"
        )


def _suspected_errors(space: Space, winner: Trial) -> Iterator[str]:
    """The final fit follows the study, and so does not allow for the winner's suspects."""
    if not winner.suspects:
        return
    setting = space.setting()
    plain = refit(setting, winner.clear_of())
    shifts = moved(setting.problem(plain), winner.values) if plain else {}
    needs = f"it needs an error that the study does not allow for ({', '.join(winner.suspects)})"
    if shifts:
        name, shift = next(iter(shifts.items()))
        yield f"{needs}, which would move {name} by {shift:+.2g}"
    elif plain is None or plain.surplus:
        yield needs
