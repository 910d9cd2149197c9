"""What a study says: its chemistry, its parameters and its data sets."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from labledger.history.peaks import PeakCorrection
from labledger.history.records import Record, without
from labledger.history.search_keys import SearchKeys

Formula = dict[str, int]  # that of an organic species also has the entry ORGANIC
Input = str | float | tuple[float, ...]  # a column, a constant, or one number for each row

LOG_BETA, LOG_KSP, LOG_K = "log_beta.", "log_ksp.", "log_k."  # of a species, a solid and a gas
DELTA_H, DELTA_CP, PROTONS = FURTHER = "delta_h.", "delta_cp.", "protons."  # of a reaction
ACTIVITY = "activity."
STOCKS = "stocks."
SHARED = "shared"
ORGANIC = "(org)"  # as in `solvers`, which is not imported just to read a history


def formula_text(formula: Mapping[str, int]) -> str:
    """A formula's one spelling, by which studies are matched: "Cu=1 L=2", or "Cu=1 L=2 (org)"."""
    words = sorted(f"{component}={n}" for component, n in without(formula, ORGANIC).items() if n)
    return " ".join([*words, ORGANIC] if ORGANIC in formula else words)


def formula_name(formula: Mapping[str, int], proton: str | None) -> str:
    """A name such as LCuH2 or M4(OH)4, in the formula's order. Lost protons are hydroxides.

    In the organic phase they are those of an extractant, as in ML2H-2(org).
    """
    if ORGANIC in formula:
        return formula_name(without(formula, ORGANIC), None) + ORGANIC
    lost = max(-formula.get(proton or "", 0), 0)
    parts = [
        f"{k}{n if n != 1 else ''}" for k, n in formula.items() if n and not (lost and k == proton)
    ]
    return "".join(parts) + ("" if not lost else "OH" if lost == 1 else f"(OH){lost}")


class Selection(SearchKeys):
    """Where a search for species looks, and how strictly it judges."""

    ranges: dict[str, tuple[int, int]] = {}
    formulas: tuple[Formula, ...] = ()
    where: tuple[str, ...] = ()  # conditions on a candidate's coefficients
    guesses: dict[str, float] = {}  # log β, by the formula's text
    prior: dict[str, float] = {}  # those of the `PriorKeys` that the study gave
    odds: dict[str, float] = {}  # further factors, by the formula's text


class Solid(Record):
    formula: Formula
    log_ksp: float  # as declared; one that takes part in a fit is a parameter too


class Gas(Record):
    formula: Formula
    pressure_bar: float


class Stock(Record):
    """A bottle, or what a current makes. Its concentrations are parameters."""

    solutes: tuple[str, ...] = ()
    density_g_ml: float | None = None
    electrons: int | None = None  # so many moles of them make its amounts, in moles


class ActivityModel(Record):
    """How constants follow the ionic strength. Its coefficients' values are parameters."""

    model: str
    coefficients: tuple[tuple[str, ...], ...]  # as ("b",) or ("epsilon", "Ca", "Cl")
    reference_i: float = 0.0
    references: dict[str, float] = {}  # of the species and solids that have their own
    water: bool = False  # whether its activity is allowed for
    waters: dict[str, float] = {}  # that the forming of a species, solid or gas takes up, if stated
    carbonate: bool = False  # whether the constants of a base's carbonate follow it too


class ReferenceConditions(Record):
    """Where a constant holds. None is for what the study does not say."""

    medium: str | None = None
    ionic_strength: float | None = None
    temperature_c: float | None = None
    activity_model: str | None = None
    water: bool = False  # whether that model allows for water's activity

    def describe(self) -> str:
        by = ""
        if self.activity_model:
            from solvers.activity import ACTIVITY_MODELS  # which needs NumPy

            label = ACTIVITY_MODELS[self.activity_model].label
            by = f" ({label} with water's activity)" if self.water else f" ({label})"
        parts = [
            self.medium,
            self.ionic_strength is not None and f"I = {self.ionic_strength:g}{by}",
            self.temperature_c is not None and f"{self.temperature_c:g} °C",
        ]
        return ", ".join(part for part in parts if part)

    def __str__(self) -> str:
        return self.describe()


class Citation(Record):
    """Where a study says that a value comes from."""

    text: str
    value: float | None = None  # that was cited, and may since have been changed; None for a tie

    def describe(self, value: float) -> str:
        """For a parameter that now has this value."""
        if self.value in (None, value):
            return f"from {self.text}"
        return f"was {self.value:.6g} in {self.text}"


class DatabaseFile(Record):
    """The file of known constants that a study drew on. It is not itself in the ledger."""

    name: str
    sha256: str
    extract: str  # a blob: all that was taken from it


class Study(Record):
    name: str
    title: str = ""
    components: tuple[str, ...] = ()
    proton: str | None = None
    selection: Selection | None = None
    solids: dict[str, Solid] = {}
    derived: dict[str, str] = {}  # quantities to report, as expressions of the parameters
    absolute_sigma: bool = False
    charges: dict[str, int] = {}  # of the components, and of the inert ions
    activity: ActivityModel | None = None
    gases: dict[str, Gas] = {}
    medium: str | None = None
    ionic_strength: float | None = None  # of a constant medium
    temperature_c: float | None = None  # at which the constants hold
    stocks: dict[str, Stock] = {}
    citations: dict[str, Citation] = {}  # by parameter
    database: DatabaseFile | None = None
    # These three are for a paper's methods, and bear on no fit.
    reagents: dict[str, str] = {}
    instruments: dict[str, str] = {}
    calibrated_by: str = ""

    @property
    def inert(self) -> tuple[str, ...]:
        return tuple(name for name in self.charges if name not in self.components)

    @property
    def solutes(self) -> tuple[str, ...]:
        """All that can have a total."""
        return (*self.components, *self.inert)

    def charge(self, formula: Formula) -> int | None:
        if not self.charges:
            return None
        return sum(n * self.charges[k] for k, n in without(formula, ORGANIC).items())

    def conditions(self, reaction: str = "") -> ReferenceConditions:
        """Those of the constants; or of one species, solid or gas, which may have its own."""
        if not (activity := self.activity):
            return ReferenceConditions(self.medium, self.ionic_strength, self.temperature_c)
        reference = activity.references.get(reaction, activity.reference_i)
        return ReferenceConditions(
            self.medium, reference, self.temperature_c, activity.model, activity.water
        )


class Species(Record):
    formula: Formula
    pinned: bool = False
    isomer: bool = False  # another had this formula first, so it is known by its name


class Source(Record):
    """The fit from which a value was taken."""

    event: str
    ref: str
    parameter: str
    sigma: float | None = None
    converted: ReferenceConditions | None = None  # to these, from that fit's own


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
    tie: str | None = None  # an expression of other parameters; if given, this one is `fixed`

    @property
    def origin(self) -> Source | None:
        """The fit that it rests on: for its value, or once it is refined, for its prior."""
        return self.source or (self.prior.source if self.prior else None)

    @property
    def as_given(self) -> float:
        """Its prior's value, from which a fit may have moved it; or with no prior, its own."""
        return self.prior.value if self.prior else self.value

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
    peaks: dict[str, PeakCorrection] = {}  # of a thermogram, by row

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
        } | {key: value for key in ("units", "errors", "peaks") if (value := getattr(self, key))}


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
