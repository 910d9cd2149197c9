"""The `calorimetry` kind: one heat for each injection."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Annotated, Literal

import numpy as np
from msgspec.structs import replace

from labledger.errors import suggest
from labledger.history.model import DELTA_H
from labledger.history.phrases import Phrase
from labledger.history.ranges import brief, rows_text
from labledger.keys import About, Column, File, Numbers, Percent, Positive
from labledger.kinds import additions, injections, solutions, stocks
from labledger.kinds.base import Apparatus, OwnParameter, Plan, Prepared
from labledger.kinds.companions import describes_solutions
from labledger.kinds.composition import Chemical, Columns
from labledger.kinds.declaration import Declaration
from labledger.kinds.errors import SolutionErrors
from labledger.kinds.figure import Figure
from labledger.kinds.heats import JOULES, PER_MOLE, nitpic_sigmas
from labledger.kinds.injections import INJECTION, NOMINAL_CELL, NOMINAL_SYRINGE, RATIO
from labledger.kinds.peaks import PeakKeys
from labledger.kinds.sheet import Sheet
from labledger.kinds.stocks import ADDED
from labledger.kinds.units import VOLUME
from labledger.tables.heat_units import heat_unit_named
from solvers.arrays import Floats
from solvers.equilibrium.mixture import Mixture
from solvers.equilibrium.organic import is_organic
from solvers.models.heat import Calorimeter, HeatModel

BLANK = "columns.blank"
_ANY_CELL_ML = 1.0  # Heats for each mole, against molar ratio, are the same in any cell.
_SKIPPED = 1.7  # a step in molar ratio, over its neighbours', that must hide an injection
_FAR_FROM_ONE = 1.25  # a factor on N, either way
_DILUTION = ("dilution", "dilution_slope")
_LARGEST_ENTHALPY = 2000.0  # kJ for each mole injected: far beyond any binding


class HeatErrors(SolutionErrors):
    """ΔH follows the syringe's concentration, and real replicates of it scatter by 5 to 10%."""

    amount_percent: Percent | dict[str, Percent] = 5.0
    titrant_percent: Percent = 7.0
    heat_percent: Annotated[Percent, About("A calorimeter's calibration", "Heats", "%")] = 1.0


class HeatColumns(Columns, kw_only=True):
    injection: Annotated[Column | None, About("Each injection's own volume", unit="µL")] = None
    molar_ratio: Annotated[
        Column | None, About("Or the molar ratio after it, from which its volume is worked out")
    ] = None
    heat: Annotated[Column, About("Each injection's heat, or its heat for each mole injected")]
    blank: Annotated[Column | None, About("Measured heats to subtract")] = None


class Calorimetry(Chemical, kw_only=True):
    """The heat of each injection."""

    SIGNAL_KEY = "columns.heat"
    FORM = (
        "columns.injection",
        "columns.heat",
        "heat_unit",
        "cell",
        "v0_ml",
        "vessel_molar",
        "burette_molar",
        "temperature_c",
        "refine",
        "exclude",
    )
    FIGURE = Figure("heats", ("equivalents", "concentration", "volume"))
    ERRORS = HeatErrors
    PARAMETERS = Chemical.PARAMETERS | {
        "dilution": OwnParameter(),
        "dilution_slope": OwnParameter(),
        "heat_scale": OwnParameter(
            "calorimeter", error="heat_percent", is_relative=True, start=1.0
        ),
    }
    READS_HEAT = True

    columns: HeatColumns
    heat_unit: Annotated[
        str | None,
        About(f"Needed, for the heats, residuals and `sigma`: {', '.join(JOULES)}"),
    ] = None
    cell: Annotated[
        Literal["overflow", "sedphat", "microcal", "open"],
        About("How an injection displaces what the cell holds"),
    ] = "overflow"
    exothermic: Annotated[
        Literal["negative", "positive"], About("The file's sign for heat that is given off")
    ] = "negative"
    buffer_delta_h: Annotated[
        float,
        About(
            "The buffer's enthalpy of ionisation. It adds to the heat, and never moves β.",
            "Buffer's ΔH",
            "kJ/mol",
        ),
    ] = 0.0
    dilution: Annotated[
        float | None,
        About("The heat of dilution, for each litre injected", unit="J/L", default=0.0),
    ] = None
    dilution_slope: Annotated[
        float | None,
        About("Its change as the syringe's solution fills the cell", unit="J/L", default=0.0),
    ] = None
    blank: Annotated[
        str | None, About("Another data set, whose two dilution parameters serve this one too")
    ] = None
    sigma: Annotated[Numbers | None, About("σ of a heat", "σ of a reading")] = None
    nitpic_errors: Annotated[File, About("Or NITPIC's .error-dat file, which gives each σ")] = None
    settings: Annotated[File, About("SEDPHAT's .xp file for these heats")] = None
    nominal_cell_molar: Annotated[
        Positive | None,
        About(
            "What the molar ratios take the cell to hold. By default its one component.",
            unit="mol/L",
        ),
    ] = None
    nominal_syringe_molar: Annotated[
        Positive | None,
        About("The same for the syringe, in ratios and in heats for each mole", unit="mol/L"),
    ] = None
    peaks: Annotated[list[PeakKeys], About("Corrections of a thermogram's peaks")] = []

    def declare(self, into: Declaration) -> None:
        unit = self._heat_unit(into)
        has_volumes = self.columns.injection is not None or self.added or into.maker
        if self.v0_ml is None and not has_volumes and unit.endswith(PER_MOLE):
            replace(self, v0_ml=_ANY_CELL_ML).declare(into)
            return
        self._refuse_other_kinds_keys(into)
        super().declare(into)
        for key, value in (into.maker or into).inputs.items():
            is_held = describes_solutions(key) and not key.startswith(("columns.", ADDED))
            if is_held and not isinstance(value, int | float):
                raise into.error(key, "give one number, for the cell and the syringe alike")
        self._declare_injections(into)
        if self.columns.blank is not None:
            into.inputs[BLANK] = into.column(BLANK, self.columns.blank)
        into.signals = (into.column(self.SIGNAL_KEY, self.columns.heat),)
        into.input("sigma", self.sigma)
        _check_headings(into, unit)
        if self.nitpic_errors is not None:
            if self.sigma is not None:
                raise into.error("sigma", "give sigma or nitpic_errors, not both")
            into.input("sigma", nitpic_sigmas(into, "nitpic_errors", self.nitpic_errors))
        self._declare_nominal(into, unit)
        into.options |= {
            "heat_unit": unit,
            "cell": self.cell,
            "exothermic": self.exothermic,
            "buffer_delta_h": self.buffer_delta_h,
        }
        if self.blank is None:
            into.parameters |= {key: getattr(self, key) or 0.0 for key in _DILUTION}
        elif (self.dilution, self.dilution_slope) != (None, None) or {*self.refine} & {*_DILUTION}:
            raise into.error(
                "blank", f"the heat of dilution is that of {self.blank}; give it there"
            )
        else:
            into.options["blank"] = self.blank

    def declare_volumes(self, into: Declaration, v0_ml: float) -> None:
        into.options["v0_ml"] = v0_ml

    @staticmethod
    def prepare(sheet: Sheet) -> Prepared:
        options, study = sheet.options, sheet.state.study
        cell, litres = injections.cell(sheet)
        run = solutions.mixture(sheet, (cell.of_vessel, cell.of_syringe))
        unit, moles = options["heat_unit"], np.ones_like(litres)
        if unit.endswith(PER_MOLE):
            moles = litres * options[NOMINAL_SYRINGE]
            cell = cell.per(moles)
        is_held = f"p_free.{study.proton}" in sheet.inputs
        dilution, slope = (sheet.state.parameter_name(_diluted(sheet), key) for key in _DILUTION)
        calorimeter = Calorimeter(
            *(dilution, slope, sheet.optional("heat_scale")),
            joules=JOULES[unit],
            buffer_delta_h=options["buffer_delta_h"],
            held_proton=study.components.index(str(study.proton)) if is_held else None,
        )
        heats = _sign(sheet) * (sheet.observed[:, 0] - sheet.inputs.get(BLANK, 0.0))
        sigma, weights = sheet.sigma()
        _warn(sheet, run, heats * calorimeter.joules * (moles / litres)[sheet.rows - 1])
        in_vessel = [sheet.value(f"{options['vessel']}.{name}") for name in study.components]
        axis = ("volume injected / µL", 1e6 * np.cumsum(litres)[sheet.rows - 1])
        if RATIO in sheet.inputs:
            axis = ("molar ratio", sheet.inputs[RATIO])
        return Prepared(
            *(sheet, HeatModel(run, cell, sheet.rows, calorimeter, heats, sigma)),
            *axis,
            *(f"heat / {unit.replace('u', 'µ').replace(PER_MOLE, ' mol⁻¹')}", weights),
            is_titration=True,
            is_cumulative=True,
            is_control=not (any(in_vessel) or injections.in_cell(sheet)),
        )

    @staticmethod
    def simulate(prepared: Prepared, bench: Apparatus) -> Floats:
        sheet = prepared.sheet
        heats = _sign(sheet) * Chemical.simulate(prepared, bench)
        return heats + np.reshape(sheet.inputs.get(BLANK, 0.0), (-1, 1))

    @classmethod
    def adapt(cls, plan: Plan, old: Prepared) -> None:
        """Even injections, with no blank: the heat of dilution that one gave is to be refined."""
        so_far = 1e6 * np.cumsum(injections.cell(old.sheet)[1])[old.sheet.rows - 1]
        microlitres = np.median(np.diff(so_far, prepend=0.0)).round(3)
        rows = plan.columns.pop(RATIO, plan.columns.get(INJECTION))
        plan.columns[INJECTION] = np.full_like(rows, microlitres)
        if plan.options.pop(NOMINAL_CELL, None) and PER_MOLE not in plan.options["heat_unit"]:
            del plan.options[NOMINAL_SYRINGE]
        plan.headers[INJECTION] = "injection_ul"
        if BLANK in plan.columns or "blank" in plan.options:
            plan.unknown.add("dilution")
        plan.columns.pop(BLANK, None)
        plan.options.pop("blank", None)
        plan.values = dict.fromkeys(_DILUTION, 0.0) | plan.values

    @staticmethod
    def readable(old: Prepared) -> tuple[float, float]:
        """A calorimeter's range is known only from the heats that it has measured."""
        largest = float(np.nanmax(np.abs(old.sheet.observed)))
        return 0.1 * largest, 2.0 * largest

    @staticmethod
    def doubts(prepared: Prepared, given: Mapping[str, float]) -> Iterator[str]:
        """N says only that the two concentrations disagree, and not which of them is wrong."""
        sheet = prepared.sheet
        in_cell = _refined_by(sheet, "vessel_molar", given)
        in_syringe = _refined_by(sheet, "burette_molar", given)
        for held, cell_factor in in_cell.items():
            for added, syringe_factor in in_syringe.items():
                n = cell_factor / syringe_factor
                if held != added and not 1.0 / _FAR_FROM_ONE <= n <= _FAR_FROM_ONE:
                    yield (
                        f"{sheet.name}: N = {n:.3g} is far from 1, so the cell holds "
                        f"{n:.3g} times the {held} that the study gives, or the syringe holds "
                        f"{1.0 / n:.3g} times the {added}, or the binding is not 1:1. Check both "
                        "concentrations before you quote K or ΔH: the heats cannot tell which "
                        "is wrong"
                    )
                    return

    def _heat_unit(self, into: Declaration) -> str:
        if self.heat_unit is None:
            hint = f"one of {', '.join(JOULES)}; DH is ucal from Origin and NITPIC, and J from PEAQ"
            raise into.error("heat_unit", "give the unit of the heats", hint)
        spelled = self.heat_unit.replace("µ", "u").replace("μ", "u")
        return into.one_of("heat_unit", spelled, JOULES, "unit")

    def _declare_injections(self, into: Declaration) -> None:
        if self.columns.molar_ratio is not None:
            into.inputs[RATIO] = into.column(RATIO, self.columns.molar_ratio)
        if self.columns.injection is not None:
            into.inputs[INJECTION] = column = into.column(INJECTION, self.columns.injection)
            if (unit := self.unit_of(into, column, VOLUME) or "µL") != "µL" or self.units:
                into.units[column] = unit
        elif not (RATIO in into.inputs or self.added or into.maker):
            hint = "name the column of each injection's µL, or give molar_ratio in its place"
            raise into.error("columns", "the key 'injection' is missing", hint)

    def _declare_nominal(self, into: Declaration, unit: str) -> None:
        """These belong to the table, so they stay as they are when an amount is refined."""
        by_ratio = RATIO in into.inputs and INJECTION not in into.inputs
        for key, contents, is_needed in (
            (NOMINAL_CELL, self.vessel_molar or {}, by_ratio),
            (NOMINAL_SYRINGE, self.burette_molar, by_ratio or unit.endswith(PER_MOLE)),
        ):
            if not is_needed:
                continue
            amounts = [molar for molar in contents.values() if molar]
            if getattr(self, key) is None and len(amounts) != 1:
                cause = "give the concentration from which the table was calculated"
                hint = "it is known only where the study gives that solution one component"
                raise into.error(key, cause, hint)
            into.options[key] = getattr(self, key) or abs(amounts[0])

    def _refuse_other_kinds_keys(self, into: Declaration) -> None:
        if self.v0_ml is None and not into.maker:
            raise into.error("v0_ml", "give the volume of the cell")
        if self.vessel_mmol is not None:
            raise into.error("vessel_mmol", "give the cell's concentrations in vessel_molar")
        if self.columns.volume is not None or self.volume_factor != 1.0:
            raise into.error("columns", "`injection` and `cell` say how the volume changes")


def _check_headings(into: Declaration, unit: str) -> None:
    """The heats, their blank and their σ are all taken to be in `heat_unit`."""
    for column in (*into.signals, into.inputs.get(BLANK), into.inputs.get("sigma")):
        named = heat_unit_named(into.table, column) if isinstance(column, str) else None
        if named not in (None, unit):
            into.warnings.append(
                f"{into.place}.heat_unit: the study says {unit}, and the heading '{column}' says "
                f"{named}; the study's is used, so ΔH is wrong if the heading is right"
            )
            return


def _sign(sheet: Sheet) -> float:
    return -1.0 if sheet.options["exothermic"] == "positive" else 1.0


def _refined_by(sheet: Sheet, key: str, given: Mapping[str, float]) -> dict[str, float]:
    """For each component of the cell or the syringe, its amount now over that which was given."""
    state, values = sheet.state, sheet.state.values
    amounts = [(k, sheet.optional(f"{key}.{k}"), "") for k in state.study.components]
    for stock in additions.drawn_on(sheet):
        if (stock in injections.in_cell(sheet)) == (key == "vessel_molar"):
            scale = stocks.stock_parameter(stock, stocks.SCALE)
            amounts += [(k, name, scale) for k, name in stocks.contents(state, stock).items()]
    now, before = defaultdict[str, float](float), defaultdict[str, float](float)
    for component, amount, scale in amounts:
        if amount and component in state.study.components and component != state.study.proton:
            factors = (amount, scale, sheet.parameter(f"scale.{component}"))
            names = [name for name in factors if name in values]
            now[component] += math.prod(values[n] for n in names)
            before[component] += math.prod(given.get(n, values[n]) for n in names)
    return {k: now[k] / before[k] for k in now if min(now[k], before[k]) > 0}


def _diluted(sheet: Sheet) -> str:
    """The data set whose heat of dilution applies."""
    data, name = sheet.state.data, sheet.options.get("blank", sheet.name)
    own = [n for n, d in data.items() if d.kind == sheet.data.kind and "blank" not in d.options]
    if name not in own:
        cause = f"blank: '{name}' is no calorimetry with a heat of dilution of its own"
        raise sheet.error(cause, hint=suggest(name, own))
    return str(name)


def _warn(sheet: Sheet, run: Mixture, joules_per_litre: Floats) -> None:
    state, totals = sheet.state, run.totals(sheet.state.values)
    if sheet.rows[0] == 1:
        sheet.warn("the first injection is kept, though it is usually short; give exclude = [1]")
    if RATIO in sheet.inputs and INJECTION not in sheet.inputs:
        _, steps = injections.cell(sheet)
        is_long = steps[1:-1] > _SKIPPED * np.maximum(steps[:-2], steps[2:])
        if rows := sorted({*(np.flatnonzero(is_long) + 2).tolist()} & {*sheet.rows.tolist()}):
            sheet.warn(
                f"the molar ratio takes a long step to {rows_text(rows)}; if an injection was "
                "deleted there, exclude the row after it"
            )
    is_present = {name: totals[:, k].any() for k, name in enumerate(state.study.solutes)}
    held = {key.removeprefix("p_free.") for key in sheet.inputs}
    cold = [
        name
        for name, formula in state.formulas.items()
        if DELTA_H + name not in state.parameters
        and not is_organic(formula)
        and any(is_present[k] for k in formula.keys() - held)
        and all(is_present[k] or k in held or n < 0 for k, n in formula.items())
    ]
    if cold:
        sheet.warn(
            f"{brief(cold)} has no delta_h, so it is taken to form with no heat; "
            "give it one in [species]"
        )
    if strongest := np.abs(totals[-1]).max():
        per_mole = np.abs(joules_per_litre).max() / strongest / 1000.0
        if per_mole > _LARGEST_ENTHALPY or 0 < per_mole < 1e-6 * _LARGEST_ENTHALPY:
            doubt = f"the largest heat is {per_mole:.2g} kJ {Phrase.HEAT_UNIT}"
            if not sheet.options["heat_unit"].endswith(PER_MOLE):
                doubt += ", and that the heats are for each injection and not for each mole"
            sheet.warn(doubt)
