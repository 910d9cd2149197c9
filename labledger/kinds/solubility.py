"""The `solubility` kind."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated

import numpy as np

from labledger.history.model import DataSet
from labledger.keys import About, Column, Numbers
from labledger.kinds import solutions
from labledger.kinds.base import Apparatus, Prepared
from labledger.kinds.composition import TOTALS_FORM, Chemical, Columns
from labledger.kinds.declaration import Declaration
from labledger.kinds.figure import Figure
from labledger.kinds.sheet import Sheet
from labledger.kinds.units import CONCENTRATION
from solvers.arrays import Floats
from solvers.models.solubility import SolubilityModel


class SolubilityColumns(Columns, kw_only=True):
    solubility: Annotated[Column, About("The total of `dissolved` in solution", unit="mol/L")]


class Solubility(Chemical, kw_only=True):
    """How much of a solid dissolves."""

    SIGNAL_KEY = "columns.solubility"
    FITS_LOGARITHM = True
    FIGURE = Figure(axes=("pH", "concentration", "table", "volume"), label="log (solubility / M)")
    FORM = (
        "columns.solubility",
        "solid",
        "dissolved",
        *TOTALS_FORM,
        "sigma",
    )

    columns: SolubilityColumns
    solid: Annotated[str, About("The solid that is in excess", names="solid")]
    dissolved: Annotated[str, About("The component that is measured", names="component")]
    sigma: Annotated[Numbers | None, About("σ of log₁₀ of the solubility", "σ of a reading")] = None

    def supplies_itself(self) -> bool:
        return True

    def declare(self, into: Declaration) -> None:
        super().declare(into)
        solids = into.study.study.solids
        into.options["solid"] = self.solid
        into.options["dissolved"] = self.dissolved
        if solids[self.solid].formula.get(self.dissolved, 0) <= 0:
            raise into.error("dissolved", f"{self.solid} holds no {self.dissolved}")
        into.signals = (into.column(self.SIGNAL_KEY, self.columns.solubility),)
        self.convert(into, into.signals[0], CONCENTRATION)
        into.input("sigma", self.sigma)

    @staticmethod
    def prepare(sheet: Sheet) -> Prepared:
        dissolved = sheet.state.study.components.index(sheet.options["dissolved"])
        observed = sheet.observed[:, 0]
        logs = observed if sheet.is_blank else np.log10(sheet.positive(observed, "the solubility"))
        sigma, weights = sheet.sigma()
        mixture = solutions.mixture(sheet)
        in_excess = {**mixture.medium.in_excess, sheet.options["solid"]: 1.0}
        saturated = replace(mixture, medium=replace(mixture.medium, in_excess=in_excess))
        model = SolubilityModel(saturated, dissolved, logs, sigma)
        return Prepared(sheet, model, *solutions.axis(sheet), "log solubility", weights)

    @staticmethod
    def simulate(prepared: Prepared, bench: Apparatus) -> Floats:
        return 10.0 ** Chemical.simulate(prepared, bench)

    @staticmethod
    def solids_in_use(data: DataSet) -> list[str]:
        return [*Chemical.solids_in_use(data), data.options["solid"]]
