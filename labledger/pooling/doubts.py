"""Whether the pooled fits mean the same by their constant."""

from __future__ import annotations

import math
import shlex
from collections import defaultdict
from collections.abc import Iterator

from labledger.analysis.conversion import differ
from labledger.errors import InputError
from labledger.history.model import LOG_BETA, ORGANIC, Formula, formula_text
from labledger.history.ranges import brief
from labledger.pooling.choice import Choice, is_simulated
from labledger.pooling.fits import Candidate, Standing, labels
from labledger.store import links
from labledger.store.database import Database

_PLACEHOLDERS = frozenset("MLABGX")  # names that any substance may have been given
_OTHER_SUBSTANCE = 1.0  # a difference in log β, if it is also this many σ:
_SIGMAS = 5.0
_SAME_CONSTANT = 0.005
_CHOOSE = "choose among the studies with --study"


def charges_of(choice: Choice) -> dict[str, int]:
    """Those of the formula's components, where a study gives them. They must all agree."""
    charges = {}
    for component in choice.formula:
        by_charge = defaultdict[int, list[str]](list)
        for study in (fit.state.study for fit in choice.pooled):
            if component in study.charges:
                by_charge[study.charges[component]].append(study.name)
        if len(by_charge) > 1:
            sides = (f"{z:+} in {brief(sorted(set(names)))}" for z, names in by_charge.items())
            cause = f"{component} is not one substance: its charge is {' and '.join(sides)}"
            raise InputError(cause, _CHOOSE)
        if by_charge:
            charges[component] = next(iter(by_charge))
    return charges


def doubts(choice: Choice) -> Iterator[str]:
    fits = choice.pooled
    alike = defaultdict[object, list[Candidate]](list)  # Constants rightly differ between these.
    for fit in fits:
        alike[fit.conditions.ionic_strength, round(fit.conditions.temperature_c or 25.0)].append(
            fit
        )
    yield from _of_substances(choice, [*alike.values()])
    yield from _of_species(fits, choice.formula)
    for group in alike.values():
        yield from _of_fixed_constants(group, choice.formula)
    if all(map(is_simulated, fits)):
        yield "all these fits are of simulated data, and the study says so"
    yield from _of_wishes(choice)
    if moved := [
        f for f in fits if differ(f.conditions.temperature_c, f.state.study.temperature_c)
    ]:
        yield (
            f"{labels(moved)}: with no ΔH, the constant is for the temperature of the data, and "
            "not for reference_temperature_c; its row says so"
        )
    if earlier := [f for f in fits if f.standing == Standing.EARLIER and f not in choice.chosen]:
        yield (
            f"{labels(earlier)}: pooled since no other fit has its data, though it is neither "
            "tagged nor the last on a branch"
        )
    narrow = [fit for fit in fits if not fit.state.has_error_model]
    if 0 < len(narrow) < len(fits):
        yield f"{labels(narrow)}: fitted without [errors], so the σ is likely to be too small"
    unstated = [fit for fit in fits if fit.conditions.temperature_c is None]
    if unstated and any(fit.conditions.temperature_c not in (None, 25.0) for fit in fits):
        yield f"{labels(unstated)}: no one temperature is stated, so 25 °C is taken"


def stale_doubts(choice: Choice, database: Database) -> Iterator[str]:
    """Of the pooled fits that took values from another."""
    resting = [f for f in choice.pooled if any(p.origin for p in f.state.parameters.values())]
    stale = links.stale_fits(database) if resting else set()
    fits = [fit for fit in resting if fit.event.id in stale]
    kept = [fit for fit in fits if fit.tags or not fit.branches]
    if others := [fit for fit in fits if fit not in kept]:
        yield f"{labels(others)}: a fit that it rests on has changed; `refresh`, and pool again"
    if kept:
        yield (
            f"{labels(kept)}: a fit that it rests on has changed, and `refresh` moves no tag or "
            f"id; pool the refreshed fit in its place, with {_fit_options(kept)}"
        )


def _fit_options(fits: list[Candidate]) -> str:
    return " ".join(f"--fit {shlex.quote(fit.branch or 'REF')}" for fit in fits)


def _of_wishes(choice: Choice) -> Iterator[str]:
    for fit, ref in choice.chosen.items():
        omission = choice.left_out.get(fit)
        if omission and omission.instead not in choice.chosen:
            yield f"'{ref}' was chosen, but is left out: {omission.reason}"
    last = {name for fit in choice.fits if fit in choice.left_out for name in fit.branches}
    tagged = [fit for fit in choice.pooled if fit.tags and fit not in choice.chosen]
    if overtaken := [fit for fit in tagged if not fit.branches and fit.branch in last]:
        yield (
            f"{labels(overtaken)}: pooled for its tag, though its branch has a later fit; "
            f"{_fit_options(overtaken)} takes that, and --fit with the tag confirms this one"
        )


def _of_substances(choice: Choice, groups: list[list[Candidate]]) -> Iterator[str]:
    for group in groups:
        low = min(group, key=lambda fit: fit.constant.value)
        high = max(group, key=lambda fit: fit.constant.value)
        gap = high.constant.value - low.constant.value
        sigma = math.hypot(low.constant.sigma or 0.0, high.constant.sigma or 0.0)
        if gap > max(_OTHER_SUBSTANCE, _SIGMAS * sigma):
            yield (
                f"log β is {low.constant.value:.2f} in {low.label} and {high.constant.value:.2f} "
                f"in {high.label}, under like conditions. Are these different substances? "
                f"If so, {_CHOOSE}"
            )
            return
    studies = sorted({fit.state.study.name for fit in choice.pooled})
    if len(studies) > 1 and (vague := [name for name in choice.formula if name in _PLACEHOLDERS]):
        yield (
            f"only the names say that {brief(studies)} mean the same by {brief(vague)}; "
            f"if they do not, {_CHOOSE}"
        )


def _related(fit: Candidate, formula: Formula) -> dict[str, str]:
    """Its species that are made of the formula's components and protons, by their formulas."""
    allowed = {*formula, fit.state.study.proton, ORGANIC}
    formulas = fit.state.formulas
    return {formula_text(own): name for name, own in formulas.items() if allowed.issuperset(own)}


def _of_species(fits: list[Candidate], formula: Formula) -> Iterator[str]:
    models = {fit: _related(fit, formula) for fit in fits}
    names = {text: name for model in models.values() for text, name in model.items()}
    places = []
    for text, name in names.items():
        lacking = [fit for fit in fits if text not in models[fit]]
        if 2 * len(lacking) > len(fits):
            places.append(f"{name} is only in {labels(f for f in fits if text in models[f])}")
        elif lacking:
            places.append(f"{name} is not in {labels(lacking)}")
    if places:
        yield f"the fits assumed different species: {'; '.join(places)}"


def _of_fixed_constants(fits: list[Candidate], formula: Formula) -> Iterator[str]:
    held = defaultdict[str, list[tuple[float, str, str]]](list)
    for fit in fits:
        for text, name in _related(fit, formula).items():
            parameter = fit.state.parameters[LOG_BETA + name]
            if parameter.fixed and not parameter.tie:
                held[text].append((parameter.value, fit.label, name))
    places = []
    for values in held.values():
        (low, there, name), (high, here, _) = min(values), max(values)
        if high - low > _SAME_CONSTANT:
            places.append(f"{name} at {low:.3f} in {there} and {high:.3f} in {here}")
    if places:
        yield f"the fits held constants at different values: {'; '.join(places)}"
