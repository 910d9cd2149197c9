"""A search's evidence and verdict, from the trial models that it recorded. It is not run again."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import Any

import msgspec

from labledger.errors import InputError
from labledger.history.changes.search import (
    SCORE,
    CandidatesScreened,
    SearchConcluded,
    SearchRound,
    SearchStarted,
)
from labledger.history.changes.species import SpeciesAccepted, SpeciesRejected
from labledger.history.model import LOG_BETA, formula_text
from labledger.history.results import Evidence, RivalModel, TrialModel
from labledger.history.state import State
from labledger.replay import first_score
from labledger.replay.agreement import agree, in_words, u_disagreement, unequal
from labledger.replay.context import Context, Moment
from labledger.replay.releases import Revision
from labledger.replay.rivals import models_in_rounds, omissions
from labledger.search.candidates import candidates, outside
from labledger.search.selection import search_space
from labledger.search.support import supports
from solvers.selection import Decision, Space, Trial
from solvers.selection.conclusion import weighed
from solvers.selection.fit import assess
from solvers.selection.screen import judged

_CLOSE = 0.02  # in a log β, a probability, or relatively in σ
_VAGUE = 1.0  # a σ of log β, beyond which it and β are mostly rounding


def _started(context: Context, change: SearchStarted) -> Iterator[str]:
    state = change.as_searched(context.now.before)
    recorded = set(map(formula_text, change.candidates.values()))
    selections = (change.selection, msgspec.structs.replace(change.selection, retry_rejected=True))
    least, most = (set(map(formula_text, candidates(s, state).values())) for s in selections)
    if not least <= recorded <= most:
        yield "its candidates are not those that its selection gives"
    if change.score not in (1, SCORE):
        yield f"there is no version {change.score} of the score"


def _round(context: Context, change: SearchRound) -> Iterator[str]:
    context.counts["rounds"] += 1
    state, (event, start, _) = context.now.after, _search(context)
    problem = context.setup(state).problem(state)
    yield from u_disagreement(change.u, problem.u(problem.start), problem)
    since = takewhile(lambda moment: moment.event.id != event, context.earlier())
    rounds = sum(isinstance(moment.change, SearchRound) for moment in since) + 1
    yield from unequal(
        the_search=(change.search.started, event),
        the_strategy=(change.search.strategy, start.strategy),
        the_selection=(change.search.selection, start.selection),
        the_round=(change.search.rounds, rounds),
    )
    if lacking := sorted(set(state.refined) - change.values.keys()):
        yield f"it records no value for {in_words(lacking)}"
    yield from _decisions_of_round(context, change, start.strategy)
    if change.last and context.predates(Revision.TRIAL_MODELS):
        yield from _final_evidence(context, state, start)


def _decisions_of_round(context: Context, round_: SearchRound, strategy: str) -> Iterator[str]:
    """A round is saved together with its decisions, so all since the last are the search's own."""
    since = takewhile(
        lambda m: not isinstance(m.change, SearchRound | SearchStarted), context.ancestors()
    )
    has_trials = not context.predates(Revision.TRIAL_MODELS)
    fitted = set((round_.search.memory or {}).get("tally", {}).get("showings", ()))
    foreign, unsupported, decided = set(), set(), set()
    for _, change, before, after, _ in since:
        if not isinstance(change, SpeciesAccepted | SpeciesRejected):
            continue
        name, evidence = change.name, change.evidence
        is_accepted = isinstance(change, SpeciesAccepted)
        if change.by != strategy and after.search:
            continue  # Somebody accepted a species as it stood, while the search was interrupted.
        needs_trial = has_trials and (name in fitted or (is_accepted and strategy == "styre"))
        decided.add(name)
        if change.by != strategy:
            foreign.add(name)
        elif evidence is None:
            # STYRE gives none where it only brings the study into line with its round's model.
            is_adoption = change.reason == round_.note and is_accepted != (name in before.species)
            if not (strategy == "styre" and is_adoption):
                unsupported.add(name)
        elif needs_trial and evidence.trial is None:
            unsupported.add(name)
    if foreign:
        yield f"its decisions on {in_words(sorted(foreign))} are not recorded as the search's own"
    if unsupported:
        yield f"its decisions on {in_words(sorted(unsupported))} lack the search's evidence"
    if round_.last and (undecided := fitted - decided):
        yield f"it gives no decision on {in_words(sorted(undecided))}, which the search fitted"


def _screened(context: Context, change: CandidatesScreened) -> Iterator[str]:
    event, start, _ = _search(context)
    since = (m.change for m in takewhile(lambda m: m.event.id != event, context.earlier()))
    decided = {c.name for c in since if isinstance(c, SpeciesAccepted | SpeciesRejected)}
    lost = start.candidates.keys() - {*decided, *change.candidates, *context.now.after.species}
    yield from unequal(the_strategy=(change.by, start.strategy))
    if lost:
        yield f"it records nothing of {in_words(sorted(lost))}"
    for name, screened in change.candidates.items():
        if formula_text(start.candidates.get(name, {})) != screened.formula:
            yield f"{name} ({screened.formula}) was no candidate"


def evidence_disagreements(
    context: Context, change: SpeciesAccepted | SpeciesRejected, recorded: Evidence
) -> Iterator[str]:
    event, start, state = _search(context)
    name, accepted = change.name, isinstance(change, SpeciesAccepted)
    formula = change.species.formula if isinstance(change, SpeciesAccepted) else change.formula
    known = start.candidates | state.formulas
    if name not in known and start.score == SCORE:
        known = outside(start.selection, state, start.candidates)
    yield from unequal(
        the_formula=(formula, known.get(name)),
        the_strategy=(change.by, start.strategy),
    )
    factor = start.selection.rejection_factor
    if recorded.trial is None:
        if context.predates(Revision.TRIAL_MODELS):
            context.note(
                f"{context.made_by}, which kept no trial models, so this search's evidence was not "
                "recomputed, but for the constants of its final model",
                event,
            )
        elif recorded != Evidence(threshold=factor):
            yield f"it records evidence on {name} without the trial model that gave it"
        return
    context.counts["decisions"] += 1
    space = _space(context, own_errors=start.strategy == "styre")
    setting = space.setting()
    baseline = recorded.baseline and assess(setting, _trial(space, recorded.baseline))
    fit = assess(setting, _trial(space, recorded.trial))
    found = fit.decision(name, accepted, "", factor, baseline or None)
    u_agrees = agree(recorded.delta_u or 0.0, found.u_change or 0.0, 1e-6, 1e-6 * fit.u)
    if not (u_agrees and recorded.threshold == factor and _same_estimate(recorded, found)):
        yield f"its evidence is not what the data give for {name} in the model that was tried"


def _same_estimate(recorded: Evidence, found: Decision) -> bool:
    if recorded.by_profile:
        return False
    limits = (recorded.log_beta_limit, found.upper_limit)
    if all(sigma is None or sigma > _VAGUE for sigma in (recorded.sigma, found.sigma)):
        return None in limits or agree(limits[0] or 0.0, limits[1] or 0.0, 0.0, _CLOSE)
    old, new = (
        [recorded.log_beta or 0.0, limits[0] or 0.0],
        [found.log_beta or 0.0, limits[1] or 0.0],
    )
    margin = _CLOSE * min(found.sigma or 1.0, 1.0) + 1e-6
    return agree(old, new, 0.0, margin) and agree(recorded.sigma or 0.0, found.sigma or 0.0, _CLOSE)


def _final_evidence(context: Context, state: State, start: SearchStarted) -> Iterator[str]:
    """Format 1 kept no trial models. That of its last acceptances is the state itself."""
    round_ = takewhile(lambda moment: not isinstance(moment.change, SearchRound), context.earlier())
    final = {
        m.change.name: m.change.evidence
        for m in reversed(list(round_))
        if isinstance(m.change, SpeciesAccepted) and m.change.name in state.species
    }
    unproved = {name: e for name, e in final.items() if e and e.trial is None}
    if not unproved:
        return
    problem = context.setup(state).problem(state)
    space = replace(_space(context, own_errors=True), problem=problem)
    fit = assess(space.setting(), space.start)
    for name, recorded in unproved.items():
        context.counts["decisions"] += 1
        if not _same_estimate(
            recorded, fit.decision(name, True, "", start.selection.rejection_factor)
        ):
            yield f"its evidence for {name} is not what the data give in the final model"


def _concluded(context: Context, change: SearchConcluded) -> Iterator[str]:
    verdict, space = change.verdict, _space(context, own_errors=False)
    compared = [_trial(space, model) for model in change.compared]
    if not compared:
        raise InputError("it lists no models that were compared")
    weigh = weighed if _search(context)[1].score == SCORE else first_score.weighed
    found = weigh(space, compared, _trial(space, change.plainest))
    yield from _rivals_left_out(context, space, compared)
    for model, rival in zip(verdict.models, found.models, strict=False):
        state = context.state_at(model.event) if model.event else context.now.after
        if not _is_model_of(model, state) or state.formulas != rival.species:
            yield f"the model of {model.branch} is not the one that it says"
    yield from context.text_disagreements("doubt", verdict.doubts, found.doubts)
    old = [(model.probability, model.plainest) for model in verdict.models]
    if not agree(
        old, [(rival.probability, rival.is_plainest) for rival in found.models], 0.0, _CLOSE
    ):
        yield "its models' probabilities are not those that the data give"
    species = supports(space, found)
    if verdict.species.keys() != species.keys():
        yield "its species are not those of its models"
    for name in verdict.species.keys() & species.keys():
        a, b = verdict.species[name], species[name]
        margins = [_CLOSE, _CLOSE * (b.sigma if b.sigma > 0 else 1.0) + 1e-6]
        is_vague = not (a.sigma < _VAGUE or b.sigma < _VAGUE)
        if a.formula != b.formula or not (
            agree([a.probability, a.log_beta], [b.probability, b.log_beta], 0.0, margins)
            and (is_vague or agree(a.sigma, b.sigma, 2 * _CLOSE))
        ):
            yield f"what it says of {name} across the rivals is not what the data give"


def _rivals_left_out(context: Context, space: Space, compared: list[Trial]) -> Iterator[str]:
    """The rounds may have been pruned to match, so the winner's neighbours are fitted again."""
    event, start, _ = _search(context)
    if start.score == SCORE:
        scored = partial(assess, space.setting())
        neighbours = judged(space, compared[0]).compared
    else:  # The moves that led to them are gone.
        scored = partial(first_score.assess, space)
        neighbours = ()
    if start.strategy == "styre":  # Its rounds hold no rivals: they are these neighbours.
        if not neighbours:
            context.note("it was judged by an earlier score, so no further rivals were looked for")
        yield from omissions(space, compared, neighbours, scored)
        return
    since = takewhile(lambda moment: moment.event.id != event, context.earlier())
    changes = [moment.change for moment in since]
    if not (changes and isinstance(changes[0], SearchRound) and changes[0].last):
        raise InputError("it does not follow the last round of a search")
    known = [_trial(space, model) for model in models_in_rounds(changes)]
    faults = list(omissions(space, compared, known, scored))
    yield from faults
    # A screening is local, and fits a leading model only once. So it may honestly miss these.
    if not faults and any(omissions(space, compared, neighbours, scored)):
        context.note(
            "its probabilities are in doubt: when the winner's neighbours are fitted again, some "
            "are more probable than it says, or are not among its rivals"
        )


def _is_model_of(model: RivalModel, state: State) -> bool:
    refined = (f for name, f in state.formulas.items() if LOG_BETA + name in state.refined)
    return sorted(map(formula_text, model.formulas)) == sorted(map(formula_text, refined))


def _search(context: Context) -> tuple[str, SearchStarted, State]:
    """The latest search: its first event, and the state there."""
    moment: Moment | None = next(context.earlier(SearchStarted), None)
    if not (moment and isinstance(moment.change, SearchStarted)):
        raise InputError("no search was started")
    return moment.event.id, moment.change, moment.change.as_searched(moment.after)


def _space(context: Context, own_errors: bool) -> Space:
    """With `own_errors`, on the study's own problem and not on the one that the score uses."""
    event, start, state = _search(context)
    if (event, own_errors) not in context.spaces:
        make = search_space if start.score == SCORE else first_score.search_space
        space = make(state, context.materials, start.selection, start.candidates)
        if own_errors:
            space = replace(space, problem=context.setup(state).problem(state, absolute=False))
        context.spaces[event, own_errors] = space
    return context.spaces[event, own_errors]


def _trial(space: Space, model: TrialModel) -> Trial:
    return space.trial({"species": model.species, "values": model.values})


CHECKS: dict[Any, Any] = {
    SearchStarted: _started,
    SearchRound: _round,
    CandidatesScreened: _screened,
    SearchConcluded: _concluded,
}
