"""Changes by hand: values, exclusions and species. One that would change nothing adds no event."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from labledger import limits
from labledger.analysis import rules
from labledger.analysis.setup import Setup
from labledger.analysis.sources import borrow
from labledger.errors import InputError, suggest
from labledger.history.changes.data import Excluded, Included, points_text
from labledger.history.changes.parameters import ParameterSet
from labledger.history.changes.species import SpeciesAccepted, SpeciesDeclared, SpeciesRejected
from labledger.history.model import LOG_BETA, Formula, Parameter, Species
from labledger.history.ranges import Rows, parse_rows
from labledger.history.results import Evidence
from labledger.history.state import State
from labledger.kinds.materials import Materials
from labledger.store.draft import Draft
from solvers.guess import guess_log_beta

_NO_REASON = "no reason given"


def parameter_name(state: State, name: str) -> str:
    """A species' name stands for its constant."""
    for candidate in (name, LOG_BETA + name):
        if candidate in state.parameters:
            return candidate
    data, _, key = name.partition(".")
    if data in state.shared.get(key, ()):
        raise InputError(f"{name} is shared with other data sets", f"its name is shared.{key}")
    if (species := name.removeprefix(LOG_BETA)) in state.rejected:
        raise InputError(f"{species} has been rejected", f"labledger species accept {species}")
    raise InputError(f"there is no parameter '{name}'", suggest(name, state.parameters))


def set_value(draft: Draft, name: str, value: float | None, source: str | None) -> None:
    if (value is None) == (source is None):
        raise InputError("give either a value, or a fit to take it from")
    name = parameter_name(draft.state, name)
    old = draft.state.parameters[name]
    if value is not None:
        new = replace(old, value=value, source=None)
    else:
        formula = (
            draft.state.formulas[name.removeprefix(LOG_BETA)] if name.startswith(LOG_BETA) else None
        )
        new = replace(borrow(draft.database, str(source), name, formula), min=old.min, max=old.max)
    _change(draft, name, rules.parameter(name, new, name))


def set_fixed(draft: Draft, names: Iterable[str], fixed: bool) -> None:
    for name in [parameter_name(draft.state, name) for name in names]:
        _change(draft, name, replace(draft.state.parameters[name], fixed=fixed))


def set_excluded(
    draft: Draft, name: str, rows: Rows, signals: Iterable[str | float], exclude: bool
) -> None:
    state = draft.state
    if name not in state.data:
        raise InputError(f"there is no data set '{name}'", suggest(name, state.data))
    data, now = state.data[name], state.exclusions(name)
    asked_rows, asked_signals = (
        parse_rows(rows, data.rows, name),
        rules.signals(signals, data, name),
    )
    if not (asked_rows or asked_signals):
        raise InputError("name some rows, as in 5,70-76, or some signals")
    new_rows = tuple(row for row in asked_rows if (row in now.rows) != exclude)
    new_signals = tuple(s for s in asked_signals if (s in now.signals) != exclude)
    if new_rows or new_signals:
        change = Excluded if exclude else Included
        draft.add(change(name, draft.message or _NO_REASON, new_rows, new_signals))
    else:
        points = points_text(tuple(asked_rows), tuple(asked_signals))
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
    draft.add(
        SpeciesAccepted(
            name, Species(formula, pinned), constant, draft.message or _NO_REASON, "hand"
        )
    )


def accept_species(draft: Draft, materials: Materials, name: str, log_beta: float | None) -> None:
    """Take a rejected species back as it was, or record a decision to keep a present one."""
    state, reason = draft.state, draft.message or _NO_REASON
    if name in state.species:
        constant = state.parameters[LOG_BETA + name]
        if log_beta is not None:
            constant = rules.parameter(
                LOG_BETA + name, replace(constant, value=log_beta, source=None), name
            )
        draft.add(
            SpeciesAccepted(
                name, state.species[name], constant, reason, "hand", _evidence(state, name)
            )
        )
        return
    if name not in state.rejected:
        raise _no_species(state, name)
    rejection = state.rejected[name]
    last = rejection.constant
    if log_beta is None and last and abs(last.value) <= limits.LOG_BETA:
        formula = rules.new_species(state, name, rejection.formula, f"species {name}")
        draft.add(SpeciesAccepted(name, Species(formula), last, reason, "hand"))
    else:
        add_species(draft, materials, name, rejection.formula, log_beta)


def reject_species(draft: Draft, name: str) -> None:
    state = draft.state
    if name in state.rejected:
        raise InputError(f"{name} is already rejected: {state.rejected[name].reason}")
    if name not in state.species:
        raise _no_species(state, name)
    reason = draft.message or _NO_REASON
    draft.add(SpeciesRejected(name, state.formulas[name], reason, "hand", _evidence(state, name)))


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
            f"{name} is already {'fixed' if old.fixed else 'free'} at {old.value:g}"
        )
    else:
        draft.add(ParameterSet(name, new, old))


def _evidence(state: State, species: str) -> Evidence | None:
    fitted = state.fit and state.fit.parameter(LOG_BETA + species)
    if fitted and fitted.maximum is not None:
        return Evidence(fitted.value, log_beta_limit=fitted.maximum)
    return Evidence.of(fitted.value, state.sigma(fitted.name)) if fitted else None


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
