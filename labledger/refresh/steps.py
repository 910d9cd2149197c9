"""What a refresh did to each branch, and how far its constants moved."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import polars as pl

from labledger.fitting.frames import frame
from labledger.history.model import ACTIVITY, FURTHER, LOG_BETA, LOG_K, LOG_KSP
from labledger.history.results import FittedParameter
from labledger.store.checkout import Checkout
from labledger.summary.parameters import limits_of_loose

_CONSTANTS = (LOG_BETA, LOG_KSP, LOG_K, ACTIVITY, *FURTHER)


class Shift(NamedTuple):
    parameter: str
    before: float | None
    after: float
    sigma: float | None  # the earlier fit's; for a value that is held, its source's
    shift_in_sigma: float | None
    sigma_after: float | None
    limit_before: str | None = None  # to be quoted in place of a value that is not determined
    limit_after: str | None = None


@dataclass(frozen=True)
class Step:
    branch: str
    outcome: Literal["refitted", "failed", "waiting", "left"]
    note: str = ""
    event: str | None = None  # the new fit, if one was recorded
    shifts: tuple[Shift, ...] = ()


def shifts_between(earlier: Checkout, later: Checkout) -> tuple[Shift, ...]:
    """Of the constants that are not simply typed in; in a study with none, of all that is not."""
    before, after = earlier.state.fit, later.state.fit
    assert before
    assert after
    old, new = limits_of_loose(earlier), limits_of_loose(later)
    found = [p for p in after.parameters if not p.fixed or p.source or p.tie]
    constants = [p for p in found if p.name.startswith(_CONSTANTS)]
    shifts = (_shift(before.parameter(p.name), p) for p in constants or found)
    return tuple(_limited(s, old.get(s.parameter), new.get(s.parameter)) for s in shifts)


def _limited(shift: Shift, before: str | None, after: str | None) -> Shift:
    if not (before or after):
        return shift
    return shift._replace(shift_in_sigma=None, limit_before=before, limit_after=after)


def _shift(old: FittedParameter | None, new: FittedParameter) -> Shift:
    if old is None:
        return Shift(new.name, None, new.value, None, None, _sigma(new))
    sigma = _sigma(old)
    in_sigma = (new.value - old.value) / sigma if sigma else None
    return Shift(new.name, old.value, new.value, sigma, in_sigma, _sigma(new))


def _sigma(p: FittedParameter) -> float | None:
    known = (p.sigma, p.source and p.source.sigma, p.prior and p.prior.sigma)
    return next((sigma for sigma in known if sigma and sigma > 0), None)


def step_table(steps: Iterable[Step]) -> pl.DataFrame:
    no_shift = (None,) * len(Shift._fields)
    rows = [
        (step.branch, step.outcome, *shift[:-2], step.event, step.note, *shift[-2:])
        for step in steps
        for shift in step.shifts or [no_shift]
    ]
    numbers = dict.fromkeys(Shift._fields[1:-2], float)
    texts = dict.fromkeys(("event", "note", *Shift._fields[-2:]), str)
    return frame(rows, branch=str, outcome=str, parameter=str, **numbers, **texts)
