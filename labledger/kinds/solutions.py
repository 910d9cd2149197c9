"""What a stored data set's solutions contain, as the solvers take it, and doubts about that."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from labledger.history.ranges import rows_text
from labledger.keys import defaults
from labledger.kinds import additions, injections
from labledger.kinds.acidity import p_label, scale_of
from labledger.kinds.additions import BURETTE, SEPARATE
from labledger.kinds.companions import companions
from labledger.kinds.errors import CARBONATE, CARBONATE_PKA_IN_WATER, SolutionErrors
from labledger.kinds.medium import medium
from labledger.kinds.sheet import Sheet
from labledger.kinds.units import MOST_SOLUBLE_MOLAR
from solvers.arrays import LN10, Floats
from solvers.equilibrium.mixture import Carbonate, Medium, Mixture
from solvers.equilibrium.titration import Injections, Titration

_HIGH_PH = 9.5  # where hydroxide starts to count in the balance of a millimolar solution
_MOST_DILUTION = 10.0
_SAME_VOLUME = 1.005  # the largest over the smallest


def mixture(sheet: Sheet, shares: tuple[Floats, Floats] | None = None) -> Mixture:
    """`shares` of the vessel and the burette give other solutions than those of the rows."""
    plain = _without_titration(sheet)
    if not sheet.options.get("vessel"):
        return plain
    if not shares and "cell" in sheet.options:  # These were measured in a calorimeter too.
        cell, _ = injections.cell(sheet)
        shares = cell.of_vessel[sheet.rows], cell.of_syringe[sheet.rows]
    return _injected(sheet, plain, shares) if shares else _titrated(sheet, plain)


def _without_titration(sheet: Sheet) -> Mixture:
    solutes, proton = sheet.state.study.solutes, sheet.state.study.proton

    def columns(key: str, default: float) -> Floats:
        absent = np.full(len(sheet), default)
        return np.column_stack([sheet.inputs.get(f"{key}.{k}", absent) for k in solutes])

    stocks = additions.bottles(sheet)
    if not stocks:  # They can make up a solution in an empty vessel.
        _check_positive(sheet, ["v0_ml"])
    _check_positive(sheet, [f"scale.{k}" for k in solutes])
    ln_given = -LN10 * columns("p_free", np.nan)
    offsets = {}
    if f"p_free.{proton}" in sheet.inputs and (offset := sheet.optional("ph_offset")):
        offsets[solutes.index(proton)] = offset
    carbonate = None
    if (share := sheet.optional(CARBONATE)) or any(stock.carbonate for stock in stocks):
        carbonate = Carbonate(share, solutes.index(proton), _carbonate_pka(sheet))
    totals = columns("totals", 0.0)
    _check_concentrations(sheet, totals)
    scale = _by_solute(sheet, "scale")
    return Mixture(totals, ln_given, scale, None, offsets, carbonate, _medium(sheet), stocks)


def _injected(sheet: Sheet, plain: Mixture, shares: tuple[Floats, Floats]) -> Mixture:
    if "organic_ml" in sheet.inputs:
        raise sheet.error("organic_ml cannot be used in a calorimeter", hint="give phase_ratio")
    alike = plain.take(np.zeros(len(shares[0]), np.intp))
    of_vessel, of_burette, of_stocks = injections.shares(sheet, *shares)
    vessel = _by_solute(sheet, sheet.options["vessel"])
    titration = Injections(of_vessel, of_burette, vessel, _burette(sheet), of_stocks)
    return replace(alike, titration=titration)


def _titrated(sheet: Sheet, plain: Mixture) -> Mixture:
    burette = _burette(sheet)
    titration = Titration(
        volume=_volumes(sheet) if burette else np.zeros(len(sheet)),
        volume_factor=sheet.options["volume_factor"],
        v0=sheet.parameter("v0_ml"),
        vessel=_by_solute(sheet, sheet.options["vessel"]),
        vessel_in_mmol=sheet.options["vessel"] == "vessel_mmol",
        burette=burette,
    )
    if plain.stocks:
        titration = titration.with_stocks(plain.stocks, additions.added(sheet))
        _check_additions(sheet, titration)
    _check_phase_ratio(sheet, titration)
    if "organic_ml" in sheet.inputs:
        plain = replace(plain, medium=replace(plain.medium, phase_ratio=_ratio(sheet, titration)))
    return replace(plain, titration=titration)


def _burette(sheet: Sheet) -> dict[int, str]:
    """Empty where stocks are all that is added."""
    if additions.drawn_on(sheet) and not additions.has_a_burette(sheet):
        return {}
    return _by_solute(sheet, "burette_molar")


def _by_solute(sheet: Sheet, key: str) -> dict[int, str]:
    """The names of a key's parameters, by the solutes' indices."""
    return {n: sheet.parameter(f"{key}.{k}") for n, k in enumerate(sheet.state.study.solutes)}


def axis(sheet: Sheet) -> tuple[str, Floats]:
    """What best tells the rows apart: the volume, a free concentration, or the widest total."""
    inputs = sheet.inputs
    if progress := additions.progress(sheet):
        return progress
    for key, values in inputs.items():
        if key.startswith("p_free.") and np.ptp(values) > 0:
            ion, scale = key.removeprefix("p_free."), scale_of(sheet.options)
            return p_label(scale, ion) if scale == "activity" else f"−log [{ion}]", values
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
    scale = scale_of(sheet.options)
    if (impossible := (ph < -1.5) | (ph > 16.0)).any():
        worst = ph[np.abs(ph - 7.0).argmax()]
        rows = rows_text(sheet.rows[impossible].tolist())
        sheet.warn(f"a pH of {worst:.3g} ({scale}) is impossible in water ({rows}); {hint}")
    elif ph.max() > _HIGH_PH and hydroxide(sheet) is None:
        sheet.warn(
            f"the data reach pH {ph.max():.1f} ({scale}), and the study has no hydroxide; add "
            f"OH = {{ formula = {{ {sheet.state.study.proton} = -1 }}, log_beta = -13.8, "
            "fixed = true } with your medium's log Kw"
        )


def _carbonate_pka(sheet: Sheet) -> tuple[float, float]:
    if (activity := sheet.state.study.activity) and activity.carbonate:
        return CARBONATE_PKA_IN_WATER
    sizes = sheet.state.data[sheet.maker].errors or defaults(SolutionErrors)
    first, second = sizes["carbonate_pka"]
    return first, second


def _medium(sheet: Sheet) -> Medium:
    """A solid whose solubility is measured saturates the solutions for all that read them."""
    own, state = medium(sheet), sheet.state
    others = [state.data[name].options for name in companions(state, sheet.name)]
    solids = {options["solid"]: 1.0 for options in others if "solid" in options}
    return replace(own, in_excess={**own.in_excess, **solids}) if solids else own


def _ratio(sheet: Sheet, titration: Titration) -> Floats:
    """Of the organic volume to the aqueous. The solvers take it as known."""
    v0 = sheet.state.parameters[titration.v0]
    if not v0.fixed or v0.tie:
        raise sheet.error("with organic_ml, v0_ml must be fixed", hint="give phase_ratio instead")
    organic = sheet.positive(sheet.inputs["organic_ml"], "organic_ml")
    return organic / titration.whole(sheet.state.values)


def _check_phase_ratio(sheet: Sheet, titration: Titration) -> None:
    if not isinstance(sheet.data.inputs.get("phase_ratio"), float):
        return
    whole = titration.whole(sheet.state.values)
    if whole.max() > _SAME_VOLUME * whole.min():
        sheet.warn(
            f"phase_ratio stays {sheet.inputs['phase_ratio'][0]:g} while the aqueous volume "
            "changes, as if solvent were added too; give the solvent's volume as organic_ml, or "
            "if the ratio was kept, give it for each row"
        )


def _check_concentrations(sheet: Sheet, totals: Floats) -> None:
    for name, largest in zip(sheet.state.study.solutes, totals.max(axis=0), strict=True):
        if (
            largest > MOST_SOLUBLE_MOLAR
            and (molar := largest * sheet.value(f"scale.{name}")) > MOST_SOLUBLE_MOLAR
        ):
            sheet.warn(
                f"the total of {name} reaches {molar:.3g} mol/L; if it is in mM, give `units`"
            )


def _check_positive(sheet: Sheet, keys: list[str]) -> None:
    """Only fixed values: a fit may pass through anything, and must still replay."""
    for key in keys:
        parameter = sheet.state.parameters.get(sheet.parameter(key))
        if parameter and parameter.fixed and parameter.value <= 0:
            raise sheet.error(f"{key} is {parameter.value:g}, and must be positive")


def _check_additions(sheet: Sheet, titration: Titration) -> None:
    additions.check(sheet)
    if sheet.state.parameters[titration.v0].fixed:
        whole = sheet.positive(titration.whole(sheet.state.values), "the whole volume")
        if whole.max() > _MOST_DILUTION * whole.min():
            sheet.warn(
                f"the volume grows from {whole.min():g} to {whole.max():g} mL; "
                "are v0_ml and the additions all in mL?"
            )


def _volumes(sheet: Sheet) -> Floats:
    volume, v0 = sheet.inputs[BURETTE], sheet.value("v0_ml")
    dilutes = sheet.options["volume_factor"] > 0 and not additions.drawn_on(sheet)
    if volume.min() < 0:
        raise sheet.error(f"the added volume is {volume.min():g}", int(volume.argmin()))
    if dilutes and len(volume) > 2 and not 1e-3 * v0 <= volume.max() <= 10.0 * v0:
        sheet.warn(f"the volumes reach {volume.max():g} where v0_ml is {v0:g}; are both in mL?")
    if (back := np.diff(volume) < 0).any() and SEPARATE not in sheet.options:
        sheet.warn(
            f"the volume goes down at {rows_text(sheet.rows[1:][back].tolist())}; "
            "give the whole volume added so far, and check those rows for a misprint"
        )
    return volume
