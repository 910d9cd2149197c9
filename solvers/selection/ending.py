"""How a search ends: ties are broken, errors freed, rivals named, and doubts put into words."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from solvers.minimise.step import Memory
from solvers.selection.fit import Fit, Setting, converged
from solvers.selection.move import Move, Position, change, differences
from solvers.selection.pruning import is_admissible, is_far_worse, prune, vetted
from solvers.selection.round import Rival, Round
from solvers.selection.shifts import fit_shifted, shifts

RIVALS = 4
_RIVAL_MARGIN = 6.0  # in the score: odds of about 20 to 1
_TIE = 0.5  # in the score
_DRIFT = 0.01  # a relative change in the refined errors that tells two tied models apart


def reconsidered(position: Position, last: Move) -> Move:
    """A strategy's last move, carried on to a shifted model if one is better, or tied and plainer.

    After a better one the strategy starts again.
    """
    setting, fit = position.setting, last.fit
    trials = list(shifts(setting, fit, position.pool))
    fits = position.map(partial(fit_shifted, setting, True, fit), trials)
    found = [other for other in fits if other and is_admissible(setting, other)]
    last = replace(last, others=[*last.others, fit, *found])
    found = [other for other in found if other.species.keys() != fit.species.keys()]
    best = min([fit, *found], key=lambda other: other.score)
    better = best.score < fit.score - _TIE
    if not better:
        tied = [fit, *(other for other in found if other.score < fit.score + _TIE)]
        least = min(_drift(position, other) for other in tied)
        faithful = [other for other in tied if _drift(position, other) <= least + _DRIFT]
        best = min(faithful, key=partial(_oddness, setting))
    if best is fit:
        return last
    what = f"{'a better' if better else 'an equally good and plainer'} model with shifted formulas"
    return replace(
        last,
        fit=best,
        note=f"{last.note}; went to {what}: {change(fit, best)}",
        state={} if better else None,
        decisions=[*last.decisions, *differences(setting, fit, best, what)],
    )


def _drift(position: Position, fit: Fit) -> float:
    """How far the systematic errors are from the values that were given."""
    pairs = ((fit.values[v.name], position.origin[v.name]) for v in position.setting.errors)
    return sum(abs(new - old) / (abs(new) + abs(old)) for new, old in pairs if new != old)


def _oddness(setting: Setting, fit: Fit) -> tuple[int, int, int]:
    """Species of the start model that are lost, negative coefficients, and the formulas' size."""
    counts = [n for formula in fit.species.values() for n in formula.values()]
    lost = setting.given - fit.species.keys()
    return len(lost), sum(n < 0 for n in counts), sum(map(abs, counts))


def ending(position: Position, free: Setting, by_score: bool, memory: Memory) -> Round:
    """Free any errors that were held, see who survives, and name the rivals."""
    winner, decisions = prune(free, converged(free, position.fit), True, by_score)
    note = f"finished with {len(winner.species)} species"
    if free.errors and not position.setting.errors:
        lost = ", ".join(decision.species for decision in decisions) or "no species"
        note += f"; freeing the systematic errors removed {lost}"
    if winner.trending:
        note += "; the residuals run in trends, so the model or the data has some fault"
    for name, estimate in winner.estimates.items():
        reason = f"in the final model {estimate.describe(free.factor)}"
        if name in winner.needed:
            reason += "; it stays because the fit is far worse without it"
        formula = winner.species[name]
        decisions.append(estimate.decision(name, formula, True, reason, free.factor, None))
    return replace(
        Move(winner, note, None, decisions).round({**memory, "stage": "done"}),
        done=True,
        trending=winner.trending,
        rivals=_rivals(position, free, winner),
        doubts=tuple(_doubts(free, winner, memory["best"])),
    )


def _rivals(position: Position, free: Setting, winner: Fit) -> tuple[Rival, ...]:
    others = [t for t in position.leaders if t.species.keys() != winner.species.keys()]
    rivals = [
        Rival(fit.species, fit.values, fit.u, fit.score)
        for fit in position.map(partial(vetted, free), others)
        if fit and fit.score < winner.score + _RIVAL_MARGIN
    ]
    return tuple(sorted(rivals, key=lambda rival: rival.score)[:RIVALS])


def _doubts(setting: Setting, winner: Fit, best: Memory) -> Iterator[str]:
    if winner.needed:
        yield (
            f"the search kept {', '.join(sorted(winner.needed))} in spite of the rejection factor: "
            "the fit is far worse without such a species, but the data do not fix its constant"
        )
    lost = [name for name in best["species"] if name not in winner.species]
    if lost and is_far_worse(setting, winner.score, best["score"]):
        yield (
            f"a model with {', '.join(lost)} fitted far better (U = {best['u']:.4g} against "
            f"{winner.u:.4g}), but failed the rejection factor or the limit on species; "
            "the selected model may lack a species, or a signal from one"
        )
