"""The slips that people make in describing an experiment, and the study with each one undone."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from msgspec.structs import replace

from labledger.history.model import LOG_BETA, DataSet, Parameter
from labledger.history.ranges import brief
from labledger.history.records import without
from labledger.history.state import State
from solvers.arrays import Values
from solvers.equilibrium.temperature import ZERO_CELSIUS
from solvers.models.electrode import nernst_slope

_COLDEST_KELVIN, _HOTTEST_KELVIN = 263.0, 400.0


@dataclass(frozen=True)
class Correction:
    state: State
    text: Callable[[Values], str]  # what was wrong, given the values of the corrected fit


# One data set with a slip undone, or None if the slip cannot be its own.
Undo = Callable[[State, str], State | None]


def plain_slips(state: State) -> Iterator[str]:
    """Those that need no fit to be seen."""
    water = state.species_with({str(state.study.proton): -1})
    if water and (kw := state.parameters[LOG_BETA + water]).fixed and kw.value > 0:
        yield (
            f"{water} is hydroxide, whose log β is log Kw and not pKw: "
            f"give log_beta = {-kw.value:g}"
        )
    slopes = {name: _parameter(state, name, "slope_mv") for name in state.data}
    degrees = {
        name: ZERO_CELSIUS * (slope.value / nernst_slope(0.0) - 1.0)
        for name, slope in slopes.items()
        if slope and (slope.fixed or slope.prior)
    }
    degrees |= {
        n: d.options["temperature_c"] for n, d in state.data.items() if "temperature_c" in d.options
    }
    if hot := {name: t for name, t in degrees.items() if _COLDEST_KELVIN < t < _HOTTEST_KELVIN}:
        kelvin = next(iter(hot.values()))
        yield (
            f"{brief(hot)}: the calculation is for {kelvin:.0f} °C; if temperature_c was "
            f"given in kelvin, it should be {kelvin - ZERO_CELSIUS:.0f}"
        )


def corrections(state: State, names: Sequence[str]) -> Iterator[Correction]:
    """Each slip, undone in all of these data sets that could have it. The likeliest come first."""
    for words, undo in _SLIPS:
        corrected, touched = state, list[str]()
        for name in names:
            if (undone := undo(corrected, name)) is not None:
                corrected, touched = undone, [*touched, name]
        if touched:
            yield Correction(corrected, _saying(f"in {brief(touched)}, {words}"))
    yield from _wrong_e0(state, names)
    if len(names) == len(state.data):
        yield from _wrong_constants(state)


def _saying(words: str) -> Callable[[Values], str]:
    return lambda values: words


def _wrong_e0(state: State, names: Sequence[str]) -> Iterator[Correction]:
    given = {state.parameter_name(name, "e0_mv") for name in names} & state.parameters.keys()
    if held := sorted(n for n in given if state.parameters[n].fixed or n in state.priors):
        freed = {name: Parameter(state.parameters[name].value) for name in held}
        yield Correction(
            replace(state, parameters=state.parameters | freed),
            lambda values: (
                "E0 is wrong; the readings ask for "
                + brief(f"{name} = {values[name]:.1f}" for name in held)
            ),
        )


def _wrong_constants(state: State) -> Iterator[Correction]:
    constants = {name: state.parameters[name] for name in state.constants}
    fixed = {name: p for name, p in constants.items() if p.fixed and not p.tie}
    for name, parameter in fixed.items():
        flipped = replace(state, parameters=state.parameters | {name: _times(parameter, -1.0)})
        yield Correction(flipped, _saying(f"{name} has the wrong sign: give {-parameter.value:g}"))

    proton, overall = str(state.study.proton), dict[str, Parameter]()
    for species, formula in sorted(state.formulas.items(), key=lambda item: item[1].get(proton, 0)):
        fewer = {k: n - (k == proton) for k, n in formula.items() if n - (k == proton)}
        name, lower = LOG_BETA + species, f"{LOG_BETA}{state.species_with(fewer)}"
        if name in fixed and lower in fixed and formula.get(proton, 0) > 0:
            overall[name] = replace(
                fixed[name], value=fixed[name].value + (fixed | overall)[lower].value
            )
    if overall:
        sums = brief(f"{name} = {parameter.value:.4g}" for name, parameter in overall.items())
        words = f"stepwise constants (pKa) are given where overall ones are needed: give {sums}"
        yield Correction(replace(state, parameters=state.parameters | overall), _saying(words))


def _parameter(state: State, data: str, key: str) -> Parameter | None:
    return state.parameters.get(state.parameter_name(data, key))


def _times(parameter: Parameter, factor: float) -> Parameter:
    prior = parameter.prior and replace(
        parameter.prior,
        value=factor * parameter.prior.value,
        sigma=abs(factor) * parameter.prior.sigma,
    )
    return replace(parameter, value=factor * parameter.value, prior=prior)


def _scaling(factor: float | Callable[[float], float], *keys: str) -> Undo:
    """Multiply some of a data set's own parameters. A function is given `v0_ml`.

    A key stands for all that begin with it, and H for the proton.
    """

    def undo(state: State, data: str) -> State | None:
        starts = tuple(f"{data}.{key.replace('.H', f'.{state.study.proton}')}" for key in keys)
        names = [n for n in state.own_parameters(data) if n.startswith(starts) and state.values[n]]
        if not names:
            return None
        v0 = _parameter(state, data, "v0_ml")
        by = factor(v0.value if v0 else 1.0) if callable(factor) else factor
        scaled = {name: _times(state.parameters[name], by) for name in names}
        return replace(state, parameters=state.parameters | scaled)

    return undo


def _with_data(state: State, name: str, **changes: Any) -> State:
    return replace(state, data=state.data | {name: replace(state.data[name], **changes)})


def _in_unit(unit: str, columns: Callable[[DataSet], Sequence[object]]) -> Undo:
    def undo(state: State, name: str) -> State | None:
        data = state.data[name]
        found = {c: unit for c in columns(data) if isinstance(c, str) and c not in data.units}
        return _with_data(state, name, units=data.units | found) if found else None

    return undo


def _emfs(data: DataSet) -> Sequence[object]:
    return data.signals if data.kind == "emf" else ()


def _volumes(data: DataSet) -> Sequence[object]:
    return [data.inputs.get("columns.volume")]


def _totals(data: DataSet) -> Sequence[object]:
    return [column for key, column in data.inputs.items() if key.startswith("totals.")]


def _read_as_ph(state: State, name: str) -> State | None:
    if state.data[name].kind != "emf":
        return None
    meter = {"e0_mv": 0.0, "slope_mv": -1.0, "junction_acid": 0.0, "junction_base": 0.0}
    held = {state.parameter_name(name, key): Parameter(v, True) for key, v in meter.items()}
    return replace(state, parameters=state.parameters | held)


def _without_option(key: str) -> Undo:
    def undo(state: State, name: str) -> State | None:
        options = state.data[name].options
        return _with_data(state, name, options=without(options, key)) if options.get(key) else None

    return undo


_SLIPS: list[tuple[str, Undo]] = [
    (
        'the readings are in volts, not millivolts: give units = { COLUMN = "V" }',
        _in_unit("V", _emfs),
    ),
    ('the readings are pH, not emf: give kind = "ph"', _read_as_ph),
    (
        "the titrant has the wrong sign: acid is positive H, and base is negative H",
        _scaling(-1.0, "burette_molar.H"),
    ),
    (
        "the vessel's H has the wrong sign: acid is positive H, and base is negative H",
        _scaling(-1.0, "vessel_molar.H", "vessel_mmol.H"),
    ),
    ("the emf falls with acidity: give a negative slope_mv", _scaling(-1.0, "slope_mv")),
    (
        "the emf has the other sign: give slope_mv and e0_mv the opposite signs",
        _scaling(-1.0, "slope_mv", "e0_mv"),
    ),
    ('the volumes are in µL: give units = { COLUMN = "µL" }', _in_unit("µL", _volumes)),
    ('the volumes are in litres: give units = { COLUMN = "L" }', _in_unit("L", _volumes)),
    (
        "vessel_mmol holds concentrations: call it vessel_molar",
        _scaling(lambda v0: v0, "vessel_mmol"),
    ),
    ("vessel_molar holds mmol: call it vessel_mmol", _scaling(lambda v0: 1.0 / v0, "vessel_molar")),
    ("vessel_mmol holds mol, not mmol", _scaling(1e3, "vessel_mmol")),
    (
        "vessel_mmol holds mmol/L: give mol/L in vessel_molar",
        _scaling(lambda v0: v0 / 1e3, "vessel_mmol"),
    ),
    ("the vessel's amounts are 1,000 times too large", _scaling(1e-3, "vessel_")),
    ("burette_molar is in mmol/L, not mol/L", _scaling(1e-3, "burette_molar")),
    ('the totals in the table are in mM: give units = { COLUMN = "mM" }', _in_unit("mM", _totals)),
    ('the totals in the table are in µM: give units = { COLUMN = "µM" }', _in_unit("µM", _totals)),
    ("the totals are all in mM: give mol/L, or `units` for a column", _scaling(1e-3, "scale")),
    (
        "some signals are negative, as in difference spectra: give non_negative = false",
        _without_option("non_negative"),
    ),
    ("a species that is not in `active` gives a signal too", _without_option("silent")),
]
