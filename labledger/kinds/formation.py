"""The `formation` kind."""

from __future__ import annotations

from typing import Annotated

from labledger.keys import About, Column, Numbers
from labledger.kinds import solutions
from labledger.kinds.base import Prepared
from labledger.kinds.composition import TOTALS_FORM, Chemical, Columns
from labledger.kinds.declaration import Declaration
from labledger.kinds.figure import Figure
from labledger.kinds.sheet import Sheet
from solvers.models.formation import FormationModel


class FormationColumns(Columns, kw_only=True):
    z: Annotated[Column, About("Z, the bound `ligand` over the total of `centre`")]


class Formation(Chemical, kw_only=True):
    """How much of a ligand is bound to each centre."""

    SIGNAL_KEY = "columns.z"
    FIGURE = Figure(axes=("pH", "table", "equivalents", "concentration", "volume"))
    FORM = ("columns.z", "centre", "ligand", *TOTALS_FORM, "sigma")

    columns: FormationColumns
    ligand: Annotated[str, About("The component that is bound", names="component")]
    centre: Annotated[str, About("The component that binds it", names="component")]
    sigma: Annotated[Numbers | None, About("σ of Z", "σ of a reading")] = None

    def declare(self, into: Declaration) -> None:
        super().declare(into)
        if self.ligand == self.centre:
            raise into.error("ligand", "the ligand and the centre must be different components")
        into.options["ligand"] = self.ligand
        into.options["centre"] = self.centre
        into.signals = (into.column(self.SIGNAL_KEY, self.columns.z),)
        into.input("sigma", self.sigma)

    @staticmethod
    def prepare(sheet: Sheet) -> Prepared:
        ligand, centre = (
            sheet.state.study.components.index(sheet.options[role]) for role in ("ligand", "centre")
        )
        sigma, weights = sheet.sigma()
        mixture = solutions.mixture(sheet)
        model = FormationModel(mixture, ligand, centre, sheet.observed[:, 0], sigma)
        return Prepared(sheet, model, *solutions.axis(sheet), "Z", weights, is_titration=True)
