"""The forms of the Model screen."""

from __future__ import annotations

from collections.abc import Callable

from labledger.api import Ledger
from labledger.errors import InputError
from labledger.modelling.named import named_models, spelled
from labledger.ui.actions import action, given, on_branch, option, state_in_view
from labledger.worksheet.numbers import number


@action
def fit(ledger: Ledger) -> None:
    method = given("method") or None
    on_branch(["fit", *option("--method", method)], ledger.fit, method)


@action
def shot(ledger: Ledger) -> None:
    method = given("method") or None
    on_branch(["shot", *option("--method", method)], ledger.shot, method)


@action
def uncertainty(ledger: Ledger) -> None:
    on_branch(["uncertainty", "--method", given("by")], ledger.uncertainty, given("by"))


@action
def model(ledger: Ledger) -> None:
    state, name = state_in_view(), given("model")
    chosen = next((model for model in named_models(state) if model.name == name), None)
    if not chosen:
        raise InputError(f"these components allow no model '{name}'", "choose another")
    species = [spelled(formula, state) for formula in (*chosen.kept, *chosen.own)]
    on_branch(["model", *species], ledger.model, species, message=f"chose the model: {name}")


@action
def add(ledger: Ledger) -> None:
    species = given("formulas").split()
    on_branch(["model", "--add", *species], ledger.model, species, add=True)


@action
def take(ledger: Ledger) -> None:
    on_branch(["model", "--from", given("source")], ledger.model, source=given("source"))


@action
def reject(ledger: Ledger) -> None:
    on_branch(["species", "reject", given("species")], ledger.reject_species, given("species"))


@action
def accept(ledger: Ledger) -> None:
    on_branch(["species", "accept", given("species")], ledger.accept_species, given("species"))


@action
def set_(ledger: Ledger) -> None:
    """A field shows its value rounded, so one that was left as it was shown changes nothing."""
    if given("value") != given("shown"):
        name, text = given("name"), given("value")
        # In a logarithm, the comma of 8,105 cannot be one of thousands.
        value = number(text.replace(",", ".") if name.startswith("log_") else text)
        on_branch(["set", name, value], ledger.set, name, value)


@action
def fix(ledger: Ledger) -> None:
    on_branch(["fix", given("name")], ledger.fix, given("name"))


@action
def free(ledger: Ledger) -> None:
    on_branch(["free", given("name")], ledger.free, given("name"))


@action
def exclude(ledger: Ledger) -> None:
    _points("exclude", ledger.exclude)


@action
def include(ledger: Ledger) -> None:
    _points("include", ledger.include)


def _points(verb: str, method: Callable[..., object]) -> None:
    data, rows = given("data"), given("rows")
    signals = [signal.strip() for signal in given("signals").split(",") if signal.strip()]
    flags = [word for signal in signals for word in ("--signal", signal)]
    words = [verb, data, rows] if rows else [verb, data]
    on_branch([*words, *flags], method, data, rows, signals=signals)
