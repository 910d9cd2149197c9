"""What `absorbance` and `nmr` share: signals that are linear in coefficients that are fitted."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Annotated, Any

import msgspec
import numpy as np

from labledger.errors import InputError
from labledger.history.model import DataSet, StoredFile
from labledger.history.records import without
from labledger.history.state import State
from labledger.keys import About, File, NonNegative, Numbers, Percent, defaults
from labledger.kinds import solutions
from labledger.kinds.base import SHARES_SIGNALS, Apparatus, Prepared
from labledger.kinds.composition import Chemical, has_bases
from labledger.kinds.declaration import Declaration
from labledger.kinds.errors import SolutionErrors
from labledger.kinds.materials import Materials
from labledger.kinds.sheet import Sheet
from labledger.kinds.signal_columns import Span, signal_columns
from labledger.kinds.slips import slip, without_option
from labledger.kinds.strays import warn_of_strays
from labledger.kinds.suspects import MEDIUM
from labledger.tables import ReadOptions, Table
from solvers.arrays import Floats
from solvers.equilibrium.chemistry import Chemistry
from solvers.equilibrium.organic import is_organic
from solvers.models.signals import Responses, SignalModel
from solvers.uncertainty.solution_errors import BASELINE, INTENSITY, P_FREE, TOTAL

ABSORBANCE_BASELINE = 0.001
USUAL_BASELINE = "usual_baseline"  # an option of signals whose size is not that of absorbances


class SignalErrors(SolutionErrors):
    """A host's or a guest's stock is a few milligrams of a solid whose purity is seldom known."""

    amount_percent: Percent | dict[str, Percent] = 2.0
    titrant_percent: Percent = 2.0
    solution_percent: Annotated[
        Percent,
        About(
            "The totals and intensity of each single solution, in spectra and shifts. "
            "It counts up to `amount_percent`.",
            "Single solutions",
            "%",
        ),
    ] = 0.5
    baseline: Annotated[
        NonNegative,
        About(
            "The zero of absorbances, and of each solution's shifts. For fluorescence and CD "
            "the default stands for 0.5% of the largest reading."
        ),
    ] = ABSORBANCE_BASELINE


TOO_FEW_ACTIVE = slip(
    "a species that is not in `active` gives a signal too", without_option("silent")
)


class Linear(Chemical, kw_only=True):
    SIGNAL_KEY = "signals"
    ERRORS = SignalErrors
    SUSPECTS = (*Chemical.SUSPECTS, MEDIUM)

    signals: Annotated[
        list[str | float] | Span | None,
        About(
            "A list of columns, or a range for headers like `437`, `437 nm` or `A437`. "
            "By default every column that nothing else uses."
        ),
    ] = None
    active: Annotated[
        list[str] | None,
        About(
            "The components and species whose signals are fitted. By default all that are not "
            "known, and for `nmr` only those that hold `observed`. One added by a command or a "
            "search is active.",
            "Species with a signal (by default all)",
            names="species",
        ),
    ] = None
    known: Annotated[
        File,
        About("A table of signals to hold: a `species` column, and one column for each signal"),
    ] = None
    expected: Annotated[
        File,
        About(
            "A table like `known`, of the signals that `simulate` assumes while there are no "
            "readings. A fit does not use it."
        ),
    ] = None
    same_signal: Annotated[
        dict[str, str | dict[str, float]],
        About(
            'Species that have the signal of another, as in `{ HG2 = "HG" }`, or a weighted sum of '
            "others', as in `{ HG = { H = 0.5, HG2 = 0.5 } }`",
            names="species",
        ),
    ] = {}
    sigma: Annotated[Numbers | None, About("σ of a signal in that row", "σ of a reading")] = None

    def wanted(self) -> list[object]:
        listed = self.signals if isinstance(self.signals, list) else []
        return [*super().wanted(), *listed]

    def declare(self, into: Declaration) -> None:
        super().declare(into)
        into.input("sigma", self.sigma)
        into.signals = signal_columns(into, self.signals)
        names = [*into.study.study.components, *into.study.species]
        known = []
        if self.known is not None:
            table = into.attach("known", self.known, ReadOptions(), ["species", *into.signals])
            known = [into.one_of("known", name, names, "species") for name in _known_species(table)]
        if self.expected is not None:
            into.attach("expected", self.expected, ReadOptions(), ["species", *into.signals])
        if self.active is not None:
            # The rest are kept, not the active ones, so that a species added later is active.
            into.options["silent"] = sorted(
                set(names).difference(self.active, known, self.same_signal)
            )
        if self.same_signal:
            self._check_same_signal(into, names, known)
            into.options["same_signal"] = self.same_signal
        self._check_all_aqueous(into, known)

    def _check_all_aqueous(self, into: Declaration, known: list[str]) -> None:
        summed: list[str] = []
        for follower, weights in signal_weights(self.same_signal).items():
            summed += [follower, *weights]
        by_key = {"active": self.active or [], "known": known, "same_signal": summed}
        for key, names in by_key.items():
            for name in names:
                if is_organic(into.study.formulas.get(name, {})):
                    cause = f"{name} is organic, and the signals are those of the water"
                    raise into.error(key, cause, "leave it out")

    def _check_same_signal(self, into: Declaration, names: list[str], known: list[str]) -> None:
        for follower, weights in signal_weights(self.same_signal).items():
            if follower in known:
                raise into.error("same_signal", f"the signal of {follower} is known already")
            if not weights:
                raise into.error("same_signal", f"the sum for {follower} is empty")
            for leader in weights:
                into.one_of("same_signal", leader, names, "component or species")
                if leader in self.same_signal:
                    raise into.error("same_signal", f"the signal of {leader} is another's already")

    @staticmethod
    def simulate(prepared: Prepared, bench: Apparatus) -> Floats:
        if prepared.sheet.is_blank and (unknown := _fitted(prepared)):
            hint = f"give those of {', '.join(unknown)} in `expected`, or in `known` to hold them"
            cause = "with no readings, the species' own signals are unknown"
            raise prepared.sheet.error(cause, hint=hint)
        return Chemical.simulate(prepared, bench)

    @staticmethod
    def study_keys(prepared: Prepared) -> dict[str, Any]:
        keys = without(Chemical.study_keys(prepared), SHARES_SIGNALS, USUAL_BASELINE)
        if "silent" not in keys:
            return keys
        return without(keys, "silent") | {"active": [*_fitted(prepared), *_assumed(prepared.sheet)]}

    @staticmethod
    def further_tables(prepared: Prepared) -> dict[str, list[Sequence[object]]]:
        files, read = prepared.sheet.data.files, prepared.sheet.materials.table
        tables = {key: read(files[key]) for key in ("known", "expected") if key in files}
        return {key: [table.columns, *table.rows] for key, table in tables.items()}

    @classmethod
    def usual_errors(cls, state: State, data: DataSet) -> dict[str, Any]:
        """A titration with acid or base has standardised solutions, whatever reads it."""
        usual = super().usual_errors(state, data)
        if has_bases(state) and f"p_free.{state.study.proton}" not in data.inputs:
            return usual | defaults(SolutionErrors)
        return usual

    @staticmethod
    def signal_type(data: DataSet) -> str:
        return data.kind


def with_expected_signals(
    data: DataSet, signals: Mapping[str, Floats], materials: Materials
) -> DataSet:
    """With these species' signals to simulate it by."""
    rows = [[name, *values.tolist()] for name, values in signals.items()]
    stored = materials.keep(Table(("species", *data.signals), rows), "expected")
    files = data.files | {"expected": StoredFile("expected", stored)}
    return msgspec.structs.replace(data, files=files)


def baseline_error(sizes: Mapping[str, Any], data: DataSet) -> float:
    """One `[errors]` table serves all data sets, and its default suits only absorbances."""
    size: float = sizes["baseline"]
    return data.options.get(USUAL_BASELINE, size) if size == ABSORBANCE_BASELINE else size


def _fitted(prepared: Prepared) -> list[str]:
    """The components and species whose signals are fitted."""
    assert isinstance(prepared.model, SignalModel)
    chemistry = Chemistry(prepared.sheet.state.study.components, prepared.sheet.state.formulas)
    return [chemistry.names[j] for j in prepared.model.fitted(chemistry)]


def prepared_signals(
    sheet: Sheet, model: SignalModel, quantity: str, weights: str | None, dilutes: bool
) -> Prepared:
    """`dilutes` is for signals that are in proportion to the concentrations."""
    warn_of_strays(sheet, model.mixture.tabulated)
    if not (sizes := sheet.data.errors):
        return Prepared(sheet, model, *solutions.axis(sheet), quantity, weights)
    # Its signals share a solution's errors, so against priors and other data they count as one.
    model.weight = 1.0 / len(sheet.signals)
    most = sizes.get("solution_percent", np.inf)  # A state from before that key has no such limit.
    percents = {name: min(percent, most) for name, percent in sizes["amount_percent"].items()}
    expected = {BASELINE: baseline_error(sizes, sheet.data)}
    for name in sheet.state.study.components:
        if f"p_free.{name}" in sheet.inputs:
            expected[P_FREE + name] = sizes["ph"]
        else:
            expected[TOTAL + name] = percents[name] / 100.0
    if dilutes:
        expected[INTENSITY] = max(percents.values()) / 100.0
    expected = {name: size for name, size in expected.items() if size}
    return Prepared(sheet, model, *solutions.axis(sheet), quantity, weights, expected)


def _signals_in(sheet: Sheet, key: str) -> dict[str, Floats]:
    """By species, from the table that is `known` or `expected`."""
    if not (file := sheet.data.files.get(key)):
        return {}
    table = sheet.materials.table(file)
    try:
        columns = [table.find(signal) for signal in sheet.signals]
    except InputError as error:
        hint = f"{key} signals are needed for every signal in use"
        raise InputError(error.message, hint) from None
    values = table.numbers(columns)
    if np.isnan(values).any():
        row, column = np.argwhere(np.isnan(values))[0]
        raise InputError(f"{table.place(row + 1, sheet.signals[column])}: the cell is empty")
    return dict(zip(_known_species(table), values, strict=True))


def _assumed(sheet: Sheet) -> dict[str, Floats]:
    """While there are no readings, the expected signals stand in for those that would be fitted."""
    if not sheet.is_blank:
        return {}
    options = sheet.options
    given = {
        *options.get("silent", ()),
        *options.get("same_signal", ()),
        *_signals_in(sheet, "known"),
    }
    fitted = {*sheet.state.study.components, *sheet.state.species} - given
    return {name: row for name, row in _signals_in(sheet, "expected").items() if name in fitted}


def responses(sheet: Sheet) -> Responses:
    known = _signals_in(sheet, "known") | _assumed(sheet)
    silent = frozenset(sheet.options.get("silent", ()))
    non_negative = sheet.options.get("non_negative", False)
    same = signal_weights(sheet.options.get("same_signal", {}))
    return Responses(silent, known, non_negative, sheet.optional("baseline"), same)


def signal_weights(
    same_signal: Mapping[str, str | dict[str, float]],
) -> dict[str, dict[str, float]]:
    """A plain name stands for a sum of one, with the weight 1."""
    return {
        follower: {given: 1.0} if isinstance(given, str) else given
        for follower, given in same_signal.items()
    }


def _known_species(table: Table) -> list[str]:
    index = 0  # A table that was turned round has no header over its names.
    with suppress(InputError):
        index = table.columns.index(table.find("species"))
    names = [str(row[index]) for row in table.rows]
    if len(set(names)) < len(names):
        raise InputError(f"{table.source}: a species is listed twice")
    return names
