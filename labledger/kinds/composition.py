"""The keys that say what each solution contains, which all chemical kinds share."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated, Any, ClassVar

from labledger.history.model import DataSet, Parameter, Study
from labledger.history.records import without
from labledger.history.state import State
from labledger.keys import About, Column, Keys, NonNegative, Numbers, Positive
from labledger.kinds import additions
from labledger.kinds.base import OwnParameter, Prepared
from labledger.kinds.companions import SOLUTIONS_OF
from labledger.kinds.declaration import Declaration
from labledger.kinds.errors import CARBONATE, SolutionErrors
from labledger.kinds.medium import InMedium
from labledger.kinds.slips import IN_SOLUTIONS, Slip
from labledger.kinds.stocks import ADDED
from labledger.kinds.suspects import IN_ANY_SOLUTIONS, Cause
from labledger.kinds.units import CONCENTRATION, VOLUME, Dimension

# Given a unit's factor and a column's largest number: how the study allows for it, if at all.
Corrected = Callable[[float, float], str | None]

_LARGE_VESSEL, _USUAL_ADDITION = 100.0, 0.1  # in mL, and as a part of the vessel's volume

_MOST_MOLAR = 100.0  # Pure water is 55 mol/L.
AMOUNTS = ("vessel_molar", "vessel_mmol", "burette_molar", "scale")  # each by component
PH_OFFSET = "ph_offset"
TITRATION_FORM = ("columns.volume", "v0_ml", "vessel_molar", "burette_molar")
TOTALS_FORM = ("totals", "p_free")


class Columns(Keys):
    volume: Annotated[Column | None, About("The volume added so far", unit="mL")] = None


class Chemical(InMedium, kw_only=True):
    ERRORS = SolutionErrors
    SLIPS: ClassVar[tuple[Slip, ...]] = IN_SOLUTIONS
    SUSPECTS: ClassVar[tuple[Cause, ...]] = IN_ANY_SOLUTIONS
    PARAMETERS = {
        "v0_ml": OwnParameter("totals", largest=1e5),
        "vessel_molar": OwnParameter("totals", error="amount_percent", largest=_MOST_MOLAR),
        "vessel_mmol": OwnParameter("totals", error="amount_percent", largest=1e5),
        "burette_molar": OwnParameter("totals", error="titrant_percent", largest=_MOST_MOLAR),
        "scale": OwnParameter("totals", error="amount_percent", largest=1e7),
        PH_OFFSET: OwnParameter("electrode", error="ph"),
        CARBONATE: OwnParameter("carbonate", error="carbonate_percent"),
    }

    columns: Annotated[Columns, About("Which column holds what, by name or number")] = Columns()
    v0_ml: Annotated[
        NonNegative | None, About("The volume before anything is added", "Starting volume", "mL")
    ] = None
    vessel_molar: Annotated[
        dict[str, float] | None,
        About("The totals at the start, by component", "In the vessel", "mol/L", "solute"),
    ] = None
    vessel_mmol: Annotated[
        dict[str, float] | None,
        About("The same as amounts, in place of `vessel_molar`", "In the vessel", "mmol", "solute"),
    ] = None
    burette_molar: Annotated[
        dict[str, float],
        About(
            "The titrant, by component. Strong base is negative H.",
            "In the burette (base is negative H)",
            "mol/L",
            "solute",
        ),
    ] = {}
    added: Annotated[
        dict[str, Numbers],
        About(
            'All of each stock that has been added so far: `{ base = "column", ligand = 2.5 }`',
            "Stocks added, as numbers or columns",
            "mL",
            "stock",
        ),
    ] = {}
    separate: Annotated[
        bool, About("Each row was made up on its own, so its volumes may come in any order")
    ] = False
    volume_factor: Annotated[
        NonNegative, About("How an addition dilutes: 2 for twin burettes, and 0 for coulometry")
    ] = 1.0
    totals: Annotated[
        dict[str, Numbers],
        About(
            'The totals in each row: `{ L = "column", M = 0.001 }`',
            "Totals, as numbers or columns",
            "mol/L",
            "solute",
        ),
    ] = {}
    p_free: Annotated[
        dict[str, Numbers],
        About(
            "−log₁₀ of a measured free concentration, or activity if `electrode` says so, "
            "which then has no mass balance: "
            '`{ H = "pH" }`',
            "Or −log of a measured free concentration",
            names="component",
        ),
    ] = {}
    scale: Annotated[
        dict[str, Positive],
        About("A factor on a component's total: an analytical error to refine", names="solute"),
    ] = {}
    solutions_of: Annotated[
        str | None,
        About("Another data set, whose solutions these are, row for row, with all their errors"),
    ] = None
    units: Annotated[dict[str, str], About('The units of its columns: `{ G = "mM" }`')] = {}
    errors: Annotated[
        bool | dict[str, Any] | None,  # checked against `error_keys`
        About("Its own sizes for `[errors]`; `false` for no errors, or `true` for the defaults"),
    ] = None

    def declare(self, into: Declaration) -> None:
        if not into.study.study.components:
            raise into.error(
                "kind",
                f"{self.kind} data need the study's `components`",
                'list them at the top, as components = ["M", "L", "H"]',
            )
        super().declare(into)
        into.check_names(self)
        if self.solutions_of is not None:
            into.options[SOLUTIONS_OF] = self.solutions_of
            return
        if self.columns.volume is not None:
            into.inputs["columns.volume"] = into.column("columns.volume", self.columns.volume)
        given = (self.vessel_molar, self.vessel_mmol, self.burette_molar, self.added)
        if self.v0_ml is not None or any(given):
            self._declare_titration(into)
        elif not (self.totals or self.p_free or self.supplies_itself()):
            hint = "give a titration (v0_ml, vessel_mmol, burette_molar), or totals"
            raise into.error("totals", "nothing says what the solutions contain", hint)
        for name, value in self.totals.items():
            if name in self.p_free:
                raise into.error(
                    "p_free",
                    f"{name} has both a total and a free concentration",
                    "give one or the other",
                )
            into.input(f"totals.{name}", value)
        for name, value in self.p_free.items():
            into.input(f"p_free.{name}", value)
        for name in into.study.study.solutes:
            into.parameters[f"scale.{name}"] = self.scale.get(name, 1.0)
        self._declare_units(into)

    def supplies_itself(self) -> bool:
        """Whether there is something to dissolve even in pure water."""
        return False

    def declare_volumes(self, into: Declaration, v0_ml: float) -> None:
        if self.columns.volume is None and (self.burette_molar or not self.added):
            raise into.error("columns", "a titration needs a volume column", 'volume = "COLUMN"')
        if self.columns.volume is not None and self.added and not self.burette_molar:
            hint = "name each column of volumes once, in `added`; a solvent is a stock, water = {}"
            raise into.error("columns.volume", "there is no burette_molar for it to deliver", hint)
        if self.separate:
            into.options[additions.SEPARATE] = True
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
        stated = self._stated_units(into)
        if column not in stated:
            return dimension.unit(into.table.units.get(column, "")) or dimension.in_header(column)
        if not (unit := dimension.unit(stated[column])):
            cause = f"'{stated[column]}' is not a unit of {dimension.name}"
            raise into.error(f"units.{column}", cause, f"one of {', '.join(dimension.factors)}")
        return unit

    @staticmethod
    def study_keys(prepared: Prepared) -> dict[str, Any]:
        return without(prepared.sheet.data.options, "vessel")

    @classmethod
    def optional_parameters(
        cls, study: Study, data: DataSet, values: Mapping[str, float]
    ) -> dict[str, Parameter]:
        optional = super().optional_parameters(study, data, values)
        if f"p_free.{study.proton}" in data.inputs:
            return {PH_OFFSET: Parameter(0.0, True)} | optional
        if "v0_ml" in values and values.get(f"burette_molar.{study.proton}", 0.0) < 0:
            return {CARBONATE: Parameter(0.0, True, min=0.0, max=1.0)} | optional
        return optional

    @classmethod
    def prior_sigmas(
        cls, state: State, sizes: Mapping[str, Any], data: DataSet, values: Mapping[str, float]
    ) -> dict[str, float]:
        sigmas = super().prior_sigmas(state, sizes, data, values)
        if CARBONATE in sigmas:
            sigmas[CARBONATE] /= 100.0  # The parameter is a fraction.
        return sigmas | _sigmas_of_amounts(state, sizes, data, values)

    def _stated_units(self, into: Declaration) -> dict[str, str]:
        return {into.column("units", name): text for name, text in self.units.items()}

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
            hint = "give 0 if the stocks are all that there is" if self.added else None
            raise into.error("v0_ml", "a titration needs its starting volume", hint)
        if not self.v0_ml and (self.vessel_molar or not self.added):
            raise into.error("v0_ml", "it must be > 0, unless stocks make up the solutions")
        if self.vessel_molar and self.vessel_mmol:
            raise into.error("vessel_mmol", "give vessel_molar or vessel_mmol, not both")
        key = "vessel_mmol" if self.vessel_mmol or not self.v0_ml else "vessel_molar"
        vessel = self.vessel_mmol or self.vessel_molar or {}
        into.options["vessel"] = key
        self.declare_volumes(into, self.v0_ml)
        for stock, amounts in self.added.items():
            self._declare_addition(into, stock, amounts)
        in_stocks = {
            name for stock in self.added for name in into.study.study.stocks[stock].solutes
        }
        for name in into.study.study.solutes:
            into.parameters[f"{key}.{name}"] = vessel.get(name, 0.0)
            if self.burette_molar or not self.added:
                into.parameters[f"burette_molar.{name}"] = self.burette_molar.get(name, 0.0)
            if vessel.get(name) or self.burette_molar.get(name) or name in in_stocks:
                if name in self.totals:
                    raise into.error(
                        "totals",
                        f"the titration already gives the total of {name}",
                        "leave it out of totals",
                    )
                if name in self.p_free:
                    into.warnings.append(
                        f"{into.place}: p_free overrides the amounts of {name}; "
                        "leave out one or the other"
                    )

    def _declare_addition(
        self, into: Declaration, stock: str, amounts: str | float | list[float]
    ) -> None:
        if isinstance(amounts, str) and into.is_a_number(amounts):
            amounts = additions.one_amount(into, stock, amounts)
        into.input(ADDED + stock, amounts)
        if isinstance(column := into.inputs[ADDED + stock], str):
            stated = self._stated_units(into).get(column)
            dimension = additions.dimension_of(into, stock, column, stated)
            unit = self.unit_of(into, column, dimension) or dimension.base
            if stated or unit != VOLUME.base:
                into.units[column] = unit


def has_bases(state: State) -> bool:
    """Whether the total of H can be negative, as it can where there is hydroxide."""
    return any(formula.get(str(state.study.proton), 0) < 0 for formula in state.formulas.values())


def _sigmas_of_amounts(
    state: State, sizes: Mapping[str, Any], data: DataSet, values: Mapping[str, float]
) -> dict[str, float]:
    """These parameters are by component, and each one's error is a percentage of its amount."""
    study = state.study
    vessel = data.options.get("vessel")
    percents = {}
    for name in study.components:
        if f"totals.{name}" in data.inputs:
            percents[f"scale.{name}"] = sizes["amount_percent"][name]
        if vessel and f"p_free.{name}" not in data.inputs:
            percents[f"{vessel}.{name}"] = sizes["amount_percent"][name]
            percents[f"burette_molar.{name}"] = sizes["titrant_percent"]
    amounts = {key: abs(value) for key, value in values.items()}
    held = [amount for name in study.components if (amount := amounts.get(f"{vessel}.{name}"))]
    acid = f"{vessel}.{study.proton}"
    # Acid and base may cancel in the total, and their errors do not. Without bases, none is none.
    if held and study.proton and (amounts[acid] or has_bases(state)):
        amounts[acid] = max(amounts[acid], min(held))
    return {key: percent * amounts.get(key, 0.0) / 100.0 for key, percent in percents.items()}


def _scale_corrects(component: str, scale: float, factor: float, largest: float) -> str | None:
    return f"scale.{component} corrects it" if _is_nearer(scale, factor) else None


def _is_nearer(value: float, factor: float) -> bool:
    """Whether a value is nearer to a factor than to 1, on a logarithmic scale."""
    return abs(math.log(value / factor)) < abs(math.log(value))
