"""The chemical model: what was refined, what was held, and where each held value came from."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from labledger.analysis.setup import key_of
from labledger.history.model import ACTIVITY, DELTA_CP, DELTA_H, LOG_BETA, SHARED
from labledger.history.numbers import percent, with_sigma
from labledger.history.parts import is_calibrated, parts
from labledger.history.ranges import brief
from labledger.history.state import State
from labledger.kinds.constants import is_wide_prior
from labledger.kinds.errors import CARBONATE
from labledger.report.paper.electrode import IN_ITS_CALIBRATION
from labledger.report.paper.facts import Facts, fit_named
from labledger.report.paper.prose import counted, listed, number, span, was
from labledger.summary.labels import OF_A_REACTION, in_words, label_of
from labledger.summary.temperatures import carried_in_temperature
from solvers.activity import ACTIVITY_MODELS

_MOST_LISTED = 16


def model(facts: Facts) -> Iterator[str]:
    yield from _refined(facts)
    yield from _held(facts)
    yield from _constrained(facts)
    yield from _medium(facts)
    yield from _choice(facts)


def _refined(facts: Facts) -> Iterator[str]:
    state = facts.state
    free = [
        n
        for n in state.in_play
        if n not in facts.setup.idle and (n not in state.priors or is_wide_prior(state, n))
    ]
    symbols = defaultdict[str, list[str]](list)  # by the species that they are of
    for prefix, symbol in ((LOG_BETA, "log β"), (DELTA_H, "ΔH"), (DELTA_CP, "ΔCp")):
        if names := [name.removeprefix(prefix) for name in free if name.startswith(prefix)]:
            symbols[listed(map(facts.notation.species, names))].append(symbol)
    items = [f"{listed(these)} of {species}" for species, these in symbols.items()]
    others = [name for name in free if not name.startswith((LOG_BETA, DELTA_H, DELTA_CP))]
    owners = defaultdict[str, list[str]](list)
    for name in others:
        label, owner = _label(facts, name)
        owners[label].append(owner)
    for label, sets in owners.items():
        items.append(f"{label} ({brief(sets, 4)})" if any(sets) else label)
    if items:
        first, *rest = items
        yield f"The fit refined {first}" + (f", as well as {listed(rest)}." if rest else ".")
    notation = facts.notation
    if bare := [form for component, form in notation.bare.items() if form != component]:
        yield (
            "Each β here is the overall constant for forming a species from "
            f"{listed(map(notation.species, state.study.components))}; the results are restated "
            f"from {listed(map(notation.species, bare))}."
        )
    elif state.species:
        yield "Each β is the overall constant for forming a species from the components."


def _label(facts: Facts, name: str) -> tuple[str, str]:
    """A parameter within a sentence, and apart from that its data sets."""
    state = facts.state
    label = label_of(state, name, facts.notation).name
    if state.formulas.get(name.removeprefix(LOG_BETA)) == {facts.notation.proton: -1}:
        label = "log Kw"
    owner = state.owner(name) or ""
    label = label.removesuffix(f", {owner or SHARED}")
    if members := state.shared.get(name.removeprefix(f"{SHARED}.")) if "." in name else ():
        owner = f"shared by {brief(members, 4)}"
    first = label.split()[0]
    if "." in name and first.istitle() and len(first) > 3 and first not in state.study.solutes:
        label = f"the {label[0].lower()}{label[1:]}"
    return label, owner


def _is_a_setting(state: State, name: str) -> bool:
    """Those of the apparatus and the solutions, which are described with the experiment."""
    is_part = name in parts(state.ties, state.parameters)
    return bool(state.owner(name) or state.stock_of(name) or name.startswith(SHARED) or is_part)


def _held(facts: Facts) -> Iterator[str]:
    """Fixed values and priors, grouped by where they came from."""
    state = facts.state
    found = defaultdict[tuple[bool, str], list[str]](list)
    bottles = defaultdict[str, list[str]](list)
    wide = []
    for name, p in state.parameters.items():
        is_known = (p.fixed and not p.tie) or (p.prior and not p.prior.from_errors)
        if not is_known or name in state.dormant or _is_told_elsewhere(facts, name):
            continue
        if is_wide_prior(state, name) and not p.fixed:
            wide.append(name)
            continue
        whole = parts(state.ties, state.parameters).get(name, (name,))[0]
        if p.origin and (state.stock_of(name) or _is_of_the_titrant(state, whole)):
            stock = state.stock_of(name)
            bottles[fit_named(p.origin)].append(f"the stock ‘{stock}’" if stock else "the titrant")
        else:
            found[p.fixed, _source(facts, name)].append(name)
    for (is_fixed, source), names in found.items():
        values = _values(facts, names)
        if len(names) > _MOST_LISTED and source:
            values = f"{counted(len(names), 'constant')}, which the ledger lists"
        source = source or facts.gap(f"the source of {_of(facts, names)}", "`source`")
        use = "and held fixed" if is_fixed else "and refined under that prior knowledge"
        yield f"The following {was(len(names))} taken from {source} {use}: {values}."
    if wide:
        yield f"As the values were few, the fit was given wide priors: {_values(facts, wide)}."
    for fit, names in bottles.items():
        yield f"The composition of {listed(names)} was taken, with its uncertainty, from {fit}."
    if database := state.study.database:
        yield f"The database was {database.name} (SHA-256 {database.sha256[:12]})."


def _is_of_the_titrant(state: State, name: str) -> bool:
    return key_of(state, name) in ("burette_molar", CARBONATE)


def _is_a_plain_coefficient(state: State, name: str) -> bool:
    """One of the activity equation's own, and not of a species or a pair of ions."""
    p = state.parameters[name]
    is_bare = p.fixed and not (p.tie or p.prior or p.source or name in state.study.citations)
    return is_bare and name.startswith(ACTIVITY) and (name.count(".") == 1 or p.value == 0.0)


def _is_told_elsewhere(facts: Facts, name: str) -> bool:
    state, p = facts.state, facts.state.parameters[name]
    if not _is_a_setting(state, name):
        return _is_a_plain_coefficient(state, name)
    whole = parts(state.ties, state.parameters).get(name, (name,))[0]
    if whole.rpartition(".")[2] in IN_ITS_CALIBRATION:
        return not p.prior or is_calibrated(state, name)
    return not (p.prior or p.source or name in state.study.citations)


def _of(facts: Facts, names: list[str]) -> str:
    return _label(facts, names[0])[0] if len(names) == 1 else "these values"


def _source(facts: Facts, name: str) -> str:
    """Empty if the value that was used has none."""
    p = facts.state.parameters[name]
    if origin := p.origin:
        converted = f", converted to {origin.converted}" if origin.converted else ""
        return fit_named(origin) + converted
    citation = facts.state.study.citations.get(name)
    if citation and citation.value in (None, facts.given[name]):
        return citation.text
    return ""


def _values(facts: Facts, names: list[str]) -> str:
    """As in "log Kw = −13.78; log β = 9.6 (HL) and 11.95 (H₂L⁺)"."""
    state, found = facts.state, defaultdict[str, list[str]](list)
    for name in names:
        p, (label, owner) = state.parameters[name], _label(facts, name)
        prefix, dot, reaction = name.partition(".")
        if prefix + dot in OF_A_REACTION and label != "log Kw":
            label, owner = OF_A_REACTION[prefix + dot].name, facts.notation.species(reaction)
        value = with_sigma(facts.given[name], p.prior.sigma) if p.prior else number(p.value, 6)
        words = (value.replace("-", "−"), label_of(state, name).unit, f"({owner})" if owner else "")
        found[label].append(" ".join(filter(None, words)))
    return "; ".join(f"{label} = {listed(values)}" for label, values in found.items())


def _constrained(facts: Facts) -> Iterator[str]:
    """The ties that the user made, and not those of a calibration."""
    state = facts.state
    names = [n for n in state.ties if not is_calibrated(state, n) and n not in state.dormant]
    ties = [in_words(facts.notation, f"{name} = {state.ties[name]}") for name in names]
    if ties:
        yield f"The constraint{'' if len(ties) == 1 else 's'} {was(len(ties))} {listed(ties)}."


def _medium(facts: Facts) -> Iterator[str]:
    state, activity = facts.state, facts.state.study.activity
    if activity:
        plain = [name for name in state.parameters if _is_a_plain_coefficient(state, name)]
        terms = [_coefficient(facts, name) for name in plain if facts.given[name]]
        equation = ACTIVITY_MODELS[activity.model].phrase
        equation += f" ({'; '.join(terms)})" if terms else ""
        equation += ", with the activity of water" if activity.water else ""
        yield (
            f"Activity coefficients were calculated by {equation}, and the constants refer to "
            f"I = {number(activity.reference_i)}."
        )
        own = {n: i for n, i in activity.references.items() if i != activity.reference_i}
        others = [f"{facts.notation.species(n)} (I = {number(i)})" for n, i in own.items()]
        if others:
            yield f"Exceptions to that are {listed(others)}."
    elif state.reactions:
        yield "No activity correction was made, so the constants are those of the medium."
    if state.thermal and state.study.temperature_c is not None:
        yield f"The constants and enthalpies refer to {span([state.study.temperature_c], '°C')}."
    if carried := carried_in_temperature(facts.notation):
        yield carried


def _coefficient(facts: Facts, name: str) -> str:
    """As in "0.3 kg/mol for the coefficient of I"."""
    assert facts.state.study.activity
    equation = ACTIVITY_MODELS[facts.state.study.activity.model]
    key = equation.coefficient_keys()[name.removeprefix(ACTIVITY)]
    return f"{span([facts.given[name]], key.unit)} for {key.help}"


def _choice(facts: Facts) -> Iterator[str]:
    state = facts.state
    if verdict := state.verdict:
        chance = verdict.models[0].probability
        odds = "over 99%" if chance > 0.99 else percent(chance)
        standing = "is not established" if verdict.doubts else "is established"
        yield (
            "The species were chosen by a search. Among the models that it tried, this one has a "
            f"probability of {odds}, and {standing}."
        )
    for name, rejection in state.rejected.items():
        if name not in state.species and rejection.by in ("hand", "study"):
            yield f"The species {name} was left out ({rejection.reason.rstrip('.')})."
