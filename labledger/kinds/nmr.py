"""The `nmr` kind."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated

from labledger.history.model import DataSet
from labledger.keys import About
from labledger.kinds import solutions
from labledger.kinds.base import Prepared
from labledger.kinds.composition import TOTALS_FORM, Chemical
from labledger.kinds.declaration import Declaration
from labledger.kinds.figure import Figure
from labledger.kinds.sheet import Sheet
from labledger.kinds.signals import (
    TOO_FEW_ACTIVE,
    Linear,
    prepared_signals,
    responses,
)
from solvers.models.signals import ShiftModel

_ROUNDED_WEIGHTS = 1e-5


class Nmr(Linear, kw_only=True):
    """Chemical shifts in fast exchange."""

    FIGURE = Figure(
        axes=("pH", "equivalents", "concentration", "volume", "table"), label="Δδ / ppm"
    )
    FORM = (*TOTALS_FORM, "observed", "sigma")
    SLIPS = (*Chemical.SLIPS, TOO_FEW_ACTIVE)

    observed: Annotated[
        str,
        About(
            "For `nmr`: the component whose nuclei give the signals",
            "Component observed",
            names="component",
        ),
    ]

    def declare(self, into: Declaration) -> None:
        super().declare(into)
        into.options["observed"] = self.observed
        self._check_have_shifts(into, "active", self.active or ())
        for follower, weights in self.same_signal.items():
            if isinstance(weights, dict):
                self._check_weights(into, follower, weights)

    def _check_have_shifts(self, into: Declaration, key: str, names: Iterable[str]) -> None:
        for name in names:
            if self.observed not in into.study.formulas.get(name, [name]):
                raise into.error(key, f"{name} holds no {self.observed}, so it has no shift")

    def _check_weights(self, into: Declaration, follower: str, weights: dict[str, float]) -> None:
        self._check_have_shifts(into, "same_signal", (follower, *weights))
        if abs((total := sum(weights.values())) - 1.0) > _ROUNDED_WEIGHTS:
            into.warnings.append(
                f"{into.place}: the weights for {follower} add up to {total:.6g} and not to 1, so "
                "the fit depends on the zero of the shifts; make them add up to 1"
            )

    @staticmethod
    def signal_type(data: DataSet) -> str:
        """Shifts are shared only with those of the same component."""
        return f"{data.kind} of {data.options['observed']}"

    @staticmethod
    def prepare(sheet: Sheet) -> Prepared:
        sigma, weights = sheet.sigma()
        nucleus = sheet.state.study.components.index(sheet.options["observed"])
        mixture = solutions.mixture(sheet)
        model = ShiftModel(mixture, responses(sheet), sheet.observed, sigma, nucleus)
        prepared = prepared_signals(sheet, model, "shift", weights, dilutes=False)
        return replace(prepared, coefficient="shift", drawn_as_change=True)
