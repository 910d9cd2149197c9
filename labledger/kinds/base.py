"""What a kind of data must do, and the keys that all kinds have."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, dataclass_transform

import msgspec

from labledger.kinds.declaration import Declaration
from labledger.kinds.sheet import Sheet
from labledger.tables import ReadOptions
from solvers.arrays import Floats
from solvers.models.base import Model

Column = str | int  # a name, or a number from 1
Numbers = str | float | list[float]  # a column, a constant, or one number for each row
Positive = Annotated[float, msgspec.Meta(gt=0)]


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Keys(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A table in a study file."""


class Exclusion(Keys):
    rows: int | str | list[int | str] = []
    signals: list[str | float] = []
    reason: str | None = None


@dataclass(frozen=True)
class Prepared:
    """A data set that is ready to be fitted."""

    sheet: Sheet
    model: Model
    axis: str  # what changes from row to row, for plots
    x: Floats
    quantity: str  # what the residuals are in
    weights: str | None  # how σ was found, in words; None for unweighted data

    @property
    def signals(self) -> tuple[str, ...]:
        return self.sheet.signals or (self.quantity,)


class Kind(Keys, kw_only=True):
    """A `[data.NAME]` table. It is declared once, at loading, and prepared for every fit."""

    SIGNAL_KEY: ClassVar[str]  # the key that names what was observed

    kind: str
    file: Any  # a path, or from Python a data frame
    read: ReadOptions = ReadOptions()
    exclude: int | str | list[int | str | Exclusion] = []
    refine: list[str] = []

    def wanted(self) -> list[object]:
        """The values of the keys that may name a column. They help to find the file's header."""
        raise NotImplementedError

    def declare(self, into: Declaration) -> None:
        """Check the keys against the table and the chemistry, and say what the ledger keeps."""
        raise NotImplementedError

    @staticmethod
    def prepare(sheet: Sheet) -> Prepared:
        raise NotImplementedError
