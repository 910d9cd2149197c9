"""The keys that say what each solution contains, which all chemical kinds share."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

import msgspec

from labledger.history.records import without
from labledger.kinds.base import Column, Keys, Numbers, Positive, Prepared
from labledger.kinds.declaration import Declaration
from labledger.kinds.errors import ErrorKeys
from labledger.kinds.medium import InMedium
from labledger.kinds.units import CONCENTRATION, VOLUME, Dimension

# Given a unit's factor and a column's largest number: how the study allows for it, if at all.
Corrected = Callable[[float, float], str | None]

_LARGE_VESSEL, _USUAL_ADDITION = 100.0, 0.1  # in mL, and as a part of the vessel's volume


class Columns(Keys):
    volume: Column | None = None


class Chemical(InMedium, kw_only=True):
    columns: Columns = Columns()
    v0_ml: Positive | None = None
    vessel_molar: dict[str, float] | None = None
    vessel_mmol: dict[str, float] | None = None
    burette_molar: dict[str, float] = {}
    volume_factor: Annotated[float, msgspec.Meta(ge=0)] = 1.0
    totals: dict[str, Numbers] = {}
    p_free: dict[str, Numbers] = {}
    scale: dict[str, Positive] = {}
    units: dict[str, str] = {}
    errors: bool | ErrorKeys | None = None

    def wanted(self) -> list[object]:
        columns = msgspec.structs.astuple(self.columns)
        return [*super().wanted(), *columns, *self.totals.values(), *self.p_free.values()]

    def declare(self, into: Declaration) -> None:
        if not into.study.study.components:
            raise into.error("kind", f"{self.kind} data need the study's `components`")
        super().declare(into)
        for key in ("vessel_molar", "vessel_mmol", "burette_molar", "totals", "scale"):
            for name in getattr(self, key) or ():
                into.one_of(key, name, into.study.study.solutes, "component")
        if self.columns.volume is not None:
            into.inputs["columns.volume"] = into.column("columns.volume", self.columns.volume)
        if self.v0_ml or self.vessel_molar or self.vessel_mmol or self.burette_molar:
            self._declare_titration(into)
        elif not (self.totals or self.p_free or self.supplies_itself()):
            hint = "give a titration (v0_ml, vessel_mmol, burette_molar), or totals"
            raise into.error("totals", "nothing says what the solutions contain", hint)
        for name, value in self.totals.items():
            if name in self.p_free:
                raise into.error("p_free", f"{name} has both a total and a free concentration")
            into.input(f"totals.{name}", value)
        for name, value in self.p_free.items():
            into.input(f"p_free.{into.component('p_free', name)}", value)
        for name in into.study.study.solutes:
            into.parameters[f"scale.{name}"] = self.scale.get(name, 1.0)
        self._declare_units(into)

    def supplies_itself(self) -> bool:
        """Whether there is something to dissolve even in pure water."""
        return False

    def declare_volumes(self, into: Declaration, v0_ml: float) -> None:
        if self.columns.volume is None:
            raise into.error("columns", "a titration needs a volume column", 'volume = "COLUMN"')
        into.options["volume_factor"] = self.volume_factor
        into.parameters["v0_ml"] = v0_ml

    def convert(
        self,
        into: Declaration,
        column: object,
        dimension: Dimension,
        corrected: Corrected = lambda *_: None,
    ) -> None:
        """Note a column's unit. One in its header is not used if the study has `corrected` it."""
        if not isinstance(column, str):
            return
        if not (unit := self.unit_of(into, column, dimension)):
            return
        if any(into.column("units", name) == column for name in self.units):
            into.units[column] = unit
        elif unit != dimension.base:
            sizes = [abs(c) for c in into.table.cells(column) if isinstance(c, float)]
            if how := corrected(dimension.factors[unit], max(sizes, default=0.0)):
                into.warnings.append(
                    f"{into.place}: column '{column}' is headed {unit}, and is not converted, "
                    f"since {how}; `units` settles it"
                )
            else:
                into.units[column] = unit

    def unit_of(self, into: Declaration, column: str, dimension: Dimension) -> str | None:
        """As the study states it, or else the table."""
        stated = {into.column("units", name): text for name, text in self.units.items()}
        if column not in stated:
            return dimension.unit(into.table.units.get(column, "")) or dimension.in_header(column)
        if not (unit := dimension.unit(stated[column])):
            cause = f"'{stated[column]}' is not a unit of {dimension.name}"
            raise into.error(f"units.{column}", cause, f"one of {', '.join(dimension.factors)}")
        return unit

    @staticmethod
    def study_keys(prepared: Prepared) -> dict[str, Any]:
        return without(prepared.sheet.options, "vessel")

    def _declare_units(self, into: Declaration) -> None:
        self.convert(into, into.inputs.get("ionic_strength"), CONCENTRATION)
        self.convert(into, into.inputs.get("columns.volume"), VOLUME, self._volume_corrected)
        for name in self.totals:
            corrected = partial(_scale_corrects, name, self.scale.get(name, 1.0))
            self.convert(into, into.inputs[f"totals.{name}"], CONCENTRATION, corrected)

    def _volume_corrected(self, factor: float, largest: float) -> str | None:
        if self.volume_factor and _is_nearer(self.volume_factor, factor):
            return "volume_factor corrects it"
        v0 = self.v0_ml or 1.0
        unusual = v0 >= _LARGE_VESSEL if factor < 1 else v0 < 1.0
        if unusual and largest and not _is_nearer(_USUAL_ADDITION * v0 / largest, factor):
            return "v0_ml seems to be in that unit too"
        return None

    def _declare_titration(self, into: Declaration) -> None:
        if self.v0_ml is None:
            raise into.error("v0_ml", "a titration needs its starting volume")
        if self.vessel_molar and self.vessel_mmol:
            raise into.error("vessel_mmol", "give vessel_molar or vessel_mmol, not both")
        key = "vessel_mmol" if self.vessel_mmol else "vessel_molar"
        vessel = self.vessel_mmol or self.vessel_molar or {}
        into.options["vessel"] = key
        self.declare_volumes(into, self.v0_ml)
        for name in into.study.study.solutes:
            into.parameters[f"{key}.{name}"] = vessel.get(name, 0.0)
            into.parameters[f"burette_molar.{name}"] = self.burette_molar.get(name, 0.0)
            if vessel.get(name) or self.burette_molar.get(name):
                if name in self.totals:
                    raise into.error("totals", f"the titration already gives the total of {name}")
                if name in self.p_free:
                    into.warnings.append(f"{into.place}: p_free overrides the amounts of {name}")


def _scale_corrects(component: str, scale: float, factor: float, largest: float) -> str | None:
    return f"scale.{component} corrects it" if _is_nearer(scale, factor) else None


def _is_nearer(value: float, factor: float) -> bool:
    """Whether a value is nearer to a factor than to 1, on a logarithmic scale."""
    return abs(math.log(value / factor)) < abs(math.log(value))
