"""What a study says: its chemistry, its parameters and its data sets."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from labledger.history.records import Record

Formula = dict[str, int]
Input = str | float | tuple[float, ...]  # a column, a constant, or one number for each row

LOG_BETA = "log_beta."
SHARED = "shared"


def formula_text(formula: Mapping[str, int]) -> str:
    """A formula's one spelling, as in "Cu=1 H=2 L=1", by which studies can be matched."""
    return " ".join(sorted(f"{component}={n}" for component, n in formula.items() if n))


def formula_name(formula: Mapping[str, int], proton: str | None) -> str:
    """A name such as LCuH2 or M4(OH)4, in the formula's order. Lost protons are hydroxides."""
    lost = max(-formula.get(proton or "", 0), 0)
    parts = [
        f"{k}{n if n != 1 else ''}" for k, n in formula.items() if n and not (lost and k == proton)
    ]
    return "".join(parts) + ("" if not lost else "OH" if lost == 1 else f"(OH){lost}")


class Selection(Record):
    """Where a search for species looks, and how strictly it judges."""

    ranges: dict[str, tuple[int, int]] = {}
    formulas: tuple[Formula, ...] = ()
    rejection_factor: float = 3.0
    max_species: int | None = None
    conservative: bool = False


class Solid(Record):
    formula: Formula
    log_ksp: float


class Study(Record):
    name: str
    title: str = ""
    components: tuple[str, ...] = ()
    proton: str | None = None
    selection: Selection | None = None
    solids: dict[str, Solid] = {}
    derived: dict[str, str] = {}  # quantities to report, as expressions of the parameters
    absolute_sigma: bool = False


class Species(Record):
    formula: Formula
    pinned: bool = False


class Source(Record):
    """The fit from which a value was taken."""

    event: str
    ref: str
    parameter: str
    sigma: float | None = None


class Prior(Record):
    """What was known of a parameter before the fit."""

    value: float
    sigma: float
    from_errors: bool = False  # whether `[errors]` gave it, as a systematic error
    source: Source | None = None  # the fit that gave it
    correlations: dict[str, float] = {}  # with that fit's other parameters, by their names there


class Parameter(Record):
    value: float
    fixed: bool = False
    min: float | None = None
    max: float | None = None
    source: Source | None = None
    prior: Prior | None = None

    @property
    def span(self) -> tuple[float, float]:
        return (
            -math.inf if self.min is None else self.min,
            math.inf if self.max is None else self.max,
        )

    def allows(self, value: float) -> bool:
        return self.span[0] <= value <= self.span[1]


class Rejection(Record):
    formula: Formula
    reason: str
    by: str
    constant: Parameter | None = None  # as it last was, should the species be taken back


class StoredFile(Record):
    name: str
    table: str  # the hash of the parsed table
    original: str | None = None  # the hash of the file's bytes; None for a data frame
    read: dict[str, Any] = {}  # how the file was read


class DataSet(Record):
    """One table and its meaning. Whatever could be refined is a parameter, and is not here."""

    kind: str
    rows: int
    files: dict[str, StoredFile]  # "file" is the data; others are named by their key in the study
    inputs: dict[str, Input] = {}
    signals: tuple[str, ...] = ()  # the observed columns
    options: dict[str, Any] = {}
    units: dict[str, str] = {}  # of the columns that are converted
    errors: dict[str, Any] | None = None  # the sizes of its systematic errors, if they count

    @property
    def file(self) -> StoredFile:
        return self.files["file"]

    def blobs(self) -> Iterator[str]:
        for file in self.files.values():
            yield file.table
            if file.original:
                yield file.original

    def science(self) -> dict[str, object]:
        """All that bears on a fit: not what the files were called, or how they were saved."""
        return {
            "kind": self.kind,
            "tables": {role: file.table for role, file in self.files.items()},
            "inputs": self.inputs,
            "signals": self.signals,
            "options": self.options,
        } | {key: value for key in ("units", "errors") if (value := getattr(self, key))}


class Exclusions(Record):
    """What a data set leaves out, each with its reason. Rows count from 1."""

    rows: dict[int, str] = {}
    signals: dict[str, str] = {}
    cells: dict[str, str] = {}  # each named as by `cell_name`

    def points(self) -> tuple[list[Any], ...]:
        """Without the reasons. Released hashes were made with no entry for cells."""
        cells = [sorted(self.cells)] if self.cells else []
        return sorted(self.rows), sorted(self.signals), *cells


def cell_name(row: int, signal: str) -> str:
    return f"{row}:{signal}"
