"""The keys of a study file. Those of its data sets are with their kinds."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Any, Literal, NamedTuple, get_args, get_origin

import msgspec

from labledger.history.search_keys import Phase, PriorKeys, SearchKeys
from labledger.keys import (
    About,
    Celsius,
    Count,
    Key,
    Keys,
    NonNegative,
    Positive,
    alternatives,
    is_table,
    keys_of,
)
from labledger.kinds import KINDS, error_keys
from labledger.study.activity_keys import ActivityKeys

ANY_NAME = "*"  # in a path: a name that the user chooses, as of a species or a data set
ANY_ITEM = "[]"  # in a path: an item of a list


class ValueKeys(Keys):
    fixed: Annotated[
        bool | None,
        About("Do not refine it. By default only a value `from` a fit, or a gas's, is fixed."),
    ] = None
    min: Annotated[float | None, About("A lower bound")] = None
    max: Annotated[float | None, About("An upper bound")] = None
    from_fit: Annotated[
        str | None, About("In place of a value: a branch, tag or event whose fit supplies it")
    ] = msgspec.field(name="from", default=None)
    prior_sigma: Annotated[
        NonNegative | Literal["from"] | None,
        About("How well the value is known beforehand: a σ, or that of the fit it is from"),
    ] = None
    source: Annotated[
        str | None,
        About("Where the value comes from, as a citation. `why` and the report show it."),
    ] = None


class ParameterKeys(ValueKeys):
    value: Annotated[float | None, About("A parameter's starting value")] = None


class ReactionKeys(ValueKeys, kw_only=True):
    """What is formed from the components. The keys of a value concern its constant alone."""

    formula: Annotated[
        dict[str, float],
        About("Whole coefficients of the components. Hydroxide is H = −1.", names="component"),
    ]
    reference_i: Annotated[
        NonNegative | None,
        About("The ionic strength of this constant, if it is not that of `[activity]`"),
    ] = None
    water: Annotated[
        Annotated[float, msgspec.Meta(ge=-999, le=999)] | None,
        About(
            "For water's activity in `[activity]`: how many H₂O its forming takes up. "
            "By default one for each hydroxide."
        ),
    ] = None
    delta_h: Annotated[
        float | str | ParameterKeys | None, About("The reaction's enthalpy", "ΔH", "kJ/mol")
    ] = None
    delta_cp: Annotated[
        float | str | ParameterKeys | None,
        About("The reaction's change in heat capacity", "ΔCp", "kJ/(mol·K)"),
    ] = None
    protons: Annotated[
        float | str | ParameterKeys | None,
        About(
            "For calorimetry: how many it takes from the buffer, as a parameter. "
            "With `p_free` for H, the default is its coefficient of H."
        ),
    ] = None


class SpeciesKeys(ReactionKeys, kw_only=True):
    log_beta: Annotated[
        float | str | None,
        About("The overall constant's starting value; or in quotes, a tie", "log β"),
    ] = None
    pinned: Annotated[bool, About("Refine it, but never let a search remove it")] = False
    phase: Annotated[Phase, About('`"organic"` for one in a second phase, or on a resin')] = (
        "aqueous"
    )


class SolidKeys(ReactionKeys, kw_only=True):
    log_ksp: Annotated[
        float | str | None,
        About("A solid is present when Π free^coefficient reaches 10^log_ksp", "log Ksp"),
    ] = None


class GasKeys(ReactionKeys, kw_only=True):
    log_k: Annotated[
        float | None, About("For a gas, Π free^coefficient = 10^log_k × pressure", "log K")
    ] = None
    pressure_bar: Annotated[Positive, About("The gas's partial pressure", "Pressure", "bar")]


class StockKeys(Keys):
    """What a stock may have besides its concentrations."""

    density_g_ml: Annotated[
        Positive | None, About("Needed to add it by mass", "Density", "g/mL")
    ] = None
    electrons: Annotated[
        Count | None,
        About("For coulometry: its amounts are then the moles that so many moles of them make"),
    ] = None
    scale: Annotated[Positive | None, About("A factor on all its concentrations", default=1.0)] = (
        None
    )
    carbonate_fraction: Annotated[
        Annotated[float, msgspec.Meta(ge=0, le=1)] | None,
        About("The part of a base's alkalinity that is carbonate", default=0.0),
    ] = None
    refine: Annotated[
        list[str], About("What to refine: its components, `scale` or `carbonate_fraction`")
    ] = []
    prior_sigma: Annotated[
        dict[str, Positive], About("How well those are known beforehand, by name", "Prior σ")
    ] = {}


class SelectionKeys(SearchKeys, kw_only=True):
    """With those that are put into one form before they are recorded."""

    candidates: Annotated[
        dict[str, int | tuple[int, int]] | list[dict[str, float | str]],
        About("The range of each component's coefficient, or a list of formulas"),
    ]
    where: Annotated[str | list[str], About("Only the formulas that meet these conditions")] = []
    guesses: Annotated[
        dict[str, float], About("A starting log β, by formula. Such a candidate is always fitted.")
    ] = {}
    prior: Annotated[PriorKeys, About("Other values for the factors on the odds")] = PriorKeys()
    odds: Annotated[dict[str, Positive], About("A further factor on the odds, by formula")] = {}


class DatabaseKeys(Keys, kw_only=True):
    file: Annotated[str, About("A thermodynamic database in PHREEQC's format")]
    ions: Annotated[
        dict[str, str],
        About('Its name for each component and inert ion that it has: `{ Ni = "Ni+2", H = "H+" }`'),
    ]
    solids: Annotated[
        bool | list[str], About("The solids to take, or `true` for all that the components form")
    ] = False
    gases: Annotated[
        dict[str, Positive], About("The gases to take, each with its partial pressure", unit="bar")
    ] = {}
    leave_out: Annotated[list[str], About("Species and solids that are not to be taken")] = []
    refine: Annotated[
        list[str], About("Species and solids whose constants are refined, from its values")
    ] = []
    prior_sigma: Annotated[
        dict[str, Positive], About('How well its log K are known, by name: `{ "NiCl+" = 0.1 }`')
    ] = {}
    convert: Annotated[
        Literal["davies", "sit"] | None,
        About("Without `[activity]`: how to convert its constants to the study's `ionic_strength`"),
    ] = None
    salt: Annotated[
        list[str], About("For `convert` by SIT: the medium's two ions. By default the inert ones.")
    ] = []
    molal_per_molar: Annotated[
        Positive | None,
        About(
            "For `convert`: the medium's ξ, which makes the constants molar",
            "ξ",
            "L/kg",
            default=1.0,
        ),
    ] = None


class StudyKeys(Keys):
    name: Annotated[
        str | None, About("The study's name, and its first branch's. By default the file's stem.")
    ] = None
    title: Annotated[str, About("Printed above results")] = ""
    components: Annotated[
        list[str], About('What every species is made from, as in `["M", "L", "H"]`')
    ] = []
    proton: Annotated[
        str | None, About("The component that electrodes sense. By default H.", names="component")
    ] = None
    absolute_sigma: Annotated[
        bool, About("Believe the data's σ, which the scatter about the fit otherwise rescales")
    ] = False
    medium: Annotated[
        str | None, About('The constant medium in which the constants hold, as `"0.1 M KCl"`')
    ] = None
    ionic_strength: Annotated[
        NonNegative | None, About("That of a constant medium", unit="mol/L")
    ] = None
    reference_temperature_c: Annotated[
        Celsius | None,
        About(
            "Where the constants hold. By default the first data set's temperature.",
            "Reference temperature",
            "°C",
        ),
    ] = None
    reagents: Annotated[
        dict[str, str], About("For a paper's methods: each one's supplier and purity, by name")
    ] = {}
    instruments: Annotated[
        dict[str, str], About("For a paper's methods: each one's make and model, by name")
    ] = {}
    calibrated_by: Annotated[
        str, About("For a paper's methods: the words after “The electrode was calibrated by”")
    ] = ""
    charges: Annotated[
        dict[str, Annotated[int, msgspec.Meta(ge=-100, le=100)]],
        About("The charge of every component. Any other name is an inert ion."),
    ] = {}
    activity: Annotated[ActivityKeys | None, About("A model for the ionic strength")] = None
    database: Annotated[
        DatabaseKeys | None, About("Known constants, from a file in PHREEQC's format")
    ] = None
    species: Annotated[dict[str, SpeciesKeys], About("The species, by name")] = {}
    solids: Annotated[dict[str, SolidKeys], About("The solids that may form, by name")] = {}
    gases: Annotated[dict[str, GasKeys], About("The gases over the solutions, by name")] = {}
    stocks: Annotated[
        dict[str, dict[str, Any]],  # each has solutes, and `StockKeys`
        About("The bottles that data sets draw on, by name: `base = { H = -0.1 }`", unit="mol/L"),
    ] = {}
    parameters: Annotated[
        dict[str, float | str | ParameterKeys], About("Further parameters, for formulas and ties")
    ] = {}
    ties: Annotated[dict[str, Any], About("Parameters that follow an expression of others")] = {}
    sources: Annotated[
        dict[str, Any], About('The `source` of any parameter, by name: `t1.e0_mv = "notebook 4"`')
    ] = {}
    derived: Annotated[dict[str, str], About("Expressions to report with their σ, by name")] = {}
    shared: Annotated[
        dict[str, list[str] | dict[str, list[str]]],
        About("For a parameter or `signals`: the data sets that have it in common"),
    ] = {}
    errors: Annotated[
        dict[str, Any] | None,  # checked against `error_keys`
        About("Allow for a laboratory's systematic errors. An empty table takes the defaults."),
    ] = None
    selection: Annotated[SelectionKeys | None, About("Search for species before fitting")] = None
    data: Annotated[
        dict[str, dict[str, Any]],  # each checked against its kind
        About("The data sets, by name. All are fitted together, whatever their kinds."),
    ] = {}


class PlacedKey(NamedTuple):
    path: tuple[str, ...]  # as ("data", ANY_NAME, "columns", "emf")
    kind: str | None  # of the data set, for a key within one
    key: Key


def every_key() -> Iterator[PlacedKey]:
    """Every key that a study can have. One that holds a table comes before that table's own."""
    yield from _within(StudyKeys, (), None)
    yield from _within(error_keys(), ("errors",), None)
    yield from _within(StockKeys, ("stocks", ANY_NAME), None)
    for name, kind in KINDS.items():
        yield from _within(kind, ("data", ANY_NAME), name)
        if kind.ERRORS:
            yield from _within(kind.ERRORS, ("data", ANY_NAME, "errors"), name)


def _within(annotation: Any, path: tuple[str, ...], kind: str | None) -> Iterator[PlacedKey]:
    for member in alternatives(annotation):
        if is_table(member):
            for name, key in keys_of(member).items():
                yield PlacedKey((*path, name), kind, key)
                yield from _within(key.type, (*path, name), kind)
        elif get_origin(member) is dict:
            yield from _within(get_args(member)[1], (*path, ANY_NAME), kind)
        elif get_origin(member) is list:
            yield from _within(get_args(member)[0], (*path, ANY_ITEM), kind)
