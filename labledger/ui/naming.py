"""States by what was done to reach them."""

from __future__ import annotations

from textwrap import shorten

from labledger.audit.steps import Step, steps_of
from labledger.ui.place import Place
from labledger.ui.wording import on_screen

ID_DIGITS = 12


def steps_around(place: Place) -> list[Step]:
    return steps_of(place.checkout.database, place.checkout.head)


def step_name(step: Step) -> str:
    return f"step {step.number} ({shorten(on_screen(step.words), 60, placeholder=' …')})"


def state_name(place: Place) -> str:
    """As "step 3 (excluded row 39 of t2, and fitted)"."""
    return next(step_name(s) for s in steps_around(place) if s.line.event.id == place.checkout.head)


def ref_of(place: Place) -> str:
    """What a command would call it."""
    return str(place.checkout.branch) if place.is_head else place.checkout.head[:ID_DIGITS]
