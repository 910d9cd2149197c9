"""Which fits are pooled, and why each of the others is not."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from labledger.analysis.conversion import differ
from labledger.analysis.measurements import Claims, Measurement, Measurements, bearing_on
from labledger.history.model import Formula
from labledger.history.simulated import echoes_a_fit, simulated_data
from labledger.kinds.constants import lasting_name
from labledger.kinds.materials import Materials
from labledger.pooling.fits import Candidate, Standing

_FROM_THE_PRIOR = 0.1  # the part of a constant's weight that its prior may have

SAME_DATA = "the same data as a fit that is pooled"


@dataclass(frozen=True)
class Omission:
    reason: str
    instead: Candidate | None = None  # the fit that stands for its data


@dataclass(frozen=True)
class Choice:
    formula: Formula
    fits: list[Candidate]  # all that have the formula, the oldest first
    left_out: dict[Candidate, Omission]
    chosen: Mapping[Candidate, str]  # by the user, each with its REF
    measurements: Callable[[Candidate], list[Measurement]]  # those that bear on the formula

    @property
    def pooled(self) -> list[Candidate]:
        return [fit for fit in self.fits if fit not in self.left_out]


def choose(
    found: list[Candidate],
    studies: Sequence[str],
    chosen: Mapping[Candidate, str],
    materials: Materials,
) -> Choice:
    """Fits are taken from the best down, and each that shares no data with one already taken.

    `studies` are patterns for the names of those to pool; with none, all are. Those that are
    `chosen` are the best, in that order.
    """
    fits = [fit for fit in found if fit.species]
    formula = fits[0].state.formulas[fits[0].species[0]]
    left_out = {fit: Omission(why) for fit in fits if (why := _unfit_for_pooling(fit, studies))}
    for is_unreal in (is_simulated, _echoes_a_fit):  # Such fits serve only if there are no others.
        usable = [fit for fit in fits if fit not in left_out]
        if not all(map(is_unreal, usable)):
            left_out |= {fit: Omission("simulated data") for fit in usable if is_unreal(fit)}

    materials.blobs.fetch({data.file.table for fit in found for data in fit.state.data.values()})
    known = Measurements(materials)

    def measurements(fit: Candidate) -> list[Measurement]:
        return [known.whole(fit.state.data[name]) for name in bearing_on(fit.state, formula)]

    used = {fit: measurements(fit) for fit in found if fit not in left_out}
    age = {fit: n for n, fit in enumerate(found)}
    wish = {fit: len(chosen) - n for n, fit in enumerate(chosen)}
    by_id = {fit.event.id: fit for fit in found}

    def merit(fit: Candidate) -> tuple[object, ...]:
        regard = wish.get(fit, 0), fit.standing
        return regard, bool(fit.species), len(used[fit]), fit.state.has_error_model, age[fit]

    def owners_in(claims: Claims, fit: Candidate) -> list[Candidate | None]:
        return [by_id.get(claims.owner(measurement) or "") for measurement in used[fit]]

    taken = Claims()
    dropped = defaultdict[str, Claims](Claims)  # by history: what its fits without the species use
    for fit in sorted(used, key=merit, reverse=True):
        if not fit.species:
            if fit.fit.converged and fit.standing > Standing.EARLIER:
                dropped[fit.history].add(fit.event.id, used[fit])
            continue
        owners, without = owners_in(taken, fit), owners_in(dropped[fit.history], fit)
        if all(owners):
            left_out[fit] = Omission(SAME_DATA, owners[0])
        elif any(owners):
            owner = next(filter(None, owners))
            left_out[fit] = Omission("some of the data of a fit that is pooled", owner)
        elif all(without):
            reason = "a tagged or later fit of its data does without the species"
            left_out[fit] = Omission(reason, without[0])
        else:
            taken.add(fit.event.id, used[fit])
    return Choice(formula, fits, left_out, chosen, measurements)


def is_simulated(fit: Candidate) -> bool:
    return bool(simulated_data(fit.state))


def _echoes_a_fit(fit: Candidate) -> bool:
    return echoes_a_fit(fit.state)


def _unfit_for_pooling(fit: Candidate, studies: Sequence[str]) -> str | None:
    state, constant = fit.state, fit.constant
    if studies and not any(fnmatchcase(state.study.name, pattern) for pattern in studies):
        return "not among the studies asked for"
    if len(fit.species) > 1:
        return "isomers share the formula"
    reported = (state.data[data.name] for data in fit.fit.data if data.kind == "constants")
    if any(data.options["species"] == lasting_name(state, fit.species[0]) for data in reported):
        return "itself pooled from reported constants"
    if constant.tie:
        return "tied to other parameters"
    if constant.fixed:
        return "taken from another fit" if constant.source else "held fixed"
    if not fit.fit.converged:
        return "not converged"
    if differ(fit.temperatures[0], fit.temperatures[-1]):
        return "fitted to data at several temperatures, with no ΔH"
    sigma = constant.sigma or math.nan
    numbers = (constant.value, sigma, *(constant.limits or ()))
    if constant.name in fit.fit.undetermined or not all(map(math.isfinite, numbers)):
        return "not determined by its data"
    if constant.value in state.parameters[constant.name].span:
        return "ended on a bound"
    if constant.prior and (sigma / constant.prior.sigma) ** 2 > _FROM_THE_PRIOR:
        return "rests partly on another fit" if constant.prior.source else "rests partly on a prior"
    return None
