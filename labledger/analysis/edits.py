"""Changes by hand: values, exclusions and species. One that would change nothing adds no event."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from labledger import limits
from labledger.analysis import rules
from labledger.analysis.setup import Setup
from labledger.analysis.sources import Wanted, borrow, given_values, prior_from
from labledger.errors import InputError, suggest
from labledger.history.changes.data import Excluded, Included, PeakCorrected, points_text
from labledger.history.changes.parameters import ParameterSet
from labledger.history.changes.species import SpeciesAccepted, SpeciesDeclared, SpeciesRejected
from labledger.history.model import (
    DELTA_H,
    FURTHER,
    LOG_BETA,
    LOG_K,
    LOG_KSP,
    Formula,
    Parameter,
    Species,
)
from labledger.history.parts import is_calibrated
from labledger.history.peaks import PeakCorrection
from labledger.history.ranges import Rows, parse_rows
from labledger.history.results import Evidence
from labledger.history.state import State
from labledger.kinds import KINDS
from labledger.kinds.materials import Materials
from labledger.store.checkout import Checkout
from labledger.store.draft import Draft
from solvers.guess import guess_log_beta

_NO_REASON = "no reason given"


def parameter_name(state: State, name: str) -> str:
    """A species' or solid's name stands for its constant."""
    for candidate in (name, LOG_BETA + name, LOG_KSP + name):
        if candidate in state.parameters:
            return candidate
    data, _, key = name.partition(".")
    if data in state.shared.get(key, ()):
        raise InputError(f"{name} is shared with other data sets", f"its name is shared.{key}")
    if (species := name.removeprefix(LOG_BETA)) in state.rejected:
        raise InputError(f"{species} has been rejected", f"labledger species accept {species}")
    raise InputError(f"there is no parameter '{name}'", suggest(name, state.parameters))


def set_value(
    draft: Draft, name: str, value: float | None, source: str | None, sigma: float | str | None
) -> None:
    """A prior stays unless `sigma` changes it, and moves to the new value."""
    if (value is not None and source is not None) or (value, source, sigma) == (None, None, None):
        raise InputError("give either a value, or a fit to take it from")
    state = draft.state
    name = parameter_name(state, name)
    old = state.parameters[name]
    if source is not None:
        of_reaction = name.startswith((LOG_BETA, LOG_K, LOG_KSP, *FURTHER))
        formula = state.reactions.get(name.partition(".")[2]) if of_reaction else None
        new = borrow(draft.database, str(source), Wanted(name, state.study, formula))
        new = replace(new, min=old.min, max=old.max)
        prior = rules.prior(new, sigma, state.has_error_model, name)
    elif value is not None:
        new = replace(old, value=value, source=None, tie=None)
        moved = old.prior and replace(old.prior, value=value, source=None, correlations={})
        prior = moved if sigma is None else rules.prior(new, sigma, False, name)
    elif old.tie:
        raise InputError(f"{name} is tied, so its σ follows from the others'")
    else:
        new, prior = old, rules.prior(_as_given(draft, name), sigma, False, name)
    _change(draft, name, rules.parameter(name, replace(new, prior=prior), name))
    _warn_if_counted_twice(draft, [name])


def _warn_if_counted_twice(draft: Draft, names: Iterable[str]) -> None:
    changed = (draft.state.parameters[name] for name in names)
    if any(parameter.origin and not parameter.fixed for parameter in changed):
        from labledger.analysis.twice import counted_twice

        draft.warnings += counted_twice(draft.state, draft.database, Materials(draft.blobs, []))


def set_tie(draft: Draft, name: str, text: str) -> None:
    name = parameter_name(draft.state, name)
    rules.expression(text, draft.state, f"{name} is tied to '{text}'")
    old = draft.state.parameters[name]
    draft.warnings += rules.bounds_lost_to_tie(name, old)
    _change(draft, name, Parameter(old.value, True, tie=text))


def _as_given(draft: Draft, name: str) -> Parameter:
    """A prior must not be centred on what these same data gave."""
    state = draft.state
    if source := state.parameters[name].source:
        there = Checkout.at(draft.database, source.event).state
        return replace(state.parameters[name], prior=prior_from(there, source))
    return Parameter(given_values(state, draft.blobs)[name])


def set_fixed(draft: Draft, names: Iterable[str], fixed: bool) -> None:
    """One of the errors of `[errors]` is refined already, so to free it is to drop its prior."""
    names = [parameter_name(draft.state, name) for name in names]
    for name in names:
        old = draft.state.parameters[name]
        if fixed and not old.fixed and old.prior and is_calibrated(draft.state, name):
            draft.warnings.append(
                f"{name} keeps its calibration's σ of {old.prior.sigma:.2g}, which these data can "
                f"no longer narrow, so the constants' σ may grow; `labledger free {name}` undoes it"
            )
        unbound = not (fixed or old.fixed) and old.prior and old.prior.from_errors
        _change(
            draft, name, replace(old, fixed=fixed, prior=None if unbound else old.prior, tie=None)
        )
    _warn_if_counted_twice(draft, names)


def correct_peak(draft: Draft, name: str, injection: int, given: PeakCorrection | None) -> None:
    """What `given` leaves open stays as it was. None takes the whole correction back."""
    if name not in draft.state.data:
        raise InputError(f"there is no data set '{name}'", suggest(name, draft.state.data))
    old = draft.state.data[name].peaks.get(str(injection))
    if old and given:
        given = PeakCorrection(given.end_s or old.end_s, given.baseline or old.baseline)
    if given != old:
        draft.add(PeakCorrected(name, injection, given))
    else:
        standing = "is corrected in that way already" if old else "has no correction"
        draft.warnings.append(f"injection {injection} of {name} {standing}")


def set_excluded(
    draft: Draft,
    name: str,
    rows: Rows,
    signals: Iterable[str | float],
    cells: Iterable[str],
    exclude: bool,
) -> None:
    state = draft.state
    if name not in state.data:
        raise InputError(f"there is no data set '{name}'", suggest(name, state.data))
    data, now = state.data[name], state.exclusions(name)
    asked = (
        parse_rows(rows, data.rows, name),
        rules.signals(signals, data, name),
        rules.cells(cells, data, name),
    )
    if not any(asked):
        raise InputError("name some rows, as in 5,70-76, or some signals or cells")
    if exclude and asked[0] and asked[1]:
        draft.warnings.append(f"{name}: {rules.ROWS_AND_SIGNALS} --cell ROW:SIGNAL")
    new = (
        tuple(row for row in asked[0] if (row in now.rows) != exclude),
        tuple(signal for signal in asked[1] if (signal in now.signals) != exclude),
        tuple(cell for cell in asked[2] if (cell in now.cells) != exclude),
    )
    if any(new):
        change = Excluded if exclude else Included
        draft.add(change(name, draft.message or _NO_REASON, *new))
    else:
        points = points_text(*asked)
        draft.warnings.append(f"{points} of {name}: {'already' if exclude else 'not'} excluded")


def add_species(
    draft: Draft,
    materials: Materials,
    name: str,
    given: Mapping[str, int],
    log_beta: float | None,
    fixed: bool = False,
    pinned: bool = False,
) -> None:
    state = draft.state
    if len(state.species) >= limits.SPECIES:
        raise InputError(f"there would be more species than the limit of {limits.SPECIES:,}")
    formula = rules.new_species(state, name, given, f"species {name}")
    if log_beta is None:
        if fixed or not state.data:
            raise InputError(f"species {name}: give its log β", "--log-beta X")
        log_beta = _guess(state, materials, formula)
    constant = rules.parameter(
        LOG_BETA + name, Parameter(float(log_beta), fixed), f"species {name}"
    )
    species = Species(formula, pinned, isomer=bool(state.species_with(formula)))
    draft.add(SpeciesAccepted(name, species, constant, draft.message or _NO_REASON, "hand"))
    has_heats = any(KINDS[data.kind].READS_HEAT for data in state.data.values())
    if has_heats and not fixed and DELTA_H + name not in state.parameters:
        draft.add(ParameterSet(DELTA_H + name, Parameter(0.0)))


def accept_species(draft: Draft, materials: Materials, name: str, log_beta: float | None) -> None:
    """Take a rejected species back as it was, or record a decision to keep a present one."""
    state, reason = draft.state, draft.message or _NO_REASON
    if name in state.species:
        constant = state.parameters[LOG_BETA + name]
        if log_beta is not None:
            constant = rules.parameter(
                LOG_BETA + name, replace(constant, value=log_beta, source=None, tie=None), name
            )
        draft.add(
            SpeciesAccepted(
                name, state.species[name], constant, reason, "hand", evidence_of(state, name)
            )
        )
        return
    if name not in state.rejected:
        raise _no_species(state, name)
    rejection = state.rejected[name]
    last = rejection.constant
    if log_beta is None and last and abs(last.value) <= limits.LOG_BETA:
        formula = rules.new_species(state, name, rejection.formula, f"species {name}")
        species = Species(formula, isomer=bool(state.species_with(formula)))
        draft.add(SpeciesAccepted(name, species, last, reason, "hand"))
    else:
        add_species(draft, materials, name, rejection.formula, log_beta)


def reject_species(draft: Draft, name: str) -> None:
    state = draft.state
    if name in state.rejected:
        raise InputError(f"{name} is already rejected: {state.rejected[name].reason}")
    if name not in state.species:
        raise _no_species(state, name)
    reason = draft.message or _NO_REASON
    draft.add(SpeciesRejected(name, state.formulas[name], reason, "hand", evidence_of(state, name)))


def pin_species(draft: Draft, name: str, pinned: bool) -> None:
    state = draft.state
    if name not in state.species:
        raise _no_species(state, name)
    if state.species[name].pinned != pinned:
        species = replace(state.species[name], pinned=pinned)
        draft.add(SpeciesDeclared(name, species, state.parameters[LOG_BETA + name]))


def _change(draft: Draft, name: str, new: Parameter) -> None:
    if new == (old := draft.state.parameters[name]):
        draft.warnings.append(
            f"{name} is already {'tied' if old.tie else 'fixed' if old.fixed else 'free'} "
            f"at {old.value:g}"
        )
    else:
        draft.add(ParameterSet(name, new, old))


def evidence_of(state: State, species: str) -> Evidence | None:
    if not (state.fit and (fitted := state.fit.parameter(LOG_BETA + species))):
        return None
    _, upper = state.fit.limits(fitted) or (None, math.inf)
    limit = upper if upper < math.inf else None
    return Evidence(fitted.value, state.sigma(fitted.name), None, None, limit, bool(fitted.limits))


def _guess(state: State, materials: Materials, formula: Formula) -> float:
    setup = Setup.of(state, materials)
    with setup.explained():
        problem = setup.problem()
        guess = guess_log_beta(problem, problem.start, formula)
    if guess is None:
        raise InputError(
            "no solution holds all the components of this species", "give --log-beta X"
        )
    return round(guess, 2)


def _no_species(state: State, name: str) -> InputError:
    return InputError(
        f"there is no species '{name}'", suggest(name, [*state.species, *state.rejected])
    )
