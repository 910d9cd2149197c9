"""A study with each likely slip undone: those of its kinds, and those in its constants."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from msgspec.structs import replace

from labledger.history.model import LOG_BETA, Parameter
from labledger.history.phrases import Phrase
from labledger.history.ranges import brief
from labledger.history.state import State
from labledger.kinds import KINDS
from labledger.kinds.slips import Correction, times
from solvers.arrays import Values
from solvers.equilibrium.temperature import ZERO_CELSIUS

_COLDEST_KELVIN, _HOTTEST_KELVIN = 263.0, 400.0


def plain_slips(state: State) -> Iterator[str]:
    """Those that need no fit to be seen."""
    water = state.species_with({str(state.study.proton): -1})
    if water and (kw := state.parameters[LOG_BETA + water]).fixed and kw.value > 0:
        yield (f"{water} is hydroxide, whose log β {Phrase.PKW}: give log_beta = {-kw.value:g}")
    degrees = {name: KINDS[d.kind].assumed_celsius(state, name) for name, d in state.data.items()}
    if hot := {
        name: t for name, t in degrees.items() if t and _COLDEST_KELVIN < t < _HOTTEST_KELVIN
    }:
        kelvin = next(iter(hot.values()))
        yield (
            f"{brief(hot)}: the calculation is for {kelvin:.0f} °C; if temperature_c "
            f"{Phrase.KELVIN}, it should be {kelvin - ZERO_CELSIUS:.0f}"
        )


def corrections(state: State, names: Sequence[str]) -> Iterator[Correction]:
    """Each slip, undone in all of these data sets that could have it. The likeliest come first."""
    slips = {name: KINDS[state.data[name].kind].SLIPS for name in names}
    for slip in dict.fromkeys(slip for own in slips.values() for slip in own):
        if correction := slip(state, [name for name in names if slip in slips[name]]):
            yield correction
    if len(names) == len(state.data):
        yield from _wrong_constants(state)


def _saying(words: str) -> Callable[[Values], str]:
    return lambda values: words


def _wrong_constants(state: State) -> Iterator[Correction]:
    constants = {name: state.parameters[name] for name in state.constants}
    fixed = {name: p for name, p in constants.items() if p.fixed and not p.tie}
    for name, parameter in fixed.items():
        flipped = replace(state, parameters=state.parameters | {name: times(parameter, -1.0)})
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
