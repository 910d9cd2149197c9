"""The `constants` kind: values of a log β that others have reported, or that other fits gave."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import numpy as np

from labledger.history.model import DELTA_CP, DELTA_H, LOG_BETA, formula_text
from labledger.history.phrases import Phrase
from labledger.history.state import State
from labledger.keys import About, Column, Keys, NonNegative, Numbers
from labledger.kinds.base import Kind, Prepared
from labledger.kinds.declaration import Declaration
from labledger.kinds.figure import Figure
from labledger.kinds.medium import activity_of
from labledger.kinds.sheet import Sheet
from labledger.kinds.units import CONCENTRATION
from solvers.activity import ACTIVITY_MODELS
from solvers.arrays import Floats, Ints
from solvers.distributions import chi_square_tail
from solvers.equilibrium.chemistry import Chemistry
from solvers.equilibrium.temperature import ZERO_CELSIUS, stated_or_usual
from solvers.models.constants import ConstantCurve, ConstantsModel, Surroundings
from solvers.random_effects import Disagreement, disagreement

SOURCE = "columns.source"
SHARED_SIGMA = "shared_sigma"  # a column of `pool`'s: the part of a row's σ that others share
SALT_TERM = "salt_effect"  # stands for C, which can have a prior only through a tie
# The σ that `pool` gives to what its rows cannot determine, by the start of the parameter's name.
WIDE_PRIORS = {LOG_BETA: 10.0, DELTA_H: 100.0, SALT_TERM: 0.2}
_OF_THE_MEDIUM = ("ionic_strength", "molal_per_molar", "totals")
_UNLIKELY = 0.05  # a probability of the χ² between sources
_FEW = 4  # degrees of freedom, below which τ is itself very uncertain
_SAME_TEMPERATURE = 0.5  # in kelvin
_ALIKE = 0.05  # a relative difference between conditions
_LIKELY_KELVIN = (263.0, 400.0)


class SourceErrors(Keys):
    source_log_beta: Annotated[
        NonNegative,
        About(
            "Each source of reported `constants`, beyond its own σ. "
            "This is the least: it grows until the sources agree.",
            "A source's log β",
        ),
    ] = 0.0


class ConstantsColumns(Keys, kw_only=True):
    log_beta: Annotated[Column, About("The reported log β, from the study's components")]
    source: Annotated[
        Column | None, About("Who reported it. Under `[errors]`, a source's rows share an error.")
    ] = None


class Constants(Kind, kw_only=True):
    """Reported values of a log β, each in its own medium and at its own temperature."""

    SIGNAL_KEY = "columns.log_beta"
    FIGURE = Figure("reported")
    FORM = ("columns.log_beta", "columns.source", "species", "sigma", "temperature_c")
    ERRORS = SourceErrors

    columns: Annotated[ConstantsColumns, About("Which column holds what, by name or number")]
    species: Annotated[str, About("The species whose constant this is")]
    sigma: Annotated[
        Numbers | None, About("σ of log β. Halve a 95% uncertainty.", "σ of a value")
    ] = None
    temperature_c: Annotated[
        Numbers | None,
        About(
            "That of each row. By default `reference_temperature_c`, or else 25.",
            "Temperature",
            "°C",
        ),
    ] = None  # type: ignore[assignment]
    totals: Annotated[
        dict[str, Numbers],
        About(
            'The ions of each row\'s medium: `{ Na = "I", Cl = "I" }`',
            "The medium, as numbers or columns",
            "mol/L",
            "solute",
        ),
    ] = {}
    ionic_strength: Annotated[
        Numbers | None,
        About("Each row's I, on the constants' scale. By default from `totals`.", unit="mol/L"),
    ] = None
    molal_per_molar: Annotated[
        Numbers | None,
        About("ξ of each row. With it, the rows are molar and the fit is molal.", unit="L/kg"),
    ] = None
    errors: Annotated[
        bool | dict[str, Any] | None,
        About("Its own sizes for `[errors]`; `false` for no errors, or `true` for the defaults"),
    ] = None

    def declare(self, into: Declaration) -> None:
        into.check_names(self)
        into.one_of("species", self.species, into.study.species, "species")
        into.options["species"] = lasting_name(into.study, self.species)
        into.signals = (into.column(self.SIGNAL_KEY, self.columns.log_beta),)
        if self.columns.source is not None:
            into.options[SOURCE] = into.column(SOURCE, self.columns.source)
        into.input("sigma", self.sigma)
        degrees = into.temperature_c if self.temperature_c is None else self.temperature_c
        into.input("temperature_c", degrees)
        self._declare_medium(into)

    def _declare_medium(self, into: Declaration) -> None:
        activity = into.study.study.activity
        if not activity:
            for key in _OF_THE_MEDIUM:
                if getattr(self, key) not in (None, {}):
                    raise into.error(key, "it needs `charges` and an [activity] table in the study")
            return
        model = ACTIVITY_MODELS[activity.model]
        if not self.totals and (model.depends_on_salt or self.ionic_strength is None):
            hint = 'as in totals = { Na = "I", Cl = "I" }'
            if not model.depends_on_salt:
                hint += ', or ionic_strength = "I"'
            raise into.error("totals", f"{model.phrase} needs each row's medium", hint)
        into.input("molal_per_molar", self.molal_per_molar)
        amounts = {f"totals.{name}": value for name, value in self.totals.items()}
        for key, value in {"ionic_strength": self.ionic_strength, **amounts}.items():
            into.input(key, value)
            if isinstance(column := into.inputs.get(key), str):
                unit = CONCENTRATION.unit(into.table.units.get(column, ""))
                unit = unit or CONCENTRATION.in_header(column)
                if unit and unit != CONCENTRATION.base:
                    into.units[column] = unit

    @staticmethod
    def prepare(sheet: Sheet) -> Prepared:
        curve = ConstantCurve(_chemistry(sheet), _surroundings(sheet))
        sigma, weights = sheet.sigma()
        between = 0.0
        if sheet.data.errors:
            found = _disagreement(sheet, curve)
            between = found.tau
            if weights or found.freedom:
                between = max(between, sheet.data.errors.get("source_log_beta", 0.0) / found.unit)
        if weights and between:
            weights += ", and a further σ for each source"
        model = ConstantsModel(curve, sheet.observed[:, 0], sigma, _source_numbers(sheet), between)
        x = sheet.rows.astype(float)
        return Prepared(sheet, model, "row", x, "log β", weights)

    @staticmethod
    def study_keys(prepared: Prepared) -> dict[str, Any]:
        return {"species": species_of(prepared.sheet)}

    @staticmethod
    def doubts(prepared: Prepared, given: Mapping[str, float]) -> Iterator[str]:
        assert isinstance(prepared.model, ConstantsModel)
        for doubts in (_doubts_of_conditions, _doubts_of_sources):
            for doubt in doubts(prepared.sheet, prepared.model):
                yield f"{prepared.sheet.name}: {doubt}"


def lasting_name(state: State, species: str) -> str:
    """As a data set records it: by its formula, which survives a new name, unless an isomer."""
    found = state.species[species]
    return species if found.isomer else formula_text(found.formula)


def is_wide_prior(state: State, name: str) -> bool:
    """Whether a parameter's prior is one of `pool`'s, which are nobody's knowledge."""
    prior = state.priors.get(name)
    if not prior or prior.source or any(d.kind != "constants" for d in state.data.values()):
        return False
    return any(name.startswith(key) and prior.sigma == sigma for key, sigma in WIDE_PRIORS.items())


def species_of(sheet: Sheet) -> str:
    state, wanted = sheet.state, sheet.options["species"]
    for name in state.species:
        if lasting_name(state, name) == wanted:
            return name
    hint = "accept that species again, or exclude all these rows"
    raise sheet.error(f"these are constants of {wanted}, which the model lacks", hint=hint)


def source_names(sheet: Sheet) -> list[str]:
    """Of the rows in use. One that names no source is its own."""
    column = sheet.options.get(SOURCE)
    cells = sheet.table.cells(column) if column else [None] * sheet.data.rows
    names = [f"{cell:.15g}" if isinstance(cell, float) else cell for cell in cells]
    return [names[row - 1] or f"row {row}" for row in sheet.rows.tolist()]


def freedom_of_sigma(prepared: Prepared) -> float:
    """The degrees of freedom of the σ that these rows give. Only τ's part of that is uncertain."""
    model = prepared.model
    assert isinstance(model, ConstantsModel)
    found = _disagreement(prepared.sheet, model.curve) if model.between else Disagreement()
    if not found.tau or found.tau < model.between:  # `source_log_beta` is taken as known.
        return math.inf
    weights = np.bincount(model.sources, model.stated**-2.0)
    share = 1.0 - np.sum(weights / (1.0 + found.tau**2 * weights)) / weights.sum()
    return found.freedom / max(float(share), 1e-9) ** 2


def _source_numbers(sheet: Sheet) -> Ints:
    return np.unique(source_names(sheet), return_inverse=True)[1]


def _chemistry(sheet: Sheet) -> Chemistry:
    """With this one species, so that the rows bear on no other's parameters."""
    state, study, species = sheet.state, sheet.state.study, species_of(sheet)
    return Chemistry(
        study.components,
        {species: state.formulas[species]},
        inert=study.inert,
        activity=activity_of(study),
        thermal=frozenset({DELTA_H + species, DELTA_CP + species} & state.parameters.keys()),
        reference_c=stated_or_usual(study.temperature_c),
    )


def _surroundings(sheet: Sheet) -> Surroundings:
    study, inputs = sheet.state.study, sheet.inputs
    for key, values in inputs.items():
        least = -ZERO_CELSIUS + 1.0 if key == "temperature_c" else 0.0
        if values.min() < least:
            raise sheet.error(f"{key} cannot be {values.min():g}", int(values.argmin()))
    zeros: Floats = np.zeros(len(sheet))
    xi = sheet.positive(inputs.get("molal_per_molar", zeros + 1.0), "molal_per_molar")
    molalities = np.column_stack([xi * inputs.get(f"totals.{k}", zeros) for k in study.solutes])
    z = np.array([study.charges.get(name, 0) for name in study.solutes])
    strength = inputs.get("ionic_strength", 0.5 * molalities @ z**2)
    return Surroundings(inputs["temperature_c"], strength, molalities, xi)


def _disagreement(sheet: Sheet, curve: ConstantCurve) -> Disagreement:
    """Among these rows alone, and whatever the fit starts from.

    A tied parameter counts as free. The model is linear in all but the B of √I/(1 + B√I), so any
    plain values of the free ones serve.
    """
    state = sheet.state
    own = sorted(curve.chemistry.parameters)
    free = [name for name in own if name in state.ties or not state.parameters[name].fixed]
    calculated, design = curve.evaluate(state.values | dict.fromkeys(free, 1.0), free)
    sigma, weights = sheet.sigma()
    misfits = sheet.observed[:, 0] - calculated
    if not np.isfinite(misfits).all():
        return Disagreement()
    return disagreement(misfits, design, sigma, _source_numbers(sheet), bool(weights))


def _doubts_of_sources(sheet: Sheet, model: ConstantsModel) -> Iterator[str]:
    found = _disagreement(sheet, model.curve)
    if not found.tau:
        return
    probability = chi_square_tail(found.chi_square, found.freedom)
    test = f"χ² = {found.chi_square:.3g} for {found.freedom} expected, p = {probability:.1g}"
    own = "their own σ" if "sigma" in sheet.inputs else "the scatter within each"
    if sheet.data.errors:
        verb = "disagree" if probability < _UNLIKELY else Phrase.SLIGHT_SCATTER
        caution = "; so few sources fix that only roughly" if found.freedom < _FEW else ""
        yield (
            f"the sources {verb} beyond {own} ({test}), so each is given a further "
            f"σ of {model.between * found.unit:.2g} in log β, which widens the result's{caution}"
        )
    elif probability < _UNLIKELY:
        yield f"the sources disagree beyond {own} ({test}); add [errors] to allow for that"


def _doubts_of_conditions(sheet: Sheet, model: ConstantsModel) -> Iterator[str]:
    study, where = sheet.state.study, model.curve.where
    coldest, hottest = where.celsius.min(), where.celsius.max()
    if _LIKELY_KELVIN[0] < coldest and hottest < _LIKELY_KELVIN[1]:
        yield f"the rows are taken to be for {coldest:.0f} °C and above; is that in kelvin?"
    degrees = [coldest, hottest]
    if study.temperature_c is not None:
        degrees.append(study.temperature_c)
    if not model.curve.chemistry.thermal and np.ptp(degrees) > _SAME_TEMPERATURE:
        yield (
            f"{species_of(sheet)} has no delta_h, so its constant is taken to be the same from "
            f"{min(degrees):g} to {max(degrees):g} °C"
        )
    for column in ("ionic_strength", "temperature_c"):  # as `pool` heads them
        is_allowed_for = column in sheet.data.inputs.values() or (
            column == "ionic_strength" and study.activity
        )
        if column in sheet.table.columns and not is_allowed_for:
            cells = sheet.table.cells(column)
            values = [c for row in sheet.rows.tolist() if isinstance(c := cells[row - 1], float)]
            if values and np.ptp(values) > _ALIKE * max(map(abs, values)):
                yield (
                    f"the rows differ in the column '{column}', which the study does not use, "
                    "so they are taken to be for the same conditions"
                )
    if study.activity:
        equation = ACTIVITY_MODELS[study.activity.model]
        if (strongest := where.ionic_strength.max()) > equation.warn_above:
            yield (
                f"a row has I = {strongest:.3g}, and {equation.phrase} is good only to about "
                f"{equation.good_to:g}"
            )
