"""Whether a result can be used.

That a minimiser stopped says little. The verdict also weighs how far the model lies from the data,
what is left undetermined, the fit's warnings and suspects, its search, and its sources.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from labledger.history.ranges import brief
from labledger.summary.labels import label_of
from labledger.summary.notation import Notation
from labledger.summary.propagation import CONSTANTS, Propagation
from labledger.summary.readings import Scatter
from labledger.summary.records import Verdict
from labledger.view import staleness
from labledger.view.fields import FitSummary, StateView

# An electrode's weighted rms, by unit. A sound titration stays within about 0.01 in pH.
_POOR = {"mV": 1.8, "in pH": 0.03}
_HOPELESS = {"mV": 18.0, "in pH": 0.3}
_MOST_NAMED = 4
_MOST_QUOTED = 2  # warnings

# A fit records its warnings as text, so they are known by phrases that every release has kept.
_SLIP = re.compile(r"cannot reach the data|is log Kw and not pKw|was given in kelvin")
_UNEXPLAINED = re.compile(r"^the model explains little of")
_LOWER_MINIMUM = re.compile(r"^there is a lower minimum")
_SCATTER = re.compile(r"^the chi-square test fails.*σ are too small")
_TOO_NARROW = re.compile(r"signals as independent")
_NO_ENTHALPY = re.compile(r"^ΔH is taken as 0|lacks an enthalpy")
_MISPRINT = re.compile(r"far out of line")
_HARMLESS = re.compile(r"^strongly correlated|^the chi-square test fails.*σ are too large")
_SAID_OTHERWISE = re.compile(
    r"^not converged|^the selected model is not|^σ does not cover|β is zero"
    r"|^the data (do not determine|give only one limit)"
)
_KNOWN = (
    _MISPRINT,
    _SLIP,
    _UNEXPLAINED,
    _LOWER_MINIMUM,
    _SCATTER,
    _TOO_NARROW,
    _HARMLESS,
    _SAID_OTHERWISE,
)


class Doubt(NamedTuple):
    what: str  # a clause
    cure: str  # a sentence


def verdict(notation: Notation, errors: Propagation, scatters: Mapping[str, Scatter]) -> Verdict:
    view = errors.view
    if not (fit := view.fit):
        return _without_a_fit(view)
    if faults := list(_faults(fit, errors, scatters)):
        return Verdict("unusable", *_worded("Do not use", faults))
    if doubts := list(_doubts(fit, notation, errors, scatters)):
        return Verdict("caution", *_worded("Use with care", doubts))
    if fit.suspects:
        return Verdict(
            "usable",
            "Usable: there is a misfit, but its likely cause would hardly move the constants.",
        )
    if all(p.fixed for p in view.parameters.values()):
        return Verdict("usable", "Usable: the model fits the data, with no parameter refined.")
    return Verdict("usable", "Usable: the model fits the data, and every value is determined.")


def _worded(heading: str, doubts: list[Doubt]) -> tuple[str, tuple[str, ...]]:
    first, *others = doubts
    rest = [f"Also, {doubt.what}. {doubt.cure}".strip() for doubt in others]
    return f"{heading}: {first.what}.", tuple(filter(None, (first.cure, *rest)))


def _without_a_fit(view: StateView) -> Verdict:
    if view.equilibrium and view.equilibrium.converged:
        return Verdict("usable", "Usable: equilibrium was reached.")
    if view.equilibrium:
        return Verdict("unusable", "Do not use: equilibrium was not reached.")
    if view.under_way:
        return Verdict("unfitted", "Not finished: a fit is under way. `labledger fit` ends it.")
    if view.data:
        return Verdict("unfitted", "Not fitted at these values: run `labledger fit`.")
    return Verdict("unfitted", "Not fitted: there are no data, so all values are as given.")


def _faults(
    fit: FitSummary, errors: Propagation, scatters: Mapping[str, Scatter]
) -> Iterator[Doubt]:
    slips = _matching(fit, _SLIP)
    cure = "Check the units and signs of the amounts, the fixed constants, and the list of species."
    if slips:
        cure = _sentence(slips[0].removeprefix(_before_a_slip(slips[0])))
    if off := _too_far(scatters, _HOPELESS):
        yield Doubt(off, cure)
    elif slips:
        yield Doubt("the study seems to hold a mistake", cure)
    elif unexplained := _matching(fit, _UNEXPLAINED):
        yield Doubt(unexplained[0].partition(";")[0], cure)
    if not fit.converged and not slips:
        cure = "Fit again; if it stops again, start from other values or refine fewer."
        yield Doubt("the fit did not converge", cure)
    if _matching(fit, _LOWER_MINIMUM):
        yield Doubt("other values fit better", "`set` those that the warning gives, and fit again.")
    constants = [
        errors.quantity(name, "", errors.term(name)) for name in _refined_constants(errors.view)
    ]
    if constants and not slips and all(found.status == "undetermined" for found in constants):
        cure = "Remove species that do not form, or measure where they do."
        yield Doubt("the data determine none of the constants", cure)


def _refined_constants(view: StateView) -> list[str]:
    return [
        name for name, p in view.parameters.items() if name.startswith(CONSTANTS) and not p.fixed
    ]


def _before_a_slip(warning: str) -> str:
    opening, found, _ = warning.partition("as they are described: ")
    return opening + found if found else ""


def _doubts(
    fit: FitSummary, notation: Notation, errors: Propagation, scatters: Mapping[str, Scatter]
) -> Iterator[Doubt]:
    view = errors.view
    for reason in staleness.reasons(view.stale):
        cause, _, cure = reason.rpartition("; ")
        yield Doubt(f"this fit is stale, as {cause}", _sentence(cure))
    for warning in _matching(fit, _MISPRINT):  # One bad reading can cause all the other doubts.
        cure = "See `labledger residuals`, and correct or `exclude` a reading that is wrong."
        yield Doubt(f"a reading is far out of line ({warning.partition(' far out')[0]})", cure)
    if view.search and not view.search.established:
        cure = "Compare the rival models, and see `labledger propose` for a deciding experiment."
        yield Doubt("the search has not established these species", cure)
    for suspect in [suspect for suspect in fit.suspects if suspect.matters][:1]:
        cure = f"Unless a species is missing, perhaps {suspect.what}. Check that first."
        yield Doubt("the constants may be further off than their σ", cure)
    if loose := [name for name in view.parameters if errors.is_loose(name)]:
        names = brief((label_of(notation.state, n, notation).name for n in loose), _MOST_NAMED)
        cure = "Quote only a limit, where the table has one, or measure at other concentrations."
        yield Doubt(f"the data do not determine {names}", cure)
    cure = "Look at `labledger residuals` for a trend, as from a missing species"
    if off := _too_far(scatters, _POOR):
        yield Doubt(off, f"{cure} or a poor calibration.")
    elif _matching(fit, _SCATTER):
        what = f"the residuals are {fit.sigma_y:.2g} times the σ that you gave"
        yield Doubt(what, f"{cure}; with none, that σ is too small.")
    if _matching(fit, _TOO_NARROW):
        cure = "Add `[errors]` to the study, since a spectrum's points share their errors."
        yield Doubt("the σ are probably too small", cure)
    others = [w for w in fit.warnings if not any(known.search(w) for known in _KNOWN)]
    others += [warning for found in view.uncertainty.values() for warning in found.warnings]
    others.sort(key=lambda warning: not _NO_ENTHALPY.search(warning))
    for warning in others[:_MOST_QUOTED]:
        what, *advice = re.split(r"; |\. (?=[A-Z])", warning, maxsplit=1)
        yield Doubt(what, _sentence(advice[0]) if advice else "")
    if len(others) > _MOST_QUOTED:
        yield Doubt(
            f"the fit has {len(others)} such warnings in all", "Read them before you go on."
        )


def _too_far(scatters: Mapping[str, Scatter], most: Mapping[str, float]) -> str | None:
    excess = {
        name: found.weighted_rms / most[found.misfit.unit]
        for name, found in scatters.items()
        if found.misfit.unit in most
    }
    worst = max(excess, key=excess.__getitem__, default=None)
    if worst is None or excess[worst] <= 1.0:
        return None
    return f"the model misses the readings of {worst} by {scatters[worst].misfit.text} (rms)"


def _matching(fit: FitSummary, phrase: re.Pattern[str]) -> list[str]:
    return [warning for warning in fit.warnings if phrase.search(warning)]


def _sentence(clause: str) -> str:
    """A name, such as that of a data set or a key, keeps its spelling."""
    is_word = clause.partition(" ")[0].isalpha()
    return (clause[0].upper() + clause[1:] if is_word else clause) + "."
