"""The forms that change the ledger. Each makes a command's call, and shows that command."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

from flask import Blueprint, request, url_for

from labledger.api import Ledger
from labledger.errors import InputError, warn
from labledger.report.refresh import outcome_sentences
from labledger.ui.bench import current

T = TypeVar("T")
pages = Blueprint("actions", __name__)


def action(function: Callable[[Ledger], str | None]) -> Callable[[], dict[str, Any]]:
    """Register a form's handler, which may give the page to go to. The form may ask for a refit."""

    @wraps(function)
    def handle() -> dict[str, Any]:
        with current().working("working") as warnings:
            page = function(current().ledger)
            if request.form.get("refit"):
                _fit(current().ledger)
        return {"page": page, "warnings": _news(warnings)}

    return pages.post(f"/do/{function.__name__.strip('_')}")(handle)


def _news(warnings: list[str]) -> list[str]:
    """Those of an action, which are shown once. A fit's own stay beside it."""
    fit = None
    if warnings and current().has_ledger:
        fit = current().ledger._read(None, given("branch") or None).state.fit
    return [text for text in dict.fromkeys(warnings) if not (fit and text in fit.warnings)]


def given(name: str) -> str:
    return request.form.get(name, "").strip()


def _number(name: str, kind: Callable[[str], T]) -> T | None:
    try:
        return kind(given(name).replace("−", "-")) if given(name) else None
    except ValueError:
        what = "a whole number" if kind is int else "a number"
        raise InputError(f"{name}: '{given(name)}' is not {what}") from None


def _option(flag: str, value: object) -> list[object]:
    return [flag, value] if value not in (None, "") else []


def _on_branch(
    words: list[object], method: Callable[..., object], *arguments: Any, **more: Any
) -> None:
    """On the branch that the page showed, even if a terminal has switched to another since."""
    branch, reason = given("branch") or None, more.pop("message", given("reason"))
    words = [*words, *_option("--branch", branch), *_option("-m", reason)]
    current().do(words, lambda: method(*arguments, **more, branch=branch, message=reason))


def _fit(ledger: Ledger) -> None:
    method = given("method") or None
    _on_branch(["fit", *_option("--method", method)], ledger.fit, method, message="")


@action
def fit(ledger: Ledger) -> None:
    _fit(ledger)


@action
def refresh(ledger: Ledger) -> None:
    _on_branch(["refresh"], lambda **given: warn(outcome_sentences(ledger.refresh(**given))))


@action
def shot(ledger: Ledger) -> None:
    method = given("method") or None
    _on_branch(["shot", *_option("--method", method)], ledger.shot, method)


@action
def uncertainty(ledger: Ledger) -> None:
    _on_branch(["uncertainty", "--method", given("by")], ledger.uncertainty, given("by"))


def _points(verb: str, method: Callable[..., object]) -> None:
    data, rows = given("data"), given("rows")
    signals = [signal.strip() for signal in given("signals").split(",") if signal.strip()]
    flags = [word for signal in signals for word in ("--signal", signal)]
    _on_branch([verb, data, *[rows] * bool(rows), *flags], method, data, rows, signals=signals)


@action
def exclude(ledger: Ledger) -> None:
    _points("exclude", ledger.exclude)


@action
def include(ledger: Ledger) -> None:
    _points("include", ledger.include)


@action
def set_(ledger: Ledger) -> None:
    name, value = given("name"), _number("value", float)
    _on_branch(["set", name, value], ledger.set, name, value)


@action
def fix(ledger: Ledger) -> None:
    """At the value in the form."""
    name, value = given("name"), _number("value", float)
    if value not in (None, _number("recorded", float)):
        _on_branch(["set", name, value], ledger.set, name, value)
    _on_branch(["fix", name], ledger.fix, name)


@action
def free(ledger: Ledger) -> None:
    _on_branch(["free", given("name")], ledger.free, given("name"))


@action
def reject(ledger: Ledger) -> None:
    _on_branch(["species", "reject", given("species")], ledger.reject_species, given("species"))


@action
def accept(ledger: Ledger) -> None:
    _on_branch(["species", "accept", given("species")], ledger.accept_species, given("species"))


def _by_component(prefix: str) -> dict[str, int]:
    fields = (key for key in request.form if key.startswith(prefix))
    return {key.removeprefix(prefix): _number(key, int) or 0 for key in fields}


@action
def add(ledger: Ledger) -> None:
    name, start = given("species"), _number("log_beta", float)
    formula = {component: n for component, n in _by_component("formula.").items() if n}
    words = ["species", "add", name, *(f"{component}={n}" for component, n in formula.items())]
    _on_branch([*words, *_option("--log-beta", start)], ledger.add_species, name, formula, start)


@action
def select(ledger: Ledger) -> None:
    lows, highs = _by_component("from."), _by_component("to.")
    ranges = {name: (lows[name], highs[name]) for name in lows if lows[name] or highs[name]}
    strategy, where, most = given("strategy"), given("where"), _number("max_species", int)
    words = [
        "select",
        *_option("--strategy", strategy),
        *_option("--candidates", " ".join(f"{k}={a}:{b}" for k, (a, b) in ranges.items())),
        *_option("--where", where),
        *_option("--max-species", most),
    ]
    settings = {"candidates": ranges or None, "where": where or None, "max_species": most}
    _on_branch(words, ledger.select, strategy or None, **settings)


@action
def propose(ledger: Ledger) -> None:
    folder, constant = current().new_folder("proposed"), given("constant") or None
    words = ["propose", "-o", folder, *_option("--constant", constant)]
    _on_branch(words, ledger.propose, folder, constant=constant)


def _switch(ledger: Ledger, name: str) -> None:
    current().do(["switch", name], lambda: ledger.switch(name))


@action
def switch(ledger: Ledger) -> str:
    _switch(ledger, given("name"))
    return url_for("fit.state")


@action
def branch(ledger: Ledger) -> str:
    name, event = given("name"), given("event")[:12]
    current().do(["branch", name, event], lambda: ledger.branch(name, event))
    _switch(ledger, name)
    return url_for("fit.state")


@action
def tag(ledger: Ledger) -> None:
    name, event = given("name"), given("event")[:12]
    current().do(["tag", name, event], lambda: ledger.tag(name, event))


@action
def note(ledger: Ledger) -> None:
    _on_branch(["note", given("text")], ledger.note, given("text"))


@action
def revert(ledger: Ledger) -> str:
    _on_branch(["revert", given("event")[:12]], ledger.revert, given("event")[:12])
    return url_for("fit.state", ref=given("branch"))


@pages.post("/stop")
def stop() -> dict[str, Any]:
    current().stop()
    return {}
