"""How constants were carried between the temperature that they refer to and those of the data."""

from __future__ import annotations

from labledger.history.model import DELTA_CP, DELTA_H
from labledger.history.ranges import brief
from labledger.summary.notation import Notation

_SAME = 0.5  # K


def carried_in_temperature(notation: Notation) -> str:
    """A sentence or two. Empty if no constant had to be."""
    state = notation.state
    given = (data.options.get("temperature_c") for data in state.data.values())
    degrees = [float(t) for t in given if t is not None]
    reference = 25.0 if state.study.temperature_c is None else state.study.temperature_c
    moved = [name for name in state.reactions if DELTA_H + name in state.parameters]
    if not moved or all(abs(t - reference) <= _SAME for t in degrees):
        return ""
    low, high = min(degrees), max(degrees)
    measured = f"{low:g} °C" if low == high else f"{low:g} to {high:g} °C"
    how = "related to" if low - _SAME <= reference <= high + _SAME else "extrapolated to"
    text = f"The constants at {measured} were {how} {reference:g} °C by van 't Hoff's equation"
    without_cp = [name for name in moved if DELTA_CP + name not in state.parameters]
    if without_cp == moved:
        text += ", with ΔCp taken as 0."
    else:
        but = f", taken as 0 for {brief(map(notation.species, without_cp))}" if without_cp else ""
        text += f", with a constant ΔCp{but}."
    if unmoved := [notation.species(name) for name in state.reactions if name not in moved]:
        text += f" ΔH was taken as 0 for {brief(unmoved)}."
    return text
