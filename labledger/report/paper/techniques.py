"""What was measured, in the words of each technique."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

from labledger.kinds import constants
from labledger.kinds.calorimetry import BLANK
from labledger.kinds.peaks import thermograms
from labledger.report.paper.electrode import calibration
from labledger.report.paper.prose import capital, counted, listed, span, was
from labledger.report.paper.series import Series
from labledger.report.paper.solutions import (
    acidity,
    composition,
    has_volumes,
    injected,
    strength_unit,
)
from solvers.equilibrium.temperature import USUAL_CELSIUS
from solvers.models.chemical import ChemicalModel

_SPECTROSCOPIES = {
    "absorbance": ("spectrophotometric", "Absorbances", "molar absorptivities"),
    "fluorescence": ("fluorimetric", "Intensities", "molar intensities"),
    "cd": ("circular dichroism", "Signals", "molar signals"),
}
_CELLS = {
    "overflow": "as full, with each injection displacing its own volume before it mixed",
    "sedphat": "as overflowing, by SEDPHAT's convention",
    "microcal": "as overflowing, by MicroCal's convention",
    "open": "as open, so that its volume grew",
}


class Technique(NamedTuple):
    noun: str  # for one data set
    details: Callable[[Series], Iterator[str]]
    point: str = "point"
    reading: str = "a reading"  # what a σ is of
    unit: str = ""  # of that σ


def described(series: Series) -> Iterator[str]:
    """The sentences on one series of data sets."""
    technique = TECHNIQUES[series.first.data.kind]
    is_chemical = isinstance(series.sets[0].model, ChemicalModel)
    yield _opening(series, technique, is_chemical)
    if is_chemical:
        yield from composition(series)
    yield from technique.details(series)
    used = f"The analysis used {counted(series.points, technique.point)}"
    yield f"{used} at {ph}." if is_chemical and (ph := acidity(series)) else f"{used}."


def _opening(series: Series, technique: Technique, is_chemical: bool) -> str:
    facts, count, noun = series.facts, len(series.sets), technique.noun
    if series.first.data.kind == "absorbance":
        noun = f"{_SPECTROSCOPIES[series.option('quantity', 'absorbance')][0]} {noun}"
    if series.sets[0].is_control:
        noun = "blank titration"
    plural = noun.replace("set of", "sets of").replace("table of", "tables of")
    subject = capital(counted(count, noun, plural if plural != noun else ""))
    start = f"{subject} ({series.names}) {was(count)}"
    if not is_chemical:
        return f"{start} fitted."
    verb = "simulated" if series.first.name in facts.simulated_sets else "carried out"
    stated = [facts.stated_celsius(sheet.name) for sheet in series.sheets]
    if None not in stated:
        degrees = sorted({t for t in stated if t is not None})
        each = listed(span([t]) for t in degrees) if len(degrees) < 6 else span(degrees)
        return f"{start} {verb} at {each} °C."
    mark = facts.gap("the temperature", "`temperature_c`")
    recorded = [t for s in series.sheets if (t := s.options.get("temperature_c")) is not None]
    if not recorded:
        return f"{start} {verb} at {mark}."
    return f"{start} {verb} at {mark}; the calculations assumed {span(recorded, '°C')}."


def _electrode(series: Series) -> Iterator[str]:
    if series.option("ion"):
        yield f"The electrode sensed {series.species('ion')}."
    yield from calibration(series)


def _spectra(series: Series) -> Iterator[str]:
    facts = series.facts
    _, readings, coefficients = _SPECTROSCOPIES[series.option("quantity", "absorbance")]
    axes = [prepared.signal_axis for prepared in series.sets if prepared.signal_axis]
    counts = span(len(sheet.signals) for sheet in series.sheets)
    plural = "" if counts == "1" else "s"
    where = f"for {counts} signal{plural}"
    if len(axes) == len(series.sets):
        axis = axes[0][0]
        places = span((x for _, at in axes for x in at), "nm" if axis == "wavelength" else "cm⁻¹")
        where = f"at {counts} {axis}{plural} ({places})"
    path = span((sheet.options["path_cm"] for sheet in series.sheets), "cm")
    if any(_has_the_default_path(series, sheet.name) for sheet in series.sheets):
        path = f"{facts.gap('the path length', '`path_cm`')} (the calculations assumed {path})"
    is_emitted = series.option("quantity") == "fluorescence"
    yield f"{readings} were read {where}" + ("." if is_emitted else f", with a path of {path}.")
    bound = "non-negative " if series.option("non_negative") else ""
    unknown = capital(_unknown(series, coefficients))
    yield f"{unknown} were found by {bound}linear least squares at each step of the fit."
    yield from _constraints(series)


def _unknown(series: Series, signals: str) -> str:
    has_known = any("known" in sheet.data.files for sheet in series.sheets)
    return f"any {signals} that were not given" if has_known else f"the {signals}"


def _has_the_default_path(series: Series, name: str) -> bool:
    facts = series.facts
    if series.option("quantity") == "fluorescence":
        return False
    is_stated = "path_cm" in (facts.keys_of(name) or ())
    return not is_stated and facts.state.data[name].options["path_cm"] == 1.0


def _shifts(series: Series) -> Iterator[str]:
    signals = len({signal for sheet in series.sheets for signal in sheet.signals})
    yield (
        f"{capital(counted(signals, 'signal'))} of {series.species('observed')} {was(signals)} "
        "fitted as the average over its species, weighted by their populations."
    )
    yield (
        f"Exchange was taken to be fast, and {_unknown(series, 'limiting shifts')} were found by "
        "linear least squares at each step of the fit."
    )
    yield from _constraints(series)


def _constraints(series: Series) -> Iterator[str]:
    """On the signals of single species."""
    facts, state = series.facts, series.facts.state
    if known := [s.data.files["known"].name for s in series.sheets if "known" in s.data.files]:
        yield f"The signals listed in {listed(known)} were held fixed."
    if series.first.data.kind == "absorbance":
        silent = set.intersection(*(set(s.options.get("silent", ())) for s in series.sheets))
        if names := [n for n in (*state.study.components, *state.species) if n in silent]:
            yield f"No signal was given to {listed(map(facts.notation.species, names))}."
    for follower, others in series.option("same_signal", {}).items():
        name = facts.notation.species(follower)
        if isinstance(others, str):
            yield f"The signal of {name} was set equal to that of {facts.notation.species(others)}."
        else:
            terms = (f"{span([w])} × {facts.notation.species(k)}" for k, w in others.items())
            yield f"The signal of {name} was constrained to {' + '.join(terms)}."
    if series.option("shares_signals"):
        yield "Each species had one signal across the data sets that share them."


def _heats(series: Series) -> Iterator[str]:
    facts, cell = series.facts, series.option("cell")
    if has_volumes(series):
        yield f"The injections were of {span(injected(series), 'µL', 3)}."
    if any(list(thermograms(sheet.data, facts.materials)) for sheet in series.sheets):
        corrected = sum(len(sheet.data.peaks) for sheet in series.sheets)
        by_hand = f", with {counted(corrected, 'peak')} corrected by hand" if corrected else ""
        yield f"The heats were integrated from the recorded power by labledger{by_hand}."
    if not series.sets[0].is_control:
        yield f"The cell was treated {_CELLS[cell]}."
    if BLANK in series.first.inputs:
        yield "The heats of a blank were subtracted, injection by injection."
    if blank := series.option("blank"):
        yield f"The heat of dilution was the same as in the blank ({blank})."
    elif set(series.parameters("dilution")) & set(facts.state.refined):
        yield "The heat of dilution was refined."
    elif any(dilution := series.given("dilution")):
        yield f"The heat of dilution was taken as {span(dilution, 'J')} for each litre injected."
    elif BLANK not in series.first.inputs:
        yield "No heat of dilution was allowed for."
    if any(buffer := [sheet.options["buffer_delta_h"] for sheet in series.sheets]):
        yield f"The buffer's enthalpy of ionisation was taken as {span(buffer, 'kJ/mol')}."


def _formation(series: Series) -> Iterator[str]:
    ligand, centre = series.species("ligand"), series.species("centre")
    yield f"The quantity fitted was Z, the average number of {ligand} bound to each {centre}."


def _solubility(series: Series) -> Iterator[str]:
    yield (
        f"The solutions were saturated with {series.species('solid')}, and the logarithm of the "
        f"total dissolved {series.species('dissolved')} was fitted."
    )


def _extraction(series: Series) -> Iterator[str]:
    yield f"The logarithm of the distribution ratio of {series.species('distributed')} was fitted."
    if organic := series.inputs("organic_ml"):
        yield f"The volume of the second phase was {span(organic, 'mL')}."
    elif ratios := series.inputs("phase_ratio"):
        yield f"The ratio of the second phase to the aqueous one was taken as {span(ratios)}."


def _curve(series: Series) -> Iterator[str]:
    response = series.option("response") or listed(series.first.signals)
    if model := series.option("model"):
        yield f"The model was {response} = {model}."
    else:
        yield f"The model of {response} was the Python function {series.option('function')}."


def _reported(series: Series) -> Iterator[str]:
    name = series.facts.notation.species(constants.species_of(series.first))
    sources = {source for sheet in series.sheets for source in constants.source_names(sheet)}
    degrees = series.inputs("temperature_c")
    is_stated = any(isinstance(s.data.inputs["temperature_c"], str) for s in series.sheets)
    is_stated |= set(degrees) != {USUAL_CELSIUS}
    is_stated |= series.facts.stated_celsius(series.first.name) is not None
    at = (
        span(degrees, "°C") if is_stated else series.facts.gap("the temperature", "`temperature_c`")
    )
    yield f"The values were of log β for {name}, from {counted(len(sources), 'source')}, at {at}."
    if strengths := series.inputs("ionic_strength"):
        yield f"Their ionic strengths were {span(strengths, strength_unit(series))}."


TECHNIQUES = {
    "emf": Technique("potentiometric titration", _electrode, reading="the emf", unit="mV"),
    "ph": Technique("pH-metric titration", _electrode, reading="the reading"),
    "formation": Technique("set of measurements of binding", _formation, reading="Z"),
    "absorbance": Technique("titration", _spectra, "solution"),
    "nmr": Technique("NMR titration", _shifts, "solution", "a shift"),
    "solubility": Technique("set of solubility measurements", _solubility, reading="log S"),
    "extraction": Technique("set of distribution measurements", _extraction, reading="log D"),
    "calorimetry": Technique("calorimetric titration", _heats, "injection", "a heat"),
    "formula": Technique("data set", _curve),
    "constants": Technique("table of reported constants", _reported, "value", "log β"),
}
