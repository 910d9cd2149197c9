"""Constants that are used away from their own temperature, with no enthalpy to carry them there."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from labledger.analysis.rules import SAME_TEMPERATURE
from labledger.history.model import DELTA_H
from labledger.history.phrases import Phrase
from labledger.history.state import State

# In the citation of a database's constant. The study's reference temperature may not be its own.
UNMOVED = "for 25 °C, and a missing ΔH is taken as 0"


def enthalpy_doubts(state: State) -> Iterator[str]:
    """Each names all that it concerns, since a referee needs the whole list."""
    unmoved = [
        name.partition(".")[2]
        for name, citation in state.study.citations.items()
        if UNMOVED in citation.text and name in state.parameters
        if state.parameters[name].fixed and state.parameters[name].value == citation.value
    ]
    if unmoved:
        yield lacking_in_database(unmoved)
    given = [data.options.get("temperature_c") for data in state.data.values()]
    yield from doubts_at(state, [t for t in given if t is not None], unmoved)


def doubts_at(state: State, given: list[float], unmoved: Collection[str] = ()) -> Iterator[str]:
    """For data at these temperatures."""
    degrees = [t for t in (*given, state.study.temperature_c) if t is not None]
    if not degrees or max(degrees) - min(degrees) <= SAME_TEMPERATURE:
        return
    lacking = [n for n in state.reactions if DELTA_H + n not in state.parameters]
    if lacking := [name for name in lacking if name not in unmoved]:
        yield (
            f"{Phrase.NO_ENTHALPY} for {', '.join(lacking)}: with no delta_h, a constant is the "
            f"same from {min(degrees):g} to {max(degrees):g} °C; give or refine a delta_h for each"
        )


def lacking_in_database(names: list[str]) -> str:
    return (
        f"{Phrase.NO_ENTHALPY_IN_DATABASE} for {', '.join(names)}, so that is taken as 0, "
        "and the constant is right only at 25 °C"
    )
