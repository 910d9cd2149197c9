"""Doubts about constants that a study takes `from` a fit which means something else by them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labledger.analysis.background import other_background
from labledger.analysis.chemistry import chemistry_of
from labledger.analysis.conversion import converted
from labledger.analysis.salt import names_salt, salt_of
from labledger.analysis.setup import Setup
from labledger.analysis.water import effects_of_one_water
from labledger.errors import InputError
from labledger.history.model import LOG_BETA, LOG_K, LOG_KSP, Source
from labledger.history.ranges import brief
from labledger.history.state import State
from labledger.kinds.materials import Materials
from solvers.activity import ACTIVITY_MODELS
from solvers.equilibrium.mixture import Conditions
from solvers.equilibrium.solutions import Solutions, solve
from solvers.errors import Undefined
from solvers.models.chemical import ChemicalModel

_MATTERS = 0.005  # in a log K
_CONCENTRATED = 0.5  # the I at which log ξ reaches that, in the usual salts

Taken = dict[str, Source]  # by the constants' names in the study that takes them


@dataclass
class _Side:
    """The study that takes some constants, or the fit that gives them."""

    state: State
    materials: Materials

    @property
    def is_molal(self) -> bool:
        return any("molal_per_molar" in data.inputs for data in self.state.data.values())

    @property
    def depends_on_salt(self) -> bool:
        activity = self.state.study.activity
        return bool(activity and ACTIVITY_MODELS[activity.model].depends_on_salt)

    @property
    def can_count_water(self) -> bool:
        activity = self.state.study.activity
        return bool(activity and ACTIVITY_MODELS[activity.model].has_water)

    @cached_property
    def solved(self) -> list[Solutions]:
        """Its solutions, or none if they cannot be calculated."""
        try:
            setup = Setup.of(self.state, self.materials, planning=True)
            models = [p.model for p in setup.sets if isinstance(p.model, ChemicalModel)]
            batch = [Conditions.of(model.mixture, self.state.values) for model in models]
            with np.errstate(all="ignore"):
                return [solve(setup.chemistry, [conditions])[0] for conditions in batch]
        except (InputError, Undefined):
            return []

    def molal_per_molar(self, molar_i: float) -> float | None:
        """ξ by its own solutions, with ξ − 1 taken to be in proportion to the molar I."""
        excess = strength = 0.0
        for solutions in self.solved:
            xi = solutions.conditions.mixture.medium.molal_per_molar
            if xi is not None and solutions.ionic_strength is not None:
                excess += float(np.sum(xi - 1.0))
                strength += float(np.sum(solutions.ionic_strength / xi))
        return 1.0 + molar_i * excess / strength if strength and excess >= 0 else None

    def waters(self, constant: str) -> float:
        """How many waters it counts in a reaction."""
        activity, reaction = chemistry_of(self.state).activity, _reaction(constant)
        if not (activity and activity.water):
            return 0.0
        return activity.waters_of(reaction, self.state.reactions[reaction])


def doubts_of_borrowed(
    state: State, state_at: Callable[[str], State], materials: Materials
) -> Iterator[str]:
    by_fit = defaultdict[tuple[str, str], Taken](dict)
    for name, parameter in state.parameters.items():
        if name.startswith((LOG_BETA, LOG_KSP, LOG_K)) and (source := parameter.origin):
            by_fit[source.ref, source.event][name] = source
    here = _Side(state, materials)
    for (ref, event), taken in by_fit.items():
        try:
            there = _Side(state_at(event), materials)
        except InputError:  # That fit is not in this ledger, and the load has said so.
            continue
        for doubts in (_of_background, _of_scale, _of_salt, _of_water):
            yield from (f"from '{ref}': {doubt}" for doubt in doubts(here, there, taken))


def _of_background(here: _Side, there: _Side, taken: Taken) -> Iterator[str]:
    """A fitted constant makes up for whatever its model left out, or held at another value."""
    if differences := list(other_background(here.state, there.state)):
        yield (
            f"{brief(taken)} may not hold in this model, since {'; '.join(differences)}. "
            "Give both studies the same species and fixed constants, and fit that one again"
        )


def _of_scale(here: _Side, there: _Side, taken: Taken) -> Iterator[str]:
    """Molal constants that are used as molar, or the reverse. At I = 0 they are the same."""
    study = here.state.study
    strengths = {name: study.conditions(_reaction(name)).ionic_strength or 0.0 for name in taken}
    concentrated = [name for name, i in strengths.items() if i >= _CONCENTRATED]
    if study.activity:
        if concentrated and here.is_molal != there.is_molal:
            given, used = ("molal", "molar") if there.is_molal else ("molar", "molal")
            yield (
                f"{brief(concentrated)}: {given} there and used as {used} here, with no "
                "conversion; give molal_per_molar in both studies, or in neither"
            )
        return
    strength = study.ionic_strength
    if not (strength and (there.is_molal or there.depends_on_salt)):
        return
    mismatch = f"the constants are molal, for I = {strength:g} mol/kg, and are used as molar"
    advice = "give this study that fit's `charges` and [activity], and its data molal_per_molar"
    if xi := there.molal_per_molar(strength):
        degrees = next((s.converted.temperature_c for s in taken.values() if s.converted), None)
        molal = converted(there.state, strength, degrees).values
        molar = converted(there.state, strength * xi, degrees, xi).values
        values = [
            f"{name} = {molar[source.parameter]:.3f} ({change:+.3f})"
            for name, source in taken.items()
            if abs(change := molar[source.parameter] - molal[source.parameter]) > _MATTERS
        ]
        if values:
            yield (
                f"{mismatch}. For {strength:g} mol/L, with ξ = {xi:.3f} by that fit's solutions, "
                f"they would be {brief(values)}; write those in, or {advice}"
            )
    elif concentrated:
        yield (
            f"{mismatch}. That fit gives no molal_per_molar, so the errors cancel if its data "
            f"were in this medium, and may reach 0.1 at I = 3 if not; then {advice}"
        )


def _of_salt(here: _Side, there: _Side, taken: Taken) -> Iterator[str]:
    """A constant medium gets the constants for the salt of the other study's inert ions."""
    study = here.state.study
    is_fitted_to_salt = any(name.startswith("activity.") for name in there.state.refined)
    if study.activity or not (there.depends_on_salt or is_fitted_to_salt):
        return
    if not (study.ionic_strength and (salt := salt_of(there.state))):
        return
    cation, anion = salt
    if names_salt(study.medium, cation, anion):
        return
    stated = f"is '{study.medium}'" if study.medium else "is not stated"
    yield (
        f"{brief(taken)}: converted for the salt of {cation} and {anion}, but the medium here "
        f"{stated}. If it is that salt, put its formula in `medium`; if not, give this study "
        "`charges` and an [activity] table with its own salt's coefficients"
    )


def _of_water(here: _Side, there: _Side, taken: Taken) -> Iterator[str]:
    """A fit that leaves water's activity out has it in its constants."""
    if not (here.can_count_water and there.can_count_water):
        return
    is_absorbed = not there.state.study.conditions().water
    wrong = []
    for name, source in taken.items():
        given = there.state.parameters[source.parameter]
        was_typed_in = given.fixed and not (given.tie or given.source)
        waters = abs(here.waters(name) - there.waters(source.parameter))
        if not waters or (is_absorbed and was_typed_in):
            continue
        side, constant = (there, source.parameter) if is_absorbed else (here, name)
        if not side.solved:
            wrong.append(name)
        elif (size := waters * effects_of_one_water(side.solved)[_reaction(constant)]) > _MATTERS:
            wrong.append(f"{name} (by up to {size:.3f})")
    if wrong:
        yield (
            f"water's activity is not counted there as it is here, which shifts {brief(wrong)}; "
            "give both studies water = true in [activity], and each species the same `water`"
        )


def _reaction(constant: str) -> str:
    return constant.partition(".")[2]
