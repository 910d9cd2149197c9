"""A data set's surroundings: its temperature, ionic strength, solids and gases."""

from __future__ import annotations

from typing import Annotated, Literal

from labledger.history.model import Study
from labledger.keys import About, NonNegative, Numbers
from labledger.kinds.base import Kind
from labledger.kinds.declaration import Declaration
from labledger.kinds.sheet import Sheet
from solvers.activity import ACTIVITY_MODELS
from solvers.equilibrium.activity import Activity
from solvers.equilibrium.mixture import Medium


class InMedium(Kind, kw_only=True):
    ionic_strength: Annotated[
        Numbers | None, About("Hold I at this number or column", unit="mol/L")
    ] = None
    molal_per_molar: Annotated[
        Numbers | None,
        About(
            "ξ, the solution's volume for each kg of water. "
            "With it, constants and I are molal, while totals stay molar.",
            unit="L/kg",
        ),
    ] = None
    electrode: Annotated[
        Literal["concentration", "activity"],
        About(
            "What the readings and `p_free` are. Junction terms keep concentrations. "
            "The `extended` model gives no activities."
        ),
    ] = "concentration"
    solids: Annotated[
        bool | list[str] | None, About("Whether the solids form, or which do", names="solid")
    ] = None
    pressure_bar: Annotated[
        dict[str, NonNegative],
        About("Its own pressure of a gas, where 0 closes the vessel", "Pressure", "bar", "gas"),
    ] = {}

    def declare(self, into: Declaration) -> None:
        """A key is recorded only where it acts, so that a study without these stays the same."""
        study = into.study.study
        if study.activity or into.study.thermal:
            into.options["temperature_c"] = into.temperature_c
        into.input("ionic_strength", self.ionic_strength)
        into.input("molal_per_molar", self.molal_per_molar)
        if self.electrode == "activity":
            into.options["electrode"] = self.electrode
            if study.activity and not ACTIVITY_MODELS[study.activity.model].has_single_ions:
                name = study.activity.model
                able = [f'"{k}"' for k, model in ACTIVITY_MODELS.items() if model.has_single_ions]
                cause = f"the {name} model gives no activity coefficient for a single ion"
                raise into.error("electrode", cause, f"use model = {' or '.join(able)}")
        for key in ("ionic_strength", "molal_per_molar", "electrode"):
            if not study.activity and (key in into.inputs or key in into.options):
                raise into.error(key, "it needs `charges` and an [activity] table in the study")
        if self.solids is not None:
            if self.solids and not study.solids:
                raise into.error(
                    "solids", "the study has no [solids]", "add that table, or leave the key out"
                )
            every = list(study.solids) if self.solids else []
            into.options["solids"] = self.solids if isinstance(self.solids, list) else every
        if self.pressure_bar:
            into.options["pressure_bar"] = self.pressure_bar


def activity_of(study: Study) -> Activity | None:
    if not (given := study.activity):
        return None
    return Activity(
        given.model,
        study.charges,
        given.coefficients,
        given.reference_i,
        given.references,
        given.water,
        given.waters,
        study.proton,
        given.carbonate,
    )


def medium(sheet: Sheet) -> Medium:
    options, gases = sheet.options, sheet.state.study.gases
    pressures = {name: gas.pressure_bar for name, gas in gases.items()}
    pressures |= options.get("pressure_bar", {})
    held = sheet.inputs.get("ionic_strength")
    xi = sheet.inputs.get("molal_per_molar")
    phase_ratio = sheet.inputs.get("phase_ratio")
    if held is not None and held.min() < 0:
        raise sheet.error(f"the ionic strength is {held.min():g}", int(held.argmin()))
    return Medium(
        options.get("temperature_c"),
        held,
        None if xi is None else sheet.positive(xi, "molal_per_molar"),
        "electrode" in options,
        frozenset(options.get("solids", ())),
        {name: pressure for name, pressure in pressures.items() if pressure},
        None if phase_ratio is None else sheet.positive(phase_ratio, "phase_ratio"),
    )
