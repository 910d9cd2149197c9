"""Taking a value from another fit, with a record of where it came from."""

from labledger.errors import InputError, suggest
from labledger.history.model import Formula, Parameter, Source, formula_text
from labledger.store.checkout import Checkout
from labledger.store.database import Database


def borrow(database: Database, ref: str, name: str, formula: Formula | None) -> Parameter:
    """A parameter as it was fitted at REF, and fixed. A constant is found by its formula."""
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
    return Parameter(
        found.value, True, source=Source(state.fit_event, ref, found.name, found.sigma)
    )
