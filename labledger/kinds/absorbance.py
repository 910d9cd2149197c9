"""The `absorbance` kind, which serves for fluorescence and CD too."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np

from labledger.history.model import DataSet
from labledger.history.state import State
from labledger.keys import About, Positive
from labledger.kinds import solutions
from labledger.kinds.base import OwnParameter, Prepared
from labledger.kinds.composition import TOTALS_FORM, Chemical
from labledger.kinds.declaration import Declaration
from labledger.kinds.figure import Figure
from labledger.kinds.sheet import Sheet
from labledger.kinds.signal_columns import wavelengths
from labledger.kinds.signals import (
    ABSORBANCE_BASELINE,
    TOO_FEW_ACTIVE,
    USUAL_BASELINE,
    Linear,
    baseline_error,
    prepared_signals,
    responses,
    signal_weights,
)
from labledger.kinds.slips import slip, without_option
from labledger.tables.scales import ABSORBANCE, CD, FLUORESCENCE, WAVENUMBERS, Scales
from solvers.models.signals import AbsorbanceModel

_OTHER_BASELINE = 0.005  # as a part of the largest reading
_READABLE = (0.1, 1.5)  # absorbances; stray light bends larger ones


class _Quantity(NamedTuple):
    reading: str
    coefficient: str


_QUANTITIES = {
    ABSORBANCE: _Quantity("absorbance", "ε / M⁻¹ cm⁻¹"),
    FLUORESCENCE: _Quantity("fluorescence intensity", "molar intensity / M⁻¹ cm⁻¹"),
    CD: _Quantity("CD / mdeg", "molar CD / mdeg M⁻¹ cm⁻¹"),
}


class Absorbance(Linear, kw_only=True):
    """Spectra, or any signals that are in proportion to the concentrations."""

    FIGURE = Figure(axes=("pH", "equivalents", "concentration", "volume", "table"))
    FORM = (*TOTALS_FORM, "path_cm", "active", "sigma")
    PARAMETERS = Chemical.PARAMETERS | {
        "baseline": OwnParameter("baseline", error="baseline", start=0.0),
    }
    SLIPS = (
        *Chemical.SLIPS,
        slip(
            "some signals are negative, as in difference spectra: give non_negative = false",
            without_option("non_negative"),
        ),
        TOO_FEW_ACTIVE,
    )
    READS_SPECTRA = True

    path_cm: Annotated[Positive, About("For `absorbance`: the light's path", "Path", "cm")] = 1.0
    non_negative: Annotated[
        bool | None,
        About(
            "For `absorbance`: keep every ε from being negative. By default true, but for CD.",
            "Non-negative",
        ),
    ] = None
    quantity: Annotated[
        Literal["absorbance", "fluorescence", "cd"] | None,
        About("For `absorbance`: what was read. By default what the file says, or absorbance."),
    ] = None
    signal_axis: Annotated[
        Literal["wavelength", "wavenumber"] | None,
        About("For `absorbance`: what the signals' names are. By default what the file says."),
    ] = None

    def declare(self, into: Declaration) -> None:
        super().declare(into)
        stated = into.table.scales or Scales(None, None)
        quantity = self.quantity or stated.quantity or ABSORBANCE
        if stated.quantity not in (None, quantity):
            cause = f"it is {quantity}, but the file says {stated.quantity}"
            into.warnings.append(f"{into.place}.quantity: {cause}")
        non_negative = quantity != CD if self.non_negative is None else self.non_negative
        if non_negative:
            self._check_sums_stay_positive(into)
        into.options |= {"path_cm": self.path_cm, "non_negative": non_negative}
        if quantity != ABSORBANCE:
            into.options |= {"quantity": quantity, USUAL_BASELINE: _usual_baseline(into)}
        stated_axis = "wavenumber" if stated.x_unit == WAVENUMBERS else None
        if (self.signal_axis or stated_axis) == "wavenumber":
            into.options["signal_axis"] = "wavenumber"

    def _check_sums_stay_positive(self, into: Declaration) -> None:
        """Only fitted signals have a bound, which holds for their sum if no weight is negative."""
        for follower, weights in signal_weights(self.same_signal).items():
            if min(weights.values()) < 0:
                cause = f"a negative weight lets the ε of {follower} be negative, in spite of "
                hint = "give non_negative = false"
                if other_form := _with_positive_weights(follower, weights):
                    hint = f"write the same relation as {other_form}, or {hint}"
                raise into.error("same_signal", cause + "non_negative", hint)

    @staticmethod
    def signal_type(data: DataSet) -> str:
        """A species' absorbance is not its CD, nor is 400 nm the same as 400/cm."""
        quantity = str(data.options.get("quantity", ABSORBANCE))
        return f"{quantity} by wavenumber" if "signal_axis" in data.options else quantity

    @classmethod
    def prior_sigmas(
        cls, state: State, sizes: Mapping[str, Any], data: DataSet, values: Mapping[str, float]
    ) -> dict[str, float]:
        sizes = {**sizes, "baseline": baseline_error(sizes, data)}
        return super().prior_sigmas(state, sizes, data, values)

    @staticmethod
    def readable(old: Prepared) -> tuple[float, float]:
        """A fluorimeter's range is known only as far as it was used."""
        largest = float(np.nanmax(np.abs(old.sheet.observed)))
        if old.sheet.options.get("quantity", ABSORBANCE) != ABSORBANCE:
            return 0.1 * largest, 1.1 * largest
        return min(_READABLE[0], 0.9 * largest), max(_READABLE[1], 1.05 * largest)

    @staticmethod
    def prepare(sheet: Sheet) -> Prepared:
        sigma, weights = sheet.sigma()
        mixture, path = solutions.mixture(sheet), sheet.options["path_cm"]
        model = AbsorbanceModel(mixture, responses(sheet), sheet.observed, sigma, path)
        quantity = _QUANTITIES[sheet.options.get("quantity", ABSORBANCE)]
        prepared = prepared_signals(sheet, model, quantity.reading, weights, dilutes=True)
        places = list(wavelengths(sheet.signals).values())
        label = sheet.options.get("signal_axis", "wavelength")
        axis = (label, np.array(places)) if len(places) == len(sheet.signals) else None
        return replace(prepared, coefficient=quantity.coefficient, signal_axis=axis)


def _usual_baseline(into: Declaration) -> float:
    """To one figure. A planned experiment has no readings to go by."""
    signals = set(into.signals)
    columns = [n for n, name in enumerate(into.table.columns) if name in signals]
    cells = (row[n] for row in into.table.rows for n in columns)
    largest = max((abs(cell) for cell in cells if isinstance(cell, float)), default=0.0)
    return float(f"{_OTHER_BASELINE * largest:.1g}") or ABSORBANCE_BASELINE


def _with_positive_weights(follower: str, weights: Mapping[str, float]) -> str | None:
    """A sum with one positive term, solved for that term, as a study would write it."""
    positive = [name for name, weight in weights.items() if weight > 0]
    if len(positive) != 1:
        return None
    (middle,) = positive
    others = {name: -weight for name, weight in weights.items() if weight < 0} | {follower: 1.0}
    terms = ", ".join(f"{name} = {weight / weights[middle]:g}" for name, weight in others.items())
    return f"{middle} = {{ {terms} }}"
