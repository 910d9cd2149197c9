"""What `emf` and `ph` share: the keys of any electrode, its model, and the σ of its readings."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated, ClassVar

import numpy as np

from labledger.keys import About, Column, NonNegative, Numbers, keys_of
from labledger.kinds import additions, solutions
from labledger.kinds.base import Apparatus, Plan, Prepared
from labledger.kinds.composition import Chemical
from labledger.kinds.declaration import Declaration
from labledger.kinds.figure import Figure
from labledger.kinds.sheet import Sheet
from labledger.kinds.suspects import OF_AN_ELECTRODE
from labledger.kinds.units import VOLUME
from solvers.arrays import Floats
from solvers.equilibrium.mixture import Mixture
from solvers.equilibrium.titration import Titration
from solvers.models.electrode import Electrode, ReadingModel, TotalProtonModel

_USUAL_SIGMA_PH = 0.003
DETECTION_LIMIT = "detection_limit_molar"
EMF_SIGMA = "sigma_emf_mv"
PH_SIGMA = "sigma_ph"
EMF_DRIFT = "e0_drift_mv"
PH_DRIFT = "ph_drift"


class Potentiometric(Chemical, kw_only=True):
    CALIBRATED: ClassVar[tuple[str, ...]]  # the parameters that a calibration gives, E0 first
    DRIFT: ClassVar[str]  # the one that says how far E0 has moved since
    FIGURE = Figure(axes=("volume", "equivalents", "pH", "concentration", "table"))
    SUSPECTS = (*Chemical.SUSPECTS, *OF_AN_ELECTRODE)

    calibration: Annotated[
        str | None,
        About(
            "A branch, tag or event whose fit gives the electrode's and the titrant's parameters",
            "Calibration",
        ),
    ] = None
    calibration_data: Annotated[
        str | None, About("Which data set of that fit, if they are not all calibrated alike")
    ] = None
    sigma: Numbers | None = None  # Each kind gives it a name with its own unit.
    sigma_volume_ml: Annotated[
        Numbers | None,
        About(
            "σ² = σ_reading² + (slope·σ_volume)². "
            "The slope is that of the measured curve, over the rows in use.",
            "σ of a volume",
            "mL",
        ),
    ] = None
    ion: Annotated[
        str | None,
        About("The component that it senses. By default the proton.", "Ion", names="component"),
    ] = None
    detection_limit_molar: Annotated[
        NonNegative | None,
        About("Where its response to the ion levels off", "Limit of detection", "mol/L"),
    ] = None

    def declare_readings(self, into: Declaration, column: Column, residual: str) -> None:
        Chemical.declare(self, into)
        if self.calibration_data is not None and self.calibration is None:
            raise into.error("calibration_data", "there is no `calibration` for it to be of")
        proton = into.study.study.proton
        ion = self.ion or proton
        if ion is None:
            hint = (
                'name it at the top of the study, as proton = "NAME"; '
                'or for another electrode give ion = "NAME" here'
            )
            raise into.error("kind", "no component is the proton, which the electrode senses", hint)
        if ion in self.p_free:
            raise into.error(
                "p_free",
                f"the electrode's readings already give the free {ion}",
                "leave it out of p_free",
            )
        if ion != proton:
            into.options["ion"] = ion
        if self.detection_limit_molar is not None:
            into.parameters[DETECTION_LIMIT] = self.detection_limit_molar
        if self.sigma_volume_ml and self.columns.volume is None and not (self.added or into.maker):
            raise into.error(
                "sigma_volume_ml",
                "there is no volume column",
                "leave the key out, or name the column in columns.volume",
            )
        into.signals = (into.column(self.SIGNAL_KEY, column),)
        into.input(self.SIGMA_KEY, self.sigma)
        into.input("sigma_volume_ml", self.sigma_volume_ml or None)
        self.convert(into, into.inputs.get("sigma_volume_ml"), VOLUME, self._volume_corrected)
        into.options["residual"] = residual

    @staticmethod
    def simulate(prepared: Prepared, bench: Apparatus) -> Floats:
        """Whatever the residual, it is the reading that is simulated, at volumes that err too."""
        model, sheet = prepared.model, prepared.sheet
        assert isinstance(model, ReadingModel)
        mixture, of_volume = model.mixture, sheet.inputs.get("sigma_volume_ml")
        titration = mixture.titration
        if bench.noise is None and of_volume is not None and isinstance(titration, Titration):
            errors = of_volume * bench.random.standard_normal(len(sheet))
            mixture = replace(mixture, titration=titration.with_errors(errors))
        readings = ReadingModel(
            mixture, model.electrode, model.ion, model.observed[:, 0], model.sigma, model.proton
        )
        of_reading = _reading_sigma(sheet)
        sigma = 0.0 if of_reading is None else of_reading[:, None]
        return bench.noisy(bench.exact(readings), sigma if prepared.weights else None)

    @classmethod
    def adapt(cls, plan: Plan, old: Prepared) -> None:
        if plan.options["residual"] == "total_h":  # Its σ_y is not that of a reading.
            plan.options["residual"] = keys_of(cls)["residual"].default
            sigma = _USUAL_SIGMA_PH * abs(plan.values.get("slope_mv", 1.0))
            plan.sigmas = {cls.SIGMA_KEY: sigma}


def prepared_readings(sheet: Sheet, electrode: Electrode, reading: str) -> Prepared:
    study = sheet.state.study
    ion = sheet.options.get("ion", study.proton)
    proton = study.components.index(study.proton) if study.proton else None
    sigma, weights = _sigma(sheet)
    in_total = sheet.options["residual"] == "total_h"
    if in_total and weights:
        total = sheet.options.get("ion", "H")
        sheet.warn(
            f"the sigmas of the readings are weighting residuals in total {total}, in mmol/L; "
            "leave out `residual`, so that the readings themselves are compared"
        )
    if drift := sheet.optional(EMF_DRIFT) or sheet.optional(PH_DRIFT):
        electrode = replace(electrode, drift=drift)
    if limit := sheet.optional(DETECTION_LIMIT):
        if in_total:
            cause = 'residual = "total_h" cannot have a limit of detection'
            raise sheet.error(cause, hint="leave out `residual`")
        electrode = replace(electrode, limit=limit)
    mixture = solutions.mixture(sheet)
    if "ion" in sheet.options and not (in_total or (limit and sheet.value(DETECTION_LIMIT))):
        _check_presence(sheet, mixture, sheet.options["ion"])
    model = (TotalProtonModel if in_total else ReadingModel)(
        mixture,
        electrode,
        study.components.index(ion),
        sheet.observed[:, 0],
        sigma,
        proton,
    )
    quantity = f"total {ion} / mM" if in_total else reading
    return Prepared(sheet, model, *solutions.axis(sheet), quantity, weights, is_titration=True)


def _check_presence(sheet: Sheet, mixture: Mixture, ion: str) -> None:
    """With no limit of detection, a solution that lacks the ion has no reading."""
    state = sheet.state
    others = (*state.study.solids, *state.study.gases)
    is_released = any(formula.get(ion, 0) < 0 for formula in state.formulas.values())
    if sheet.is_blank or is_released or any(ion in state.reactions[name] for name in others):
        return
    absent = mixture.totals(state.values)[:, state.study.solutes.index(ion)] <= 0
    if absent.any():
        hint = f"give the electrode's {DETECTION_LIMIT}, or name the row in `exclude`"
        raise sheet.error(
            f"there is no {ion} for the electrode to sense", int(absent.argmax()), hint
        )


def _reading_sigma(sheet: Sheet) -> Floats | None:
    return sheet.inputs.get(EMF_SIGMA, sheet.inputs.get(PH_SIGMA))


def _sigma(sheet: Sheet) -> tuple[Floats, str | None]:
    """The reading's own error, and the volume's carried through the slope of the curve."""
    of_reading, of_volume = _reading_sigma(sheet), sheet.inputs.get("sigma_volume_ml")
    for given in (of_reading, of_volume):
        if given is not None and given.min() < 0:
            raise sheet.error(f"a sigma is negative: {given.min():g}", int(given.argmin()))
    if of_volume is None:
        if of_reading is None:
            return np.ones(len(sheet)), None
        return sheet.positive(of_reading, "sigma"), "σ = σ_reading"

    if len(sheet) < 2:
        raise sheet.error(
            "sigma_volume_ml needs at least two rows, to find the slope", hint="leave it out"
        )
    if additions.has_a_current(sheet):
        cause = "sigma_volume_ml needs the curve's slope against volume, which a current hides"
        raise sheet.error(cause, hint="leave it out, and give the readings' σ as a column")
    label, volume = additions.progress(sheet) or ("", None)
    if volume is None or not label.endswith("mL"):
        raise sheet.error(
            "sigma_volume_ml needs a volume that changes from row to row", hint="leave it out"
        )
    with np.errstate(all="ignore"):
        slope = np.gradient(sheet.observed[:, 0], volume)
    if not (finite := np.isfinite(slope)).all():
        raise sheet.error(
            "a volume is repeated next to this row, so the curve has no slope for sigma_volume_ml",
            int(finite.argmin()),
            "exclude one of the two rows, or leave out sigma_volume_ml",
        )
    sigma = np.hypot(0.0 if of_reading is None else of_reading, slope * of_volume)
    return sheet.positive(sigma, "sigma"), "σ² = σ_reading² + (slope·σ_volume)²"
