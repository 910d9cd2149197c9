"""The `extraction` kind."""

from __future__ import annotations

from typing import Annotated

import numpy as np

from labledger.keys import About, Column, Numbers
from labledger.kinds import solutions
from labledger.kinds.base import Apparatus, Plan, Prepared
from labledger.kinds.companions import SECOND_PHASE
from labledger.kinds.composition import TOTALS_FORM, Chemical, Columns
from labledger.kinds.declaration import Declaration
from labledger.kinds.figure import Figure
from labledger.kinds.sheet import Sheet
from labledger.kinds.units import VOLUME
from solvers.arrays import Floats
from solvers.equilibrium.organic import is_organic
from solvers.models.extraction import ExtractionModel


class ExtractionColumns(Columns, kw_only=True):
    ratio: Annotated[
        Column,
        About("D: the organic concentration of `distributed` over the aqueous"),
    ]


class Extraction(Chemical, kw_only=True):
    """How a component is distributed between water and a solvent or a resin."""

    SIGNAL_KEY = "columns.ratio"
    FITS_LOGARITHM = True
    FIGURE = Figure(axes=("pH", "concentration", "table", "volume"))
    FORM = ("columns.ratio", "distributed", "phase_ratio", *TOTALS_FORM, "sigma")

    columns: ExtractionColumns
    distributed: Annotated[str, About("The component that is measured", names="component")]
    phase_ratio: Annotated[
        Numbers | None,
        About(
            "The organic phase's volume, or a resin's mass, over the aqueous volume. By default 1."
        ),
    ] = None
    organic_ml: Annotated[
        Numbers | None,
        About(
            "In a titration, in place of `phase_ratio`: the organic phase's volume, or a resin's "
            "mass in g",
            "Organic volume",
            "mL",
        ),
    ] = None
    sigma: Annotated[Numbers | None, About("σ of log₁₀ D", "σ of a reading")] = None

    def declare(self, into: Declaration) -> None:
        super().declare(into)
        formulas = into.study.formulas.values()
        if not any(is_organic(f) and f.get(self.distributed, 0) > 0 for f in formulas):
            hint = 'give one phase = "organic"; a search also needs one to start from'
            raise into.error("distributed", f"no organic species holds {self.distributed}", hint)
        into.options["distributed"] = self.distributed
        into.signals = (into.column(self.SIGNAL_KEY, self.columns.ratio),)
        if self.solutions_of is None:
            self._declare_second_phase(into)
        into.input("sigma", self.sigma)

    def _declare_second_phase(self, into: Declaration) -> None:
        if self.organic_ml is None:
            into.input("phase_ratio", 1.0 if self.phase_ratio is None else self.phase_ratio)
        elif self.phase_ratio is not None:
            raise into.error("organic_ml", "give phase_ratio or organic_ml, not both")
        elif self.v0_ml is None:
            hint = "with `totals` alone, give phase_ratio"
            raise into.error("organic_ml", "it needs the water's volume, from v0_ml", hint)
        else:
            into.input("organic_ml", self.organic_ml)
            self.convert(into, into.inputs["organic_ml"], VOLUME)

    @staticmethod
    def prepare(sheet: Sheet) -> Prepared:
        if not sheet.inputs.keys() & SECOND_PHASE:
            hint = f"describe the solutions here, and give {sheet.maker} the solutions_of this one"
            raise sheet.error(f"the solutions of {sheet.maker} have no second phase", hint=hint)
        distributed = sheet.state.study.components.index(sheet.options["distributed"])
        logs = sheet.observed[:, 0] if sheet.is_blank else _logarithms(sheet)
        sigma, weights = sheet.sigma()
        model = ExtractionModel(solutions.mixture(sheet), distributed, logs, sigma)
        return Prepared(sheet, model, *solutions.axis(sheet), "log D", weights)

    @staticmethod
    def simulate(prepared: Prepared, bench: Apparatus) -> Floats:
        return 10.0 ** Chemical.simulate(prepared, bench)

    @classmethod
    def adapt(cls, plan: Plan, old: Prepared) -> None:
        """Solutions that are given by their totals have no volume, and so need the ratio."""
        if "organic_ml" in plan.columns and "vessel" not in plan.options:
            ratios = solutions.mixture(old.sheet).medium.phase_ratio
            assert ratios is not None
            rows = len(plan.columns.pop("organic_ml"))
            plan.columns["phase_ratio"] = np.full(rows, float(f"{np.median(ratios):.2g}"))


def _logarithms(sheet: Sheet) -> Floats:
    ratios = sheet.observed[:, 0]
    if (impossible := ratios <= 0).any():
        row = int(impossible.argmax())
        hint = "give D itself, not log D; exclude a row in which nothing was detected"
        raise sheet.error(f"D is {ratios[row]:g}, and must be positive", row, hint)
    return np.log10(ratios)
