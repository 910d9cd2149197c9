"""The keys that say what each solution contains, which all chemical kinds share."""

from __future__ import annotations

from typing import Annotated

import msgspec
import numpy as np

from labledger.history.ranges import rows_text
from labledger.kinds.base import Column, Keys, Kind, Numbers, Positive
from labledger.kinds.declaration import Declaration
from labledger.kinds.sheet import Sheet
from solvers.arrays import LN10, Floats
from solvers.models.mixture import Mixture, Titration

_HIGH_PH = 9.5  # where hydroxide starts to count in the balance of a millimolar solution


class Columns(Keys):
    volume: Column | None = None


class Chemical(Kind, kw_only=True):
    columns: Columns = Columns()
    v0_ml: Positive | None = None
    vessel_molar: dict[str, float] | None = None
    vessel_mmol: dict[str, float] | None = None
    burette_molar: dict[str, float] = {}
    volume_factor: Annotated[float, msgspec.Meta(ge=0)] = 1.0
    totals: dict[str, Numbers] = {}
    p_free: dict[str, Numbers] = {}
    scale: dict[str, Positive] = {}

    def wanted(self) -> list[object]:
        columns = msgspec.structs.astuple(self.columns)
        return [*columns, *self.totals.values(), *self.p_free.values()]

    def declare(self, into: Declaration) -> None:
        if not into.study.study.components:
            raise into.error("kind", f"{self.kind} data need the study's `components`")
        for key in ("vessel_molar", "vessel_mmol", "burette_molar", "totals", "p_free", "scale"):
            for name in getattr(self, key) or ():
                into.component(key, name)
        if self.columns.volume is not None:
            into.inputs["columns.volume"] = into.column("columns.volume", self.columns.volume)
        if self.v0_ml or self.vessel_molar or self.vessel_mmol or self.burette_molar:
            self._declare_titration(into)
        elif not (self.totals or self.p_free):
            hint = "give a titration (v0_ml, vessel_mmol, burette_molar), or totals"
            raise into.error("totals", "nothing says what the solutions contain", hint)
        for name, value in self.totals.items():
            if name in self.p_free:
                raise into.error("p_free", f"{name} has both a total and a free concentration")
            into.input(f"totals.{name}", value)
        for name, value in self.p_free.items():
            into.input(f"p_free.{name}", value)
        for name in into.study.study.components:
            into.parameters[f"scale.{name}"] = self.scale.get(name, 1.0)

    def _declare_titration(self, into: Declaration) -> None:
        if self.v0_ml is None:
            raise into.error("v0_ml", "a titration needs its starting volume")
        if self.columns.volume is None:
            raise into.error("columns", "a titration needs a volume column", 'volume = "COLUMN"')
        if self.vessel_molar and self.vessel_mmol:
            raise into.error("vessel_mmol", "give vessel_molar or vessel_mmol, not both")
        key = "vessel_mmol" if self.vessel_mmol else "vessel_molar"
        vessel = self.vessel_mmol or self.vessel_molar or {}
        into.options |= {"vessel": key, "volume_factor": self.volume_factor}
        into.parameters["v0_ml"] = self.v0_ml
        for name in into.study.study.components:
            into.parameters[f"{key}.{name}"] = vessel.get(name, 0.0)
            into.parameters[f"burette_molar.{name}"] = self.burette_molar.get(name, 0.0)
            if vessel.get(name) or self.burette_molar.get(name):
                if name in self.totals:
                    raise into.error("totals", f"the titration already gives the total of {name}")
                if name in self.p_free:
                    into.warnings.append(f"{into.place}: p_free overrides the amounts of {name}")


def mixture(sheet: Sheet) -> Mixture:
    components, n = sheet.state.study.components, len(sheet)

    def columns(key: str, default: float) -> Floats:
        absent = np.full(n, default)
        return np.column_stack([sheet.inputs.get(f"{key}.{k}", absent) for k in components])

    def parameters(key: str) -> dict[int, str]:
        return {index: sheet.parameter(f"{key}.{k}") for index, k in enumerate(components)}

    _check_positive(sheet, ["v0_ml", *(f"scale.{k}" for k in components)])
    titration = None
    if vessel := sheet.options.get("vessel"):
        titration = Titration(
            _volumes(sheet),
            sheet.options["volume_factor"],
            sheet.parameter("v0_ml"),
            parameters(vessel),
            vessel == "vessel_mmol",
            parameters("burette_molar"),
        )
    ln_given = -LN10 * columns("p_free", np.nan)
    return Mixture(columns("totals", 0.0), ln_given, parameters("scale"), titration)


def axis(sheet: Sheet) -> tuple[str, Floats]:
    """What best tells the rows apart: the volume, a free concentration, or the widest total."""
    inputs = sheet.inputs
    if "columns.volume" in inputs:
        return "volume / mL", inputs["columns.volume"]
    for key, values in inputs.items():
        if key.startswith("p_free.") and np.ptp(values) > 0:
            return f"−log [{key.removeprefix('p_free.')}]", values
    spans = {
        key: np.ptp(values) / np.abs(values).max()
        for key, values in inputs.items()
        if key.startswith("totals.") and np.ptp(values) > 0
    }
    if not spans:
        return "row", sheet.rows.astype(float)
    key = max(spans, key=spans.__getitem__)
    return f"total {key.removeprefix('totals.')} / (mol/L)", inputs[key]


def hydroxide(sheet: Sheet) -> str | None:
    return sheet.state.species_with({str(sheet.state.study.proton): -1})


def check_acidity(sheet: Sheet, ph: Floats, hint: str) -> None:
    if (impossible := (ph < -1.5) | (ph > 16.0)).any():
        worst = ph[np.abs(ph - 7.0).argmax()]
        rows = rows_text(sheet.rows[impossible].tolist())
        sheet.warn(f"a pH of {worst:.3g} is impossible in water ({rows}); {hint}")
    elif ph.max() > _HIGH_PH and hydroxide(sheet) is None:
        sheet.warn(
            f"the data reach pH {ph.max():.1f}, and the study has no hydroxide; add "
            f"OH = {{ formula = {{ {sheet.state.study.proton} = -1 }}, log_beta = -13.8, "
            "fixed = true } with your medium's log Kw"
        )


def _check_positive(sheet: Sheet, keys: list[str]) -> None:
    """Only fixed values: a fit may pass through anything, and must still replay."""
    for key in keys:
        parameter = sheet.state.parameters.get(sheet.parameter(key))
        if parameter and parameter.fixed and parameter.value <= 0:
            raise sheet.error(f"{key} is {parameter.value:g}, and must be positive")


def _volumes(sheet: Sheet) -> Floats:
    volume, v0 = sheet.inputs["columns.volume"], sheet.value("v0_ml")
    dilutes = sheet.options["volume_factor"] > 0
    if volume.min() < 0:
        raise sheet.error(f"the added volume is {volume.min():g}", int(volume.argmin()))
    if dilutes and len(volume) > 2 and not 1e-3 * v0 <= volume.max() <= 10.0 * v0:
        sheet.warn(f"the volumes reach {volume.max():g} where v0_ml is {v0:g}; are both in mL?")
    if (back := np.diff(volume) < 0).any():
        sheet.warn(f"the volume goes down at {rows_text(sheet.rows[1:][back].tolist())}")
    return volume
