"""The `formation` kind."""

from __future__ import annotations

from typing import ClassVar

from labledger.kinds import solutions
from labledger.kinds.base import Column, Numbers, Prepared
from labledger.kinds.composition import Chemical, Columns
from labledger.kinds.declaration import Declaration
from labledger.kinds.sheet import Sheet
from solvers.models.formation import FormationModel


class FormationColumns(Columns, kw_only=True):
    z: Column


class Formation(Chemical, kw_only=True):
    SIGNAL_KEY: ClassVar[str] = "columns.z"

    columns: FormationColumns
    ligand: str
    centre: str
    sigma: Numbers | None = None

    def wanted(self) -> list[object]:
        return [*super().wanted(), self.sigma]

    def declare(self, into: Declaration) -> None:
        super().declare(into)
        if self.ligand == self.centre:
            raise into.error("ligand", "the ligand and the centre must be different components")
        into.options["ligand"] = into.component("ligand", self.ligand)
        into.options["centre"] = into.component("centre", self.centre)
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
