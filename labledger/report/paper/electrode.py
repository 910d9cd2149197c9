"""How an electrode was calibrated."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from labledger.history.parts import holder, is_calibrated, parts
from labledger.kinds.acidity import scale_of
from labledger.report.paper.facts import Facts, fit_named
from labledger.report.paper.prose import listed, span
from labledger.report.paper.series import Series

# By key: the symbol, its unit, and the value at which it drops out of the equation.
_TERMS: dict[str, tuple[str, str, float | None]] = {
    "e0_mv": ("E°", "mV", None),
    "slope_mv": ("s", "mV", None),
    "junction_acid": ("j₁", "mV/M", 0.0),
    "junction_base": ("j₂", "mV/M", 0.0),
    "ph_offset": ("an offset", "", 0.0),
    "ph_slope": ("a relative slope", "", 1.0),
    "detection_limit_molar": ("a limit of detection", "M", 0.0),
}
IN_ITS_CALIBRATION = frozenset(_TERMS)
_REFINED, _GIVEN, _NERNST = "refined", "given", "Nernst"


def calibration(series: Series) -> Iterator[str]:
    facts = series.facts
    found = defaultdict[str, dict[str, list[float]]](dict)  # values, by origin and then by key
    for key, (_, _, idle) in _TERMS.items():
        for name in series.parameters(key):
            origin = _origin(series, key, name)
            value = facts.state.values[name] if origin == _REFINED else facts.given[name]
            if origin != _GIVEN or value != idle:
                found[origin].setdefault(key, []).append(value)
    if series.first.data.kind == "emf":
        yield _equation(series, {key for values in found.values() for key in values})
    if how := facts.state.study.calibrated_by:
        yield f"The electrode was calibrated by {how.rstrip('.')}."
    elif "e0_mv" in found.get(_GIVEN, {}) or not _has_a_zero(found):
        mark = facts.gap("how the electrode was calibrated", "`calibrated_by`")
        yield f"The electrode was calibrated by {mark}."
    for origin, values in found.items():
        terms = listed(_term(key, numbers) for key, numbers in values.items())
        if origin == _NERNST:
            yield f"The slope was taken to be Nernst's ({terms})."
        elif origin == _REFINED:
            yield f"Refinement along with the constants gave {terms}."
        elif origin == _GIVEN:
            yield f"The calculations used {terms}."
        else:
            yield f"The electrode's calibration, with {terms}, was taken from {origin}."


def _has_a_zero(found: dict[str, dict[str, list[float]]]) -> bool:
    """Whether E°, or a meter's offset, is accounted for."""
    return any(values.keys() & {"e0_mv", "ph_offset"} for values in found.values())


def _term(key: str, values: list[float]) -> str:
    symbol, unit, _ = _TERMS[key]
    return f"{symbol} {'of' if ' ' in symbol else '='} {span(values, unit)}"


def _equation(series: Series, keys: set[str]) -> str:
    facts = series.facts
    proton = facts.notation.species(str(facts.state.study.proton))
    ion = series.species("ion") if series.option("ion") else proton
    sensed = f" a({ion})" if scale_of(series.first.options) == "activity" else f"[{ion}]"
    terms = [f"E° + s log{sensed}"]
    if "junction_acid" in keys:
        terms.append(f"j₁[{proton}]")
    if "junction_base" in keys:
        terms.append("j₂[OH⁻]")
    return f"The emf was described by E = {' + '.join(terms)}."


def _origin(series: Series, key: str, name: str) -> str:
    facts, state = series.facts, series.facts.state
    if is_calibrated(state, name) and (fit := _calibrating_fit(facts, name)):
        return fit
    parameter = state.parameters[holder(state, name)]
    if parameter.tie or not (parameter.fixed or parameter.prior):
        return _REFINED if state.fit else _GIVEN
    citation = state.study.citations.get(name)
    if citation and citation.value == facts.given[name]:
        return citation.text
    keys = facts.keys_of(state.owner(name) or "")
    if key == "slope_mv" and keys is not None and not keys.keys() & {key, "calibration"}:
        return _NERNST if facts.given[name] == facts.declared.get(name) else _GIVEN
    return _GIVEN


def _calibrating_fit(facts: Facts, name: str) -> str | None:
    state, held = facts.state, holder(facts.state, name)
    pieces = [p for p, (whole, _) in parts(state.ties, state.parameters).items() if whole == held]
    origins = (state.parameters[piece].origin for piece in (held, *pieces))
    return next((fit_named(origin) for origin in origins if origin), None)
