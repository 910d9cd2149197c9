"""What a kind of data must do, and the keys that all kinds have."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Protocol

import msgspec
import numpy as np

from labledger.history.model import DataSet, Parameter, Study
from labledger.history.state import State
from labledger.keys import About, Celsius, File, Keys, Positive, defaults, keys_of
from labledger.kinds.declaration import Declaration
from labledger.kinds.figure import Figure
from labledger.kinds.sheet import Sheet
from labledger.kinds.slips import Slip
from labledger.tables import ReadOptions
from solvers.arrays import Floats, Ints, median
from solvers.models.base import Model

SHARES_SIGNALS = "shares_signals"  # a data set's option


class Exclusion(Keys):
    rows: Annotated[
        int | str | list[int | str], About('Rows from 1, or ranges like `"70-76"`')
    ] = []
    signals: Annotated[
        list[str | float],
        About('Signals, or ranges like `"230-245"`. With `rows`, both are left out whole.'),
    ] = []
    cells: Annotated[str | list[str], About('Single readings, as `"ROW:SIGNAL"`')] = []
    reason: Annotated[str | None, About("Why, for the ledger")] = None


class OwnParameter(msgspec.Struct, frozen=True):
    """A parameter that each data set of a kind has for itself, and that `refine` can name."""

    source: str = "constants"  # its part of the error budget
    error: str | None = None  # the key of `[errors]` that gives its prior σ
    is_relative: bool = False  # whether that σ is a percentage of its value
    largest: float = math.inf  # beyond this, a fit has run away
    # One that no key gives starts here. It exists only when `refine` or an error asks for it, so
    # that old studies stay the same.
    start: float | None = None
    min: float | None = None  # a bound, for one that a key gives


class Plan(msgspec.Struct):
    """A proposed experiment, while it is drawn up from an old data set."""

    columns: dict[str, Floats]  # the inputs, by key
    sigmas: dict[str, float]  # the σ to expect, by key
    values: dict[str, float]  # of its own parameters
    options: dict[str, Any]
    headers: dict[str, str] = {}  # of inputs that must stay columns
    unknown: set[str] = set()  # the parameters to refine, though the old data set did not


@dataclass(frozen=True)
class Prepared:
    """A data set that is ready to be fitted."""

    sheet: Sheet
    model: Model
    axis: str  # what changes from row to row, for plots
    x: Floats
    quantity: str  # what the residuals are in
    weights: str | None  # how σ was found, in words; None for unweighted data
    solution_errors: dict[str, float] = field(default_factory=dict)  # their expected sizes
    coefficient: str = ""  # what is fitted for each species and signal, if anything is
    signal_axis: tuple[str, Floats] | None = None  # of a spectrum: a label, and each signal's place
    drawn_as_change: bool = False  # for signals that lie far apart, and move little
    is_titration: bool = False  # whether its rows share errors that no residual shows
    is_cumulative: bool = False  # whether a row acts on those after it, even if it is excluded
    is_control: bool = False  # whether its readings may rightly show nothing

    @property
    def signals(self) -> tuple[str, ...]:
        return self.sheet.signals or (self.quantity,)

    @property
    def sigma(self) -> Floats | None:
        """That of each row, as a column, if the study gives any."""
        return self.model.sigma[:, None] if self.weights else None


class Apparatus(Protocol):
    """Where one data set is simulated."""

    @property
    def random(self) -> np.random.Generator: ...

    @property
    def noise(self) -> float | None:
        """The σ of a reading, if the user has overruled the study's."""

    def exact(self, model: Model) -> Floats: ...

    def noisy(
        self, exact: Floats, sigma: Floats | float | None, factor: Floats | None = None
    ) -> Floats:
        """Without a `sigma`, the scatter about the fit serves. `factor` correlates the rows."""


def runs(x: Floats) -> list[Ints]:
    """The rows of each run in one direction; or of one sorted run, if the table has no order."""
    steps = np.diff(x)
    back = np.flatnonzero(steps * (np.sign(median(steps)) if len(steps) else 0.0) < 0) + 1
    found = np.split(np.arange(len(x)), back)
    restarts = (
        all(len(run) > 2 for run in found) and (np.abs(steps[back - 1]) > np.ptp(x) / 3).all()
    )
    return found if restarts else [np.argsort(x, kind="stable")]


class Kind(Keys, kw_only=True):
    """A `[data.NAME]` table. It is declared once, at loading, and prepared for every fit."""

    SIGNAL_KEY: ClassVar[str]  # the key that names what was observed
    SIGMA_KEY: ClassVar[str] = "sigma"  # and that of a reading's σ
    FORM: ClassVar[tuple[str, ...]]  # the keys that a form asks for at first
    FIGURE: ClassVar[Figure] = Figure()
    PARAMETERS: ClassVar[dict[str, OwnParameter]] = {}  # by key, without any component
    ERRORS: ClassVar[type[Keys] | None] = None  # its keys of `[errors]`, with their defaults
    SLIPS: ClassVar[tuple[Slip, ...]] = ()  # the likeliest first
    FITS_LOGARITHM: ClassVar[bool] = False  # of what was observed
    READS_HEAT: ClassVar[bool] = False
    READS_SPECTRA: ClassVar[bool] = False  # if so, a spectrometer's file gives a row for each

    kind: Annotated[str, About("What was measured")]
    file: Annotated[File, About("The table, or a list of files; from Python, also a data frame")]
    solutions: Annotated[
        File, About("A second table, with the totals or volumes of the same rows")
    ] = None
    read: Annotated[ReadOptions, About("How to read the file, where it leaves that open")] = (
        ReadOptions()
    )
    exclude: Annotated[
        int | str | list[int | str | Exclusion],
        About(
            'What to leave out, with rows from 1: `[1, "70-76", { rows = 9, reason = "bubble" }]`',
            "Exclude rows",
        ),
    ] = []
    refine: Annotated[
        list[str], About("This data set's own parameters to refine", "Also refine")
    ] = []
    prior_sigma: Annotated[
        dict[str, Positive | dict[str, Positive]],
        About("How well those parameters are known beforehand, by name", "Prior σ"),
    ] = {}
    temperature_c: Annotated[
        Celsius | None,
        About(
            "That of the experiment. By default `reference_temperature_c`, or else 25.",
            "Temperature",
            "°C",
        ),
    ] = None

    def wanted(self) -> list[object]:
        """The values of the keys that may name a column. They help to find the file's header.

        Columns are taken from `solutions` in this order, so a state's hash depends on it.
        """
        return list(_column_names(self))

    def declare(self, into: Declaration) -> None:
        """Check the keys against the table and the chemistry, and say what the ledger keeps."""
        raise NotImplementedError

    @staticmethod
    def prepare(sheet: Sheet) -> Prepared:
        raise NotImplementedError

    @staticmethod
    def simulate(prepared: Prepared, bench: Apparatus) -> Floats:
        """Readings as the data set's table would hold them, rows by signals."""
        return bench.noisy(bench.exact(prepared.model), prepared.sigma)

    @staticmethod
    def study_keys(prepared: Prepared) -> dict[str, Any]:
        """The keys of a study file that would give the data set's options."""
        return dict(prepared.sheet.options)

    @staticmethod
    def further_tables(prepared: Prepared) -> dict[str, list[Sequence[object]]]:
        """The rows of any other files that such a study needs, by their keys."""
        return {}

    @staticmethod
    def signal_type(data: DataSet) -> str | None:
        """Data sets of one type can share their species' signals. None if it has none."""
        return None

    @staticmethod
    def solids_in_use(data: DataSet) -> list[str]:
        return list(data.options.get("solids", ()))

    @classmethod
    def optional_parameters(
        cls, study: Study, data: DataSet, values: Mapping[str, float]
    ) -> dict[str, Parameter]:
        """Those that a data set could have, beyond those that its keys give, which are `values`."""
        starts = {key: own.start for key, own in cls.PARAMETERS.items()}
        return {key: Parameter(start, True) for key, start in starts.items() if start is not None}

    @classmethod
    def usual_errors(cls, state: State, data: DataSet) -> dict[str, Any]:
        """The sizes of a data set's errors, unless the study gives others."""
        return defaults(cls.ERRORS) if cls.ERRORS else {}

    @classmethod
    def prior_sigmas(
        cls, state: State, sizes: Mapping[str, Any], data: DataSet, values: Mapping[str, float]
    ) -> dict[str, float]:
        """The σ of those of a data set's parameters that errors of these `sizes` bear on."""
        sigmas = {}
        for key, own in cls.PARAMETERS.items():
            if key in values and own.error and own.error in sizes:
                size = sizes[own.error]
                sigmas[key] = size * abs(values[key]) / 100.0 if own.is_relative else size
        return sigmas

    @staticmethod
    def assumed_celsius(state: State, name: str) -> float | None:
        """The temperature for which a data set is calculated, if any enters."""
        return state.data[name].options.get("temperature_c")

    @staticmethod
    def doubts(prepared: Prepared, given: Mapping[str, float]) -> Iterator[str]:
        """The kind's own warnings of a fit. `given` holds the values before any was refined."""
        return iter(())

    @classmethod
    def adapt(cls, plan: Plan, old: Prepared) -> None:
        """Change whatever a new experiment of this kind should not copy from the old one."""

    @staticmethod
    def readable(old: Prepared) -> tuple[float, float]:
        """The limits on the size of a new experiment's largest reading."""
        return 0.0, np.inf


def _column_names(table: Keys) -> Iterator[object]:
    for key in keys_of(type(table)).values():
        value = getattr(table, key.attribute)
        if isinstance(value, Keys):
            yield from _column_names(value)
        elif key.may_name_a_column:
            yield from value.values() if isinstance(value, dict) else [value]
