"""The `emf` and `ph` kinds."""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np

from labledger.history.model import LOG_BETA
from labledger.kinds import solutions
from labledger.kinds.base import Apparatus, Column, Numbers, Prepared
from labledger.kinds.composition import Chemical, Columns
from labledger.kinds.declaration import Declaration
from labledger.kinds.sheet import Sheet
from labledger.kinds.units import POTENTIAL, VOLUME
from solvers.arrays import Floats
from solvers.equilibrium.mixture import Titration
from solvers.models.electrode import Electrode, ReadingModel, TotalProtonModel, nernst_slope

_MOST_VOLTS = 5.0


class EmfColumns(Columns, kw_only=True):
    emf: Column


class PhColumns(Columns, kw_only=True):
    ph: Column


class Potentiometric(Chemical, kw_only=True):
    sigma_volume_ml: Numbers | None = None

    def _declare_readings(
        self, into: Declaration, column: Column, sigma: Numbers | None, residual: str
    ) -> None:
        Chemical.declare(self, into)
        proton = into.study.study.proton
        if proton is None:
            hint = 'name it at the top of the study, as proton = "NAME"'
            raise into.error("kind", "no component is the proton, which the electrode senses", hint)
        if proton in self.p_free:
            raise into.error("p_free", f"the electrode's readings already give the free {proton}")
        if self.sigma_volume_ml and self.columns.volume is None:
            raise into.error("sigma_volume_ml", "there is no volume column")
        into.signals = (into.column(self.SIGNAL_KEY, column),)
        into.input(self.SIGMA_KEY, sigma)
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
            volume = titration.volume + of_volume * bench.random.standard_normal(len(sheet))
            mixture = replace(mixture, titration=replace(titration, volume=np.abs(volume)))
        readings = ReadingModel(
            mixture, model.electrode, model.proton, model.observed[:, 0], model.sigma
        )
        of_reading = _reading_sigma(sheet)
        sigma = 0.0 if of_reading is None else of_reading[:, None]
        return bench.noisy(bench.exact(readings), sigma if prepared.weights else None)


class Emf(Potentiometric, kw_only=True):
    SIGNAL_KEY: ClassVar[str] = "columns.emf"
    SIGMA_KEY: ClassVar[str] = "sigma_emf_mv"

    columns: EmfColumns
    e0_mv: float
    slope_mv: float | None = None
    junction_acid: float = 0.0
    junction_base: float = 0.0
    sigma_emf_mv: Numbers | None = None
    residual: Literal["emf", "total_h"] = "emf"

    def wanted(self) -> list[object]:
        return [*super().wanted(), self.sigma_emf_mv, self.sigma_volume_ml]

    def declare(self, into: Declaration) -> None:
        self._declare_readings(into, self.columns.emf, self.sigma_emf_mv, self.residual)
        nernst = nernst_slope(into.temperature_c)
        into.parameters |= {
            "e0_mv": self.e0_mv,
            "slope_mv": nernst if self.slope_mv is None else self.slope_mv,
            "junction_acid": self.junction_acid,
            "junction_base": self.junction_base,
        }
        for column in (into.signals[0], into.inputs.get("sigma_emf_mv")):
            self.convert(into, column, POTENTIAL, self._volts_corrected)

    def _volts_corrected(self, factor: float, largest: float) -> str | None:
        if self.slope_mv is not None and abs(self.slope_mv) < 1.0:
            return "slope_mv is in that unit too"
        return "no electrode gives so many" if largest > _MOST_VOLTS else None

    @staticmethod
    def prepare(sheet: Sheet) -> Prepared:
        if sheet.value("slope_mv") == 0:
            raise sheet.error("slope_mv is zero")
        ph = (sheet.value("e0_mv") - sheet.observed[:, 0]) / sheet.value("slope_mv")
        solutions.check_acidity(sheet, ph, "check e0_mv, and the sign and unit of the emf")
        hydroxide = solutions.hydroxide(sheet)
        if hydroxide is None and sheet.value("junction_base"):
            sheet.warn("junction_base has no effect, since the study has no hydroxide")
        e0, slope, acid, base = map(
            sheet.parameter, ("e0_mv", "slope_mv", "junction_acid", "junction_base")
        )
        if sheet.options["residual"] == "total_h":
            _check_junctions(sheet, hydroxide)
        log_kw = LOG_BETA + hydroxide if hydroxide else -np.inf
        return _prepared(sheet, Electrode(e0, slope, acid, base, log_kw), "E / mV")


class Ph(Potentiometric, kw_only=True):
    SIGNAL_KEY: ClassVar[str] = "columns.ph"
    SIGMA_KEY: ClassVar[str] = "sigma_ph"
    OPTIONAL: ClassVar[dict[str, float]] = {"ph_offset": 0.0, "ph_slope": 1.0}

    columns: PhColumns
    sigma_ph: Numbers | None = None
    residual: Literal["ph", "total_h"] = "ph"

    def wanted(self) -> list[object]:
        return [*super().wanted(), self.sigma_ph, self.sigma_volume_ml]

    def declare(self, into: Declaration) -> None:
        self._declare_readings(into, self.columns.ph, self.sigma_ph, self.residual)

    @staticmethod
    def prepare(sheet: Sheet) -> Prepared:
        solutions.check_acidity(sheet, sheet.observed[:, 0], 'readings in mV need kind = "emf"')
        offset, slope = sheet.optional("ph_offset") or 0.0, sheet.optional("ph_slope") or 1.0
        return _prepared(sheet, Electrode(offset, slope, sign=-1.0), "pH")


def _check_junctions(sheet: Sheet, hydroxide: str | None) -> None:
    """To take [H] from a reading, the junction terms must be known before the solution is."""
    state = sheet.state
    kw_varies = hydroxide and (state.study.activity or state.further_parameters(hydroxide))
    unknown = {"junction_acid": "electrode" in sheet.options, "junction_base": kw_varies}
    for key in (key for key, depends in unknown.items() if depends):
        if sheet.value(key) or sheet.parameter(key) in state.refined:
            cause = f'residual = "total_h" cannot have a {key} that follows the medium'
            raise sheet.error(cause, hint='use residual = "emf"')


def _prepared(sheet: Sheet, electrode: Electrode, reading: str) -> Prepared:
    study = sheet.state.study
    proton = study.components.index(study.proton)
    sigma, weights = _sigma(sheet)
    in_total = sheet.options["residual"] == "total_h"
    if in_total and weights:
        sheet.warn("the sigmas of the readings are weighting residuals in total H, in mmol/L")
    model = (TotalProtonModel if in_total else ReadingModel)(
        solutions.mixture(sheet), electrode, proton, sheet.observed[:, 0], sigma
    )
    quantity = f"total {study.proton} / mM" if in_total else reading
    return Prepared(sheet, model, *solutions.axis(sheet), quantity, weights, is_titration=True)


def _reading_sigma(sheet: Sheet) -> Floats | None:
    return sheet.inputs.get(Emf.SIGMA_KEY, sheet.inputs.get(Ph.SIGMA_KEY))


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
        raise sheet.error("sigma_volume_ml needs at least two rows, to find the slope")
    with np.errstate(all="ignore"):
        slope = np.gradient(sheet.observed[:, 0], sheet.inputs["columns.volume"])
    if not (finite := np.isfinite(slope)).all():
        raise sheet.error(
            "a volume is repeated next to this row, so the curve has no slope for sigma_volume_ml",
            int(finite.argmin()),
            "exclude one of the two rows, or leave out sigma_volume_ml",
        )
    sigma = np.hypot(0.0 if of_reading is None else of_reading, slope * of_volume)
    return sheet.positive(sigma, "sigma"), "σ² = σ_reading² + (slope·σ_volume)²"
