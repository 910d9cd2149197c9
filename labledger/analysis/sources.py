"""Where values come from: another fit, with a record of it, or the study."""

import math

from labledger.errors import InputError, suggest
from labledger.history.model import Formula, Parameter, Prior, Source, formula_text
from labledger.history.records import decode
from labledger.history.results import Fit
from labledger.history.state import State
from labledger.kinds.materials import Content
from labledger.store.checkout import Checkout
from labledger.store.database import Database


def borrow(database: Database, ref: str, name: str, formula: Formula | None) -> Parameter:
    """A parameter as it was fitted at REF, fixed, with that fit's σ as its prior.

    A constant is found by its formula.
    """
    state = Checkout.at(database, ref).state
    if not (state.fit and state.fit.converged and state.fit_event):
        raise InputError(
            f"'{ref}' has no converged fit", f"fit it first: labledger fit --branch {ref}"
        )
    if formula is None:
        found = state.fit.parameter(name)
        missing, hint = f"parameter '{name}'", suggest(name, state.parameters)
    else:
        text = formula_text(formula)
        found = next((p for p in state.fit.parameters if p.formula == text), None)
        missing = f"species with the formula {text}"
        hint = "it has " + "; ".join(p.formula for p in state.fit.parameters if p.formula)
    if found is None:
        raise InputError(f"the fit at '{ref}' has no {missing}", hint)
    if found.name in state.fit.undetermined:
        raise InputError(f"the fit at '{ref}' did not determine {found.name}")
    source = Source(state.fit_event, ref, found.name, found.sigma)
    return Parameter(found.value, True, source=source, prior=prior_from(state.fit, source))


def prior_from(fit: Fit, source: Source) -> Prior | None:
    """What a fit knows of one parameter, or None if it took that as exact."""
    names, rows = fit.uncertain()
    if source.parameter not in names or not (fitted := fit.parameter(source.parameter)):
        return None
    own = names.index(source.parameter)
    sigmas = [math.sqrt(row[n]) for n, row in enumerate(rows)]
    if not sigmas[own] > 0:
        return None
    correlations = {
        name: rows[own][n] / sigmas[own] / sigmas[n]
        for n, name in enumerate(names)
        if n != own and sigmas[n] > 0
    }
    return Prior(fitted.value, sigmas[own], source=source, correlations=correlations)


def given_values(state: State, blobs: Content) -> dict[str, float]:
    """The refined parameters as they were stated before any fit, and the others as they are."""
    declared = decode(blobs[state.loaded], State).values if state.loaded else {}
    declared |= {name: prior.value for name, prior in state.priors.items()}
    return state.values | {name: declared[name] for name in state.refined if name in declared}
